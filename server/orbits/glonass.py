"""GLONASS L1OF, after its ICD, edition 5.1: a state vector that is integrated, not elements."""

from functools import cached_property
from math import atan2, ceil, cos, hypot, radians, sin, sqrt, tau

from server.orbits.bitfields import SEMICIRCLE, Bits, FieldTable, angle
from server.orbits.gnsstime import DAY_S, HOUR_S, WEEK_S, moscow_time_of_day_s
from server.orbits.kepler import Kepler, Vector
from server.orbits.records import Almanac, Ephemeris, Record

TB_STEP_S = 900
UNHEALTHY = 4  # the top bit of Bn
_MU = 3.986004418e14
_EARTH_RATE = 7.292115e-5
_J2_RADIUS_SQUARED = 1.08262575e-3 * 6_378_136.0**2
# A Runge-Kutta step of this length is good to about a metre.
_STEP_S = 460
_CHANNELS = range(-7, 7)
_STATE = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")


def flags_say_unhealthy(ln: int, almanac_known: int, almanac_usable: int) -> bool:
    """The two other words on health, besides Bn, that RINEX and RTCM pass on."""
    return bool(ln or (almanac_known and not almanac_usable))


def _channel_defect(record: Record) -> str | None:
    channel = record.raw["channel"]
    return None if channel in _CHANNELS else f"GLONASS has no frequency channel {channel}"


class GlonassEphemeris(Ephemeris):
    gnss = "glo"
    # One is sent for the half hour around tb. It stays good to a few metres until the next's tb.
    span_s = TB_STEP_S + 60, 2 * TB_STEP_S
    table = FieldTable(
        *(Bits(axis, 27, True, 2**-11 * 1000) for axis in "xyz"),
        *(Bits(f"v{axis}", 24, True, 2**-20 * 1000) for axis in "xyz"),
        *(Bits(f"a{axis}", 5, True, 2**-30 * 1000) for axis in "xyz"),
        Bits("tb", 7, False, TB_STEP_S),
        Bits("tau", 22, True, 2**-30),
        Bits("gamma", 11, True, 2**-40),
        Bits("delta_tau", 5, True, 2**-30),
        Bits("channel", 5, True),
        Bits("health", 3),
        Bits("age", 5),
        Bits("accuracy", 4),
        Bits("model", 2),
    )

    @property
    def healthy(self) -> bool:
        return not self.raw["health"] & UNHEALTHY

    @cached_property
    def _state(self) -> list[float]:
        return self.table.scaled(self.raw, _STATE)

    def position_m(self, time: float) -> Vector:
        x, y, z, u, v, w, *pull = self._state
        dt = time - self.epoch
        # The pull of Sun and Moon is given as a constant, which it is only for a while.
        px, py, pz = pull if abs(dt) <= HOUR_S else (0, 0, 0)
        steps = ceil(abs(dt) / _STEP_S)
        h = dt / (steps or 1)
        g = h / 2
        for _ in range(steps):
            a1, b1, c1 = _acceleration(x, y, z, u, v, px, py, pz)
            u2, v2, w2 = u + g * a1, v + g * b1, w + g * c1
            a2, b2, c2 = _acceleration(x + g * u, y + g * v, z + g * w, u2, v2, px, py, pz)
            u3, v3, w3 = u + g * a2, v + g * b2, w + g * c2
            a3, b3, c3 = _acceleration(x + g * u2, y + g * v2, z + g * w2, u3, v3, px, py, pz)
            u4, v4, w4 = u + h * a3, v + h * b3, w + h * c3
            a4, b4, c4 = _acceleration(x + h * u3, y + h * v3, z + h * w3, u4, v4, px, py, pz)
            x += h / 6 * (u + 2 * (u2 + u3) + u4)
            y += h / 6 * (v + 2 * (v2 + v3) + v4)
            z += h / 6 * (w + 2 * (w2 + w3) + w4)
            u += h / 6 * (a1 + 2 * (a2 + a3) + a4)
            v += h / 6 * (b1 + 2 * (b2 + b3) + b4)
            w += h / 6 * (c1 + 2 * (c2 + c3) + c4)
        return x, y, z

    def clock_s(self, time: float) -> float:
        return self.raw["gamma"] * 2.0**-40 * (time - self.epoch) - self.raw["tau"] * 2.0**-30

    def defect(self) -> str | None:
        if defect := super().defect() or _channel_defect(self):
            return defect
        if self.raw["tb"] * TB_STEP_S != moscow_time_of_day_s(self.epoch):
            return "its time is not a quarter of an hour in UTC"
        x, y, z, u, v, w = self._state[:6]
        radius_m = hypot(x, y, z)
        if not 25.2e6 < radius_m < 25.8e6:
            return f"it is {radius_m / 1000:,.0f} km from the Earth's centre, unlike any GLONASS"
        u, v = u - _EARTH_RATE * y, v + _EARTH_RATE * x
        speed = hypot(u, v, w)
        circular = abs(speed - sqrt(_MU / radius_m)) < 30
        level = abs(x * u + y * v + z * w) < 50 * radius_m
        if not (circular and level and 0.35 < (x * v - y * u) / (radius_m * speed) < 0.5):
            return "its velocity is that of no GLONASS orbit"
        return None


def _acceleration(
    x: float, y: float, z: float, u: float, v: float, px: float, py: float, pz: float
) -> Vector:
    """In the rotating frame, with the Earth's flattening."""
    r2 = x * x + y * y + z * z
    central = _MU / (r2 * sqrt(r2))
    flat = 1.5 * _J2_RADIUS_SQUARED * central / r2
    common = -central - flat * (1 - 5 * z * z / r2)
    level = common + _EARTH_RATE * _EARTH_RATE
    return (
        level * x + 2 * _EARTH_RATE * v + px,
        level * y - 2 * _EARTH_RATE * u + py,
        (common - 2 * flat) * z + pz,
    )


class GlonassAlmanac(Almanac):
    """Its epoch is the satellite's first crossing of the equator, northwards, on day `day`."""

    gnss = "glo"
    table = FieldTable(
        Bits("day", 11),
        Bits("model", 2),
        Bits("usable", 1),
        Bits("tau", 10, True, 2**-18),
        Bits("e", 15, False, 2**-20),
        angle("node", 21),
        Bits("delta_i", 18, True, 2**-20 * SEMICIRCLE),
        Bits("node_time", 21, False, 2**-5),
        Bits("delta_period", 22, True, 2**-9),
        Bits("period_rate", 7, True, 2**-14),
        Bits("channel", 5, True),
        angle("omega", 16),
    )

    @property
    def healthy(self) -> bool:
        return bool(self.raw["usable"])

    @cached_property
    def _kepler(self) -> Kepler:
        """Without the ICD's periodic terms: good to some kilometres, enough to check it by."""
        v = self.values
        motion, e, i = tau / (DAY_S / 2 + v["delta_period"]), v["e"], radians(63) + v["delta_i"]
        a_m = (_MU / motion**2) ** (1 / 3)
        anomaly = atan2(-sqrt(1 - e * e) * sin(v["omega"]), e + cos(v["omega"]))
        return Kepler(
            self.epoch,
            sqrt_a=sqrt(a_m),
            e=e,
            i0=i,
            omega0=v["node"] + Kepler.earth_rate * (self.epoch % WEEK_S),
            omega=v["omega"],
            m0=anomaly - e * sin(anomaly),
            omega_dot=-1.5 * _J2_RADIUS_SQUARED / a_m**2 * motion * cos(i),
        )

    def position_m(self, time: float) -> Vector:
        return self._kepler.position_m(time)

    def clock_s(self, time: float) -> float:
        return -self.values["tau"]

    def defect(self) -> str | None:
        if not -3000 < self.values["delta_period"] < -2300:
            return "its period is that of no GLONASS orbit"
        return super().defect() or _channel_defect(self)


class GlonassTimeOffset(Record):
    """To UTC, GPS time and UT1, in MGA's integers. It names its day, so it lasts only one."""

    gnss = "glo"
    kind = "time_offset"
    fresh_s = DAY_S
    table = FieldTable(
        Bits("day", 11),
        Bits("tau_c", 32, True),
        Bits("tau_gps", 32, True),
        Bits("b1", 11, True),
        Bits("b2", 10, True),
    )
