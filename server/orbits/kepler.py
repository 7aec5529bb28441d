"""Satellite positions from Keplerian elements (IS-GPS-200, table 20-IV), and the sky."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import asin, atan2, cos, degrees, dist, radians, sin, sqrt
from operator import itemgetter
from typing import ClassVar, TypeVar

from server.orbits.gnsstime import WEEK_S, GpsTime

MU_M3_PER_S2 = 3.986005e14
EARTH_RATE_RAD_PER_S = 7.2921151467e-5
LIGHT_MPS = 299_792_458.0
_WGS84_A_M = 6_378_137.0
_WGS84_E2 = 6.69437999014e-3
# From the ground to a QZSS satellite at its highest, behind the Earth.
_FURTHEST_M = 54e6

Vector = tuple[float, float, float]
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Kepler:
    """In metres, seconds and radians. `omega0` is the node at the start of the epoch's week."""

    # Each constellation's ICD has its own values, and its weeks may begin `lag_s` late.
    root_mu: ClassVar[float] = sqrt(MU_M3_PER_S2)
    earth_rate: ClassVar[float] = EARTH_RATE_RAD_PER_S
    lag_s: ClassVar[float] = 0

    epoch: GpsTime
    sqrt_a: float
    e: float
    i0: float
    omega0: float
    omega: float
    m0: float
    omega_dot: float
    delta_n: float = 0
    idot: float = 0
    cuc: float = 0
    cus: float = 0
    crc: float = 0
    crs: float = 0
    cic: float = 0
    cis: float = 0

    @property
    def mean_motion(self) -> float:
        return self.root_mu / self.sqrt_a**3 + self.delta_n

    def position_m(self, time: float) -> Vector:
        """Earth-fixed."""
        dt, e = time - self.epoch, self.e
        anomaly = mean = self.m0 + self.mean_motion * dt
        for _ in range(3):  # Newton's method: under a micrometre for eccentricities up to 0.2
            anomaly -= (anomaly - e * sin(anomaly) - mean) / (1 - e * cos(anomaly))
        u = atan2(sqrt(1 - e * e) * sin(anomaly), cos(anomaly) - e) + self.omega
        sin2, cos2 = sin(2 * u), cos(2 * u)
        u += self.cus * sin2 + self.cuc * cos2
        r = self.sqrt_a**2 * (1 - e * cos(anomaly)) + self.crs * sin2 + self.crc * cos2
        i = self.i0 + self.idot * dt + self.cis * sin2 + self.cic * cos2
        turn = self.earth_rate * (dt + (self.epoch - self.lag_s) % WEEK_S)
        node = self.omega0 + self.omega_dot * dt - turn
        x, y, cos_node, sin_node = r * cos(u), r * sin(u), cos(node), sin(node)
        level = y * cos(i)
        return x * cos_node - level * sin_node, x * sin_node + level * cos_node, y * sin(i)

    def averaged_at(self, epoch: GpsTime) -> "Kepler":
        """The elements that an almanac keeps, moved to another epoch.

        An almanac has no correction to the mean motion, so the semi-major axis takes it up.
        """
        dt = epoch - self.epoch
        weeks_s = (epoch.plus(-self.lag_s).week - self.epoch.plus(-self.lag_s).week) * WEEK_S
        return type(self)(
            epoch,
            sqrt_a=(self.root_mu / self.mean_motion) ** (1 / 3),
            e=self.e,
            i0=self.i0,
            omega0=self.omega0 + self.omega_dot * dt - self.earth_rate * weeks_s,
            omega=self.omega,
            m0=self.m0 + self.mean_motion * dt,
            omega_dot=self.omega_dot,
        )


class Horizon:
    """The sky from a point on the ellipsoid. Height moves an elevation by under 0.05 degrees."""

    __slots__ = ("_origin", "_up")

    def __init__(self, lat_deg: float, lon_deg: float) -> None:
        lat, lon = radians(lat_deg), radians(lon_deg)
        self._up = x, y, z = cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)
        radius = _WGS84_A_M / sqrt(1 - _WGS84_E2 * z * z)
        self._origin = radius * x, radius * y, radius * (1 - _WGS84_E2) * z

    def elevation_deg(self, satellite_m: Vector) -> float:
        (x, y, z), (x0, y0, z0), (ux, uy, uz) = satellite_m, self._origin, self._up
        above_m = (x - x0) * ux + (y - y0) * uy + (z - z0) * uz
        return degrees(asin(max(-1, min(1, above_m / dist(satellite_m, self._origin)))))

    def highest_first(self, sky: Iterable[tuple[Vector, T]], lowest_deg: float) -> list[T]:
        """What goes with each position at or above that elevation. Every request runs this."""
        origin, (ux, uy, uz) = self._origin, self._up
        ground_m = origin[0] * ux + origin[1] * uy + origin[2] * uz
        lowest = sin(radians(lowest_deg)) if lowest_deg > -90 else -2
        # Half of the sky is ruled out before its distance is worked out.
        floor_m = ground_m + min(0, lowest) * _FURTHEST_M
        seen = [
            (sine, item)
            for (x, y, z), item in sky
            if (up_m := x * ux + y * uy + z * uz) >= floor_m
            and (sine := (up_m - ground_m) / dist((x, y, z), origin)) >= lowest
        ]
        seen.sort(key=itemgetter(0), reverse=True)
        return [item for _, item in seen]
