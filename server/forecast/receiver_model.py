"""What a receiver is taken to do with MGA-ANO: the frames and forces that real files imply.

It is poorer than the predictor's model on purpose. No receiver was at hand to confirm it.
"""

from collections.abc import Callable, Sequence

import erfa
import numpy as np

from server.forecast import forces, receiver_sky, sky
from server.forecast.dynamics import turned, turned_back
from server.forecast.integrator import Array, integrate, interpolate
from server.orbits.ano import AnoState
from server.orbits.gnsstime import DAY_S, GPS_EPOCH_JD, GpsTime, LeapTable

# A message serves its own day, and its state is at noon.
REACH_S = DAY_S // 2
STEP_S = 450
NOON_STEP = REACH_S // STEP_S
SINCE_NOON_S = np.arange(-NOON_STEP, NOON_STEP + 1.0) * STEP_S
# What is flown: the position, the velocity, and the sizes of the two pressure terms.
PARAMETERS = "x", "y", "z", "vx", "vy", "vz", "pressure", "y_bias"
_GEOPOTENTIAL = forces.Geopotential(4)


class Surroundings:
    """The Earth, the Sun and the Moon, by step and message, from half a day before each noon."""

    def __init__(self, noons: Array, ut1_utc_s: Array, poles_rad: Array, leaps: LeapTable) -> None:
        distinct, which = np.unique(noons, return_inverse=True)
        times = SINCE_NOON_S[:, None] + distinct
        tt = sky.julian_tt(times)
        self._sun_m = receiver_sky.sun_m(times)[:, which]
        self._moon_m = receiver_sky.moon_m(times)[:, which]
        utc_lags_s = np.array([leaps.offset_s(leaps.to_utc(GpsTime(noon))) for noon in distinct])
        ut1_s = (times - utc_lags_s)[:, which] + ut1_utc_s
        sidereal = erfa.gmst82(GPS_EPOCH_JD, ut1_s / DAY_S) + erfa.eqeq94(*tt)[:, which]
        # IAU 1976 precession, IAU 1980 nutation, apparent sidereal time, then the pole.
        self.to_earth: Array = erfa.c2teqx(
            erfa.pnm80(*tt)[:, which], sidereal, erfa.pom00(*poles_rad.T, 0)
        )

    def fly(self, parameters: Array) -> Array:
        """Inertial positions, by step and message."""
        sizes = parameters[:, 6:, None]

        def acceleration(at: int, position_m: Array) -> Array:
            to_earth = self.to_earth[at]
            return (
                (self._pressures(at, position_m) @ sizes)[..., 0]
                + forces.third_body(position_m, self._sun_m[at], forces.GM_SUN)
                + forces.third_body(position_m, self._moon_m[at], forces.GM_MOON)
                + turned_back(to_earth, _GEOPOTENTIAL(turned(to_earth, position_m)))
                + forces.point_mass(position_m)
            )

        return _both_ways(acceleration, parameters[:, :3], parameters[:, 3:6])

    def sensitivities(self, path_m: Array) -> Array:
        """How each position of a path moves with the parameters: 3 x 8, by step and message."""
        pole = self.to_earth[NOON_STEP, :, 2]

        def acceleration(at: int, shift: Array) -> Array:
            pull = forces.gravity_gradient(path_m[at], pole) @ shift
            pull[..., 6:] += self._pressures(at, path_m[at])
            return pull

        start = np.tile(np.eye(6, len(PARAMETERS)), (len(pole), 1, 1))
        return _both_ways(acceleration, start[:, :3], start[:, 3:])

    def _pressures(self, at: int, position_m: Array) -> Array:
        """The two directions, as columns. There is no shadow, and the Sun's distance is ignored."""
        to_sun = forces.unit(self._sun_m[at] - position_m)
        return np.stack([-to_sun, forces.pressure_axes(position_m, to_sun)[0]], axis=-1)


def paths_m(states: Sequence[AnoState], leaps: LeapTable) -> Array:
    """Earth-fixed positions at SINCE_NOON_S: [step, message, axis]."""
    values = np.array(
        [[s.values[name] for name in (*PARAMETERS, "ut1_utc", "pole_x", "pole_y")] for s in states]
    )
    noons = np.array([state.time(leaps) for state in states])
    around = Surroundings(noons, values[:, 8], values[:, 9:], leaps)
    return turned(around.to_earth, around.fly(values[:, :8]))


def positions_m(path_m: Array, since_noon_s: Array) -> Array:
    """Between the steps of one message's path, or of all."""
    if np.abs(since_noon_s).max() > REACH_S:
        raise ValueError("a message serves only half a day either side of its noon")
    return interpolate(path_m, since_noon_s / STEP_S + NOON_STEP)


def _both_ways(acceleration: Callable[[int, Array], Array], place: Array, speed: Array) -> Array:
    def one_way(way: int) -> Array:
        def pull(step: int, position: Array, _: Array) -> Array:
            return acceleration(NOON_STEP + way * step, position)

        return integrate(pull, place, speed, way * STEP_S, NOON_STEP)

    return np.concatenate([one_way(-1)[:0:-1], one_way(1)])
