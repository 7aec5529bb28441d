"""One run over a file: its options, its arithmetic, and the tally of what happened."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geodesy.documents import check_forms
from geodesy.errors import GeodesyError, TooManyPointsError, counted
from geodesy.result import MIXED, TEXT_AXES, Caveat
from geodesy.transform import Transform

# One row for each axis. It holds objects where an axis is text, such as a zone.
Points = NDArray[Any]
Faults = dict[int, GeodesyError]

_MAX_LISTED_SKIPS = 10
_MAX_METHODS = 8
_MAX_NOTES = 10


@dataclass(frozen=True, slots=True)
class Options:
    """`suffix` is that of the output file, and is None where the result is not saved as one.

    `angles` is how a table packs its angles. `trust_from` overrides a datum that the file states.
    """

    ddmm: bool = False
    dms: bool = False
    skip_bad: bool = False
    trust_from: bool = False
    angles: str | None = None
    columns: str | None = None
    encoding: str | None = None
    suffix: str | None = None
    max_points: int | None = None
    max_unpacked_bytes: int | None = None


class Job:
    def __init__(self, transform: Transform, options: Options) -> None:
        check_forms(transform, options.ddmm, options.dms)
        self.transform = transform
        self.options = options
        self.converted = 0
        self.skipped = 0
        self.first_skips: list[str] = []
        self._notes: dict[tuple[str, str], Caveat] = {}
        self._first_places: dict[Caveat, str] = {}
        self._counts: Counter[Caveat] = Counter()
        self._accuracies_m: set[float | None] = set()
        self._methods: dict[str, None] = {}

    def note(self, code: str, message: str, about: str = "") -> None:
        """Only the first of a code is kept, or of each thing that it is `about`, up to a few."""
        if not about or len(self._notes) < _MAX_NOTES:
            self._notes.setdefault((code, about), Caveat(code, message))

    def doubt_heights(self, subject: str, remedy: str = "") -> None:
        """For heights that may be above sea level, which no change of datum alters."""
        source, target = self.transform.from_system, self.transform.to_system
        if not source.vertical and (self.transform.moves_heights or target.vertical):
            remedy = remedy or "add +EGM96 to both systems"
            self.note(
                "height_assumed",
                f"{subject} was converted as ellipsoidal height. If it is above sea level, "
                f"{remedy} to leave it alone.",
            )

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

    def blank(self, count: int) -> Points:
        """Room for so many points of the input."""
        axes = self.transform.from_axes
        return np.zeros((len(axes), count), object if axes[0] in TEXT_AXES else np.float64)

    def faults(self, points: Points) -> Faults:
        return self.transform.faults(self._by_axis(points)) if points.size else {}

    def _by_axis(self, points: Points) -> tuple[Any, ...]:
        return tuple(
            np.asarray(values, str if axis in TEXT_AXES else np.float64)
            for axis, values in zip(self.transform.from_axes, points, strict=True)
        )

    def convert(self, points: Points, place: Callable[[int], str]) -> Points:
        """`place` names the place in the file of a point, by its index."""
        axes = self.transform.to_axes
        converted = np.empty(
            (len(axes), points.shape[1]), object if axes[0] in TEXT_AXES else float
        )
        if not points.size:
            return converted
        self.expect(points.shape[1])
        result = self.transform(*self._by_axis(points))
        self.converted += points.shape[1]
        self._accuracies_m.add(result.accuracy_m)
        if len(self._methods) < _MAX_METHODS:
            self._methods[result.method] = None
        if len(self._methods) > 1 or any(caveat is MIXED for caveat in result.warnings):
            self.note(MIXED.code, MIXED.message)
        for caveat in result.warnings:
            if caveat.points is not None:
                kind = replace(caveat, points=None)
                if kind not in self._first_places:
                    self._first_places[kind] = place(int(caveat.points[0]))
                self._counts[kind] += len(caveat.points)
        for row, values in zip(converted, result.coordinates, strict=True):
            row[:] = values
        return converted

    @property
    def accuracy_m(self) -> float | None:
        """That of the worst point so far."""
        found = self._accuracies_m or {self.transform.accuracy_m}
        return None if None in found else max(filter(None, found), default=0.0)

    @property
    def method(self) -> str:
        return "; ".join(self._methods)

    def warnings(self) -> list[Caveat]:
        found = [*self.transform.warnings, *self._notes.values()]
        for caveat, count in self._counts.items():
            extent = f"{counted(count, 'point')}, the first at {self._first_places[caveat]}."
            found.append(replace(caveat, message=f"{caveat} This holds for {extent}"))
        found += [Caveat("skipped", f"Skipped {skip}") for skip in self.first_skips]
        if more := self.skipped - len(self.first_skips):
            found.append(Caveat("skipped", f"Skipped {more:,} more."))
        return found
