"""Makes MGA-ANO messages of a forecast. No receiver has been given such a message."""

from typing import NamedTuple

import numpy as np

from server.forecast.dynamics import turned, turned_back
from server.forecast.integrator import Array, interpolate
from server.forecast.predictor import Forecast
from server.forecast.receiver_model import (
    NOON_STEP,
    PARAMETERS,
    REACH_S,
    SINCE_NOON_S,
    STEP_S,
    Surroundings,
    paths_m,
)
from server.forecast.trust import LeftOut, distrust, misfit, nothing_left
from server.orbits import ano
from server.orbits.gnsstime import DAY_S, GpsTime, LeapTable
from server.orbits.predictions import Prediction

# Predict this much further than `days`, to reach the last midnight in every time scale.
EXTRA_DAYS = 1.01
# The order of the systems within a day, in real files.
_SYSTEMS = "gps", "glo", "gal", "bds"
# Real files of 2024 have this much more than the broadcast TGD for GPS. They have no group delay
# for Galileo and BeiDou.
_GPS_DELAY_BIAS_S = 5.3e-9
# The pressure and the Y-bias are held near what real files have: the usual value and the spread
# in m/s^2, against a misfit of one metre at each step.
_USUAL = np.array([1.1e-7, 0])
_SPREADS = np.array([5e-8, 2e-10])


class MadeAno(NamedTuple):
    """A satellite in `left_out` may still have messages for its first days."""

    messages: list[Prediction]
    left_out: LeftOut


def make_ano(forecast: Forecast, days: int, leaps: LeapTable) -> MadeAno:
    """For the UTC date of `forecast.at` and `days` more, as far as the forecast has whole days.

    The messages are in the order of real files. Raises FirstfixError if there would be none.
    """
    utc = leaps.to_utc(GpsTime(forecast.at))
    first = GpsTime.from_calendar(utc.year, utc.month, utc.day, 12)
    dates = [first.plus(n * DAY_S) for n in range(days + 1)]
    left_out, states = dict(forecast.left_out), []
    for gnss in _SYSTEMS:
        satellites = [key for key in forecast.satellites if key[0] == gnss]
        covered = [day for day in dates if ano.noon(gnss, day, leaps) + REACH_S <= forecast.end]
        if satellites and covered:
            states += _states(forecast.only(satellites), gnss, covered, leaps, left_out)
        else:
            left_out |= dict.fromkeys(satellites, "its orbits are too old to cover a whole day")
    if not states:
        raise nothing_left(left_out)
    states.sort(key=lambda state: (state.day, _SYSTEMS.index(state.gnss), state.svid))
    return MadeAno([ano.encode(state, first) for state in states], left_out)


def _states(
    forecast: Forecast, gnss: str, days: list[GpsTime], leaps: LeapTable, left_out: LeftOut
) -> list[ano.AnoState]:
    """One system's. Each is fitted to its own day, and so is its clock."""
    count = len(forecast.satellites)
    noons = np.array([ano.noon(gnss, day, leaps) for day in days])
    times = (noons[:, None] + SINCE_NOON_S).ravel()
    shape = count * len(days), len(SINCE_NOON_S)
    true_m = forecast.positions_m(times).reshape(*shape, 3).swapaxes(0, 1)
    drifts, biases = np.polyfit(SINCE_NOON_S, forecast.clocks_s(times).reshape(shape).T, 1)
    errors_m = forecast.errors_m(noons + REACH_S).ravel()

    # The fit uses the pole as it will be sent. UT1 is not predicted, and cancels out.
    unit_rad = ano.TABLE.fields["pole_x"].scale
    pole = np.rint(np.array(forecast.pole_rad) / unit_rad) * unit_rad
    poles = np.tile(pole, (shape[0], 1))
    fitted = _fit(Surroundings(np.tile(noons, count), np.zeros(shape[0]), poles, leaps), true_m)

    states = {}
    for at, parameters in enumerate(fitted.tolist()):
        n, day = at // len(days), days[at % len(days)]
        delay_s = forecast.group_delays_s[n] + _GPS_DELAY_BIAS_S if gnss == "gps" else 0
        values = dict(zip(PARAMETERS, parameters, strict=True))
        values |= {"pole_x": pole[0], "pole_y": pole[1], "ut1_utc": 0, "group_delay": delay_s}
        values |= _clock(biases[at], drifts[at], day - forecast.newest[n].epoch)
        try:
            if reason := distrust(errors_m[at]):
                raise ano.AnoError(reason)
            states[at] = ano.state_of(gnss, forecast.satellites[n][1], day, values).marked()
        except ano.AnoError as error:
            left_out.setdefault(forecast.satellites[n], str(error))
    if not states:
        return []

    # The rounded states are flown as a receiver would fly them.
    misses_m = np.linalg.norm(paths_m([*states.values()], leaps) - true_m[:, [*states]], axis=2)
    sound = []
    for state, miss_m in zip(states.values(), misses_m.max(axis=0), strict=True):
        if reason := misfit(miss_m):
            left_out.setdefault((gnss, state.svid), reason)
        else:
            sound.append(state)
    return sound


def _fit(around: Surroundings, true_m: Array) -> Array:
    """The PARAMETERS of each message. The first guess is so near that one step is enough."""
    path_m = turned_back(around.to_earth, true_m)
    velocity = interpolate(path_m, np.array([float(NOON_STEP)]), derivative=True)[0] / STEP_S
    guess = np.hstack([path_m[NOON_STEP], velocity, np.tile(_USUAL, (len(velocity), 1))])
    # In these units the normal equations are well conditioned, and the priors have weight 1.
    units = np.array([1, 1, 1, 1e-4, 1e-4, 1e-4, *_SPREADS])
    slopes = around.sensitivities(path_m).swapaxes(0, 1).reshape(len(guess), -1, 8) * units
    misses = (path_m - around.fly(guess)).swapaxes(0, 1).reshape(len(guess), -1)
    normal = slopes.swapaxes(1, 2) @ slopes + np.diag([0] * 6 + [1] * 2)
    fitted: Array = guess + units * turned(np.linalg.inv(normal), turned_back(slopes, misses))
    return fitted


def _clock(at_noon_s: float, drift: float, since_newest_s: float) -> dict[str, float]:
    """The terms count from whole days back, as in real files: from before the newest record."""
    age_s = max(0, np.ceil(since_newest_s / DAY_S)) * DAY_S
    unit = ano.TABLE.fields["af1"].scale
    af1 = round(drift / unit) * unit
    return {"age": age_s, "af1": af1, "af0": at_noon_s - af1 * age_s}
