"""BeiDou's D1 and D2 messages, after the B1I ICD. Epochs are kept on the GPS scale."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from math import atan2, cos, hypot, radians, sin, sqrt
from typing import Self

from server.orbits import gps
from server.orbits.bitfields import SEMICIRCLE, Bits, FieldTable, angle
from server.orbits.gnsstime import HOUR_S, SCALE_LAG_S, WEEK_S, GpsTime
from server.orbits.kepler import Kepler, Vector
from server.orbits.keplerian import KeplerAlmanac, KeplerEphemeris, KeplerOrbit, Ranges
from server.orbits.records import HealthPage, Record, health_table

_TILT = radians(5)
_HIGH = {"sqrt_a": (6450, 6540), "e": (0, 0.05)}
_GEOSTATIONARY = _HIGH | {"i0": (radians(-12), radians(12))}
_INCLINED = _HIGH | {"i0": (radians(45), radians(66))}
_MEDIUM = _INCLINED | {"sqrt_a": (5240, 5330), "omega_dot": (-1.2e-8, -4e-9)}


def is_geostationary(svid: int) -> bool:
    return svid <= 5 or svid >= 59


class _BeidouKepler(Kepler):
    __slots__ = ()
    root_mu = sqrt(3.986004418e14)
    earth_rate = 7.292115e-5
    lag_s = SCALE_LAG_S["bds"]


class _TiltedKepler(_BeidouKepler):
    """A geostationary ephemeris refers to a plane 5 degrees off the equator, fixed at toe."""

    __slots__ = ()

    def position_m(self, time: float) -> Vector:
        turn = self.earth_rate * (time - self.epoch)
        x, y, z = _turned(super().position_m(time), turn)
        return _turned((x, y * cos(_TILT) - z * sin(_TILT), y * sin(_TILT) + z * cos(_TILT)), -turn)

    def untilted(self) -> Kepler:
        """The same orbit referred to the equator, as an almanac has it."""
        week_turn = self.earth_rate * ((self.epoch - self.lag_s) % WEEK_S)
        node, i = self.omega0 - week_turn, self.i0
        # Spherical trigonometry on the triangle of the two reference planes and the orbit's.
        east = sin(i) * sin(node)
        north = sin(i) * cos(node) * cos(_TILT) + cos(i) * sin(_TILT)
        up = cos(i) * cos(_TILT) - sin(i) * cos(node) * sin(_TILT)
        shift = atan2(sin(_TILT) * sin(node), cos(_TILT) * sin(i) + sin(_TILT) * cos(i) * cos(node))
        orbit = _BeidouKepler(
            self.epoch,
            sqrt_a=self.sqrt_a,
            e=self.e,
            i0=atan2(hypot(east, north), up),
            omega0=atan2(east, north) + week_turn,
            omega=self.omega + shift,
            m0=self.m0,
            omega_dot=0,
        )
        return replace(orbit, delta_n=self.delta_n + self.omega_dot)


def _turned(point: Vector, turn: float) -> Vector:
    x, y, z = point
    return x * cos(turn) - y * sin(turn), x * sin(turn) + y * cos(turn), z


class _BeidouOrbit(KeplerOrbit):
    gnss = "bds"
    model = _BeidouKepler

    @property
    def plausible(self) -> Ranges:
        if is_geostationary(self.svid):
            return _GEOSTATIONARY
        return _INCLINED if self.kepler.sqrt_a > 6000 else _MEDIUM


class BeidouAlmanac(_BeidouOrbit, KeplerAlmanac):
    table = FieldTable(
        Bits("sqrt_a", 24, False, 2**-11),
        Bits("af1", 11, True, 2**-38),
        Bits("af0", 11, True, 2**-20),
        angle("omega0", 24),
        Bits("e", 17, False, 2**-21),
        Bits("delta_i", 16, True, 2**-19 * SEMICIRCLE),
        Bits("toa", 8, False, 4096),
        Bits("omega_dot", 17, True, 2**-38 * SEMICIRCLE),
        angle("omega", 24),
        angle("m0", 24),
    )

    @classmethod
    def nominal(cls, svid: int) -> Mapping[str, float]:
        return {} if is_geostationary(svid) else {"i0": 0.3 * SEMICIRCLE}

    @property
    def healthy(self) -> bool:
        """It has no word on health. That is on a page of its own."""
        return True


class BeidouEphemeris(_BeidouOrbit, KeplerEphemeris):
    almanac_type = BeidouAlmanac
    signal = "a D1 or D2"
    # A new one is sent every hour, from its toe on.
    span_s = 600, 2 * HOUR_S
    # These give the age of the data, and from 25 on they count it in days.
    issue_fields = "iode", "iodc"
    predicted_issues = range(28, 32)
    accuracies_m = gps.URA_NOMINAL_M
    table = FieldTable(
        Bits("ura", 4),
        Bits("idot", 14, True, 2**-43 * SEMICIRCLE),
        Bits("iode", 5),
        Bits("toc", 17, False, 8),
        Bits("af2", 11, True, 2**-66),
        Bits("af1", 22, True, 2**-50),
        Bits("af0", 24, True, 2**-33),
        Bits("iodc", 5),
        Bits("crs", 18, True, 2**-6),
        Bits("delta_n", 16, True, 2**-43 * SEMICIRCLE),
        angle("m0", 32),
        Bits("cuc", 18, True, 2**-31),
        Bits("e", 32, False, 2**-33),
        Bits("cus", 18, True, 2**-31),
        Bits("sqrt_a", 32, False, 2**-19),
        Bits("toe", 17, False, 8),
        Bits("cic", 18, True, 2**-31),
        angle("omega0", 32),
        Bits("cis", 18, True, 2**-31),
        angle("i0", 32),
        Bits("crc", 18, True, 2**-6),
        angle("omega", 32),
        Bits("omega_dot", 24, True, 2**-43 * SEMICIRCLE),
        Bits("tgd", 10, True, 1e-10),
        Bits("health", 1),
    )

    @cached_property
    def kepler(self) -> Kepler:
        return self.elements_as(_TiltedKepler if is_geostationary(self.svid) else self.model)

    @property
    def healthy(self) -> bool:
        return not self.raw["health"]

    def defect(self) -> str | None:
        return super().defect() or gps.ura_defect(self.raw)

    def mean_elements(self, toa: GpsTime) -> Kepler:
        orbit = self.kepler
        return (orbit.untilted() if isinstance(orbit, _TiltedKepler) else orbit).averaged_at(toa)


class BeidouIonosphere(gps.Klobuchar):
    gnss = "bds"


class BeidouUtc(Record):
    """BeiDou's time minus UTC, apart from the leap seconds, counted from the week's start."""

    gnss = "bds"
    kind = "utc"
    table = FieldTable(Bits("a0", 32, True, 2**-30), Bits("a1", 24, True, 2**-50))

    @classmethod
    def seen_at(cls, time: GpsTime, a0: float, a1: float, tot_s: float, week: int) -> Self:
        """The satellites send no reference time, so what writers put there is not used."""
        return cls(0, time, cls.table.quantise({"a0": a0, "a1": a1}))

    def defect(self) -> str | None:
        return gps.offset_defect(self) or super().defect()


class BeidouHealth(HealthPage):
    gnss = "bds"
    table = health_table(30, 9)
    faults = 0x180  # the clock, and the B1I signal
