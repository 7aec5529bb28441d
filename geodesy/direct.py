"""Conversion between two fixed datums in one PROJ pipeline. One point needs no NumPy."""

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite
from typing import Any

from geodesy.angles import wrapped
from geodesy.errors import GeodesyError
from geodesy.forms import Arrays
from geodesy.limits import fault, is_valid
from geodesy.model import Datum
from geodesy.pipeline import pipeline
from geodesy.registry import transformer
from geodesy.result import ECEF, GEODETIC, WRAPPED, Caveat, Result
from geodesy.shifts import between

# PROJ's step from ECEF to latitude is not iterated. Its error passes half a millimetre near here.
_EXACT_HEIGHT_M = 200_000
_HIGH = Caveat(
    "far_from_surface",
    "More than 200 km above the ellipsoid, where results lose up to 0.4 m. Is it in metres?",
)


class Direct:
    def __init__(self, source: Datum, target: Datum, from_ecef: bool, to_ecef: bool) -> None:
        self.shift = between(source, target, from_ecef, to_ecef)
        self.warnings = self.shift.warnings
        self.moves_heights = self.shift.pipeline != "+proj=noop"
        self.source, self.from_ecef, self.to_ecef = source, from_ecef, to_ecef
        self._ecef = source.ellipsoid if from_ecef else None

    def convert_one(self, *point: Any) -> Result:
        if error := fault(self._ecef, *point):
            raise error
        a, b, c = map(float, point)
        extra = [WRAPPED] if not self.from_ecef and b > 180 else []
        point = a, wrapped(b) if extra else b, c
        coordinates = self._run(*point)
        if not isfinite(sum(coordinates)):
            raise GeodesyError("PROJ cannot convert this point.")
        extra += [caveat for caveat, fine in self._checks(point, coordinates) if not fine]
        return self._result(coordinates, extra)

    def convert(self, given: Arrays) -> Result:
        """For flat arrays."""
        import numpy as np

        point = list(given)
        is_routine = self._is_routine(point)
        extra = [] if is_routine else self._screen(point)
        # pyproj takes an array of one element for a number, and gives a number back.
        a, b, c = map(np.atleast_1d, self._run(*(p[0] if p.size == 1 else p for p in point)))
        if not isfinite(a.sum() + b.sum() + c.sum()):
            index = int(np.isfinite(a + b + c).argmin())
            raise GeodesyError(f"Point {index}: PROJ cannot convert it.", point=index)
        extra += [
            replace(caveat, points=np.flatnonzero(np.logical_not(fine)))
            for caveat, fine in (() if is_routine else self._checks(point, (a, b, c)))
            if not np.all(fine)
        ]
        return self._result((a, b, c), extra)

    def _is_routine(self, point: list[Any]) -> bool:
        """Whether the extremes alone show that no point earns an error or a warning."""
        if (
            self.from_ecef
            or not point[0].size
            or any(area.west > area.east for _, area in self.shift.areas)
        ):
            return False
        return all(
            is_valid(self._ecef, *corner)
            and corner[0] < 90
            and corner[1] <= 180
            and all(fine for _, fine in self._checks(corner, None))
            for corner in ([axis.min() for axis in point], [axis.max() for axis in point])
        )

    def _screen(self, point: list[Any]) -> list[Caveat]:
        """Refuses the first bad point, and replaces the longitudes if any is over 180."""
        import numpy as np

        with np.errstate(over="ignore"):
            valid = is_valid(self._ecef, *point)
        if not valid.all():
            index = int(valid.argmin())
            error = fault(self._ecef, *(float(axis[index]) for axis in point))
            assert error
            raise GeodesyError(f"Point {index}: {error}", error.field, index)
        if self.from_ecef or not (over := np.flatnonzero(point[1] > 180)).size:
            return []
        point[1] = wrapped(point[1])
        return [replace(WRAPPED, points=over)]

    def _run(self, a: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
        x, y, z = transformer(self.shift.pipeline).transform(
            *((a, b) if self.from_ecef else (b, a)), c
        )
        return (x, y, z) if self.to_ecef else (y, x, z)

    def _checks(self, point: Any, converted: Any) -> Iterator[tuple[Caveat, Any]]:
        """Each warning that depends on the place, with where it does not apply."""
        if not self.from_ecef:
            lat, lon, height = point
        elif not self.to_ecef:
            lat, lon, height = converted
        else:
            to_degrees = transformer(pipeline(self.source, self.source, True, False))
            lon, lat, height = to_degrees.transform(*point)
        for code, area in self.shift.areas:
            message = f"Outside the area of use of {code} ({area})."
            yield Caveat("outside_area", message, code), area.contains(lat, lon)
        if not self.to_ecef:
            yield _HIGH, height <= _EXACT_HEIGHT_M

    def _result(self, coordinates: tuple[Any, Any, Any], extra: list[Caveat]) -> Result:
        axes, unit = (ECEF, "metre") if self.to_ecef else (GEODETIC, "degree")
        warnings = *self.warnings, *extra
        return Result(coordinates, axes, self.shift.accuracy_m, warnings, self.shift.method, unit)

    def faults(self, given: Arrays) -> dict[int, GeodesyError]:
        import numpy as np

        with np.errstate(over="ignore"):
            suspects = np.flatnonzero(~is_valid(self._ecef, *given)).tolist()
        errors = ((i, fault(self._ecef, *(float(axis[i]) for axis in given))) for i in suspects)
        return {index: error for index, error in errors if error}
