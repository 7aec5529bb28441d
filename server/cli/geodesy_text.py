"""Errors, warnings and accuracies of `geodesy`, as the command line words them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import click

from geodesy import GeodesyError, Transform
from geodesy.documents import Document, describe_grids
from geodesy.errors import listed
from geodesy.result import AXES, ECEF
from server.errors import FirstfixError


def with_flags(text: object) -> str:
    """The library's messages name an option as `skip_bad`."""
    return re.sub(r"`(\w+)`", lambda name: f"--{name[1].replace('_', '-')}", str(text))


@contextmanager
def reporting(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except GeodesyError as error:
        field = (error.field or "").partition(".")[0]
        if prefix:
            place = f"{prefix} " if str(error).startswith("line ") else f"{prefix}: "
        elif field in ("from", "to"):
            place = f"--{field}: "
        else:
            place = f"{field}: " if field in AXES else ""
        raise FirstfixError(place + with_flags(error)) from None


def axes_of(system: Document) -> str:
    if system["axes"] == ECEF:
        return "x, y and z (metre)"
    across = f"{listed(system['axes'][:-1], 'and')} ({system['unit']})"
    if "mgrs" in system["axes"]:
        across = "a reference on WGS 84"
    return f"{across}, {system['height']} ({system['height_unit']})"


def tell_grids(transform: Transform) -> None:
    for side, system in describe_grids(transform).items():
        click.echo(f"{side.title()}: {system['name']}: {axes_of(system)}", err=True)


def accuracy(metres: float | None) -> str:
    return "unknown" if metres is None else f"{round(metres, 1 if metres >= 1 else 3):g} m"
