"""The records around the present, arranged for choosing among them."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TypeVar

from server.orbits.gnsstime import DAY_S, GpsTime, LeapTable
from server.orbits.gps import GpsLeapSeconds
from server.orbits.records import Orbit, Record

# Records further than this from the present neither aid nor vouch for the clock.
WINDOW_S = 30 * DAY_S

R = TypeVar("R", bound=Record)
SatelliteId = tuple[str, int]


class Catalog:
    """Immutable. `extent` is the first and last epoch of all sound orbits, loaded or not."""

    def __init__(
        self,
        records: Iterable[Record] = (),
        withheld: Mapping[Record, str] | None = None,
        extent: tuple[GpsTime, GpsTime] | None = None,
    ) -> None:
        self.withheld = withheld or {}
        self._series: dict[tuple[str, int, str], list[Record]] = defaultdict(list)
        satellites, epochs, reports = set(), [], []
        # A stable sort: of two records for one epoch, the later stored stays the later.
        for record in sorted(records, key=_epoch):
            self._series[record.gnss, record.svid, record.kind].append(record)
            if record in self.withheld:
                continue
            if isinstance(record, Orbit):
                satellites.add((record.gnss, record.svid))
                epochs.append(record.epoch)
            elif isinstance(record, GpsLeapSeconds):
                reports.append(record.report)
        self.satellites: list[SatelliteId] = sorted(
            satellites | {(r.gnss, r.svid) for r in self.withheld if isinstance(r, Orbit)}
        )
        self.extent = extent or ((epochs[0], epochs[-1]) if epochs else None)
        self.leaps = LeapTable().extended(reports)

    def between(self, kind: type[R], satellite: SatelliteId, start: float, end: float) -> list[R]:
        """In order of epoch, withheld ones included."""
        series = self._series.get((*satellite, kind.kind), [])
        low, high = bisect_left(series, start, key=_epoch), bisect_right(series, end, key=_epoch)
        return [record for record in series[low:high] if isinstance(record, kind)]

    def sound(self, kind: type[R], satellite: SatelliteId, start: float, end: float) -> list[R]:
        return [r for r in self.between(kind, satellite, start, end) if r not in self.withheld]


def _epoch(record: Record) -> float:
    return record.epoch
