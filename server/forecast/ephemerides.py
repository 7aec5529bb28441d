"""Dresses a forecast as ordinary ephemerides, which any receiver can use."""

from collections.abc import Iterator
from math import ceil, floor, sqrt

import numpy as np

from server.forecast.elements import NAMES, fit_elements, positions_m
from server.forecast.integrator import Array
from server.forecast.predictor import Forecast
from server.orbits.gnsstime import HOUR_S, SCALE_LAG_S, WEEK_S, GpsTime
from server.orbits.kepler import LIGHT_MPS
from server.orbits.outlook import EPHEMERIS_TYPES, SPACING_S, Outlook, Track

# Around toe. It is wider than the validity where programs pick the nearest toe, past or not.
_FITTED_S = {
    "gps": (-2 * HOUR_S, 2 * HOUR_S),
    "gal": (-2700, 3 * HOUR_S),
    "bds": (-1800, 7200),
}
# Chebyshev's points, which keep the worst miss small: it is at the ends.
_POINTS = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
_WORST_M = 3.0


def outlook_of(forecast: Forecast) -> Outlook:
    """Ephemerides from the forecast's `at` to its end, or for as long as their format can hold."""
    tracks, left_out = {}, dict(forecast.left_out)
    for satellite, newest in zip(forecast.satellites, forecast.newest, strict=True):
        gnss, spacing_s = satellite[0], SPACING_S[satellite[0]]
        # The first is the one whose toe has just passed, and the last outlasts the end.
        lag_s = SCALE_LAG_S[gnss]
        first = floor((forecast.at - lag_s) / spacing_s)
        last = ceil((forecast.end - lag_s - _FITTED_S[gnss][1] + 1) / spacing_s)
        toes = np.arange(first, max(first, last) + 1.0) * spacing_s + lag_s
        if rows := tuple(_rows(forecast.only({satellite}), toes)):
            epochs = range(int(toes[0]), int(toes[len(rows) - 1]) + 1, spacing_s)
            tracks[satellite] = Track(*satellite, newest.issued, epochs, rows)
        else:
            left_out[satellite] = "its prediction is too poor for an ephemeris to state"
    return Outlook(forecast.at, tracks, left_out)


def _rows(one: Forecast, toes: Array) -> Iterator[tuple[int, ...]]:
    """Each ephemeris's integers, up to the first that would not be true."""
    (newest,) = one.newest
    kind = EPHEMERIS_TYPES[newest.gnss]
    before_s, after_s = _FITTED_S[newest.gnss]
    offsets_s = before_s + (after_s - before_s) * _POINTS
    times = (toes[:, None] + offsets_s).ravel()
    wanted_m = one.antenna_positions_m(times).reshape(len(toes), -1, 3)
    tows_s = (toes - SCALE_LAG_S[kind.gnss]) % WEEK_S

    elements = fit_elements(kind, tows_s, offsets_s, wanted_m)
    misses_m = np.linalg.norm(positions_m(kind, elements, tows_s, offsets_s) - wanted_m, axis=-1)
    clocks_s = one.clocks_s(times).reshape(len(toes), -1)
    rate_step = kind.table.fields["af1"].scale
    rates = np.round(np.polyfit(offsets_s, clocks_s.T, 1)[0] / rate_step) * rate_step
    lines_s = clocks_s - rates[:, None] * offsets_s
    worst_m = np.maximum(misses_m.max(1), np.ptp(lines_s, axis=1) / 2 * LIGHT_MPS)
    bounds_m = one.errors_m(toes + after_s)[0]

    # What is not predicted, such as the group delay, is as it was last broadcast.
    values = dict(newest.values) | {"af2": 0, "long_fit": 0}
    for at, toe in enumerate(toes.tolist()):
        values.update(zip(NAMES, elements[at].tolist(), strict=True))
        values |= {
            "toe": tows_s[at],
            "toc": tows_s[at],
            "af0": lines_s[at].mean(),
            "af1": rates[at],
        }
        accuracy = kind.stating(sqrt(bounds_m[at] ** 2 + misses_m[at].mean() ** 2))
        if accuracy is None or not worst_m[at] <= _WORST_M:
            return
        # Neighbours differ, and so as a rule does a later prediction for the same toe.
        turn = int(toe // SPACING_S[kind.gnss] + newest.issued // HOUR_S)
        raw = kind.table.quantise(values) | accuracy | kind.predicted_issue(turn)
        if kind(newest.svid, GpsTime(toe), raw).defect():
            return
        yield kind.table.ordered(raw)
