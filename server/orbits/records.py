"""What all constellations' broadcast data have in common.

The store, the screening and the selection know only these types.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import ClassVar

from server.orbits.bitfields import Bits, FieldTable
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.kepler import Vector

# Each constellation's name in commands and routes, and its letter in RINEX.
GNSS_LETTERS = {"gps": "G", "gal": "E", "bds": "C", "glo": "R", "qzss": "J"}
GNSS_TITLES = {"gps": "GPS", "gal": "Galileo", "bds": "BeiDou", "glo": "GLONASS", "qzss": "QZSS"}
# GLONASS slots above 24 are for satellites under test, which receivers do not take.
LAST_SVID = {"gps": 32, "gal": 36, "bds": 63, "glo": 24, "qzss": 10}
# How long an almanac, an ephemeris to derive one from, or most parameters are of use.
FRESH_S = 7 * DAY_S


def satellite_name(gnss: str, svid: int) -> str:
    return f"{GNSS_LETTERS[gnss]}{svid:02d}"


@dataclass(frozen=True, eq=False)
class Record:
    """Broadcast integers, scaled on access.

    `svid` is 0 for what concerns a whole constellation. `epoch` is an orbit's reference time, or
    when a parameter was seen. `sent` is the time of transmission where a source gave a
    believable one.
    """

    gnss: ClassVar[str]
    kind: ClassVar[str]
    table: ClassVar[FieldTable]
    fresh_s: ClassVar[float] = FRESH_S

    svid: int
    epoch: GpsTime
    raw: Mapping[str, int]
    sent: GpsTime | None = None

    @cached_property
    def values(self) -> Mapping[str, float]:
        return self.table.scale(self.raw)

    @cached_property
    def key(self) -> str:
        """The same for the same broadcast, whichever file it came in."""
        content = self.gnss, self.kind, self.svid, round(self.epoch), sorted(self.raw.items())
        return blake2b(repr(content).encode(), digest_size=16).hexdigest()

    @property
    def synthetic(self) -> bool:
        """Whether the demo made this up."""
        return False

    @property
    def predicted(self) -> bool:
        """Whether Firstfix predicted this, and no satellite ever sent it."""
        return False

    def defect(self) -> str | None:
        """Why the record cannot be right, judged on its own."""
        if name := self.table.misfit(self.raw):
            return f"{name} is out of range ({self.values[name]:.6g})"
        return None


class Orbit(Record):
    """One satellite's path and clock. Evaluate it only if it has no defect."""

    @property
    def name(self) -> str:
        return satellite_name(self.gnss, self.svid)

    @property
    def healthy(self) -> bool:
        raise NotImplementedError

    def position_m(self, time: float) -> Vector:
        raise NotImplementedError

    def clock_s(self, time: float) -> float:
        raise NotImplementedError

    def defect(self) -> str | None:
        if not 1 <= self.svid <= LAST_SVID[self.gnss]:
            return f"{GNSS_TITLES[self.gnss]} has no PRN {self.svid}"
        return super().defect()


class Almanac(Orbit):
    kind = "almanac"


class Ephemeris(Orbit):
    kind = "ephemeris"

    # How long before its epoch it becomes valid, and how long after it stays so.
    span_s: ClassVar[tuple[float, float]]

    @property
    def valid_from(self) -> GpsTime:
        return GpsTime(self.epoch - self.span_s[0])

    @property
    def valid_until(self) -> GpsTime:
        return GpsTime(self.epoch + self.span_s[1])

    @property
    def issued(self) -> GpsTime:
        """When it was sent or, failing that, the earliest it can have been."""
        return self.valid_from if self.sent is None else self.sent

    def as_almanac(self, near: GpsTime) -> Almanac | None:
        """An almanac of the same orbit for that time, if the constellation allows one."""
        return None


class HealthPage(Record):
    """A code for each of a constellation's first satellites. `faults` masks the bits that count."""

    kind = "health"
    fresh_s = DAY_S
    faults: ClassVar[int]

    def calls_healthy(self, svid: int) -> bool | None:
        code = self.raw.get(f"sv{svid}")
        return None if code is None else not code & self.faults


def health_table(satellites: int, width: int) -> FieldTable:
    return FieldTable(*(Bits(f"sv{svid}", width) for svid in range(1, satellites + 1)))


def distinct(records: Iterable[Record]) -> list[Record]:
    """One of each broadcast, and of its copies one that knows when it was sent."""
    kept: dict[object, Record] = {}
    for record in records:
        content = type(record), record.svid, record.epoch, record.table.ordered(record.raw)
        if kept.setdefault(content, record).sent is None:
            kept[content] = record
    return list(kept.values())
