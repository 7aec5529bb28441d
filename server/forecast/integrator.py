"""Second-order equations of motion at a fixed step, and the values between the steps.

Störmer's multistep method needs one evaluation of the forces for each step, and NumPy's time
goes on the number of evaluations, not on the number of bodies.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# Takes the number of the step, the position and the velocity.
Acceleration = Callable[[int, Array, Array], Array]

ORDER = 10
# Enough to converge where the first ORDER steps span up to a seventh of a revolution.
_START_ROUNDS = 8


def integrate(
    acceleration: Acceleration, position: Array, velocity: Array, step_s: float, steps: int
) -> Array:
    """The positions after 0 to `steps` steps, along a new first axis. `step_s` may be negative.

    `acceleration` is called at whole steps only, and always at the first ORDER of them.
    """
    shape = position.shape
    places = np.empty((max(steps + 1, ORDER), position.size))
    pulls = np.empty_like(places)
    once, twice = _integrals()

    # Picard's iteration on a polynomial through the first accelerations.
    coasting = position.ravel() + np.outer(np.arange(ORDER) * step_s, velocity)
    pulls[:ORDER] = acceleration(0, position, velocity).ravel()
    for _ in range(_START_ROUNDS):
        for at in range(1, ORDER):
            places[at] = coasting[at] + step_s**2 * twice[at] @ pulls[:ORDER]
            speed = velocity + (step_s * once[at] @ pulls[:ORDER]).reshape(shape)
            pulls[at] = acceleration(at, places[at].reshape(shape), speed).ravel()
    places[:ORDER] = coasting + step_s**2 * twice[:ORDER] @ pulls[:ORDER]

    # The stride is kept, not taken from the positions, whose rounding errors are far larger.
    stride = step_s * velocity.ravel() + step_s**2 * (twice[-2] - twice[-3]) @ pulls[:ORDER]
    weights = np.array(
        [
            step_s**2 * (twice[-1] - 2 * twice[-2] + twice[-3]),
            step_s * (once[-1] - twice[-1] + twice[-2]),
        ]
    )
    for at in range(ORDER, steps + 1):
        growth, excess = weights @ pulls[at - ORDER : at]
        stride += growth
        places[at] = places[at - 1] + stride
        speed = (stride / step_s + excess).reshape(shape)
        pulls[at] = acceleration(at, places[at].reshape(shape), speed).ravel()
    return places[: steps + 1].reshape(-1, *shape)


@cache
def _integrals() -> tuple[Array, Array]:
    """Each Lagrange polynomial on the first ORDER steps, integrated once and twice to each step."""
    once, twice = np.empty((2, ORDER + 1, ORDER))
    for node in range(ORDER):
        terms = [Fraction(1)]
        for other in set(range(ORDER)) - {node}:
            pairs = zip([Fraction(0), *terms], [*terms, Fraction(0)], strict=True)
            terms = [Fraction(low - other * high, node - other) for low, high in pairs]
        for end in range(ORDER + 1):
            once[end, node] = sum(c * end**n / n for n, c in enumerate(terms, 1))
            twice[end, node] = sum(c * end ** (n + 1) / (n * n + n) for n, c in enumerate(terms, 1))
    return once, twice


def interpolate(samples: Array, places: Array, derivative: bool = False) -> Array:
    """Values at `places`, which count steps along the first axis. A derivative is per step."""
    first = np.clip(np.floor(places).astype(int) - ORDER // 2 + 1, 0, len(samples) - ORDER)
    gaps = (places - first)[:, None] - np.arange(ORDER)
    values = np.zeros((len(places), *samples.shape[1:]))
    for node in range(ORDER):
        weight, slope = np.ones(len(places)), np.zeros(len(places))
        for other in set(range(ORDER)) - {node}:
            if derivative:
                slope = (slope * gaps[:, other] + weight) / (node - other)
            weight = weight * gaps[:, other] / (node - other)
        chosen = slope if derivative else weight
        values += chosen.reshape(-1, *[1] * (samples.ndim - 1)) * samples[first + node]
    return values
