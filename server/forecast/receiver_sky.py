"""The Sun and the Moon that real MGA-ANO files were integrated with.

They are the low-precision series of Montenbruck and Gill's "Satellite Orbits", except that the
Sun's longitude counts from the equinox of date although the frame is J2000. The series leaves
out the perigee's own 0.32 degrees a century, so this Sun gains 1.07 degrees a century on the true
one. With them one day's state leads to the next day's within a median of 0.7 m. With the true Sun
and Moon it is 7 m.
"""

import erfa
import numpy as np

from server.forecast.integrator import Array
from server.forecast.sky import julian_tt

_OBLIQUITY_DEG = 23.43929111
_PRECESSION_DEG_PER_CENTURY = 1.3972
# The Moon's mean anomaly, the Sun's, the Moon's distance from its node, and that from the Sun:
# in degrees at J2000, and per century.
_ARGUMENTS = np.radians(
    [[134.96292, 357.52543, 93.27283, 297.85027],
     [477198.86753, 35999.04944, 483202.01873, 445267.11135]]
)  # fmt: skip
# Each term is an amplitude and the multiples of those four.
_LONGITUDE_ARCSEC = (
    (22640, 1, 0, 0, 0), (769, 2, 0, 0, 0), (-4586, 1, 0, 0, -2), (2370, 0, 0, 0, 2),
    (-668, 0, 1, 0, 0), (-412, 0, 0, 2, 0), (-212, 2, 0, 0, -2), (-206, 1, 1, 0, -2),
    (192, 1, 0, 0, 2), (-165, 0, 1, 0, -2), (148, 1, -1, 0, 0), (-125, 0, 0, 0, 1),
    (-110, 1, 1, 0, 0), (-55, 0, 0, 2, -2),
)  # fmt: skip
_NODE_ARCSEC = (412, 0, 0, 2, 0), (541, 0, 1, 0, 0)
_LATITUDE_ARCSEC = (
    (-526, 0, 0, 1, -2), (44, 1, 0, 1, -2), (-31, -1, 0, 1, -2), (-25, -2, 0, 1, 0),
    (-23, 0, 1, 1, -2), (21, -1, 0, 1, 0), (11, 0, -1, 1, -2),
)  # fmt: skip
_RANGE_KM = (
    (385000, 0, 0, 0, 0), (-20905, 1, 0, 0, 0), (-3699, -1, 0, 0, 2), (-2956, 0, 0, 0, 2),
    (-570, 2, 0, 0, 0), (246, 2, 0, 0, -2), (-205, 0, 1, 0, -2), (-171, 1, 0, 0, 2),
    (-152, 1, 1, 0, -2),
)  # fmt: skip


def sun_m(times: Array) -> Array:
    centuries = _centuries(times)
    anomaly = np.radians(357.5256 + 35999.049 * centuries)
    perigee = np.radians(282.94 + _PRECESSION_DEG_PER_CENTURY * centuries)
    centre = erfa.DAS2R * (6892 * np.sin(anomaly) + 72 * np.sin(2 * anomaly))
    range_m = 1e9 * (149.619 - 2.499 * np.cos(anomaly) - 0.021 * np.cos(2 * anomaly))
    return _equatorial(perigee + anomaly + centre, np.zeros_like(anomaly), range_m)


def moon_m(times: Array) -> Array:
    centuries = _centuries(times)
    arguments = _ARGUMENTS[0] + centuries[..., None] * _ARGUMENTS[1]

    def series(terms: tuple[tuple[int, ...], ...], wave: np.ufunc = np.sin) -> Array:
        table = np.array(terms)
        total: Array = wave(arguments @ table[:, 1:].T) @ table[:, 0]
        return total

    mean = np.radians(218.31617 + (481267.88088 - _PRECESSION_DEG_PER_CENTURY) * centuries)
    ahead = erfa.DAS2R * series(_LONGITUDE_ARCSEC)
    from_node = arguments[..., 2] + ahead + erfa.DAS2R * series(_NODE_ARCSEC)
    latitude = erfa.DAS2R * (18520 * np.sin(from_node) + series(_LATITUDE_ARCSEC))
    return _equatorial(mean + ahead, latitude, 1000 * series(_RANGE_KM, np.cos))


def _centuries(times: Array) -> Array:
    epoch, days = julian_tt(times)
    centuries: Array = (epoch - erfa.DJ00 + days) / erfa.DJC
    return centuries


def _equatorial(longitude: Array, latitude: Array, range_m: Array) -> Array:
    to_ecliptic = erfa.rx(np.radians(_OBLIQUITY_DEG), np.eye(3))
    position_m: Array = erfa.s2p(longitude, latitude, range_m) @ to_ecliptic
    return position_m
