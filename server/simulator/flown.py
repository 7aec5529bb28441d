"""Made-up GPS satellites that obey the forces on real ones, so that they can be predicted.

Those of `Constellation` keep to their ellipses, which no real satellite does. This needs NumPy.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from server.forecast import dynamics, sky
from server.forecast.dynamics import STEP_S, Surroundings, turned, turned_back
from server.forecast.elements import NAMES, fit_elements
from server.forecast.forces import cross, unit
from server.forecast.integrator import ORDER, Array, interpolate
from server.forecast.priors import PRIORS
from server.orbits.gnsstime import DAY_S, HOUR_S, WEEK_S, GpsTime
from server.orbits.gps import GpsEphemeris
from server.orbits.kepler import EARTH_RATE_RAD_PER_S, LIGHT_MPS, Vector
from server.simulator.constellation import Constellation

_SPACING_S = 2 * HOUR_S
_FITTED_S = np.linspace(-2 * HOUR_S, 2 * HOUR_S, 13)
_MARGIN_S = 6 * HOUR_S
POLE_RAD = 0.7e-6, 1.9e-6
_DAY_TOO_LONG_RAD = 5e-8
_BROADCAST_ERROR_M = 0.2


class FlownConstellation(Constellation):
    """For toes from `start` to `end`. A day costs about a twentieth of a second.

    `burns` gives a satellite's manoeuvre: its time, and the speed in m/s that it adds. The pole,
    the pressure of sunlight and the clocks' noise are the predictor's to find out.
    """

    def __init__(
        self,
        start: GpsTime,
        end: GpsTime,
        count: int = 31,
        seed: int = 0,
        burns: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        super().__init__(start, count, perigee=0.7)
        self._random = random = np.random.default_rng(seed)
        self._first, last = int(start - _MARGIN_S) // STEP_S, int(end + _MARGIN_S) // STEP_S
        self._times = times = np.arange(self._first, last + 1.0) * STEP_S
        around = Surroundings.between(self._first, last + ORDER)
        paths_m = self._fly(around, burns or {})
        days = (times - times[0]) / DAY_S
        x_rad, y_rad = (angle + 5e-9 * days for angle in POLE_RAD)
        to_fixed = sky.wobble(x_rad, y_rad, -_DAY_TOO_LONG_RAD * days)
        antennas_m = paths_m - random.uniform(0, 1.7, (count, 1)) * unit(paths_m)
        self._paths_m = turned((to_fixed @ around.to_rotating[: len(times)])[:, None], antennas_m)

        # Like a rubidium clock's, in metres and days.
        white, walk = random.normal(size=(2, count, len(times))) * (STEP_S / DAY_S) ** 0.5
        rates = random.normal(0, 100, (count, 1)) + random.normal(0, 0.2, (count, 1)) * days
        noise = 0.3 * white + (rates + 0.1 * walk.cumsum(1)) * STEP_S / DAY_S
        self._clocks_s = random.uniform(-3e-4, 3e-4, (count, 1)) + noise.cumsum(1) / LIGHT_MPS
        self._toes = range(int(start // _SPACING_S) * _SPACING_S, int(end) + 1, _SPACING_S)
        self._values = {svid: self._broadcast(svid) for svid in self._orbits}

    def position_m(self, svid: int, time: GpsTime) -> Vector | None:
        if svid not in self._orbits or not self._times[0] <= time <= self._times[-1]:
            return None
        x, y, z = self._positions_m(svid, np.array([time]))[0].tolist()
        return x, y, z

    def ephemeris(self, svid: int, toe: GpsTime, **changes: float) -> GpsEphemeris:
        values = self._values[svid][self._toes.index(int(toe))]
        return super().ephemeris(svid, toe, **values | changes)

    def _positions_m(self, svid: int, times: Array) -> Array:
        return interpolate(self._paths_m[:, svid - 1], times / STEP_S - self._first)

    def _fly(self, around: Surroundings, burns: Mapping[int, tuple[float, float]]) -> Array:
        """Inertial positions by step and satellite."""
        orbits = (replace(o, e=self._random.uniform(0.001, 0.02)) for o in self._orbits.values())
        near = [[o.position_m(self._times[0] + s) for s in (-0.5, 0, 0.5)] for o in orbits]
        before, here, after = np.array(near).swapaxes(0, 1)
        speed = after - before + cross(np.array([0, 0, EARTH_RATE_RAD_PER_S]), here)
        priors = PRIORS["gps"]
        pressures = self._random.normal(
            priors.means, priors.sigmas / 2, (len(here), priors.means.size)
        )
        place, speed = turned_back(around.to_rotating[0], np.array([here, speed]))
        states = np.hstack([place, speed, pressures[:, :-1]])
        steps = len(self._times) - 1
        paths_m = dynamics.fly(around, np.full(len(states), self._first), states, steps)
        for svid, (time, gain_mps) in burns.items():
            step, path_m = int(time // STEP_S) - self._first, paths_m[:, svid - 1]
            speed = interpolate(path_m, np.array([float(step)]), derivative=True)[0] / STEP_S
            state = np.hstack([path_m[step], speed + gain_mps * unit(speed), states[svid - 1, 6:]])
            epoch = np.array([self._first + step])
            path_m[step:] = dynamics.fly(around, epoch, state[None], steps - step)[:, 0]
        return paths_m

    def _broadcast(self, svid: int) -> list[dict[str, float]]:
        toes = np.array(self._toes, float)
        times = (toes[:, None] + _FITTED_S).ravel()
        wanted_m = self._positions_m(svid, times).reshape(len(toes), -1, 3)
        wanted_m += self._random.normal(0, _BROADCAST_ERROR_M, (len(toes), 1, 3))
        elements = fit_elements(GpsEphemeris, toes % WEEK_S, _FITTED_S, wanted_m)
        clocks_s = np.interp(times, self._times, self._clocks_s[svid - 1]).reshape(len(toes), -1)
        rows = np.hstack([elements, np.polyfit(_FITTED_S, clocks_s.T, 1).T])
        return [dict(zip((*NAMES, "af1", "af0"), row, strict=True)) for row in rows.tolist()]
