"""Gathering the settings. A flag overrides a variable, and a variable overrides the file."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import msgspec
from msgspec.inspect import type_info

from server.config.settings import Settings
from server.config.values import NAME_PATTERN, NAME_RULE, ConfigError
from server.errors import printable
from server.orbits.readers.text import decode_text

PREFIX = "FIRSTFIX_"
_MAX_CONFIG_BYTES = 2**20
# Kubernetes and Docker links set such variables for any service whose name starts with "firstfix".
_NOT_OURS = re.compile(r"_PORT(_|$)|_SERVICE_")


def load_settings(
    file: Path | None, flags: Mapping[str, object], environ: Mapping[str, str] = os.environ
) -> Settings:
    """A flag that is None was not given."""
    variables = {
        name: value
        for name, value in environ.items()
        if name.startswith(PREFIX) and value and not _NOT_OURS.search(name)
    }
    if named := variables.pop(f"{PREFIX}CONFIG", None):
        file = file or Path(named)
    values = _checked(_read(file), f"{file}: ") if file else {}
    for name, value in variables.items():
        key = name.removeprefix(PREFIX).lower()
        values |= _checked({key: value if key == "admin_token" else _listed(value)}, f"{name}: ")
    values |= _checked({key: value for key, value in flags.items() if value is not None}, "")
    return msgspec.convert(values, Settings, strict=False)


def _listed(value: str) -> object:
    """Parse a variable that holds a TOML list, such as "[1, 14]". Other values are unchanged."""
    try:
        return tomllib.loads(f"list = {value}")["list"] if value.startswith("[") else value
    except tomllib.TOMLDecodeError:
        return value


def _read(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as stream:
            data = stream.read(_MAX_CONFIG_BYTES + 1)
        if len(data) > _MAX_CONFIG_BYTES:
            raise ConfigError(f"{file}: it is larger than the limit of 1 MiB")
        values = tomllib.loads(decode_text(data))
    except OSError as error:
        raise ConfigError(f"{file}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        # A quote in a password ends the string, and the parser may then quote the rest as a key.
        cause = re.sub(r"\(['\"].*['\"],?\)", "a key", str(error))
        raise ConfigError(f"{file}: this is not valid TOML: {cause}") from None
    if isinstance(values.get("clock"), date):
        values["clock"] = values["clock"].isoformat()
    return values


def _checked(values: dict[str, Any], origin: str) -> dict[str, Any]:
    """Each source is checked alone, so that an error can name it."""
    for key in values.keys() - set(Settings.__struct_fields__):
        close = difflib.get_close_matches(key.lower(), Settings.__struct_fields__, 1)
        hint = f'. Did you mean "{close[0]}"?' if close else ""
        raise ConfigError(f'{origin}there is no setting "{printable(key)}"{hint}')
    try:
        msgspec.convert(values, Settings, strict=False)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$.")
        if cause.endswith(repr(NAME_PATTERN)):
            cause = f"use {NAME_RULE}"
        if cause.startswith("Invalid enum value") and (choices := _choices(place.rstrip("`"))):
            cause = f"{cause.removeprefix('Invalid enum value ')} is not one of {choices}"
        place = place and f"{place.rstrip('`')}: "
        raise ConfigError(f"{origin}{place}{printable(cause.replace('`', chr(34)))}") from None
    return values


def _choices(place: str) -> str:
    """The values allowed at a place such as "listeners[0].framing"."""
    kinds: list[Any] = [type_info(Settings)]
    for name in [*re.findall(r"[a-z_]+", place), None]:
        for kind in kinds:
            kinds += getattr(kind, "types", None) or filter(
                None, [getattr(kind, "item_type", None)]
            )
        if name:
            kinds = [
                f.type for kind in kinds for f in getattr(kind, "fields", ()) if f.name == name
            ]
    return ", ".join(str(value) for kind in kinds for value in getattr(kind, "values", ()))
