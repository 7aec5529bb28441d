"""The integrator and the forces, against conserved quantities and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import factorial, lpmv

from server.forecast import dynamics, forces
from server.forecast.dynamics import STEP_S, Surroundings
from server.forecast.forces import EARTH_RADIUS_M, GM
from server.forecast.integrator import integrate, interpolate
from server.orbits.gnsstime import DAY_S
from server.orbits.kepler import EARTH_RATE_RAD_PER_S
from tests.support.sky import NOW

DAY = DAY_S // STEP_S
FIRST = int(NOW) // STEP_S
# Like GPS at its most eccentric, Galileo and QZSS, each at perigee.
AXES_M, ECCENTRICITIES = np.array([26_560e3, 29_600e3, 42_164e3]), np.array([0.025, 0, 0.08])
PLACES = np.outer(AXES_M * (1 - ECCENTRICITIES), [0.6, 0.8, 0])
SPEEDS = np.outer(
    np.sqrt(GM / AXES_M * (1 + ECCENTRICITIES) / (1 - ECCENTRICITIES)), [-0.48, 0.36, 0.8]
)


def with_speeds(path):
    steps = np.arange(10.0, len(path) - 10)
    return interpolate(path, steps), interpolate(path, steps, derivative=True) / STEP_S


def potential(place):
    """Without the central term, summed from SciPy's Legendre functions."""
    r = np.linalg.norm(place, axis=-1)
    sine, longitude = place[..., 2] / r, np.arctan2(place[..., 1], place[..., 0])
    total = 0
    for (n, m), (c, s) in forces._HARMONICS.items():
        norm = np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
        shape = (
            (-1) ** m * lpmv(m, n, sine) * (c * np.cos(m * longitude) + s * np.sin(m * longitude))
        )
        total += (EARTH_RADIUS_M / r) ** n * norm * shape * 1e-6
    return GM / r * total


def test_two_weeks_of_an_ellipse_keep_energy_momentum_and_period():
    path = integrate(lambda _, r, v: forces.point_mass(r), PLACES, SPEEDS, STEP_S, 14 * DAY)
    place, speed = with_speeds(path)
    energy = (speed**2).sum(-1) / 2 - GM / np.linalg.norm(place, axis=-1)
    assert np.abs(energy * 2 * AXES_M / -GM - 1).max() < 1e-9
    momentum = np.cross(PLACES, SPEEDS)
    assert np.abs(np.cross(place, speed) - momentum).max() < 1e-9 * np.abs(momentum).max()
    for at, period_s in enumerate(2 * np.pi * np.sqrt(AXES_M**3 / GM)):
        back = interpolate(path[:, at], np.array([13.9 * DAY_S // period_s * period_s / STEP_S]))
        assert np.linalg.norm(back - PLACES[at]) < 0.5


def test_the_turning_earth_keeps_the_jacobi_integral():
    field, spin = forces.Geopotential(6), np.array([0, 0, EARTH_RATE_RAD_PER_S])

    def turn(step):
        c, s = (f(EARTH_RATE_RAD_PER_S * STEP_S * step) for f in (np.cos, np.sin))
        return np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])

    def pull(step, place, _):
        return forces.point_mass(place) + field(place @ turn(step).T) @ turn(step)

    place, speed = with_speeds(integrate(pull, PLACES, SPEEDS, STEP_S, 2 * DAY))
    fixed = np.array([row @ turn(step).T for step, row in enumerate(place, 10)])
    energy = (speed**2).sum(-1) / 2 - GM / np.linalg.norm(place, axis=-1) - potential(fixed)
    # In m^2/s^2. The terms of degree 3 alone swing by 0.5.
    assert np.ptp(energy - np.cross(place, speed) @ spin, axis=0).max() < 0.01


def test_the_field_is_the_gradient_of_its_potential():
    places = forces.unit(np.random.default_rng(1).normal(size=(20, 3))) * 7e6
    slopes = [(potential(places + step) - potential(places - step)) / 20 for step in 10 * np.eye(3)]
    assert np.abs(forces.Geopotential(6)(places) - np.transpose(slopes)).max() < 1e-10


@pytest.mark.parametrize("way", [1, -1], ids=["ahead", "back"])
def test_all_forces_agree_with_scipy(way):
    around = Surroundings.between(FIRST - DAY - 5, FIRST + DAY + 5)
    times = np.arange(-DAY - 5, DAY + 6) * STEP_S
    sun, moon = CubicSpline(times, around.sun_m), CubicSpline(times, around.moon_m)
    sizes, field = np.array([100, 1, 1, 3, 3, 1, 1, 1, 0.3, 0.02]), forces.Geopotential(6)

    def change(time, state):
        place, speed = state[None, :3], state[None, 3:]
        rotation = interpolate(around.to_rotating, np.array([time / STEP_S + DAY + 5]))[0]
        pull = forces.point_mass(place) + field(place @ rotation.T) @ rotation
        pull += np.tensordot(sizes, dynamics.pressures(place, speed, sun(time)), 1)
        for body, gm in (sun(time), forces.GM_SUN), (moon(time), forces.GM_MOON):
            pull += forces.third_body(place, body, gm) + forces.solid_tide(place, body, gm)
        return np.append(speed, pull)

    start, steps = np.append(PLACES[0], SPEEDS[0]), way * DAY // 4
    theirs = solve_ivp(change, (0, steps * STEP_S), start, "DOP853", rtol=1e-12, atol=1e-6)
    ours = dynamics.fly(around, np.array([FIRST]), np.append(start, sizes)[None], steps)
    assert np.linalg.norm(ours[-1, 0] - theirs.y[:3, -1]) < 0.02


@pytest.mark.parametrize("offset_s", [0, 100, 333])
def test_an_eclipse_lasts_as_long_wherever_the_steps_fall(offset_s):
    radius_m = 26_560e3
    rate = np.sqrt(GM / radius_m**3)
    angles = rate * (np.arange(-20, 20) * STEP_S + offset_s)
    up = np.stack([np.cos(angles), np.sin(angles), 0 * angles], 1)
    speed = np.cross([0, 0, rate], radius_m * up)
    light = forces.sunlit(radius_m * up, speed, np.array([-1.0, 0, 0]), STEP_S)
    expected_s = 2 * np.arcsin(EARTH_RADIUS_M / radius_m) / rate
    assert (1 - light).sum() * STEP_S == pytest.approx(expected_s, abs=0.01)
