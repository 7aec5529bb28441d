"""The GPS L1 C/A navigation message (LNAV), after IS-GPS-200 section 20.3.3."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from math import ceil, radians
from typing import ClassVar, Self

from server.orbits.bitfields import SEMICIRCLE, Bits, FieldTable, angle
from server.orbits.gnsstime import (
    HOUR_S,
    WEEK_S,
    GpsTime,
    LeapReport,
    nearest_week,
    past_week,
)
from server.orbits.keplerian import KeplerAlmanac, KeplerEphemeris, KeplerOrbit, Ranges
from server.orbits.records import Record

SVIDS = range(1, 33)
# An almanac gives the inclination as an offset from this.
ALMANAC_INCLINATION = 0.3 * SEMICIRCLE
# The demo's orbits have this eccentricity and perigee. Both survive every file format and the
# reduction to an almanac, and a real orbit has both once in 10^11.
SYNTHETIC_E = 0x0F1F * 2.0**-21
SYNTHETIC_PERIGEE = 0x0F1F1C * 2.0**-23 * SEMICIRCLE

URA_NOMINAL_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(16.0 * 2**n for n in range(9)))

_TOA_STEP_S = 4096
_URA_UNKNOWN = 15
# Wide margins around what GPS has flown. The rates come from the Earth's flattening, so they
# are never near zero, as they are in records rebuilt from an almanac or half decoded.
_PLAUSIBLE = {
    "sqrt_a": (5100, 5250),
    "e": (0, 0.05),
    "i0": (radians(48), radians(66)),
    "omega_dot": (-1.2e-8, -4e-9),
}
_PLAUSIBLE_EPHEMERIS = _PLAUSIBLE | {"delta_n": (1e-9, 1e-8)}
_URA_BOUNDS_M = [
    # Some writers round an upper bound up to one decimal.
    ceil(bound_m * 10) / 10 + 0.001
    for bound_m in (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, *(24 * 2**n for n in range(9)))
]


class _GpsOrbit(KeplerOrbit):
    gnss = "gps"

    @property
    def plausible(self) -> Ranges:
        return _PLAUSIBLE if self.kind == "almanac" else _PLAUSIBLE_EPHEMERIS

    @property
    def healthy(self) -> bool:
        return self.raw["health"] == 0

    @property
    def synthetic(self) -> bool:
        return (self.values["e"], self.values["omega"]) == (SYNTHETIC_E, SYNTHETIC_PERIGEE)


class GpsAlmanac(_GpsOrbit, KeplerAlmanac):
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

    @classmethod
    def nominal(cls, svid: int) -> Mapping[str, float]:
        return {"i0": ALMANAC_INCLINATION}


class GpsEphemeris(_GpsOrbit, KeplerEphemeris):
    almanac_type = GpsAlmanac
    signal = "an L1 C/A"
    issue_fields = "iodc", "iode", "iode_again"
    # IS-GPS-200 keeps these for extended operations, so a real upload always looks new.
    predicted_issues = range(240, 256)
    accuracies_m = URA_NOMINAL_M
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

    @property
    def valid_from(self) -> GpsTime:
        return GpsTime(self.epoch - self.half_fit_s)

    @property
    def valid_until(self) -> GpsTime:
        return GpsTime(self.epoch + self.half_fit_s)

    def defect(self) -> str | None:
        return super().defect() or lnav_defect(self.raw)


def lnav_defect(raw: Mapping[str, int]) -> str | None:
    if not raw["iode"] == raw["iode_again"] == raw["iodc"] % 256:
        return "IODE and IODC do not match: its subframes are of different issues"
    return ura_defect(raw)


def ura_defect(raw: Mapping[str, int]) -> str | None:
    if raw["ura"] == _URA_UNKNOWN:
        return "the satellite does not vouch for its accuracy (URA index 15)"
    return None


def believable_sent(sent: GpsTime, toe: GpsTime) -> GpsTime | None:
    """Writers that do not know the time of transmission put zero or anything there."""
    return sent if -4 * HOUR_S <= sent - toe <= 2 * HOUR_S else None


def ura_index(metres: float) -> int:
    """For nominal values and upper bounds alike."""
    return bisect_left(_URA_BOUNDS_M, metres)


class Klobuchar(Record):
    """The Klobuchar coefficients, in seconds and semicircles."""

    kind = "ionosphere"
    table = FieldTable(
        *(Bits(f"alpha{n}", 8, True, 2**power) for n, power in enumerate((-30, -27, -24, -24))),
        *(Bits(f"beta{n}", 8, True, 2**power) for n, power in enumerate((11, 14, 16, 16))),
    )

    @classmethod
    def seen_at(cls, time: GpsTime, coefficients: Sequence[float]) -> Self:
        values = dict(zip(cls.table.fields, coefficients, strict=True))
        return cls(0, time, cls.table.quantise(values))

    def defect(self) -> str | None:
        if not any(self.raw[f"beta{n}"] for n in range(4)):
            return "its coefficients are zero"
        return super().defect()


class GpsIonosphere(Klobuchar):
    gnss = "gps"


class TimeOffset(Record):
    """One time scale minus another, apart from leap seconds. `week` is a full GPS week."""

    week_modulus: ClassVar[int] = 256

    @classmethod
    def seen_at(cls, time: GpsTime, a0: float, a1: float, tot_s: float, week: int) -> Self:
        """Writers give the week whole, or truncated in one of several ways."""
        week = nearest_week(week, cls.week_modulus, time)
        return cls(0, time, cls.table.quantise({"a0": a0, "a1": a1, "tot": tot_s, "week": week}))

    def defect(self) -> str | None:
        if abs(self.raw["week"] - self.epoch.week) > 2 or self.values["tot"] >= WEEK_S:
            return "its reference time is not of the file's date"
        return offset_defect(self) or super().defect()


def offset_defect(record: Record) -> str | None:
    """Every constellation steers its time to stay within a microsecond."""
    a0 = record.values["a0"]
    return f"a0 is out of range ({a0:.6g})" if abs(a0) > 1e-6 else None


class GpsUtc(TimeOffset):
    gnss = "gps"
    kind = "utc"
    table = FieldTable(
        Bits("a1", 24, True, 2**-50),
        Bits("a0", 32, True, 2**-30),
        Bits("tot", 8, False, _TOA_STEP_S),
        Bits("week", 16),
    )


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
