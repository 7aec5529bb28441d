"""Makes an AlmanacPlus file of a forecast. No receiver has been given such a file."""

from math import atan2, cos, dist, hypot, sin
from typing import NamedTuple

import numpy as np

from alp import AlpFile
from alp.body import encode, marked
from alp.file import DURATION_UNIT_S, HEADER
from alp.record import CLOCK_UNITS, HEAD, TGD_UNIT_S, SatelliteRecord
from server.errors import FirstfixError
from server.forecast.forces import unit
from server.forecast.integrator import Array
from server.forecast.predictor import Forecast
from server.forecast.segments import ALL_DURATIONS, REAL_DURATIONS, fit_segments
from server.forecast.trust import LeftOut, distrust, misfit, nothing_left
from server.orbits.almanacplus import DAYS, AlpOrbit
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.gps import GpsAlmanac
from server.orbits.kepler import Kepler
from server.orbits.keplerian import KeplerAlmanac
from server.orbits.records import Ephemeris

# u-blox's files have about 10 kB for one day and 90 kB for 14.
_BYTES_PER_DAY = 9_000
_BASE_BYTES = 2_500
_MOST_BYTES = 99_950
# As in the real file, whose almanacs were those on the air.
_TOA_LEAD_S = 2 * DAY_S
_ALMANAC_SAMPLES = 60
_ALMANAC_ROUNDS = 4
# Each of these changes of `_elements` moves a satellite by some metres.
_NUDGES = np.array([1e-4, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-12])


class MadeAlmanacPlus(NamedTuple):
    file: AlpFile
    left_out: LeftOut


def make_almanacplus(forecast: Forecast, days: int) -> MadeAlmanacPlus:
    """GPS, from the whole hour at or before `forecast.at`. Raises FirstfixError if it cannot."""
    if days not in DAYS:
        raise ValueError(f"there is no AlmanacPlus file of {days} days")
    start = GpsTime(forecast.at // HOUR_S * HOUR_S)
    times = start + np.arange(0.0, days * DAY_S + 1, DURATION_UNIT_S)
    left_out = {key: why for key, why in forecast.left_out.items() if key[0] == "gps"}
    if not (satellites := [key for key in forecast.satellites if key[0] == "gps"]):
        raise nothing_left(left_out)
    if times[-1] > forecast.end:
        raise FirstfixError(
            f"the orbits can be predicted only until {GpsTime(forecast.end)}, "
            f"which is too soon for a {days}-day AlmanacPlus file"
        )
    forecast = forecast.only(satellites)
    errors_m = forecast.errors_m(times[[0, -1]]).max(axis=1)
    paths_m, clocks_s = forecast.positions_m(times), forecast.clocks_s(times)
    almanacs, clocks = {}, {}
    for n, satellite in enumerate(forecast.satellites):
        clock = np.polynomial.Polynomial.fit(times - start, clocks_s[n], 2).convert()
        almanac = _almanac(forecast.newest[n], times, paths_m[n], clock)
        if reason := distrust(errors_m[n]):
            left_out[satellite] = reason
        elif almanac is None:
            left_out[satellite] = "no almanac fits its orbit and clock"
        else:
            almanacs[n], clocks[n] = almanac, _clock_terms(clock)
    if not almanacs:
        raise nothing_left(left_out)

    residuals_m = np.array([paths_m[n] - _path_m(a.kepler, times) for n, a in almanacs.items()])
    budget = min(_BASE_BYTES + days * _BYTES_PER_DAY, _MOST_BYTES)
    durations = ALL_DURATIONS if budget == _MOST_BYTES else REAL_DURATIONS
    # Each record may need two bytes of padding, and two more for its last group's index.
    budget -= HEADER.size + len(almanacs) * (HEAD.size + 4)
    fits = fit_segments(residuals_m, unit(paths_m[[*almanacs]]), budget, durations)
    records = []
    for (n, almanac), fit in zip(almanacs.items(), fits, strict=True):
        record = SatelliteRecord(
            svid=almanac.svid,
            exponents=fit.exponents,
            tgd=round(forecast.group_delays_s[n] / TGD_UNIT_S),
            tow_s=round(start.tow_s),
            week=start.week,
            almanac_week=almanac.epoch.week,
            almanac=almanac.words(),
            duration=len(times) - 1,
            clock=clocks[n],
            segments=fit.segments,
        )
        # The rounded record is read back, at a step that falls on every part of a segment.
        orbit, checked = AlpOrbit(record, almanac), zip(times[::5], paths_m[n, ::5], strict=True)
        if reason := misfit(max(dist(orbit.position_m(t), true_m) for t, true_m in checked)):
            left_out["gps", almanac.svid] = reason
        else:
            records.append(marked(record))
    if not records:
        raise nothing_left(left_out)
    return MadeAlmanacPlus(encode(records), left_out)


def _clock_terms(clock: np.polynomial.Polynomial) -> tuple[int, ...]:
    # NumPy drops terms that are zero.
    terms = np.pad(clock.coef, (0, len(CLOCK_UNITS) - len(clock.coef)))
    return tuple(round(term / lsb) for term, lsb in zip(terms, CLOCK_UNITS, strict=True))


def _almanac(
    newest: Ephemeris, times: Array, path_m: Array, clock: np.polynomial.Polynomial
) -> GpsAlmanac | None:
    """The one that is nearest the whole path, which leaves the polynomials the least to do."""
    guess = newest.as_almanac(GpsTime(times[0] + _TOA_LEAD_S))
    if not isinstance(guess, KeplerAlmanac):
        return None
    # Steps of the golden ratio are in time with no part of the orbit.
    picked = (np.arange(_ALMANAC_SAMPLES) * (5**0.5 - 1) / 2 % 1 * len(times)).astype(int)
    toa, k = guess.epoch, guess.kepler

    def misses_m(x: Array) -> Array:
        return np.ravel(path_m[picked] - _path_m(Kepler(toa, **_elements(x)), times[picked]))

    # The eccentricity as a vector, since the perigee of a round orbit is nowhere.
    eccentricity = k.e * cos(k.omega), k.e * sin(k.omega)
    x = np.array([k.sqrt_a, *eccentricity, k.i0, k.omega0, k.omega + k.m0, k.omega_dot])
    slopes = misses_m(x) - np.array([misses_m(x + nudge) for nudge in np.diag(_NUDGES)])
    for _ in range(_ALMANAC_ROUNDS):
        x += _NUDGES * np.linalg.lstsq(slopes.T, misses_m(x), rcond=None)[0]
    since_s = toa - times[0]
    values = _elements(x) | {"af0": float(clock(since_s)), "af1": float(clock.deriv()(since_s))}
    almanac = GpsAlmanac.from_elements(newest.svid, toa, values)
    return None if almanac.defect() else almanac


def _elements(x: Array) -> dict[str, float]:
    sqrt_a, e_cos, e_sin, i0, omega0, latitude, omega_dot = x.tolist()
    omega = atan2(e_sin, e_cos)
    return {
        "sqrt_a": sqrt_a,
        "e": hypot(e_cos, e_sin),
        "i0": i0,
        "omega0": omega0,
        "omega": omega,
        "m0": latitude - omega,
        "omega_dot": omega_dot,
    }


def _path_m(kepler: Kepler, times: Array) -> Array:
    return np.array([kepler.position_m(time) for time in times.tolist()])
