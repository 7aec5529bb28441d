"""A stand-in for a forecast, with made-up satellites that move as real ones do."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import radians, sqrt, tau

import erfa
import numpy as np

from server.forecast import forces
from server.forecast import sky as heavens
from server.forecast.integrator import integrate, interpolate
from server.orbits.gnsstime import DAY_S, GpsTime
from tests.support import sky

_STEP_S = 450
_FIRST = sky.toe(-24)
_STEPS = 17 * DAY_S // _STEP_S
_POLE_RAD = radians(0.1 / 3600), radians(0.35 / 3600)
GPS = tuple(("gps", svid) for svid in range(1, 33))
OTHERS = ("gal", 5), ("bds", 8), ("glo", 3)
_RADII_M = {"gps": 26.56e6, "gal": 29.6e6, "bds": 42.164e6, "glo": 25.51e6}


@cache
def _paths_m():
    """Forces and frames are the true ones, not those that MGA-ANO is flown with."""
    times = _FIRST + _STEP_S * np.arange(_STEPS + 1.0)
    to_rotating, (sun, moon) = heavens.to_rotating(times), heavens.sun_and_moon_m(times)
    gravity, states = forces.Geopotential(4), []
    for gnss, svid in GPS + OTHERS:
        axes = erfa.rz(svid * 1.3, erfa.rx(radians(55), erfa.rz(tau * svid / 6, np.eye(3))))
        radius_m, e = _RADII_M[gnss], 0.002 + svid / 2000
        speed = sqrt(forces.GM / radius_m * (1 + e) / (1 - e))
        states.append((axes[0] * radius_m * (1 - e), axes[1] * speed))

    def pull(at, r, v):
        to_sun = forces.unit(sun[at] - r)
        return (
            forces.point_mass(r)
            + gravity(r @ to_rotating[at].T) @ to_rotating[at]
            + forces.third_body(r, sun[at], forces.GM_SUN)
            + forces.third_body(r, moon[at], forces.GM_MOON)
            - 0.95e-7 * to_sun * forces.sunlit(r, v, to_sun, _STEP_S)
        )

    path = integrate(pull, *np.array(states).swapaxes(0, 1), _STEP_S, _STEPS)
    return path @ (erfa.pom00(*_POLE_RAD, 0) @ to_rotating).swapaxes(1, 2)


@dataclass(frozen=True)
class FlownForecast:
    """`doubts` is how fast a satellite's error grows, in metres a day."""

    satellites: tuple = GPS + OTHERS
    at: GpsTime = sky.NOW
    end: GpsTime = sky.NOW.plus(15.01 * DAY_S)  # noqa: RUF009
    left_out: dict = field(default_factory=dict)
    doubts: dict = field(default_factory=dict)
    pole_rad = _POLE_RAD

    def only(self, satellites):
        return replace(self, satellites=tuple(s for s in self.satellites if s in satellites))

    @property
    def _rows(self):
        return np.array([(GPS + OTHERS).index(satellite) for satellite in self.satellites])

    @cached_property
    def newest(self):
        return tuple(self.broadcast(satellite, sky.toe(0)) for satellite in self.satellites)

    @property
    def group_delays_s(self):
        return (self._rows - 20) * 2.0**-31

    def positions_m(self, times):
        return interpolate(_paths_m()[:, self._rows], (times - _FIRST) / _STEP_S).swapaxes(0, 1)

    def clocks_s(self, times):
        since_s = times - self.at
        return (self._rows[:, None] - 15) * (2e-5 + 1e-12 * since_s + 1e-20 * since_s**2)

    def errors_m(self, times):
        rates = np.array([self.doubts.get(satellite, 4) for satellite in self.satellites])
        return np.outer(rates, np.maximum(0, times - self.at) / DAY_S)

    def broadcast(self, satellite, toe, **changes):
        """A GPS ephemeris of the osculating orbit, which is exact at its toe."""
        one = self.only([satellite])
        before, r, after = one.positions_m(toe + np.array([-0.5, 0, 0.5]))[0]
        spin = np.array([0, 0, 7.2921151467e-5])
        v = after - before + np.cross(spin, r)
        normal = forces.unit(np.cross(r, v))
        node = forces.unit(np.cross(spin, normal))
        e = np.cross(v, np.cross(r, v)) / forces.GM - forces.unit(r)
        omega, u = (np.arctan2(np.cross(node, x) @ normal, node @ x) for x in (e, r))
        size = np.linalg.norm(e)
        anomaly = np.arctan2(sqrt(1 - size**2) * np.sin(u - omega), size + np.cos(u - omega))
        elements = {
            "sqrt_a": (2 / np.linalg.norm(r) - v @ v / forces.GM) ** -0.5,
            "e": size,
            "i0": np.arccos(normal[2]),
            "omega0": np.arctan2(node[1], node[0]) + spin[2] * toe.tow_s,
            "omega": omega,
            "m0": anomaly - size * np.sin(anomaly),
            "af0": one.clocks_s(np.array([toe]))[0, 0],
        }
        for name, change in changes.items():
            elements[name] = elements.get(name, 0) + change
        return replace(sky.SKY.ephemeris(1, toe, **elements), svid=satellite[1])
