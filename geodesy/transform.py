"""Conversion between two datums, by way of WGS 84."""

from collections.abc import Iterator
from dataclasses import replace
from math import hypot, isfinite
from typing import TYPE_CHECKING, Any

from geodesy.angles import check_angle, wrapped
from geodesy.errors import GeodesyError, listed
from geodesy.lookup import DatumKey, get_datum
from geodesy.model import WORLD, Datum
from geodesy.pipeline import pipeline, transformer
from geodesy.result import ECEF, GEODETIC, Caveat, Result

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# From far below any mine to beyond the geostationary orbit.
MIN_HEIGHT_M = -100_000
MAX_HEIGHT_M = 40_000_000
# PROJ's step from ECEF to latitude is not iterated. Its error passes half a millimetre near here.
_EXACT_HEIGHT_M = 200_000
_HIGH = Caveat(
    "far_from_surface",
    "More than 200 km above the ellipsoid, where results lose up to 0.4 m. Is it in metres?",
)
_WRAPPED = Caveat("longitude_over_180", "A longitude over 180 was read as east of Greenwich.")
_VERDICTS = {
    "wrong": ("known_error", "is wrong", " Use `corrected` for the right figures."),
    "doubtful": ("doubtful_datum", "is doubtful", ""),
    "unsourced": ("unsourced_datum", "cannot be checked", ""),
}


class Transform:
    """Call it with latitude, longitude and ellipsoidal height, or with `from_ecef` X, Y and Z.

    Units are degrees and metres. Numbers give numbers, and arrays or lists give NumPy arrays.
    """

    def __init__(
        self,
        source: DatumKey,
        target: DatumKey,
        *,
        corrected: bool = False,
        from_ecef: bool = False,
        to_ecef: bool = False,
    ) -> None:
        self.source = _datum(source, "from", corrected)
        self.target = _datum(target, "to", corrected)
        self.from_ecef, self.to_ecef = from_ecef, to_ecef
        self.pipeline = pipeline(self.source, self.target, from_ecef, to_ecef)
        ends = [self.source, self.target]
        if self.source == self.target:
            # No shift is applied, so only an error in the ellipsoid can still matter.
            right = get_datum(self.source, corrected=True).ellipsoid
            ends = []
            doubted = (
                [self.source] if from_ecef != to_ecef and right != self.source.ellipsoid else []
            )
        else:
            doubted = ends
        self.accuracy_m = _accuracy(ends)
        self.warnings = tuple(_errata(doubted))
        self._bounded = [datum for datum in ends if datum.area != WORLD]

    def __call__(self, a: "ArrayLike", b: "ArrayLike", c: "ArrayLike | None" = None, /) -> Result:
        if self.from_ecef and c is None:
            raise GeodesyError("z is missing.", "z")
        point = a, b, 0.0 if c is None else c
        if all(type(value) in (int, float) for value in point):
            return self._one(*point)
        return self._many(*point)

    def _one(self, *point: Any) -> Result:
        if error := fault(self, *point):
            raise error
        a, b, c = map(float, point)
        extra = [_WRAPPED] if not self.from_ecef and b > 180 else []
        point = a, wrapped(b) if extra else b, c
        coordinates = self._run(*point)
        if not isfinite(sum(coordinates)):
            raise GeodesyError("PROJ cannot convert this point.")
        extra += [caveat for caveat, fine in self._checks(point, coordinates) if not fine]
        return self._result(coordinates, extra)

    def _many(self, *values: Any) -> Result:
        # NumPy takes as long to import as PROJ, and one point does not need it.
        import numpy as np

        try:
            arrays = [np.asarray(value, np.float64) for value in values]
        except (TypeError, ValueError, OverflowError) as cause:
            raise GeodesyError(f"Coordinates must be numbers: {cause}") from None
        # NumPy would pair every element of a column with every element of a row.
        if len({array.shape for array in arrays} - {()}) > 1:
            shapes = listed((str(array.shape) for array in arrays if array.shape), "and")
            raise GeodesyError(f"Arrays of coordinates must be of one shape, not {shapes}.")
        given = np.broadcast_arrays(*arrays)
        if any(map(np.ma.is_masked, values)):
            raise GeodesyError("Some coordinates are masked. Leave those points out.")
        shape = given[0].shape
        if not shape:
            return self._one(*map(float, given))
        point = [array.reshape(-1) for array in given]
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
        return self._result((a.reshape(shape), b.reshape(shape), c.reshape(shape)), extra)

    def _is_routine(self, point: list[Any]) -> bool:
        """Whether the extremes alone show that no point earns an error or a warning."""
        if (
            self.from_ecef
            or not point[0].size
            or any(d.area.west > d.area.east for d in self._bounded)
        ):
            return False
        return all(
            is_valid(self, *corner)
            and corner[0] < 90
            and corner[1] <= 180
            and all(fine for _, fine in self._checks(corner, None))
            for corner in ([axis.min() for axis in point], [axis.max() for axis in point])
        )

    def _screen(self, point: list[Any]) -> list[Caveat]:
        """Refuses the first bad point, and replaces the longitudes if any is over 180."""
        import numpy as np

        with np.errstate(over="ignore"):
            valid = is_valid(self, *point)
        if not valid.all():
            index = int(valid.argmin())
            error = fault(self, *(float(axis[index]) for axis in point))
            assert error
            raise GeodesyError(f"Point {index}: {error}", error.field, index)
        if self.from_ecef or not (over := np.flatnonzero(point[1] > 180)).size:
            return []
        point[1] = wrapped(point[1])
        return [replace(_WRAPPED, points=over)]

    def _run(self, a: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
        x, y, z = transformer(self.pipeline).transform(*((a, b) if self.from_ecef else (b, a)), c)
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
        for datum in self._bounded:
            message = f"Outside the area of use of {datum.code} ({datum.area})."
            yield Caveat("outside_area", message, datum.code), datum.area.contains(lat, lon)
        if not self.to_ecef:
            yield _HIGH, height <= _EXACT_HEIGHT_M

    def _result(self, coordinates: tuple[Any, Any, Any], extra: list[Caveat]) -> Result:
        axes = ECEF if self.to_ecef else GEODETIC
        return Result(coordinates, axes, self.accuracy_m, (*self.warnings, *extra))


def convert(
    source: DatumKey,
    target: DatumKey,
    lat_deg: "ArrayLike",
    lon_deg: "ArrayLike",
    height_m: "ArrayLike" = 0.0,
    *,
    corrected: bool = False,
) -> Result:
    """A point, or arrays of them, from one datum to another. The height is ellipsoidal."""
    return Transform(source, target, corrected=corrected)(lat_deg, lon_deg, height_m)


def is_valid(transform: Transform, a: Any, b: Any, c: Any) -> Any:
    """For numbers or arrays. NaN fails every comparison, so it is never valid."""
    if transform.from_ecef:
        shape, square = transform.source.ellipsoid, a * a + b * b + c * c
        low, high = shape.b_m + MIN_HEIGHT_M, shape.a_m + MAX_HEIGHT_M
        return (square >= low**2) & (square <= high**2)
    on_globe = (a >= -90) & (a <= 90) & (b >= -180) & (b <= 360)
    return on_globe & (c >= MIN_HEIGHT_M) & (c <= MAX_HEIGHT_M)


def fault(transform: Transform, a: float, b: float, c: float) -> GeodesyError | None:
    """Why this point cannot be converted, if it cannot."""
    if is_valid(transform, a, b, c):
        return None
    for field, value in zip(ECEF if transform.from_ecef else GEODETIC, (a, b, c), strict=True):
        if not abs(value) < 1e300:
            return GeodesyError(f"{field} is not a finite number.", field)
    if transform.from_ecef:
        distance = f"{hypot(a, b, c) / 1000:.6g} km from the Earth's centre"
        return GeodesyError(f"This point is {distance}. Are x, y and z ECEF, in metres?", "x")
    try:
        check_angle(a, "lat")
        check_angle(b, "lon")
    except GeodesyError as error:
        return error
    limits = f"{MIN_HEIGHT_M:,} to {MAX_HEIGHT_M:,} m"
    return GeodesyError(f"A height of {c:.15g} is outside {limits}. Is it in metres?", "height")


def _datum(key: DatumKey, field: str, corrected: bool) -> Datum:
    try:
        return get_datum(key, corrected=corrected)
    except GeodesyError as error:
        raise GeodesyError(str(error), ".".join(filter(None, (field, error.field)))) from None


def _accuracy(ends: list[Datum]) -> float | None:
    """The two errors are independent. A row is never more accurate than it is known to be wrong."""
    errors = []
    for datum in ends:
        if datum.accuracy_m is None:
            return None
        errors.append(max(datum.accuracy_m, (datum.erratum and datum.erratum.horizontal_m) or 0))
    return round(hypot(*errors), 3)


def _errata(datums: list[Datum]) -> Iterator[Caveat]:
    for datum in datums:
        if (erratum := datum.erratum) and erratum.kind in _VERDICTS:
            code, verdict, advice = _VERDICTS[erratum.kind]
            message = f"The firmware's {datum.code} {verdict}: {erratum}.{advice}"
            yield Caveat(code, message, datum.code, erratum.horizontal_m, erratum.height_m)
