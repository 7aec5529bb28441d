"""Forms of coordinates on one datum. `Form` itself is latitude and longitude in degrees."""

from collections.abc import Iterator
from typing import Any

from geodesy import registry
from geodesy.angles import wrapped
from geodesy.errors import GeodesyError
from geodesy.limits import fault, is_valid
from geodesy.model import Datum, Ellipsoid
from geodesy.pipeline import pipeline
from geodesy.result import ECEF, GEODETIC, WRAPPED, Caveat

# One NumPy array for each axis.
Arrays = tuple[Any, ...]
# Warnings, each with a mask of the points that earn it.
Doubts = Iterator[tuple[Caveat, Any]]


class Form:
    """The methods take arrays in the order of `axes`. A point that fails comes out not finite."""

    axes: tuple[str, ...] = GEODETIC
    name = ""
    unit = "degree"
    unit_m = 1.0
    # A grid's code in PROJ's database, and its UTM zone, negative in the south.
    code: str | None = None
    zone: int | None = None
    warnings: tuple[Caveat, ...] = ()

    @property
    def is_degrees(self) -> bool:
        return type(self) is Form

    def to_degrees(self, *given: Any) -> Arrays:
        lat, lon, height = given
        return _only(is_valid(None, *given), lat), wrapped(lon), height

    def from_degrees(self, lat: Any, lon: Any, height: Any) -> Arrays:
        return lat, lon, height

    def fault(self, *point: Any) -> GeodesyError | None:
        """Why one point cannot be read."""
        return fault(None, *point)

    def doubts_of_input(self, *given: Any) -> Doubts:
        if self.is_degrees:
            yield WRAPPED, given[1] > 180

    def doubts_of_place(self, lat: Any, lon: Any) -> Doubts:
        yield from ()


class Ecef(Form):
    axes, unit = ECEF, "metre"

    def __init__(self, ellipsoid: Ellipsoid) -> None:
        self._ellipsoid, datum = ellipsoid, Datum(ellipsoid)
        self._pipeline = pipeline(datum, datum, False, True)

    def to_degrees(self, *given: Any) -> Arrays:
        lon, lat, height = run(self._pipeline, *given, inverse=True)
        return _only(is_valid(self._ellipsoid, *given), lat), lon, height

    def from_degrees(self, lat: Any, lon: Any, height: Any) -> Arrays:
        return run(self._pipeline, lon, lat, height)

    def fault(self, *point: Any) -> GeodesyError | None:
        return fault(self._ellipsoid, *point)


def run(text: str, *arrays: Any, inverse: bool = False) -> Arrays:
    """A PROJ pipeline over arrays."""
    import numpy as np

    # pyproj takes an array of one element for a number, and gives a number back.
    values = (array[0] if array.size == 1 else array for array in arrays)
    call: Any = registry.transformer(text).transform
    with registry.offline():
        return tuple(
            map(np.atleast_1d, call(*values, direction="INVERSE" if inverse else "FORWARD"))
        )


def _only(valid: Any, values: Any) -> Any:
    import numpy as np

    return values if valid.all() else np.where(valid, values, np.nan)
