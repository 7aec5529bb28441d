"""Datums and results as JSON values, the same from the command and over HTTP, and typed points."""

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
from geodesy.errors import GeodesyError
from geodesy.model import Datum
from geodesy.receiver import cfg_dat, dtm_offsets
from geodesy.result import ECEF, GEODETIC, Caveat, Result
from geodesy.transform import Transform

Document = dict[str, Any]


def read_coordinate(value: str | float, axis: str, ddmm: bool = False, mark: str = ".") -> float:
    if not isinstance(value, str) and not (ddmm and axis in ("lat", "lon")):
        return value
    if axis == "lat":
        return parse_angle(str(value), "lat", ddmm=ddmm)
    if axis == "lon":
        return parse_angle(str(value), "lon", ddmm=ddmm)
    return parse_metres(str(value), axis, mark)


def read_point(
    values: Sequence[str | float], ecef: bool = False, ddmm: bool = False
) -> list[float]:
    """Two or three coordinates, as numbers or as typed."""
    mark = decimal_mark([value for value in values[:2] if isinstance(value, str)])
    axes = ECEF if ecef else GEODETIC
    return [read_coordinate(v, axis, ddmm, mark) for v, axis in zip(values, axes, strict=False)]


def check_forms(transform: Transform, ddmm: bool, dms: bool) -> None:
    if ddmm and transform.from_ecef:
        raise GeodesyError("`ddmm` is for angles, and does not go with `from_ecef`.", "ddmm")
    if dms and transform.to_ecef:
        raise GeodesyError("`dms` is for angles, and does not go with `to_ecef`.", "dms")


def describe_point(point: Sequence[float], axes: Sequence[str], dms: bool) -> Document:
    a, b, c = point
    first: float | str
    second: float | str
    if dms:
        first, second = format_angle(a, "lat", dms=True), format_angle(b, "lon", dms=True)
    else:
        decimals = METRE_DECIMALS if axes == ECEF else DEGREE_DECIMALS
        # Adding zero turns -0.0 into 0.0.
        first, second = round(a, decimals) + 0.0, round(b, decimals) + 0.0
    return {axes[0]: first, axes[1]: second, axes[2]: round(c, METRE_DECIMALS) + 0.0}


def describe_result(result: Result, dms: bool) -> Document:
    return describe_point(result.coordinates, result.axes, dms) | {
        "accuracy_m": result.accuracy_m,
        "warnings": list(map(describe_caveat, result.warnings)),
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
