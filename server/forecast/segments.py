"""Cuts a satellite's distance from its almanac into AlmanacPlus's polynomials, within a size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from alp.file import DURATION_UNIT_S
from alp.record import SEGMENTS_PER_GROUP, Segment
from server.forecast.integrator import Array

# In 600 s. The real one-day file has just these durations.
REAL_DURATIONS = range(18, 25, 3)
# Those in between let a segment end where the orbit suits it, which takes 10% off the error.
ALL_DURATIONS = range(18, 25)
_LONGEST = 24
_COUNTS = np.array([4, 5, 6])
_ORDERS = np.arange(_COUNTS[-1])
_TICKS = np.arange(_LONGEST + 1)
_POWERS = (_TICKS[:, None] / _LONGEST) ** _ORDERS
# An error across the line to the Earth changes a range by only a seventh as much as one along it.
# A fit that weighs it less gains in range, and loses in distance from the orbit.
_SIDEWAYS_WEIGHTS = 0.33, 0.45, 0.6, 0.75, 1
# For 95% of the ranges and, if the size allows, of the distances. The aim is 3 m with the clock.
_BOUND_M = 2.85
# The finest units that the real file has for each order.
_FINEST = np.array([-2, -16, -28, -41, -55, -70])
# Leaves room in 16 bits for making up for the rounding of higher orders.
_LARGEST = 30_000
# Flags and duration, and a share of the index.
_OVERHEAD_BYTES = 2 + 2 / SEGMENTS_PER_GROUP
# Prices of a byte in square metres, from "never mind the size" to "never mind the error".
_LOG_PRICES = -6.0, 14.0
_HALVINGS = 11


class Corrections(NamedTuple):
    exponents: tuple[int, ...]
    segments: tuple[Segment, ...]


class _Cut(NamedTuple):
    start: int
    duration: int
    counts: tuple[int, ...]


def fit_segments(
    residuals_m: Array, up: Array, budget_bytes: float, durations: range
) -> list[Corrections]:
    """For each satellite, from [satellite, time, axis] at every 600 s of whole days.

    `up` holds unit vectors from the Earth's centre. The cuts make the sum of all squared errors
    the least that the budget allows, so an orbit that is hard to describe gets more of the bytes.
    """
    errors = [_squared_errors(residuals_m, duration, durations.step) for duration in durations]
    cheap, dear = _LOG_PRICES
    for _ in range(_HALVINGS):
        middle = (cheap + dear) / 2
        if _Plan(errors, durations, np.exp(middle)).bytes > budget_bytes:
            cheap = middle
        else:
            dear = middle
    plan = _Plan(errors, durations, np.exp(dear))
    problems = [_Problem(residuals_m[n], up[n], [*plan.cuts(n)][::-1]) for n in range(len(up))]
    return _balanced(problems)


def _balanced(problems: list["_Problem"]) -> list[Corrections]:
    """The best fit in range, or as much nearer in distance as is needed and the range can spare."""
    chosen: list[Corrections] = []
    for weight in _SIDEWAYS_WEIGHTS:
        fits, errors_m = zip(*(problem.solve(weight) for problem in problems), strict=True)
        range_m, distance_m = np.percentile(np.hstack(errors_m), 95, axis=1)
        if range_m <= _BOUND_M or not chosen:
            chosen = list(fits)
        if range_m > _BOUND_M or distance_m <= _BOUND_M:
            break
    return chosen


def _squared_errors(residuals_m: Array, duration: int, grid: int) -> Array:
    """[count, axis, start, satellite], for a segment of that duration."""
    basis = np.linalg.qr(np.linspace(-1, 1, duration + 1)[:, None] ** _ORDERS)[0]
    windows = sliding_window_view(residuals_m, duration + 1, axis=1)[:, ::grid]
    explained = np.cumsum((windows @ basis) ** 2, axis=3)[..., _COUNTS - 1]
    errors = np.einsum("snat,snat->sna", windows, windows)[..., None] - explained
    return np.ascontiguousarray(errors.T)


class _Plan:
    """The cuts that make error plus price times bytes least, by dynamic programming."""

    def __init__(self, errors: list[Array], durations: range, price: float) -> None:
        self._durations = durations
        steps = np.array(durations) // durations.step
        last, satellites = errors[0].shape[2] - 1 + steps[0], errors[0].shape[3]
        # By the node at which a segment ends.
        costs = np.full((last + 1, len(steps), satellites), np.inf)
        self._counts = np.zeros((last + 1, len(steps), satellites, 3), int)
        for kind, (step, error) in enumerate(zip(steps, errors, strict=True)):
            priced = error + 2 * price * _COUNTS[:, None, None, None]
            costs[step:, kind] = priced.min(axis=0).sum(axis=0) + price * _OVERHEAD_BYTES
            self._counts[step:, kind] = _COUNTS[priced.argmin(axis=0)].transpose(1, 2, 0)
        best = np.full((last + 1, satellites), np.inf)
        best[0] = 0
        for end in range(steps[0], last + 1):
            # A segment that would begin before the file already costs infinity.
            costs[end] += best[np.maximum(end - steps, 0)]
            best[end] = costs[end].min(axis=0)
        self._kinds = costs.argmin(axis=1)
        self.bytes = sum(
            2 * sum(cut.counts) + _OVERHEAD_BYTES for n in range(satellites) for cut in self.cuts(n)
        )

    def cuts(self, satellite: int) -> Iterator[_Cut]:
        """From the last to the first."""
        end, grid = len(self._kinds) - 1, self._durations.step
        while end:
            kind = self._kinds[end, satellite]
            counts = tuple(self._counts[end, kind, satellite].tolist())
            end -= self._durations[kind] // grid
            yield _Cut(end * grid, self._durations[kind], counts)


class _Problem:
    """One satellite's segments, fitted all at once. The unknowns go by order, then axis."""

    def __init__(self, residuals_m: Array, up: Array, cuts: list[_Cut]) -> None:
        starts, durations, counts = (np.array(column) for column in zip(*cuts, strict=True))
        samples = np.minimum(starts[:, None] + _TICKS, len(up) - 1)
        self._cuts, self._targets_m, self._up = cuts, residuals_m[samples], up[samples]
        self._inside = durations[:, None] >= _TICKS
        self._used = (_ORDERS[:, None] < counts[:, None, :]).reshape(len(cuts), -1)

    def solve(self, sideways: float) -> tuple[Corrections, Array]:
        """The corrections, and their range errors and distances at every tick."""
        radial = self._up[..., :, None] * self._up[..., None, :]
        weights = (radial + sideways**2 * (np.eye(3) - radial)) * self._inside[..., None, None]
        corrections, coefficients = self._rounded(*self._equations(weights))
        misses_m = self._targets_m - _POWERS @ coefficients
        # Without its last tick, a segment's ends count no more than any other part of it.
        whole = (misses_m**2).sum(-1)[:, :-1][self._inside[:, 1:]]
        along = (misses_m * self._up).sum(-1)[:, :-1][self._inside[:, 1:]] ** 2
        return corrections, np.sqrt([0.98**2 * along + (whole - along) / 49, whole])

    def _equations(self, weights: Array) -> tuple[Array, Array]:
        """Each segment's weighted least squares, as a triangle and its right side."""
        used, shape = self._used, self._used.shape
        normal = np.einsum("stij,tk,tl->skilj", weights, _POWERS, _POWERS, optimize=True)
        normal = normal.reshape(*shape, -1) * used[:, None] * used[..., None]
        right = _POWERS.T @ (weights @ self._targets_m[..., None])[..., 0]
        # A coefficient that is not sent is held at zero.
        lower = np.linalg.cholesky(normal + np.eye(shape[1]) * ~used[:, None])
        wanted = np.linalg.solve(lower, (right.reshape(shape) * used)[..., None])
        return lower.swapaxes(1, 2), wanted[..., 0]

    def _rounded(self, triangle: Array, wanted: Array) -> tuple[Corrections, Array]:
        """As they are sent, and as the factors of _POWERS."""
        shape = len(self._cuts), len(_ORDERS), 3
        exact = np.linalg.solve(triangle, wanted[..., None]).reshape(shape)
        spans = float(_LONGEST * DURATION_UNIT_S) ** _ORDERS
        largest = np.abs(exact).max(axis=(0, 2)) / spans
        exponents = np.ceil(np.log2(np.maximum(largest / _LARGEST, 2.0**_FINEST)))
        units = np.repeat(spans * 2**exponents, 3)
        triangle, integers = triangle * units, np.zeros(wanted.shape, int)
        # Highest order first, so that each lower one makes up for the rounding of those above it.
        for at in reversed(range(wanted.shape[1])):
            integers[:, at] = np.rint(wanted[:, at] / triangle[:, at, at]).clip(-(2**15), 2**15 - 1)
            wanted -= integers[:, at, None] * triangle[..., at]
        segments = tuple(
            Segment(cut.duration, tuple(tuple(a[:n]) for a, n in zip(xyz, cut.counts, strict=True)))
            for cut, xyz in zip(
                self._cuts, integers.reshape(shape).swapaxes(1, 2).tolist(), strict=True
            )
        )
        return Corrections(tuple(map(int, exponents)), segments), (integers * units).reshape(shape)
