"""What is believed of each constellation before its records are seen."""

from dataclasses import dataclass

import numpy as np

from server.forecast.integrator import Array

# The pole is within half an arc-second of the axis and moves a few thousandths of one a day. A
# day is up to a millisecond long or short, and the tides swing the Earth's angle by as much.
WOBBLE_RAD = np.array([2e-6, 2e-6, 1e-8, 1e-8, 8e-8, 4e-8, 4e-8])


@dataclass(frozen=True, slots=True)
class Priors:
    # For each of `dynamics.pressures`, in nm/s^2, and then for the antenna's offset in metres.
    means: Array
    sigmas: Array
    # How far each pressure term moves from one day to the next.
    wander: Array
    # One day's unexplained push along the track.
    gust: float
    # The scatter of the broadcast: radial, along the track and across it.
    noise_m: Array


def _priors(
    pressure: tuple[float, float],
    body: tuple[float, float],
    antenna_m: tuple[float, float],
    noise_m: tuple[float, float, float],
) -> Priors:
    """`pressure` and `antenna_m` are a mean and a deviation. `body` has two faces' deviations."""
    return Priors(
        means=np.array([pressure[0], *[0] * 9, antenna_m[0]], float),
        sigmas=np.array([pressure[1], 1, 1, *body, 1, 1, 1, 0.3, 0.02, antenna_m[1]]),
        wander=np.array([0.05, 0.005, 0.05, 0, 0, 0, 0, 0, 0.05, 0.001]),
        gust=0.002,
        noise_m=np.array(noise_m),
    )


PRIORS = {
    "gps": _priors((100, 30), (3, 3), (1, 1), (0.25, 1.5, 0.6)),
    "gal": _priors((100, 30), (6, 10), (0.8, 0.5), (0.25, 0.6, 0.4)),
    "bds": _priors((110, 40), (6, 6), (1.2, 1), (0.3, 1.5, 1)),
}
