"""The GPS L1 C/A navigation message (LNAV), after IS-GPS-200 section 20.3.3."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from math import ceil, radians

from server.orbits.bitfields import SEMICIRCLE, Bits, FieldTable, angle
from server.orbits.gnsstime import (
    HOUR_S,
    GpsTime,
    LeapReport,
    nearest_week,
    past_week,
)
from server.orbits.kepler import Kepler, Vector
from server.orbits.records import Almanac, Ephemeris, Orbit, Record

SVIDS = range(1, 33)
# An almanac gives the inclination as an offset from this.
ALMANAC_INCLINATION = 0.3 * SEMICIRCLE
# The demo's orbits have this eccentricity and perigee. Both survive every file format and the
# reduction to an almanac, and a real orbit has both once in 10^11.
SYNTHETIC_E = 0x0F1F * 2.0**-21
SYNTHETIC_PERIGEE = 0x0F1F1C * 2.0**-23 * SEMICIRCLE

_TOA_STEP_S = 4096
_URA_UNKNOWN = 15
_ELEMENTS = [field.name for field in fields(Kepler)]
# Wide margins around what GPS has flown. The rates come from the Earth's flattening, so they
# are never near zero, as they are in records rebuilt from an almanac or half decoded.
_PLAUSIBLE = {
    "sqrt_a": (5100, 5250),
    "e": (0, 0.05),
    "i0": (radians(48), radians(66)),
    "omega_dot": (-1.2e-8, -4e-9),
}
_PLAUSIBLE_DELTA_N = (1e-9, 1e-8)


class _GpsOrbit(Orbit):
    gnss = "gps"

    @cached_property
    def kepler(self) -> Kepler:
        elements = {name: self.values[name] for name in _ELEMENTS if name in self.values}
        if "delta_i" in self.values:
            elements["i0"] = ALMANAC_INCLINATION + self.values["delta_i"]
        return Kepler(self.epoch, **elements)

    @property
    def healthy(self) -> bool:
        return self.raw["health"] == 0

    @property
    def synthetic(self) -> bool:
        return (self.values["e"], self.values["omega"]) == (SYNTHETIC_E, SYNTHETIC_PERIGEE)

    def position_m(self, time: float) -> Vector:
        return self.kepler.position_m(time)

    def clock_s(self, time: float) -> float:
        dt, v = time - self.epoch, self.values
        return v["af0"] + dt * (v["af1"] + dt * v.get("af2", 0))

    def defect(self) -> str | None:
        if self.svid not in SVIDS:
            return f"GPS has no PRN {self.svid}"
        if misfit := super().defect():
            return misfit
        for name, (low, high) in _PLAUSIBLE.items():
            if not low <= (value := getattr(self.kepler, name)) <= high:
                return f"{name} is {value:.6g}, which no GPS orbit has"
        return None


class GpsAlmanac(_GpsOrbit, Almanac):
    table = FieldTable(
        Bits("", 8),  # data id and PRN
        Bits("e", 16, False, 2**-21),
        Bits("toa", 8, False, _TOA_STEP_S),
        Bits("delta_i", 16, True, 2**-19 * SEMICIRCLE),
        Bits("omega_dot", 16, True, 2**-38 * SEMICIRCLE),
        Bits("health", 8),
        Bits("sqrt_a", 24, False, 2**-11),
        angle("omega0", 24),
        angle("omega", 24),
        angle("m0", 24),
        Bits("af0", 8, True, 2**-20, low=3),
        Bits("af1", 11, True, 2**-38),
        Bits("af0", 3),
        Bits("", 2),
    )

    @classmethod
    def from_words(cls, svid: int, week: int, words: Sequence[int]) -> "GpsAlmanac":
        raw = cls.table.unpack(words)
        return cls(svid, GpsTime.of(week, raw["toa"] * _TOA_STEP_S), raw)

    def words(self) -> tuple[int, ...]:
        first, *rest = self.table.pack(self.raw)
        return (first | 1 << 22 | self.svid << 16, *rest)

    def defect(self) -> str | None:
        if self.values["toa"] != self.epoch.tow_s:
            return "toa is not a multiple of 4096 s within the week"
        return super().defect()


class GpsEphemeris(_GpsOrbit, Ephemeris):
    table = FieldTable(
        Bits("", 10),  # the week, which belongs to the time of transmission
        Bits("l2_codes", 2),
        Bits("ura", 4),
        Bits("health", 6),
        Bits("iodc", 2, low=8),
        Bits("l2p_off", 1),
        Bits("", 87),
        Bits("tgd", 8, True, 2**-31),
        Bits("iodc", 8),
        Bits("toc", 16, False, 16),
        Bits("af2", 8, True, 2**-55),
        Bits("af1", 16, True, 2**-43),
        Bits("af0", 22, True, 2**-31),
        Bits("", 2),
        # Subframe 2
        Bits("iode", 8),
        Bits("crs", 16, True, 2**-5),
        Bits("delta_n", 16, True, 2**-43 * SEMICIRCLE),
        angle("m0", 32),
        Bits("cuc", 16, True, 2**-29),
        Bits("e", 32, False, 2**-33),
        Bits("cus", 16, True, 2**-29),
        Bits("sqrt_a", 32, False, 2**-19),
        Bits("toe", 16, False, 16),
        Bits("long_fit", 1),
        Bits("", 7),  # AODO and parity solving
        # Subframe 3
        Bits("cic", 16, True, 2**-29),
        angle("omega0", 32),
        Bits("cis", 16, True, 2**-29),
        angle("i0", 32),
        Bits("crc", 16, True, 2**-5),
        angle("omega", 32),
        Bits("omega_dot", 24, True, 2**-43 * SEMICIRCLE),
        Bits("iode_again", 8),
        Bits("idot", 14, True, 2**-43 * SEMICIRCLE),
        Bits("", 2),
    )

    @classmethod
    def from_words(cls, svid: int, how: int, words: Sequence[int], now: GpsTime) -> "GpsEphemeris":
        """Subframes 1 to 3 and the handover word of the first. `now` resolves the 10-bit week."""
        raw = cls.table.unpack(words)
        sent = GpsTime.of(past_week(words[0] >> 14 & 0x3FF, now), (how >> 7 & 0x1FFFF) * 6)
        toe = sent.nearest(raw["toe"] * 16)
        return cls(svid, toe, raw, believable_sent(sent, toe))

    def words(self) -> tuple[int, tuple[int, ...]]:
        """The handover word, with anti-spoofing on and subframe id 1, and the 24 data words."""
        # Where the source gave no time: the first subframe of the fit interval.
        sent = self.valid_from.plus(6) if self.sent is None else self.sent
        first, *rest = self.table.pack(self.raw)
        how = int(sent.tow_s // 6) << 7 | 1 << 5 | 1 << 2
        return how, (first | sent.week % 1024 << 14, *rest)

    @property
    def half_fit_s(self) -> float:
        # The flag means "over four hours", and six is the shortest such interval.
        return (3 if self.raw["long_fit"] else 2) * HOUR_S

    def defect(self) -> str | None:
        raw = self.raw
        if self.values["toe"] != self.epoch.tow_s:
            return "toe is not a multiple of 16 s: this is not an L1 C/A ephemeris"
        if raw["toc"] != raw["toe"]:
            return f"toc differs from toe by {abs(raw['toc'] - raw['toe']) * 16} s"
        if not raw["iode"] == raw["iode_again"] == raw["iodc"] % 256:
            return "IODE and IODC do not match: its subframes are of different issues"
        if raw["ura"] == _URA_UNKNOWN:
            return "the satellite does not vouch for its accuracy (URA index 15)"
        if defect := super().defect():
            return defect
        low, high = _PLAUSIBLE_DELTA_N
        if not low <= self.kepler.delta_n <= high:
            return f"delta_n is {self.kepler.delta_n:.6g}, which no GPS orbit has"
        return None

    def as_almanac(self, near: GpsTime) -> GpsAlmanac:
        toa = GpsTime.of(near.week, near.tow_s // _TOA_STEP_S * _TOA_STEP_S)
        mean = self.kepler.averaged_at(toa)
        values = {name: getattr(mean, name) for name in _ELEMENTS} | {
            "toa": toa.tow_s,
            "delta_i": mean.i0 - ALMANAC_INCLINATION,
            "health": self.raw["health"],
            "af0": self.clock_s(toa),
            "af1": self.values["af1"],
        }
        return GpsAlmanac(self.svid, toa, GpsAlmanac.table.quantise(values))


def believable_sent(sent: GpsTime, toe: GpsTime) -> GpsTime | None:
    """Writers that do not know the time of transmission put zero or anything there."""
    return sent if -4 * HOUR_S <= sent - toe <= 2 * HOUR_S else None


def ura_index(metres: float) -> int:
    """For nominal values and upper bounds alike."""
    bounds_m = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, *(24 * 2**n for n in range(9)))
    # Some writers round an upper bound up to one decimal.
    return sum(metres > ceil(bound_m * 10) / 10 + 0.001 for bound_m in bounds_m)


class GpsIonosphere(Record):
    """The Klobuchar coefficients, in seconds and semicircles."""

    gnss = "gps"
    kind = "ionosphere"
    table = FieldTable(
        *(Bits(f"alpha{n}", 8, True, 2**power) for n, power in enumerate((-30, -27, -24, -24))),
        *(Bits(f"beta{n}", 8, True, 2**power) for n, power in enumerate((11, 14, 16, 16))),
    )

    @classmethod
    def seen_at(cls, time: GpsTime, coefficients: Sequence[float]) -> "GpsIonosphere":
        values = dict(zip(cls.table.fields, coefficients, strict=True))
        return cls(0, time, cls.table.quantise(values))

    def defect(self) -> str | None:
        if not any(self.raw[f"beta{n}"] for n in range(4)):
            return "its coefficients are zero"
        return super().defect()


class GpsUtc(Record):
    """GPS time minus UTC, apart from the leap seconds."""

    gnss = "gps"
    kind = "utc"
    table = FieldTable(
        Bits("a1", 24, True, 2**-50),
        Bits("a0", 32, True, 2**-30),
        Bits("tot", 8, False, _TOA_STEP_S),
        Bits("week", 16),
    )

    @classmethod
    def seen_at(cls, time: GpsTime, a0: float, a1: float, tot_s: float, week: int) -> "GpsUtc":
        """Writers give the week whole, or modulo 1024 or 256."""
        values = {"a0": a0, "a1": a1, "tot": tot_s, "week": nearest_week(week, 256, time)}
        return cls(0, time, cls.table.quantise(values))

    def defect(self) -> str | None:
        if abs(self.raw["week"] - self.epoch.week) > 2 or self.raw["tot"] > 147:
            return "its reference time is not of the file's date"
        if abs(self.values["a0"]) > 1e-6:  # GPS time is steered to stay inside this
            return f"a0 is out of range ({self.values['a0']:.6g})"
        return super().defect()


class GpsLeapSeconds(Record):
    gnss = "gps"
    kind = "leap_seconds"
    table = FieldTable(
        Bits("offset", 8, True), Bits("week", 8), Bits("day", 8), Bits("next_offset", 8, True)
    )

    @classmethod
    def seen_at(
        cls, time: GpsTime, offset: int, next_offset: int, week: int, day: int
    ) -> "GpsLeapSeconds":
        raw = {"offset": offset, "next_offset": next_offset, "week": week % 256, "day": day}
        return cls(0, time, raw)

    @property
    def report(self) -> LeapReport:
        raw = self.raw
        return LeapReport(self.epoch, raw["offset"], raw["next_offset"], raw["week"], raw["day"])


RECORD_TYPES: tuple[type[Record], ...] = (
    GpsEphemeris,
    GpsAlmanac,
    GpsIonosphere,
    GpsUtc,
    GpsLeapSeconds,
)
