"""Predicts a clock from its broadcast values, with noise that is learned for each clock."""

import numpy as np

from server.forecast.history import Arc
from server.forecast.integrator import Array
from server.orbits.gnsstime import DAY_S
from server.orbits.kepler import LIGHT_MPS


def predict_clock(arc: Arc, times: Array) -> tuple[Array, Array]:
    """The clock in seconds, and its standard deviation in metres."""
    seen, asked = (arc.times - arc.times[-1]) / DAY_S, (times - arc.times[-1]) / DAY_S
    line = np.polyfit(seen, arc.clocks_s, 1)
    values = (arc.clocks_s - np.polyval(line, seen)) * LIGHT_MPS

    def kernel(a: Array, b: Array) -> Array:
        low = np.where(a * b > 0, np.minimum(abs(a), abs(b)), 0)
        walk = low**2 * (3 * np.maximum(abs(a), abs(b)) - low) / 6
        return np.array(1e4 * (1 + a * b) + 0.09 * (a * b) ** 2 + 0.15 * low + 0.05 * walk)

    link = kernel(asked[:, None], seen)
    gain = link @ np.linalg.inv(kernel(seen[:, None], seen) + 0.02 * np.eye(len(seen)))
    variance = kernel(asked, asked) - (gain * link).sum(1)
    return np.polyval(line, asked) + gain @ values / LIGHT_MPS, np.sqrt(variance)
