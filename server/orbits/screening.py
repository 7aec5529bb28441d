"""Finds the wrong orbits that merged files mark as healthy.

A verdict rests on the records around it, so it changes as a file grows: the first record after
a manoeuvre is withheld until a second one agrees with it. docs/feeds.md gives the rules.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from itertools import islice, pairwise
from math import ceil, dist, floor, inf
from operator import attrgetter
from typing import NamedTuple

from server.orbits.gnsstime import DAY_S, HOUR_S
from server.orbits.kepler import LIGHT_MPS
from server.orbits.records import Ephemeris, Orbit, Record


class _Rule(NamedTuple):
    """How well a constellation's good records agree."""

    # Records this close have fit intervals that touch, even with one missing between them.
    near_s: float
    # Records further apart than this say nothing about each other.
    reach_s: float
    # Added to the tolerance for each hour between two records that are not near.
    drift_m: float


# Good GPS records differ by up to 12 m when near, 120 m when 8 h apart and 660 m at 18 h. The
# others are fitted to shorter arcs, and so leave the orbit sooner.
_RULES = {
    "gps": _Rule(4 * HOUR_S + 60, DAY_S, 150),
    "gal": _Rule(2 * HOUR_S + 60, 6 * HOUR_S, 300),
    "bds": _Rule(2 * HOUR_S + 60, 8 * HOUR_S, 300),
    "qzss": _Rule(2 * HOUR_S + 60, 8 * HOUR_S, 300),
    "glo": _Rule(HOUR_S + 60, 4 * HOUR_S, 300),
}
REACH_S = {gnss: rule.reach_s for gnss, rule in _RULES.items()}
# A record with no neighbour in reach is compared, loosely, with the nearest within this. A
# week's extrapolation is off by tens of kilometres, and a date that is a week off by thousands.
FAR_REACH_S = 8 * DAY_S
_FAR_TOLERANCE_M = 500_000.0
_NEAR_TOLERANCE_M = 50.0
# No two satellites come this close.
_SAME_ORBIT_M = 1000.0
_SLOT_S = 2 * HOUR_S
# Bounds the work on a file stuffed with variants of one record.
_MAX_NEIGHBOURS = 48
_MAX_EXPLAINED = 20
_epoch = attrgetter("epoch")


class _Support(IntEnum):
    """Where the closest record that agrees with a record lies."""

    NONE = 0
    FAR = 1
    NEAR = 2


def screen(
    records: Iterable[Record], distant: Callable[[Ephemeris], Iterable[Ephemeris]] = lambda _: ()
) -> dict[Record, str]:
    """The records to withhold, each with its reason.

    `distant` is asked for a satellite's other sound records when one has no neighbour.
    """
    withheld: dict[Record, str] = {}
    ephemerides: list[Ephemeris] = []
    for record in records:
        if defect := record.defect():
            withheld[record] = defect
        elif record.predicted:
            withheld[record] = "Firstfix predicted it, and no satellite sent it"
        elif isinstance(record, Ephemeris):
            ephemerides.append(record)

    histories = _Histories(ephemerides)
    for one, other in _shared_orbits(ephemerides):
        for record, rival in (one, other), (other, one):
            if record not in withheld and not _owns(record, rival, histories):
                withheld[record] = f"this is the orbit that {rival.name} broadcasts"

    histories.remove(withheld)
    # Where each record agrees with the next, none needs comparing with the rest.
    disputed = histories.disputed()
    for record in ephemerides:
        if record in withheld:
            continue
        witness = None
        if (record.gnss, record.svid) in disputed:
            witness = _contradiction(record, histories)
        if witness := witness or _far_contradiction(record, histories, distant):
            withheld[record] = _difference(histories.miss_m(record, witness), witness)
    return withheld


def disagreement(record: Ephemeris, witness: Ephemeris) -> str | None:
    """How two sound records of one satellite differ, if by more than good ones do."""
    histories = _Histories([])
    if histories.agree(record, witness):
        return None
    return _difference(histories.miss_m(record, witness), witness)


def _difference(miss_m: float, witness: Ephemeris) -> str:
    if miss_m == inf:
        return f"its frequency channel is not that of the satellite's record of {witness.epoch}"
    amount = f"{miss_m:,.0f} m" if miss_m < 10_000 else f"{miss_m / 1000:,.0f} km"
    return f"it is {amount} from the satellite's record of {witness.epoch}"


def explain(withheld: dict[Record, str]) -> list[str]:
    """A line for each of the first few."""
    return [
        f"withheld {f'{r.name} ' if isinstance(r, Orbit) else ''}{r.kind} of {r.epoch}: {reason}"
        for r, reason in islice(withheld.items(), _MAX_EXPLAINED)
    ]


class _Histories:
    """Each satellite's records in order of time, and how well they agree."""

    def __init__(self, ephemerides: list[Ephemeris]) -> None:
        self._by_satellite: dict[tuple[str, int], list[Ephemeris]] = defaultdict(list)
        self._misses: dict[frozenset[Ephemeris], float] = {}
        for record in sorted(ephemerides, key=_epoch):
            self._by_satellite[record.gnss, record.svid].append(record)

    def remove(self, records: dict[Record, str]) -> None:
        for history in self._by_satellite.values():
            history[:] = [record for record in history if record not in records]

    def disputed(self) -> set[tuple[str, int]]:
        return {
            satellite
            for satellite, history in self._by_satellite.items()
            if not all(
                _gap_s(a, b) > REACH_S[a.gnss] or self.agree(a, b) for a, b in pairwise(history)
            )
        }

    def is_alone(self, record: Ephemeris) -> bool:
        """Whether no record of another epoch is within reach."""
        history, reach_s = self._by_satellite[record.gnss, record.svid], REACH_S[record.gnss]
        first = history[bisect_left(history, record.epoch - reach_s, key=_epoch)]
        if first.epoch != record.epoch:
            return False
        return (
            history[bisect_right(history, record.epoch + reach_s, key=_epoch) - 1].epoch
            == first.epoch
        )

    def around(self, record: Ephemeris, span_s: float = 0) -> list[Ephemeris]:
        """The satellite's other records within `span_s`, or within reach, closest first."""
        span_s = span_s or REACH_S[record.gnss]
        history = self._by_satellite[record.gnss, record.svid]
        at = bisect_left(history, float(record.epoch), key=_epoch)
        low = max(bisect_left(history, record.epoch - span_s, key=_epoch), at - _MAX_NEIGHBOURS)
        high = min(bisect_right(history, record.epoch + span_s, key=_epoch), at + _MAX_NEIGHBOURS)
        others = (other for other in history[low:high] if other is not record)
        return sorted(others, key=lambda other: _gap_s(record, other))

    def miss_m(self, a: Ephemeris, b: Ephemeris) -> float:
        """How far apart the two put the satellite, or its clock, between their epochs."""
        pair = frozenset((a, b))
        if pair not in self._misses:
            self._misses[pair] = _miss_m(a, b)
        return self._misses[pair]

    def agree(self, a: Ephemeris, b: Ephemeris) -> bool:
        rule = _RULES[a.gnss]
        slack_m = max(0, _gap_s(a, b) - rule.near_s) / HOUR_S * rule.drift_m
        return self.miss_m(a, b) <= _NEAR_TOLERANCE_M + slack_m

    def allies(self, record: Ephemeris) -> list[Ephemeris]:
        """The records that bear it out. One of the same epoch may be a mere copy."""
        return [
            other
            for other in self.around(record)
            if other.epoch != record.epoch and self.agree(record, other)
        ]

    def opponents(self, record: Ephemeris, span_s: float = 0) -> list[Ephemeris]:
        return [other for other in self.around(record, span_s) if not self.agree(record, other)]

    def support(self, record: Ephemeris) -> _Support:
        allies = self.allies(record)
        if not allies:
            return _Support.NONE
        near = _gap_s(record, allies[0]) <= _RULES[record.gnss].near_s
        return _Support.NEAR if near else _Support.FAR


def _miss_m(a: Ephemeris, b: Ephemeris) -> float:
    middle = (a.epoch + b.epoch) / 2
    if a.gnss == "glo":
        if a.raw["channel"] != b.raw["channel"]:
            return inf
        # A wrong velocity does not show at the epoch itself.
        times = {middle if a.epoch != b.epoch else a.valid_until}
    else:
        lead_s, life_s = a.epoch - a.valid_from, a.valid_until - a.epoch
        middle += (life_s - lead_s) / 2
        # Off the middle where both are valid there, or a wrong rate term would not show.
        offset_s = max(0, min(HOUR_S, 3 / 8 * min(lead_s + life_s, 4 * HOUR_S) - _gap_s(a, b) / 2))
        times = {middle - offset_s, middle + offset_s}
    miss_m = 0.0
    for time in times:
        clock_m = abs(a.clock_s(time) - b.clock_s(time)) * LIGHT_MPS
        miss_m = max(miss_m, clock_m, dist(a.position_m(time), b.position_m(time)))
    return miss_m


def _contradiction(record: Ephemeris, histories: _Histories) -> Ephemeris | None:
    """A record of the same satellite that disagrees with this one and is no less credible."""
    gaps_s = (_gap_s(record, other) for other in histories.around(record))
    closest_s = next(filter(None, gaps_s), 0)
    near_opponents = histories.opponents(record, max(_RULES[record.gnss].near_s, closest_s + 60))
    if not near_opponents:
        return None
    support = histories.support(record)
    if support < _Support.NEAR:
        return next((o for o in near_opponents if histories.support(o) >= support), None)
    # Two records that agree are a manoeuvre, unless the old orbit carries on as far.
    opponents = histories.opponents(record)
    before = next((o for o in opponents if o.epoch < record.epoch), None)
    after = next((o for o in opponents if o.epoch >= record.epoch), None)
    outvoted = _epochs(opponents) > _epochs(histories.allies(record))
    return before if before and after and outvoted and histories.agree(before, after) else None


def _far_contradiction(
    record: Ephemeris, histories: _Histories, distant: Callable[[Ephemeris], Iterable[Ephemeris]]
) -> Ephemeris | None:
    if not histories.is_alone(record):
        return None
    known = [*histories.around(record, FAR_REACH_S), *distant(record)]
    wider = _Histories([other for other in known if other.epoch != record.epoch])
    others = wider.around(record, FAR_REACH_S)
    witness = next((o for o in others if wider.support(o) is _Support.NEAR), None)
    if witness and _FAR_TOLERANCE_M < histories.miss_m(record, witness) < inf:
        return witness
    return None


def _shared_orbits(ephemerides: list[Ephemeris]) -> Iterator[tuple[Ephemeris, Ephemeris]]:
    """Pairs of records that put two satellites in one place at one time."""
    slots = defaultdict(list)
    for record in ephemerides:
        # GLONASS satellites all have the same epochs, at which their positions are simply given.
        times: Iterable[float] = (record.epoch,)
        if record.gnss != "glo":
            times = range(
                ceil(record.valid_from / _SLOT_S) * _SLOT_S, floor(record.valid_until) + 1, _SLOT_S
            )
        for time in times:
            slots[record.gnss, time].append((record.position_m(time), record))
    for members in slots.values():
        members.sort(key=lambda member: member[0])
        # Nearly always, the records that are close in x are all one satellite's.
        if not any(
            a.svid != b.svid and q[0] - p[0] <= _SAME_ORBIT_M
            for (p, a), (q, b) in pairwise(members)
        ):
            continue
        for at, (position, record) in enumerate(members):
            for other_position, other in members[at + 1 : at + _MAX_NEIGHBOURS]:
                if other_position[0] - position[0] > _SAME_ORBIT_M:
                    break
                if record.svid != other.svid and dist(position, other_position) < _SAME_ORBIT_M:
                    yield record, other


def _owns(record: Ephemeris, rival: Ephemeris, histories: _Histories) -> bool:
    """Whether this PRN has a better claim to the orbit than the rival's."""
    own = [record, *histories.allies(record)]
    theirs = [rival, *histories.allies(rival)]
    # A satellite that changes its PRN is filed under one up to some time, then under the other.
    first, last = min(map(_epoch, theirs)), max(map(_epoch, theirs))
    for run in [r for r in own if r.epoch < first], [r for r in own if r.epoch > last]:
        if record in run and _epochs(run) >= 2:
            return True
    if _epochs(own) != _epochs(theirs):
        return _epochs(own) > _epochs(theirs)
    return _epochs(histories.opponents(record)) < _epochs(histories.opponents(rival))


def _epochs(records: list[Ephemeris]) -> int:
    return len(set(map(_epoch, records)))


def _gap_s(a: Ephemeris, b: Ephemeris) -> float:
    return abs(a.epoch - b.epoch)
