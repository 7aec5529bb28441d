"""Converted coordinates, with what must be said about them."""

from dataclasses import dataclass
from typing import Any

GEODETIC = "lat", "lon", "height"
ECEF = "x", "y", "z"
GRID = "easting", "northing", "height"
# These axes hold text, and all others numbers.
TEXT_AXES = "zone", "mgrs"
AXES = *GEODETIC, *ECEF, "easting", "northing", *TEXT_AXES


@dataclass(frozen=True, slots=True)
class Caveat:
    """A warning. `code` is stable and `message` is not.

    `points` has the flat indexes of the array elements concerned, or is None if it holds for all.
    """

    code: str
    message: str
    datum: str | None = None
    horizontal_m: float | None = None
    height_m: float | None = None
    points: Any = None

    def __str__(self) -> str:
        return self.message


WRAPPED = Caveat("longitude_over_180", "A longitude over 180 was read as east of Greenwich.")
MIXED = Caveat(
    "methods_mixed",
    "Points took different methods by their place, so a track can jump where the method changes. "
    "To keep to one, give a datum's code and leave out `best`.",
)


def _coordinate(name: str) -> property:
    def get(result: "Result") -> Any:
        if name not in result.axes:
            raise AttributeError(f"this result has {', '.join(result.axes)}, and no {name}")
        return result.coordinates[result.axes.index(name)]

    return property(get)


@dataclass(frozen=True, slots=True)
class Result:
    """`coordinates` are floats or arrays, as the input was, in the order of `axes`.

    `unit` is that of the horizontal coordinates. `method` is for people to read.
    """

    coordinates: tuple[Any, ...]
    axes: tuple[str, ...]
    accuracy_m: float | None
    warnings: tuple[Caveat, ...]
    method: str = ""
    unit: str = "degree"

    lat_deg = _coordinate("lat")
    lon_deg = _coordinate("lon")
    height_m = _coordinate("height")
    x_m = _coordinate("x")
    y_m = _coordinate("y")
    z_m = _coordinate("z")
    easting = _coordinate("easting")
    northing = _coordinate("northing")
    zone = _coordinate("zone")
    mgrs = _coordinate("mgrs")
