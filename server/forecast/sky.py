"""The Sun, the Moon and the Earth's orientation, all from ERFA. The inertial frame is the GCRS."""

from collections.abc import Callable

import erfa  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from server.forecast.forces import AU_M
from server.forecast.integrator import ORDER, Array, interpolate
from server.orbits.gnsstime import DAY_S, GPS_EPOCH_JD, HOUR_S, TT_AHEAD_S, GpsTime, LeapTable

# ERFA's series are slow, and what they give is smooth.
_NODE_S = 12 * HOUR_S


def julian_tt(times: Array) -> tuple[float, Array]:
    return GPS_EPOCH_JD, (times + TT_AHEAD_S) / DAY_S


def sun_and_moon_m(times: Array) -> tuple[Array, Array]:
    # The bare function does not warn of dates after 2100, where it is still good enough.
    sun = _smooth(lambda *date: -erfa.ufunc.epv00(*date)[0]["p"], times)
    return sun * AU_M, _smooth(lambda *date: erfa.moon98(*date)["p"], times) * AU_M


def to_rotating(times: Array) -> Array:
    """Matrices from the GCRS to the Earth's frame before polar motion.

    UT1 is taken as UTC at the first time, and runs on evenly through a leap second. Being up to
    0.9 s out turns only the Sun and the Moon, since the way back undoes it.
    """
    leaps = LeapTable()
    ut1_s = times - leaps.offset_s(leaps.to_utc(GpsTime(times[0])))
    matrices: Array = erfa.rz(erfa.era00(GPS_EPOCH_JD, ut1_s / DAY_S), _smooth(erfa.c2i06a, times))
    return matrices


def wobble(x_rad: Array, y_rad: Array, spin_rad: Array) -> Array:
    """Matrices from that frame to the Earth-fixed one: the pole, and the rotation's excess."""
    matrices: Array = erfa.pom00(x_rad, y_rad, spin_rad)
    return matrices


def _smooth(series: Callable[[float, Array], Array], times: Array) -> Array:
    first = times.min() - ORDER // 2 * _NODE_S
    nodes = first + _NODE_S * np.arange(np.ptp(times) // _NODE_S + ORDER + 2)
    return interpolate(series(*julian_tt(nodes)), (times - first) / _NODE_S)
