"""Datums and results as JSON values, the same from the command and over HTTP, and typed points."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from geodesy.angles import (
    DEGREE_DECIMALS,
    METRE_DECIMALS,
    decimal_mark,
    format_angle,
    parse_angle,
    parse_metres,
)
from geodesy.errors import GeodesyError, quoted
from geodesy.model import Datum
from geodesy.receiver import cfg_dat, dtm_offsets
from geodesy.result import GEODETIC, TEXT_AXES, Caveat, Result
from geodesy.systems import System
from geodesy.transform import Transform

Document = dict[str, Any]

# Whether a comma is a decimal mark is settled by the horizontal coordinates.
_WITHOUT_VOTE = "height", "z", *TEXT_AXES
_MAX_TEXT = 40
_LETTERS = {"easting": "E", "northing": "N"}


def read_coordinate(value: str | float, axis: str, ddmm: bool = False, mark: str = ".") -> float:
    if not isinstance(value, str) and not (ddmm and axis in ("lat", "lon")):
        return value
    if axis == "lat":
        return parse_angle(str(value), "lat", ddmm=ddmm)
    if axis == "lon":
        return parse_angle(str(value), "lon", ddmm=ddmm)
    return parse_metres(str(value), axis, mark)


def read_point(
    values: Sequence[str | float], axes: Sequence[str] = GEODETIC, ddmm: bool = False
) -> list[Any]:
    """Coordinates in the order of `axes`, as numbers or as typed. The height may be left out."""
    given = list(zip(values, axes, strict=False))
    mark = decimal_mark([v for v, a in given if isinstance(v, str) and a not in _WITHOUT_VOTE])
    return [
        _read_text(str(value), axis)
        if axis in TEXT_AXES
        else read_coordinate(value, axis, ddmm, mark)
        for value, axis in given
    ]


def _read_text(text: str, axis: str) -> str:
    """In an array, every text takes the room of the longest."""
    if len(text) > _MAX_TEXT:
        raise GeodesyError(f"{quoted(text)} is longer than {_MAX_TEXT} characters.", axis)
    return text


def read_in(system: System, values: Sequence[str | float], ddmm: bool = False) -> list[Any]:
    """As `read_point`, in the system's own axes and units."""
    if system.is_plain:
        return read_point(values, system.form.axes, ddmm)
    tidied = list(values)
    for index, (value, axis) in enumerate(zip(values, system.form.axes, strict=False)):
        if not isinstance(value, str) or axis not in ("easting", "northing", "height"):
            continue
        unit = system.height_unit if axis == "height" else system.form.unit
        # As in 451010E and 289386 mN.
        text = tidied[index] = value.strip().removesuffix(_LETTERS.get(axis, ""))
        if text.rstrip().endswith("m") and unit != "metre":
            message = f"{quoted(value)} is in metres, but the unit of {system.name} is the {unit}."
            raise GeodesyError(message, axis)
        if axis != "height":
            # No grid's numbers are so small that 451,010 could be taken for a fraction.
            with_thousands = re.fullmatch(r"-?\d{1,3},\d{3}", text)
            tidied[index] = parse_metres(text, axis) if with_thousands else text
    return read_point(tidied, system.form.axes, ddmm)


def check_forms(transform: Transform, ddmm: bool, dms: bool) -> None:
    start, end = transform.from_system, transform.to_system
    if ddmm and not start.form.is_degrees:
        other = "`from_ecef`" if transform.from_ecef else start.name
        raise GeodesyError(
            f"`ddmm` is for angles in degrees, and does not go with {other}.", "ddmm"
        )
    if dms and not end.form.is_degrees:
        other = "`to_ecef`" if transform.to_ecef else end.name
        raise GeodesyError(f"`dms` is for angles in degrees, and does not go with {other}.", "dms")


def decimals_of(axis: str) -> int:
    return DEGREE_DECIMALS if axis in ("lat", "lon") else METRE_DECIMALS


def describe_point(point: Sequence[Any], axes: Sequence[str], dms: bool) -> Document:
    # Adding zero turns -0.0 into 0.0.
    document = {
        axis: value if axis in TEXT_AXES else round(value, decimals_of(axis)) + 0.0
        for value, axis in zip(point, axes, strict=True)
    }
    if dms:
        document["lat"] = format_angle(point[0], "lat", dms=True)
        document["lon"] = format_angle(point[1], "lon", dms=True)
    return document


def describe_result(transform: Transform, result: Result) -> Document:
    """All but its coordinates."""
    document = {"accuracy_m": result.accuracy_m, "method": result.method}
    return (
        document
        | describe_grids(transform)
        | {"warnings": [*map(describe_caveat, result.warnings)]}
    )


def describe_grids(transform: Transform) -> Document:
    """The axes and units of each end that is more than a datum's degrees or ECEF."""
    ends = {"from": transform.from_system, "to": transform.to_system}
    return {side: describe_system(end) for side, end in ends.items() if not end.is_plain}


def describe_system(system: System) -> Document:
    form = system.form
    return {
        "name": system.title,
        "axes": form.axes,
        "unit": form.unit,
        "height": system.height_name,
        "height_unit": system.height_unit,
    }


def describe_caveat(caveat: Caveat) -> Document:
    fields = {key: value for key, value in asdict(caveat).items() if value is not None}
    return fields if caveat.points is None else fields | {"points": caveat.points.tolist()}


def describe_datum(datum: Datum) -> Document:
    return {"index": datum.index, "code": datum.code, "name": datum.name} | asdict(datum)


def describe_exports(datum: Datum, at: Sequence[float] | None) -> Document:
    """A datum with its exports, and with DTM's offsets if `at` is a position."""
    document = describe_datum(datum) | {"proj": Transform(datum, "WGS84").pipeline}
    try:
        document["cfg_dat"] = cfg_dat(datum)
    except GeodesyError as error:
        document |= {"cfg_dat": None, "cfg_dat_refusal": str(error)}
    return document | {"dtm": asdict(dtm_offsets(datum, *at))} if at else document
