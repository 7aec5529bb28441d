"""Fits the force model to a constellation's arcs, by least squares with priors.

Each satellite has its state at its newest sample, its pressure terms and its antenna's offset.
All share the Earth's wobble, which only satellites that fit well on their own have a say in.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt, tau

import numpy as np

from server.forecast import dynamics, sky
from server.forecast.dynamics import STEP_S, Steps, Surroundings, turned, turned_back
from server.forecast.forces import cross, unit
from server.forecast.history import Arc
from server.forecast.integrator import Array
from server.forecast.priors import PRIORS, WOBBLE_RAD, Priors
from server.orbits.gnsstime import DAY_S
from server.orbits.kepler import EARTH_RATE_RAD_PER_S

# A sample that misses by so many standard deviations is wrong. The first round is coarse.
_WRONG = (300, 20, 10)
ROUNDS = len(_WRONG)
_MOST_WRONG_RECORDS = 3
_USUAL_RMS, _POOR_RMS = 0.35, 3.0
_MANOEUVRE_M = 100
_TIDE_DAYS = 13.66  # the strongest tide in the length of the day
_DAY_STEPS = DAY_S // STEP_S
_SHARED = len(WOBBLE_RAD)


@dataclass(frozen=True, slots=True)
class Wobble:
    """The pole's place and drift, and how the Earth's turning runs ahead, around a time."""

    time: float
    terms: Array

    def shapes(self, times: Array) -> Array:
        """What each term does to the pole's x, its y and the angle of turning: (time, 3, term)."""
        days = (times - self.time) / DAY_S
        shapes = np.zeros((len(times), 3, _SHARED))
        shapes[:, 0, 0] = shapes[:, 1, 1] = 1
        shapes[:, 0, 2] = shapes[:, 1, 3] = shapes[:, 2, 4] = days
        phase = tau * days / _TIDE_DAYS
        shapes[:, 2, 5], shapes[:, 2, 6] = np.sin(phase), np.cos(phase) - 1
        shapes *= WOBBLE_RAD
        return shapes

    def matrices(self, times: Array) -> Array:
        return sky.wobble(*(self.shapes(times) @ self.terms).T)


@dataclass(slots=True, eq=False)
class Orbit:
    """`values` are a state for `dynamics.fly` at step `epoch`, then the antenna's offset."""

    arc: Arc
    epoch: int
    observed_m: Array
    values: Array
    # Set by each round.
    kept: Arc
    rms: float = 0
    drag_sigma_mps2: float = 0

    @property
    def antenna_m(self) -> float:
        """How much nearer to the Earth the broadcast puts it than its centre of mass."""
        return float(self.values[-1])


@dataclass(frozen=True, slots=True)
class _Equations:
    """Normal equations with the wobble's terms last. The priors of those are left out."""

    normal: Array
    right: Array
    # Turns a satellite's own terms into its mean push along the track, in m/s^2.
    drag: Array


class _MisfitError(Exception):
    """Why a satellite is left out."""


def fit_orbits(
    arcs: list[Arc], around: Surroundings, on_round: Callable[[], None]
) -> tuple[list[Orbit], Wobble, dict[int, str]]:
    priors = PRIORS[arcs[0].newest.gnss]
    orbits = [_first_guess(arc, around, priors) for arc in arcs]
    wobble = Wobble(float(np.median([arc.times[-1] for arc in arcs])), np.zeros(_SHARED))
    reasons = {}
    for wrong in _WRONG:
        if not orbits:
            break
        steps = max(orbit.epoch - int(orbit.arc.times[0]) // STEP_S for orbit in orbits)
        paths_m = fly(orbits, around, -steps)
        shifts = dynamics.sensitivities(around, epochs_of(orbits), paths_m, -1)
        equations = {}
        for at, orbit in enumerate(orbits):
            design, misses, drag = _linearised(
                orbit, paths_m[:, at], shifts[:, at], around, wobble, priors
            )
            try:
                normal, right = _screened(orbit, design, misses, wobble, priors, wrong)
                equations[orbit] = _Equations(normal, right, drag)
            except _MisfitError as error:
                reasons[orbit.arc.newest.svid] = str(error)
        orbits, wobble = list(equations), _adjust(equations, wobble)
        on_round()
    return orbits, wobble, reasons


def epochs_of(orbits: list[Orbit]) -> Steps:
    return np.array([orbit.epoch for orbit in orbits])


def fly(orbits: list[Orbit], around: Surroundings, steps: int) -> Array:
    states = np.array([orbit.values[:-1] for orbit in orbits])
    return dynamics.fly(around, epochs_of(orbits), states, steps)


def _first_guess(arc: Arc, around: Surroundings, priors: Priors) -> Orbit:
    time, epoch = arc.times[-1], int(arc.times[-1]) // STEP_S
    before, here, after = np.array([arc.sources[-1].position_m(time + s) for s in (-0.5, 0, 0.5)])
    speed = after - before + cross(np.array([0, 0, EARTH_RATE_RAD_PER_S]), here)
    state = turned_back(around.to_rotating[epoch - around.first], np.array([here, speed]))
    return Orbit(arc, epoch, arc.positions_m, np.concatenate([*state, priors.means]), arc)


def _linearised(
    orbit: Orbit, path_m: Array, shifts: Array, around: Surroundings, wobble: Wobble, priors: Priors
) -> tuple[Array, Array, Array]:
    """The design matrix and the misses, by sample and direction, in standard deviations."""
    times = orbit.arc.times
    back = orbit.epoch - times.astype(int) // STEP_S
    speed = np.gradient(path_m, -STEP_S, axis=0, edge_order=2)
    sun_m = around.sun_m[orbit.epoch - around.first - np.arange(len(path_m))]
    pushes = dynamics.pressures(path_m, speed, sun_m)
    kicks = -dynamics.kicks(shifts, pushes)
    gathered = kicks.cumsum(0) - (kicks + kicks[0]) / 2

    # The model is not the truth: each term may have been a little different on each day before.
    wandering = gathered[..., priors.wander > 0] * priors.wander[priors.wander > 0]
    days = range(_DAY_STEPS // 2, back[0], _DAY_STEPS)
    changes = [wandering[back] - wandering[np.minimum(back, day)] for day in days]
    marks = [gathered[np.minimum(back, day), :, -1:] for day in (0, *days, back[0])]
    gusts = list(np.diff(marks, axis=0) * priors.gust)
    up = unit(path_m[back])
    inertial = np.concatenate(
        [
            shifts[back],
            shifts[back] @ gathered[back],
            -up[..., None],
            shifts[back] @ np.concatenate(changes + gusts, -1),
        ],
        -1,
    )

    to_fixed = wobble.matrices(times) @ around.to_rotating[orbit.epoch - back - around.first]
    modelled_m = turned(to_fixed, path_m[back] - orbit.antenna_m * up)
    x, y, z = modelled_m.T
    tilts = np.array([[z, 0 * z, y], [0 * z, -z, -x], [-x, y, 0 * z]]).transpose(2, 0, 1)
    across = unit(cross(up, speed[back]))
    axes = np.stack([up, cross(across, up), across], 1) / priors.noise_m[:, None]
    fixed_axes = axes @ to_fixed.swapaxes(1, 2)
    design = np.concatenate([axes @ inertial, fixed_axes @ tilts @ wobble.shapes(times)], -1)
    drag = (pushes * unit(speed))[:, :_DAY_STEPS].sum(-1).mean(-1)
    return design, turned(fixed_axes, orbit.observed_m - modelled_m), drag


def _screened(
    orbit: Orbit, design: Array, misses: Array, wobble: Wobble, priors: Priors, wrong: float
) -> tuple[Array, Array]:
    """The normal equations without the few records that miss, judged with a wobble of its own."""
    arc, count = orbit.arc, design.shape[-1]
    weights, pulls = np.ones(count), np.zeros(count)
    own = slice(6, len(orbit.values))
    weights[:6], weights[own] = 0, priors.sigmas**-2.0
    pulls[own] = (priors.means - orbit.values[own]) * weights[own]
    pulls[-_SHARED:] = -wobble.terms

    kept, worst_m = np.ones(len(arc.times), bool), 0.0
    for _ in range(_MOST_WRONG_RECORDS + 1):
        rows = design[kept].reshape(-1, count)
        normal, right = rows.T @ rows + np.diag(weights), rows.T @ misses[kept].ravel() + pulls
        left = (misses - design @ _inverse(normal) @ right) * kept[:, None]
        sizes = np.linalg.norm(left, axis=1)
        worst_m = float(np.linalg.norm(left * priors.noise_m, axis=1).max())
        if sizes.max() < wrong:
            break
        kept &= [source is not arc.sources[sizes.argmax()] for source in arc.sources]
        if not kept[-1] or arc.where(kept).shortfall():
            break
    orbit.kept, orbit.rms = arc.where(kept), float(np.sqrt((sizes**2).sum() / kept.sum() / 3))
    if not (sizes.max() < wrong and orbit.rms < _POOR_RMS * wrong / _WRONG[-1]):
        if worst_m > _MANOEUVRE_M:
            raise _MisfitError(
                "it manoeuvred, or its PRN went to another satellite: "
                f"no one orbit comes within {worst_m / 1000:,.1f} km of all its records"
            )
        raise _MisfitError(f"its fit is poor: the orbit misses its records by {worst_m:.0f} m")
    # Where the records scatter more than is usual, they count for less against the priors.
    trust = (_USUAL_RMS / max(_USUAL_RMS, orbit.rms)) ** 2
    weights[-_SHARED:] = pulls[-_SHARED:] = 0
    normal, right = trust * rows.T @ rows, trust * rows.T @ misses[kept].ravel()
    return normal + np.diag(weights), right + pulls


def _adjust(equations: dict[Orbit, _Equations], wobble: Wobble) -> Wobble:
    """Solves for the wobble with each satellite's own terms eliminated, and then for those."""
    normal, right = np.eye(_SHARED), -wobble.terms
    inverses = {orbit: _inverse(e.normal[:-_SHARED, :-_SHARED]) for orbit, e in equations.items()}
    for orbit, e in equations.items():
        link = e.normal[-_SHARED:, :-_SHARED]
        normal += e.normal[-_SHARED:, -_SHARED:] - link @ inverses[orbit] @ link.T
        right += e.right[-_SHARED:] - link @ inverses[orbit] @ e.right[:-_SHARED]
    change = _inverse(normal) @ right
    for orbit, e in equations.items():
        own = inverses[orbit] @ (e.right[:-_SHARED] - e.normal[:-_SHARED, -_SHARED:] @ change)
        orbit.values += own[: len(orbit.values)]
        pressure = slice(6, 6 + len(e.drag))
        orbit.drag_sigma_mps2 = sqrt(e.drag @ inverses[orbit][pressure, pressure] @ e.drag)
    return Wobble(wobble.time, wobble.terms + change)


def _inverse(normal: Array) -> Array:
    """Scaled first, since the terms' units differ by many powers of ten."""
    scale = np.outer(*[np.diag(normal) ** -0.5] * 2)
    inverse: Array = np.linalg.inv(normal * scale) * scale
    return inverse
