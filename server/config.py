"""Every setting, typed and in one place. A flag beats a variable, a variable beats the file."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta, Struct
from platformdirs import user_data_path

from server.errors import FirstfixError, printable
from server.orbits.gnsstime import parse_utc
from server.orbits.readers.archives import MAX_FILE_BYTES
from server.orbits.readers.text import decode_text
from server.ubx.framing import MAX_BAUD, MIN_BAUD

PREFIX = "FIRSTFIX_"
NAME_PATTERN = r"\A[A-Za-z0-9][A-Za-z0-9._-]{0,63}\Z"
_MAX_CONFIG_BYTES = 2**20
_HOST_AND_PORT = re.compile(r"(\A|@)([^:@]+|\[.+\])(:\d*)?\Z")
# Kubernetes and Docker links make these for any service whose name starts with "firstfix".
_NOT_OURS = re.compile(r"_PORT(_|$)|_SERVICE_")


class ConfigError(FirstfixError):
    pass


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, colon, port = text.strip().rpartition(":")
        if not (colon and host and port.isdecimal() and len(port) < 6 and int(port) < 2**16):
            raise ValueError(f'"{printable(text)}" is not HOST:PORT, such as 127.0.0.1:8080')
        return cls(host.removeprefix("[").removesuffix("]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Feed(Struct, frozen=True, forbid_unknown_fields=True):
    """`urls` are mirrors, tried in order. In them {Y}, {yy} and {D} stand for the date."""

    name: Annotated[str, Meta(pattern=NAME_PATTERN)]
    urls: Annotated[tuple[str, ...], Meta(min_length=1, max_length=16)]
    interval_s: Annotated[float, Meta(ge=1, le=30 * 86400)] = 900
    # Holds for retries, restarts and runs on request too.
    min_interval_s: Annotated[float, Meta(ge=0, le=30 * 86400)] = 0
    timeout_s: Annotated[float, Meta(gt=0, le=3600)] = 120
    max_bytes: Annotated[int, Meta(ge=1, le=MAX_FILE_BYTES)] = MAX_FILE_BYTES

    def __post_init__(self) -> None:
        for url in self.urls:
            parts = urlsplit(url)
            if "://" in url and parts.scheme not in ("http", "https", "file"):
                raise ValueError(f"{parts.scheme}: URLs are not supported, only http, https, file")
            if parts.scheme.startswith("http") and not parts.hostname:
                raise ValueError("a URL has no host")
            if parts.scheme.startswith("http") and not _HOST_AND_PORT.search(parts.netloc):
                raise ValueError('a URL has a bad port. In a password, write "/" as %2F')
            if parts.scheme == "file" and parts.netloc not in ("", "localhost"):
                raise ValueError("a file URL has three slashes, as in file:///srv/orbits")
            if not url.strip() or re.search(r"\{(?!(Y|yy|D)\})", url):
                raise ValueError("a URL is empty, or has a placeholder other than {Y}, {yy}, {D}")


_BKG = "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{Y}/{D}/BRDC00WRD_%s_{Y}{D}0000_01D_MN.rnx.gz"
_NOAA = "rinex/{Y}/{D}/brdc{D}0.{yy}n.gz"
_NAVCEN = "https://www.navcen.uscg.gov/sites/default/files/gps/almanac/"
DEFAULT_FEEDS = (
    Feed("bkg-streams", (_BKG % "S",)),
    # The stream file has no ionosphere, UTC or leap seconds; these two supply them.
    Feed("bkg-stations", (_BKG % "R",), interval_s=3600),
    Feed(
        "noaa",
        (
            f"https://geodesy.noaa.gov/corsdata/{_NOAA}",
            f"https://noaa-cors-pds.s3.amazonaws.com/{_NOAA}",
        ),
        interval_s=1800,
    ),
    Feed("navcen", (_NAVCEN + "current_yuma.alm", _NAVCEN + "current_sem.al3"), interval_s=21_600),
    # CelesTrak blocks hosts that ask more often than every two hours.
    Feed(
        "celestrak",
        ("https://celestrak.org/GPS/almanac/SEM/almanac.sem.txt",),
        interval_s=43_200,
        min_interval_s=7200,
    ),
)


def _default_database() -> str:
    return f"sqlite:///{user_data_path('firstfix', appauthor=False) / 'firstfix.db'}"


class Settings(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """docs/configuration.md describes each."""

    database: str = msgspec.field(default_factory=_default_database)
    http: str = "127.0.0.1:8080"
    gateway: str = "127.0.0.1:4643"
    access: Literal["open", "token"] | None = None
    admin_token: str | None = None
    fetch: bool = True
    clock: str | None = None
    baud: Annotated[int, Meta(ge=MIN_BAUD, le=MAX_BAUD)] = 9600
    clock_accuracy_s: Annotated[float, Meta(ge=0.001, le=3600)] = 0.1
    link_delay_s: Annotated[float, Meta(ge=0, le=3600)] = 2.0
    feeds: tuple[Feed, ...] = DEFAULT_FEEDS

    def __post_init__(self) -> None:
        for key, parse in ("http", Address.parse), ("gateway", Address.parse), ("clock", parse_utc):
            try:
                if (text := getattr(self, key)) is not None:
                    parse(text)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        names = [feed.name for feed in self.feeds]
        if twice := {name for name in names if names.count(name) > 1}:
            raise ValueError(f'feeds: two are named "{min(twice)}"')

    @property
    def clock_start(self) -> datetime | None:
        return parse_utc(self.clock) if self.clock else None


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
        values |= _checked({name.removeprefix(PREFIX).lower(): value}, f"{name}: ")
    values |= _checked({key: value for key, value in flags.items() if value is not None}, "")
    return msgspec.convert(values, Settings, strict=False)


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
        raise ConfigError(f"{file}: this is not valid TOML: {error}") from None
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
        place = place and f"{place.rstrip('`')}: "
        raise ConfigError(f"{origin}{place}{printable(cause.replace('`', chr(34)))}") from None
    return values
