"""Conversion from one system to another, for numbers or arrays."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geodesy.direct import Direct
from geodesy.errors import GeodesyError, listed
from geodesy.forms import Arrays
from geodesy.lookup import DatumKey
from geodesy.result import ECEF, TEXT_AXES, Result
from geodesy.systems import System, get_system

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from geodesy.route import Route

    _Given = ArrayLike | None


class Transform:
    """Call it with a point's coordinates. The height comes last and may be left out.

    They are latitude and longitude; easting and northing; a zone and those two for "UTM"; one
    reference for "MGRS"; or with `from_ecef` X, Y and Z. Numbers give numbers, and arrays or lists
    give NumPy arrays.

    `source` and `target` are None unless they are one datum. `pipeline` and `accuracy_m` are None
    unless both are, with no grid, geoid or `best`. Each result has its own accuracy.
    """

    def __init__(
        self,
        source: DatumKey | System,
        target: DatumKey | System,
        *,
        corrected: bool = False,
        from_ecef: bool = False,
        to_ecef: bool = False,
        best: bool = False,
    ) -> None:
        # Whoever wants the best answer does not want the firmware's errors either.
        corrected = corrected or best
        start = self.from_system = _system(source, "from", corrected, from_ecef)
        end = self.to_system = _system(target, "to", corrected, to_ecef)
        self.source, self.target = start.datum, end.datum
        self.from_axes, self.to_axes = start.form.axes, end.form.axes
        self.from_ecef, self.to_ecef = self.from_axes == ECEF, self.to_axes == ECEF
        self.pipeline: str | None = None
        self.accuracy_m: float | None = None
        self._way: Direct | Route
        if self.source and self.target and start.is_plain and end.is_plain and not best:
            self._way = Direct(self.source, self.target, self.from_ecef, self.to_ecef)
            self.pipeline, self.accuracy_m = self._way.shift.pipeline, self._way.shift.accuracy_m
        else:
            # It needs NumPy, which takes as long to import as PROJ.
            from geodesy import route

            self._way = route.Route(start, end, best)
        self.warnings = self._way.warnings
        self.moves_heights = self._way.moves_heights or self.from_ecef != self.to_ecef

    def __call__(
        self, a: "ArrayLike", b: "_Given" = None, c: "_Given" = None, d: "_Given" = None, /
    ) -> Result:
        axes = self.from_axes
        point: list[Any] = [a, b, c, d]
        point, surplus = point[: len(axes)], point[len(axes) :]
        if any(v is None for v in point[:-1]) or any(v is not None for v in surplus):
            raise GeodesyError(f"A point in {self.from_system.name} is {listed(axes, 'and')}.")
        if point[-1] is None:
            if self.from_ecef:
                raise GeodesyError("z is missing.", "z")
            point[-1] = 0.0
        if isinstance(self._way, Direct) and all(type(value) in (int, float) for value in point):
            return self._way.convert_one(*point)
        given, shape = _flat(point, axes)
        if shape:
            result = self._way.convert(given)
            return replace(result, coordinates=tuple(a.reshape(shape) for a in result.coordinates))
        if isinstance(self._way, Direct):
            return self._way.convert_one(*(axis.item() for axis in given))
        try:
            result = self._way.convert(given)
        except GeodesyError as error:
            raise GeodesyError(str(error).removeprefix("Point 0: "), error.field) from None
        warnings = tuple(replace(caveat, points=None) for caveat in result.warnings)
        numbers = tuple(axis.item() for axis in result.coordinates)
        return replace(result, coordinates=numbers, warnings=warnings)

    def faults(self, given: Arrays) -> dict[int, GeodesyError]:
        """Which points of these flat arrays cannot be converted, and why."""
        return self._way.faults(given)


def convert(
    source: DatumKey,
    target: DatumKey,
    lat_deg: "ArrayLike",
    lon_deg: "ArrayLike",
    height_m: "ArrayLike" = 0.0,
    *,
    corrected: bool = False,
    best: bool = False,
) -> Result:
    """A point, or arrays of them, from one system to another.

    From a grid, give easting and northing. "MGRS", and "UTM" without a zone, need a `Transform`.
    """
    transform = Transform(source, target, corrected=corrected, best=best)
    if transform.from_axes[0] in TEXT_AXES:
        axes = listed(transform.from_axes, "and")
        raise GeodesyError(f"Make a Transform, and call it with {axes}.", "from")
    return transform(lat_deg, lon_deg, height_m)


def _system(key: DatumKey | System, field: str, corrected: bool, ecef: bool) -> System:
    try:
        system = get_system(key, corrected)
        return system.in_ecef() if ecef else system
    except GeodesyError as error:
        raise GeodesyError(str(error), ".".join(filter(None, (field, error.field)))) from None


def _flat(values: list[Any], axes: tuple[str, ...]) -> tuple[Arrays, tuple[int, ...]]:
    """One flat array for each axis, and the shape that they had."""
    import numpy as np

    try:
        arrays = [
            np.asarray(value, str if axis in TEXT_AXES else np.float64)
            for value, axis in zip(values, axes, strict=True)
        ]
    except (TypeError, ValueError, OverflowError) as cause:
        raise GeodesyError(f"Coordinates must be numbers: {cause}") from None
    # NumPy would pair every element of a column with every element of a row.
    if len({array.shape for array in arrays} - {()}) > 1:
        shapes = listed((str(array.shape) for array in arrays if array.shape), "and")
        raise GeodesyError(f"Arrays of coordinates must be of one shape, not {shapes}.")
    if any(map(np.ma.is_masked, values)):
        raise GeodesyError("Some coordinates are masked. Leave those points out.")
    given = np.broadcast_arrays(*arrays)
    return tuple(array.reshape(-1) for array in given), given[0].shape
