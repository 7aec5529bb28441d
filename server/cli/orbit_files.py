"""What the commands that work from orbit files alone have in common."""

import gc
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from pathlib import Path

import click

from server.cli.files import read_input, shown, tell
from server.errors import BadFileError, FirstfixError
from server.orbits.gnsstime import LeapTable, parse_utc
from server.orbits.readers import read_file
from server.orbits.records import Record, distinct


def time_option(text: str | None) -> datetime | None:
    try:
        return parse_utc(text) if text is not None else None
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--at") from None


def gnss_option(text: str, choices: Collection[str]) -> list[str]:
    names = [name.strip() for name in text.lower().split(",")]
    if not set(names) <= set(choices):
        raise click.BadParameter(f"choose from {', '.join(choices)}", param_hint="--gnss")
    return list(dict.fromkeys(names))


def refuse_to_overwrite(files: Sequence[Path], output: Path) -> None:
    if output.is_file() and any(path.exists() and output.samefile(path) for path in files):
        raise click.BadParameter("it is one of the input files", param_hint="-o")


@contextmanager
def no_collection() -> Iterator[None]:
    """Records hold no cycles, and looking for some takes a tenth of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def read_records(files: Sequence[Path], utc: datetime, gnss: list[str]) -> list[Record]:
    """One of each broadcast. Says what each file held."""
    return distinct(chain.from_iterable(_read(path, utc, gnss) for path in files))


def _read(path: Path, utc: datetime, gnss: list[str]) -> list[Record]:
    try:
        reading = read_file(read_input(path), LeapTable().to_gps(utc), gnss)
    except BadFileError as error:
        raise FirstfixError(f"{shown(path)}: {error}.") from None
    tell(path, reading.summary(), reading.damage, err=True)
    return reading.records
