"""Cuts a satellite's distance from its almanac into AlmanacPlus's polynomials, within a size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from alp.file import DURATION_UNIT_S
from alp.record import SEGMENTS_PER_GROUP, Segment
from server.forecast.integrator import Array

# Segments begin on half hours. The real one-day file has the first three durations.
_GRID = 3
_DURATIONS = 18, 21, 24, 27
_COUNTS = np.array([4, 5, 6])
_ORDERS = np.arange(_COUNTS[-1])
# An error across the line to the Earth changes a range by only a seventh as much as one along it.
# That weight would gain little more in range, and lose much in position.
_SIDEWAYS_WEIGHT = 1 / 3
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


def fit_segments(residuals_m: Array, up: Array, budget_bytes: float) -> list[Corrections]:
    """For each satellite, from [satellite, time, axis] at every 600 s of whole days.

    `up` holds unit vectors from the Earth's centre. The cuts make the sum of all squared errors
    the least that the budget allows, so an orbit that is hard to describe gets more of the bytes.
    """
    errors = [_squared_errors(residuals_m, duration) for duration in _DURATIONS]
    cheap, dear = _LOG_PRICES
    for _ in range(_HALVINGS):
        middle = (cheap + dear) / 2
        if _Plan(errors, np.exp(middle)).bytes > budget_bytes:
            cheap = middle
        else:
            dear = middle
    plan = _Plan(errors, np.exp(dear))
    return [_rounded(residuals_m[n], up[n], [*plan.cuts(n)][::-1]) for n in range(len(up))]


def _squared_errors(residuals_m: Array, duration: int) -> Array:
    """[count, axis, start, satellite], for a segment of that duration."""
    basis = np.linalg.qr(np.linspace(-1, 1, duration + 1)[:, None] ** _ORDERS)[0]
    windows = sliding_window_view(residuals_m, duration + 1, axis=1)[:, ::_GRID]
    explained = np.cumsum((windows @ basis) ** 2, axis=3)[..., _COUNTS - 1]
    errors = np.einsum("snat,snat->sna", windows, windows)[..., None] - explained
    return np.ascontiguousarray(errors.T)


class _Plan:
    """The cuts that make error plus price times bytes least, by dynamic programming."""

    def __init__(self, errors: list[Array], price: float) -> None:
        steps = np.array(_DURATIONS) // _GRID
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
        end = len(self._kinds) - 1
        while end:
            kind = self._kinds[end, satellite]
            counts = tuple(self._counts[end, kind, satellite].tolist())
            end -= _DURATIONS[kind] // _GRID
            yield _Cut(end * _GRID, _DURATIONS[kind], counts)


def _rounded(residuals_m: Array, up: Array, cuts: list[_Cut]) -> Corrections:
    triangle, wanted = _equations(residuals_m, up, cuts)
    exact = np.linalg.solve(triangle, wanted[..., None]).reshape(len(cuts), -1, 3)
    spans = float(_DURATIONS[-1] * DURATION_UNIT_S) ** _ORDERS
    largest = np.abs(exact).max(axis=(0, 2)) / spans
    exponents = np.ceil(np.log2(np.maximum(largest / _LARGEST, 2.0**_FINEST)))
    triangle = triangle * np.repeat(spans * 2**exponents, 3)
    integers = np.zeros(wanted.shape, int)
    # Highest order first, so that each lower one makes up for the rounding of those above it.
    for at in reversed(range(wanted.shape[1])):
        integers[:, at] = np.rint(wanted[:, at] / triangle[:, at, at]).clip(-(2**15), 2**15 - 1)
        wanted -= integers[:, at, None] * triangle[..., at]
    by_axis = integers.reshape(len(cuts), -1, 3).swapaxes(1, 2).tolist()
    segments = (
        Segment(cut.duration, tuple(tuple(a[:n]) for a, n in zip(axes, cut.counts, strict=True)))
        for cut, axes in zip(cuts, by_axis, strict=True)
    )
    return Corrections(tuple(map(int, exponents)), tuple(segments))


def _equations(residuals_m: Array, up: Array, cuts: list[_Cut]) -> tuple[Array, Array]:
    """Each segment's weighted least squares, as a triangle. The unknowns go by order, then axis."""
    starts, durations, counts = (np.array(column) for column in zip(*cuts, strict=True))
    ticks = np.arange(_DURATIONS[-1] + 1)
    samples = np.minimum(starts[:, None] + ticks, len(up) - 1)
    radial = up[samples, :, None] * up[samples, None, :]
    weights = radial + _SIDEWAYS_WEIGHT * (np.eye(3) - radial)
    weights *= (ticks <= durations[:, None])[..., None, None]
    used = (_ORDERS[:, None] < counts[:, None, :]).reshape(len(cuts), 1, -1)
    powers = (ticks[:, None] / ticks[-1]) ** _ORDERS
    slopes = np.einsum("stij,tk->stikj", weights, powers).reshape(len(cuts), 3 * len(ticks), -1)
    # A row for each coefficient that is not sent holds it at zero.
    q, triangle = np.linalg.qr(np.hstack([slopes * used, np.eye(used.shape[2]) * ~used]))
    targets = (weights @ residuals_m[samples, :, None]).reshape(len(cuts), 1, -1)
    return triangle, (targets @ q[:, : targets.shape[2]])[:, 0]
