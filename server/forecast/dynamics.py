"""The predictor's force model, flown for many satellites at once, each from its own epoch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from server.forecast import forces, sky
from server.forecast.forces import AU_M, GM_MOON, GM_SUN, cross, dot, unit
from server.forecast.integrator import Array, integrate

Steps = NDArray[np.int64]

STEP_S = 450
# The unit of the terms of `pressures`, in m/s^2.
_PRESSURE_UNIT = 1e-9
_GEOPOTENTIAL = forces.Geopotential(6)


@dataclass(frozen=True, slots=True)
class Surroundings:
    """What does not depend on the satellites, at each step from step `first` of GPS time."""

    first: int
    to_rotating: Array
    sun_m: Array
    moon_m: Array

    @classmethod
    def between(cls, first: int, last: int) -> "Surroundings":
        times = np.arange(first, last + 1.0) * STEP_S
        return cls(first, sky.to_rotating(times), *sky.sun_and_moon_m(times))


def turned(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def turned_back(matrices: Array, vectors: Array) -> Array:
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def pressures(position_m: Array, velocity_mps: Array, sun_m: Array) -> Array:
    """The shapes that sunlight and heat can give a force, along a new first axis.

    The body is a box with one face to the Earth and another turned to the Sun's side. Terms for
    its faces stay true as the Sun moves through the orbit's plane, which a Fourier series does not.
    """
    ray = sun_m - position_m
    range2 = dot(ray, ray)
    to_sun, up = ray / np.sqrt(range2), unit(position_m)
    light = forces.sunlit(position_m, velocity_mps, to_sun, STEP_S) * (AU_M**2 / range2)
    panel, third = forces.pressure_axes(position_m, to_sun)
    side, ahead = cross(up, panel), unit(velocity_mps)
    overhead, sideways = dot(up, to_sun), dot(side, to_sun)
    away, lift = -light * to_sun, light * overhead * up
    return _PRESSURE_UNIT * np.array(
        [
            away,  # the panels
            panel,  # the Y-bias
            light * third,  # panels that lag the Sun
            sideways * (away - 2 / 3 * light * side),  # the sunny side
            np.abs(overhead) * away - 2 / 3 * lift,  # the top and the bottom
            overhead * away,  # how those two differ
            lift,  # how they shine
            side,  # a radiator on the dark side
            ahead * dot(up, to_sun) - up * dot(ahead, to_sun),  # heat that comes out late
            ahead,  # whatever else changes the period
        ]
    )


def fly(around: Surroundings, epochs: Steps, states: Array, steps: int) -> Array:
    """Inertial positions by step and satellite. Negative `steps` go back in time.

    A state is a position, a velocity, and the size of each term of `pressures`.
    """
    way = -1 if steps < 0 else 1
    sizes = states[:, 6:].T[..., None]
    starts = epochs - around.first

    def acceleration(step: int, position_m: Array, velocity_mps: Array) -> Array:
        at = starts + way * step
        rotation = around.to_rotating.take(at, 0)
        sun_m, moon_m = around.sun_m.take(at, 0), around.moon_m.take(at, 0)
        total: Array = (
            (sizes * pressures(position_m, velocity_mps, sun_m)).sum(0)
            + forces.solid_tide(position_m, sun_m, GM_SUN)
            + forces.solid_tide(position_m, moon_m, GM_MOON)
            + forces.third_body(position_m, sun_m, GM_SUN)
            + forces.third_body(position_m, moon_m, GM_MOON)
            + turned_back(rotation, _GEOPOTENTIAL(turned(rotation, position_m)))
            + forces.point_mass(position_m)
        )
        return total

    return integrate(acceleration, states[:, :3], states[:, 3:6], way * STEP_S, abs(steps))


def sensitivities(around: Surroundings, epochs: Steps, path_m: Array, way: int) -> Array:
    """How each position of a path from `fly` moves with the first position and velocity: 3 x 6."""
    starts = epochs - around.first
    pole = around.to_rotating[starts, 2]

    def acceleration(step: int, shift: Array, _: Array) -> Array:
        return forces.gravity_gradient(path_m[step], pole) @ shift

    start = np.tile(np.eye(6), (len(epochs), 1, 1))
    return integrate(acceleration, start[:, :3], start[:, 3:], way * STEP_S, len(path_m) - 1)


def kicks(sensitivity: Array, pushes: Array) -> Array:
    """The change of the first state that does what a push does in one step: (step, 6, push).

    The flow is symplectic, so its inverse is its transpose with the halves swapped.
    """
    inverse = np.concatenate([-sensitivity[..., 3:], sensitivity[..., :3]], -1).swapaxes(-1, -2)
    return STEP_S * inverse @ pushes.transpose(1, 2, 0)
