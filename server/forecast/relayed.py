"""Screens offline data from elsewhere against what the satellites broadcast.

A satellite is judged by its newest healthy ephemeris that the data covers. The ephemerides must
have passed screening. What cannot be decoded, or has no such ephemeris, gets no verdict.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import dist
from operator import attrgetter

import numpy as np

from alp import AlpError, AlpFile
from server.forecast.receiver_model import REACH_S, paths_m, positions_m
from server.orbits import ano
from server.orbits.almanacplus import orbits_of
from server.orbits.gnsstime import DAY_S, LeapTable
from server.orbits.kepler import LIGHT_MPS
from server.orbits.predictions import LONGEST_DAYS, Prediction
from server.orbits.records import Ephemeris

# At an age of eight days u-blox's orbits have been 211 m off and its clocks 98 m, and both errors
# grow with the square of the age. A manoeuvre makes tens of kilometres within a day.
_TOLERANCE_M = 300.0
_GROWTH_M_PER_DAY2 = 10.0
# An AlmanacPlus file does not say how old its data were when it began.
_ALMANACPLUS_LEAD_S = DAY_S


def screen_almanacplus(file: AlpFile, ephemerides: Iterable[Ephemeris]) -> dict[int, str]:
    """The reason for each PRN that disagrees."""
    try:
        orbits = orbits_of(file)
    except AlpError:
        return {}
    newest = {
        record.svid: record
        for record in _witnesses(ephemerides)
        if record.gnss == "gps" and record.svid in orbits
        if file.start_s <= record.epoch <= file.end_s
    }
    reasons = {}
    for svid, record in sorted(newest.items()):
        orbit, time = orbits[svid], record.epoch
        age_s = time - file.start_s + _ALMANACPLUS_LEAD_S
        if reason := _disagreement(record, orbit.position_m(time), orbit.clock_s(time), age_s):
            reasons[svid] = reason
    return reasons


def screen_ano(
    messages: Iterable[Prediction], ephemerides: Iterable[Ephemeris], leaps: LeapTable
) -> dict[tuple[str, int], str]:
    """The reason for each satellite that disagrees. Of two messages for a day the later counts."""
    days = {(message.gnss, message.svid, message.epoch): message for message in messages}
    newest = {}
    for record in _witnesses(ephemerides):
        # Midnight in the system's own time is up to 18 s from that in GPS time.
        noon_lag_s = ano.noon(record.gnss, record.epoch, leaps) - record.epoch
        day = record.epoch.plus(-noon_lag_s).day_start.plus(REACH_S)
        if message := days.get((record.gnss, record.svid, day)):
            newest[record.gnss, record.svid] = message, record
    pairs = []
    for message, record in newest.values():
        with suppress(ano.AnoError):
            pairs.append((ano.decode(message), record))
    if not pairs:
        return {}
    paths = paths_m([state for state, _ in pairs], leaps).swapaxes(0, 1)
    reasons = {}
    for (state, record), path_m in zip(pairs, paths, strict=True):
        # The clip is for the day of a leap second.
        since_s = np.clip([record.epoch - state.time(leaps)], -REACH_S, REACH_S)
        position_m, clock_s = positions_m(path_m, since_s)[0], state.clock_s(since_s[0])
        if reason := _disagreement(record, position_m, clock_s, state.values["age"] + since_s[0]):
            reasons[state.gnss, state.svid] = reason
    return reasons


def _witnesses(ephemerides: Iterable[Ephemeris]) -> list[Ephemeris]:
    sound = (record for record in ephemerides if record.healthy and not record.predicted)
    return sorted(sound, key=attrgetter("epoch"))


def _disagreement(
    record: Ephemeris, position_m: Sequence[float], clock_s: float, age_s: float
) -> str | None:
    tolerance_m = _TOLERANCE_M + _GROWTH_M_PER_DAY2 * min(age_s / DAY_S, LONGEST_DAYS + 2) ** 2
    misses_m = {
        "orbit": dist(position_m, record.position_m(record.epoch)),
        "clock": abs(clock_s - record.clock_s(record.epoch)) * LIGHT_MPS,
    }
    for what, miss_m in misses_m.items():
        if not miss_m <= tolerance_m:
            amount = f"{miss_m:,.0f} m" if miss_m < 10_000 else f"{miss_m / 1000:,.0f} km"
            return f"its {what} is {amount} from the broadcast of {record.epoch}"
    return None
