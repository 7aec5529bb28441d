"""Made-up GPS satellites, and the RINEX file that a station would write of them."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from math import ceil, radians, tau

from server.orbits import gps
from server.orbits.gnsstime import HOUR_S, GpsTime, LeapTable
from server.orbits.gps import GpsEphemeris
from server.orbits.kepler import EARTH_RATE_RAD_PER_S, Kepler, Vector
from server.orbits.writer import rinex_text

_STEP_S = 2 * HOUR_S
_PLANES = 6


class Constellation:
    """Six planes, like GPS. The default `perigee` marks every orbit as synthetic."""

    def __init__(
        self, epoch: GpsTime, count: int = 31, perigee: float = gps.SYNTHETIC_PERIGEE
    ) -> None:
        self._orbits = {
            svid: Kepler(
                epoch,
                sqrt_a=5153.65,
                e=gps.SYNTHETIC_E,
                i0=radians(55),
                omega0=tau * (svid % _PLANES) / _PLANES,
                omega=perigee,
                m0=tau * (svid // _PLANES / 5.5 + svid % _PLANES / 25),
                omega_dot=-8e-9,
                delta_n=4.5e-9,
            )
            for svid in range(1, count + 1)
        }

    def position_m(self, svid: int, time: GpsTime) -> Vector | None:
        return self._orbits[svid].position_m(time) if svid in self._orbits else None

    def ephemeris(self, svid: int, toe: GpsTime, **changes: float) -> GpsEphemeris:
        """`changes` replace fields, in SI units, to make a faulty record."""
        orbit = self._orbits[svid]
        dt = toe - orbit.epoch
        weeks_s = (toe - toe.tow_s) - (orbit.epoch - orbit.epoch.tow_s)
        moved = replace(
            orbit,
            m0=orbit.m0 + orbit.mean_motion * dt,
            omega0=orbit.omega0 + orbit.omega_dot * dt - EARTH_RATE_RAD_PER_S * weeks_s,
        )
        issue = toe // _STEP_S % 240
        values = dict.fromkeys(GpsEphemeris.table.fields, 0.0) | asdict(moved)
        values |= {"toe": toe.tow_s, "toc": toe.tow_s, "l2_codes": 1, "af0": svid * 1e-5}
        values |= {"iode": issue, "iode_again": issue, "iodc": issue}
        raw = GpsEphemeris.table.quantise(values | changes)
        return GpsEphemeris(svid, toe, raw, toe.plus(18 - _STEP_S))

    def on_air(self, svid: int, time: GpsTime) -> GpsEphemeris | None:
        """The one that the satellite sends at that time."""
        toe = GpsTime((time // _STEP_S + 1) * _STEP_S)
        return self.ephemeris(svid, toe) if self.position_m(svid, time) else None

    def ephemerides(self, start: float, end: float) -> Iterator[GpsEphemeris]:
        """Those with a toe from `start` to `end`, one for each satellite every two hours."""
        for toe in range(ceil(start / _STEP_S) * _STEP_S, int(end) + 1, _STEP_S):
            for svid in self._orbits:
                yield self.ephemeris(svid, GpsTime(toe))


def write_rinex(ephemerides: Iterable[GpsEphemeris], date: GpsTime) -> str:
    """Version 3, with ionosphere, UTC and leap seconds for that date in the header."""
    leaps = LeapTable()
    header = [
        ("SYNTHETIC ORBITS MADE BY FIRSTFIX. NOT FOR REAL RECEIVERS", "COMMENT"),
        ("GPSA   1.1176E-08  7.4506E-09 -5.9605E-08 -5.9605E-08", "IONOSPHERIC CORR"),
        ("GPSB   9.0112E+04  1.6384E+04 -1.9661E+05 -6.5536E+04", "IONOSPHERIC CORR"),
        (f"GPUT  1.8626451492E-09 3.552713679E-15 405504 {date.week:4d}", "TIME SYSTEM CORR"),
        (f"{leaps.offset_s(leaps.to_utc(date)):6d}", "LEAP SECONDS"),
    ]
    return rinex_text(header, ephemerides)
