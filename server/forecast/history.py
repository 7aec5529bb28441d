"""From a constellation's records to what each satellite is fitted to, or why it is not."""

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor, radians

import numpy as np

from server.forecast.integrator import Array
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.orbits.kepler import LIGHT_MPS
from server.orbits.outlook import HISTORY_S, MIN_HISTORY_S
from server.orbits.records import Ephemeris, Record

# The seconds around its epoch in which a record is at its best.
_BEST_S = {"gps": (-5400, 5400), "gal": (-600, 7200), "bds": (-600, 3600)}
# One station hears a satellite for about a third of the time.
_MIN_HOURS = 12
_MIN_STEADY_S = DAY_S
# A satellite that is unheard for so long while others are heard may be out of service.
_MAX_SILENCE_S = 2 * DAY_S
_HIGH_ORBIT_SQRT_A = 6000
_GEOSTATIONARY_RAD = radians(15)
# From one record to the next, a sound clock's value and its rate change by under half of these.
_JUMP_M = 6
_JUMP_M_PER_DAY = {"gps": 8, "gal": 12, "bds": 60}


@dataclass(frozen=True, slots=True, eq=False)
class Arc:
    """One satellite on the whole hours that it has records for, oldest first."""

    newest: Ephemeris
    times: Array
    sources: tuple[Ephemeris, ...]

    @property
    def positions_m(self) -> Array:
        return np.array([r.position_m(t) for r, t in zip(self.sources, self.times, strict=True)])

    @property
    def clocks_s(self) -> Array:
        return np.array([r.clock_s(t) for r, t in zip(self.sources, self.times, strict=True)])

    def where(self, kept: Iterable[bool]) -> "Arc":
        places = [place for place, keep in enumerate(kept) if keep]
        return Arc(self.newest, self.times[places], tuple(self.sources[at] for at in places))

    def since_clock_jump(self) -> "Arc":
        """What tells of the clock as it now runs, without lone records whose clock is wrong."""
        records = list(dict.fromkeys(self.sources))
        lone = {
            record
            for before, record, after in zip(records, records[1:], records[2:], strict=False)
            if _jumps(before, record) and _jumps(record, after) and not _jumps(before, after)
        }
        records = [record for record in records if record not in lone]
        jumps = (at for at, pair in enumerate(pairwise(records), 1) if _jumps(*pair))
        steady = set(records[max(jumps, default=0) :])
        return self.where(source in steady for source in self.sources)

    def clock_shortfall(self) -> str | None:
        steady = self.since_clock_jump()
        if np.ptp(steady.times) >= _MIN_STEADY_S:
            return None
        needed = f"{_MIN_STEADY_S // HOUR_S} h of records since then are needed"
        return f"its clock jumped at {steady.sources[0].epoch}, and {needed}"

    def shortfall(self) -> str | None:
        span_s = np.ptp(self.times) if len(self.times) else 0
        if span_s < MIN_HISTORY_S:
            return f"spans {span_s / HOUR_S:.0f} h, and {MIN_HISTORY_S // HOUR_S} h are needed"
        if len(self.times) < _MIN_HOURS:
            return f"has records for {len(self.times)} h, and {_MIN_HOURS} h are needed"
        return None


def arcs_of(
    records: list[Ephemeris], withheld: Container[Record]
) -> tuple[list[Arc], dict[int, str]]:
    """For the records of one constellation. The reasons are by svid."""
    by_svid = defaultdict(list)
    for record in sorted(records, key=lambda record: (record.issued, record.epoch)):
        by_svid[record.svid].append(record)
    # The median, so that a few records with a wrong date do not move the window.
    latest = np.median([own[-1].issued for own in by_svid.values()]) if records else 0
    arcs, reasons = [], {}
    for svid, own in sorted(by_svid.items()):
        if own[-1].issued < latest - HISTORY_S:
            continue
        recent = [record for record in own if record.issued >= own[-1].issued - HISTORY_S]
        if reason := _objection(recent, withheld, float(latest)):
            reasons[svid] = reason
            continue
        arc = _sampled([r for r in recent if r.healthy and r not in withheld and not r.defect()])
        if shortfall := arc.shortfall():
            reasons[svid] = f"its history is too short: it {shortfall}"
        else:
            arcs.append(arc)
    return arcs, reasons


def _objection(records: list[Ephemeris], withheld: Container[Record], latest: float) -> str:
    newest = records[-1]
    # Times of transmission are often wrong or missing, so the latest epoch has a say as well.
    last_epoch = max(record.epoch for record in records)
    last = [r for r in records if r.issued == newest.issued or r.epoch == last_epoch]
    if not all(record.healthy for record in last):
        return "its newest record is unhealthy"
    if any(record in withheld or record.defect() for record in last):
        return "its newest record is suspect"
    if newest.issued < latest - _MAX_SILENCE_S:
        return f"it has not been heard since {newest.issued}"
    if abs(newest.values["i0"]) < _GEOSTATIONARY_RAD:
        return "geostationary orbits are not predicted"
    if newest.gnss == "bds" and newest.values["sqrt_a"] > _HIGH_ORBIT_SQRT_A:
        return "BeiDou's inclined high orbits are not predicted"
    if newest.gnss == "gal" and newest.values["e"] > 0.05:
        return "its orbit is too eccentric to predict"
    return ""


def _jumps(before: Ephemeris, after: Ephemeris) -> bool:
    middle, days = (before.epoch + after.epoch) / 2, abs(after.epoch - before.epoch) / DAY_S
    step_m = abs(after.clock_s(middle) - before.clock_s(middle)) * LIGHT_MPS
    bend = abs(after.values["af1"] - before.values["af1"]) * LIGHT_MPS * DAY_S
    most = _JUMP_M_PER_DAY[after.gnss]
    return step_m > _JUMP_M + most * days or bend > most * (1 + days / 2)


def _sampled(records: list[Ephemeris]) -> Arc:
    """Where records overlap, the one that was sent later knows better."""
    before_s, after_s = _BEST_S[records[-1].gnss]
    chosen = {
        hour: record
        for record in records
        for hour in range(
            ceil((record.epoch + before_s) / HOUR_S), floor((record.epoch + after_s) / HOUR_S) + 1
        )
    }
    hours = sorted(chosen)
    return Arc(records[-1], np.array(hours, float) * HOUR_S, tuple(chosen[hour] for hour in hours))
