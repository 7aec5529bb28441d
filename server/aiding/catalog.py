"""The records around the present, arranged for choosing among them."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf
from operator import attrgetter
from typing import TypeVar, cast

from server.orbits.gnsstime import DAY_S, GpsTime, LeapTable
from server.orbits.gps import GpsLeapSeconds
from server.orbits.records import GNSS_LETTERS, Almanac, Ephemeris, Orbit, Record

# Records further than this from the present neither aid nor vouch for the clock.
WINDOW_S = 30 * DAY_S
_ORDER = {gnss: place for place, gnss in enumerate(GNSS_LETTERS)}
_ORBITS = Ephemeris.kind, Almanac.kind

R = TypeVar("R", bound=Record)
SatelliteId = tuple[str, int]
_epoch = attrgetter("epoch")


class Catalog:
    """Immutable. `extent` is the first and last epoch of all sound orbits, loaded or not.

    With a `base` it holds that one's records too, at the cost of only the series that grew.
    `only_harvested` are the GPS satellites whose recent orbits all came from receivers.
    """

    only_harvested: frozenset[SatelliteId] = frozenset()

    def __init__(
        self,
        records: Iterable[Record] = (),
        withheld: Mapping[Record, str] | None = None,
        extent: tuple[GpsTime, GpsTime] | None = None,
        base: "Catalog | None" = None,
    ) -> None:
        self.withheld = withheld or {}
        self._series: dict[tuple[str, int, str], list[Record]] = dict(base._series) if base else {}
        added = defaultdict(list)
        for record in records:
            added[record.gnss, record.svid, record.kind].append(record)
        for key, series in added.items():
            # A stable sort: of two records for one epoch, the later stored stays the later.
            self._series[key] = sorted(self._series.get(key, []) + series, key=_epoch)
        self.satellites: list[SatelliteId] = sorted(
            {(gnss, svid) for gnss, svid, kind in self._series if kind in _ORBITS},
            key=lambda satellite: (_ORDER[satellite[0]], satellite[1]),
        )
        self.extent = extent or self._own_extent()
        reports = self.sound(GpsLeapSeconds, ("gps", 0), 0, inf)
        self.leaps = LeapTable().extended(record.report for record in reports)

    def between(
        self, kind: type[R], satellite: SatelliteId, start: float, end: float, last: int = 0
    ) -> list[R]:
        """In order of epoch, withheld ones included. `last` keeps only so many of the latest."""
        series = self._series.get((*satellite, kind.kind), [])
        low, high = bisect_left(series, start, key=_epoch), bisect_right(series, end, key=_epoch)
        return cast(list[R], series[max(low, high - last) if last else low : high])

    def sound(
        self, kind: type[R], satellite: SatelliteId, start: float, end: float, last: int = 0
    ) -> list[R]:
        records = self.between(kind, satellite, start, end, last)
        return [record for record in records if record not in self.withheld]

    def _own_extent(self) -> tuple[GpsTime, GpsTime] | None:
        epochs = [
            record.epoch
            for series in self._series.values()
            if isinstance(series[0], Orbit)
            for record in series
            if record not in self.withheld
        ]
        return (min(epochs), max(epochs)) if epochs else None
