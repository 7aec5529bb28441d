"""One run over a file: its options, its arithmetic, and the tally of what happened."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geodesy.documents import check_forms
from geodesy.errors import GeodesyError, TooManyPointsError, counted
from geodesy.result import Caveat
from geodesy.transform import Transform, fault, is_valid

Floats = NDArray[np.float64]

_MAX_LISTED_SKIPS = 10


@dataclass(frozen=True, slots=True)
class Options:
    """`suffix` is that of the output file, and is None where the result is not saved as one."""

    ddmm: bool = False
    dms: bool = False
    skip_bad: bool = False
    columns: str | None = None
    encoding: str | None = None
    suffix: str | None = None
    max_points: int | None = None


class Job:
    def __init__(self, transform: Transform, options: Options) -> None:
        check_forms(transform, options.ddmm, options.dms)
        self.transform = transform
        self.options = options
        self.converted = 0
        self.skipped = 0
        self.first_skips: list[str] = []
        self._notes: dict[str, Caveat] = {}
        self._first_places: dict[Caveat, str] = {}
        self._counts: Counter[Caveat] = Counter()

    def note(self, code: str, message: str) -> None:
        self._notes.setdefault(code, Caveat(code, message))

    def reject(self, place: str, error: GeodesyError) -> None:
        """Ends the run, unless bad rows are to be skipped."""
        if not self.options.skip_bad:
            advice = "To leave such entries out, use `skip_bad`."
            raise GeodesyError(f"{place}: {error} {advice}", error.field)
        self.skipped += 1
        if len(self.first_skips) < _MAX_LISTED_SKIPS:
            self.first_skips.append(f"{place}: {error}")
        self.expect(0)

    def expect(self, more: int) -> None:
        limit = self.options.max_points
        if limit is not None and self.converted + self.skipped + more > limit:
            raise TooManyPointsError(limit)

    def faults(self, points: Floats) -> dict[int, GeodesyError]:
        """`points` has one row for each axis."""
        with np.errstate(over="ignore"):
            suspects = np.flatnonzero(~is_valid(self.transform, *points)).tolist()
        errors = ((i, fault(self.transform, *points[:, i].tolist())) for i in suspects)
        return {index: error for index, error in errors if error}

    def convert(self, points: Floats, place: Callable[[int], str]) -> Floats:
        self.expect(points.shape[1])
        result = self.transform(*points)
        self.converted += points.shape[1]
        for caveat in result.warnings:
            if caveat.points is not None:
                kind = replace(caveat, points=None)
                if kind not in self._first_places:
                    self._first_places[kind] = place(int(caveat.points[0]))
                self._counts[kind] += len(caveat.points)
        return np.array(result.coordinates)

    def warnings(self) -> list[Caveat]:
        found = [*self.transform.warnings, *self._notes.values()]
        for caveat, count in self._counts.items():
            extent = f"{counted(count, 'point')}, the first at {self._first_places[caveat]}."
            found.append(replace(caveat, message=f"{caveat} This holds for {extent}"))
        found += [Caveat("skipped", f"Skipped {skip}") for skip in self.first_skips]
        if more := self.skipped - len(self.first_skips):
            found.append(Caveat("skipped", f"Skipped {more:,} more."))
        return found
