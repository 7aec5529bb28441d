"""Predicts clocks from their broadcast values, with noise that is learned for each clock.

A clock is a parabola plus random walks of its phase, its frequency and its drift. Caesium,
rubidium and hydrogen clocks differ a hundredfold in each, so every kind on a grid is tried and
weighed by how well it explains the history. Metres and days are the units throughout.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from server.forecast.history import Arc
from server.forecast.integrator import Array
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.orbits.kepler import LIGHT_MPS

_PHASE_WALKS = 0.01, 0.04, 0.15, 0.6, 2.5, 10
_FREQUENCY_WALKS = 0.001, 0.005, 0.025, 0.12, 0.6, 3
_DRIFTS = 0.03, 0.15, 0.6, 4
# For each kind of clock, the weight of each part of `_covariances`.
_KINDS = np.array(
    [
        (1, phase, frequency, drift**2, drift / 1000)
        for phase, frequency, drift in product(_PHASE_WALKS, _FREQUENCY_WALKS, _DRIFTS)
    ]
)
# A constellation's clocks are of few kinds. The even prior counts as this many clocks among them.
_EVEN_PRIOR = 4
_SAMPLES_APART_S = 2 * HOUR_S
# The errors of the broadcast: of each record, of each GPS upload, and of the others for some hours.
_RECORD_M, _UPLOAD_M, _SLOW_M, _SLOW_DAYS = 0.1, 0.1, 0.2, 0.15
# An upload's frequency is as uncertain as if it had been measured over this long.
_UPLOAD_DAYS = 3


@dataclass(frozen=True, slots=True)
class _Points:
    """Values of a clock at `days`, as the ground foresaw them at `known`."""

    days: Array
    known: Array


def predict_clocks(arcs: list[Arc], times: Array) -> list[tuple[Array, Array]]:
    """For each clock of one constellation: its values in seconds, and their deviation in metres."""
    fits = [_Fit(arc, times) for arc in arcs]
    likelihoods = np.array([fit.likelihoods for fit in fits])
    prior = np.ones(len(_KINDS))
    for _ in range(5):
        weights = likelihoods * prior
        weights /= weights.sum(1, keepdims=True)
        prior = weights.sum(0) + _EVEN_PRIOR / len(_KINDS)
    return [fit.blend(own) for fit, own in zip(fits, weights, strict=True)]


class _Fit:
    """One clock as a Gaussian process of each kind."""

    def __init__(self, arc: Arc, times: Array) -> None:
        known = _measured(arc)
        used = np.append(np.diff((arc.times[-1] - arc.times) // _SAMPLES_APART_S) != 0, True)
        origin = known[-1]
        seen = _Points((arc.times[used] - origin) / DAY_S, (known[used] - origin) / DAY_S)
        clocks_s = arc.clocks_s[used]
        line = np.polyfit(seen.days, clocks_s, 1)
        values = (clocks_s - np.polyval(line, seen.days)) * LIGHT_MPS
        self._seen, self._days = seen, (times - origin) / DAY_S
        self._line_s = np.polyval(line, self._days)

        parts = _covariances(seen, seen)
        parts[0] += _RECORD_M**2 * np.eye(len(values))
        age, same = seen.days - seen.known, seen.known[:, None] == seen.known
        parts[1] += same * np.outer(age, age) / _UPLOAD_DAYS
        if arc.newest.gnss == "gps":
            parts[0] += same * _UPLOAD_M**2
        else:
            parts[0] += _SLOW_M**2 * np.exp(-abs(seen.days[:, None] - seen.days) / _SLOW_DAYS)
        covariance = np.tensordot(_KINDS, parts, 1)

        # The deviation is smooth, so a few days stand for all.
        self._nodes = np.linspace(0, max(1, self._days[-1]) ** 0.5, 12) ** 2
        nodes = _Points(self._nodes, self._nodes)
        links = np.tensordot(_KINDS, _covariances(seen, nodes), 1)
        solved = np.linalg.solve(covariance, np.dstack([links, np.tile(values, (len(_KINDS), 1))]))
        self._gains = solved[..., -1]
        self._means = (links * solved[..., -1:]).sum(1)
        own = _KINDS @ _covariances(nodes, nodes).diagonal(axis1=1, axis2=2)
        self._variances = own - (links * solved[..., :-1]).sum(1)
        log = -(self._gains @ values + np.linalg.slogdet(covariance)[1]) / 2
        self.likelihoods = np.exp(log - log.max())

    def blend(self, weights: Array) -> tuple[Array, Array]:
        links = _covariances(_Points(self._days, self._days), self._seen)
        values_m = np.einsum("pts,ps->t", links, (_KINDS.T * weights) @ self._gains)
        spread = weights @ (self._variances + (self._means - weights @ self._means) ** 2)
        return self._line_s + values_m / LIGHT_MPS, np.interp(self._days, self._nodes, spread**0.5)


def _measured(arc: Arc) -> Array:
    """When the ground last measured the clock, for each sample."""
    if arc.newest.gnss == "bds":
        # AODC is the age in hours. It runs up while an older satellite is out of China's sight.
        hours = [record.epoch // HOUR_S - record.raw["iodc"] for record in arc.sources]
        return np.maximum.accumulate(np.array(hours, float)) * HOUR_S
    return _uploads(arc) if arc.newest.gnss == "gps" else arc.times


def _uploads(arc: Arc) -> Array:
    """A GPS satellite is loaded about once a day, and sends one prediction until the next time.

    Taking its records for new measurements makes the error half as large again. The first
    record of an upload has a toe just short of the hour. If that one was not heard, the upload
    shows as a step in the clock.
    """
    known = [arc.times[0] - 2 * HOUR_S]
    for at in range(1, len(arc.times)):
        last, record = arc.sources[at - 1 : at + 1]
        time, gap_s = arc.times[at], arc.times[at] - arc.times[at - 1]
        middle = (record.epoch + last.epoch) / 2
        step_m = abs(record.clock_s(middle) - last.clock_s(middle)) * LIGHT_MPS
        # An upload's second record can be short of the hour too.
        second = last.epoch % HOUR_S and gap_s < 3 * HOUR_S and record.epoch - last.epoch > HOUR_S
        if record is last:
            known.append(known[-1])
        elif record.epoch % HOUR_S and not second:
            known.append(time - HOUR_S)
        elif step_m > 0.3 + 1.5 * gap_s / DAY_S or time - known[-1] > 28 * HOUR_S:
            known.append(time - min(12 * HOUR_S, (gap_s + HOUR_S) / 2))
        else:
            known.append(known[-1])
    return np.array(known)


def _covariances(rows: _Points, columns: _Points) -> Array:
    """Of the line, the walks of phase and frequency, the drift, and the drift's walk."""
    a, b, s, t = rows.days[:, None], columns.days, rows.known[:, None], columns.known
    # Each walk starts at day 0 and runs both ways. The flat prior on the line makes that general.
    shared = np.where(s * t > 0, np.minimum(abs(s), abs(t)), 0)
    sums, products = (a + b) * np.sign(s), a * b
    walk = shared * (products - shared * (sums / 2 - shared / 3))
    inner = (sums**2 + 2 * products) / 3 - shared * (sums / 2 - shared / 5)
    run = shared * (products**2 - shared * (products * sums - shared * inner))
    return np.array([1e4 * (1 + products), shared, walk, products**2, run])
