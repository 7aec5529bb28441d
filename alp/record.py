"""One satellite in an AlmanacPlus file: an almanac, a clock, and corrections to the almanac.

u-blox does not document this. It was worked out from one real file; see docs/offline-files.md.
"""

import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, islice
from typing import Any

from alp.file import DURATION_UNIT_S, WEEK_S, AlpError

CLOCK_UNITS = 2.0**-31, 2.0**-55, 2.0**-75
TGD_UNIT_S = 2.0**-31
# The bytes that are not understood, as the real file has them: six of the header, and six of each
# record. It has 2 in byte 51 for one satellite, whose clock was poor.
HEADER_RESERVED = b"\xff" * 6
NOT_UNDERSTOOD = {"byte_50": 3, "byte_51": 1, "bytes_64": 0xFFFFFFFF}
# What precedes the segments: name, struct code and count.
_FIELDS = (
    ("svid", "B", 1),
    ("exponents", "b", 6),
    ("tgd", "b", 1),
    ("tow_s", "I", 1),
    ("week", "H", 1),
    ("almanac_week", "H", 1),
    ("almanac", "I", 8),
    ("duration", "H", 1),
    ("byte_50", "B", 1),
    ("byte_51", "B", 1),
    ("clock", "i", 3),
    ("bytes_64", "I", 1),
)
HEAD = struct.Struct("<" + "".join(f"{count}{code}" for _, code, count in _FIELDS))
# A segment's first byte has each axis's count of coefficients, less three, and the last's mark.
_COUNT_SHIFTS = 0, 2, 4
_FEWEST = 3
_LAST = 0x80
_NEVER_SET = 0x40
SEGMENTS_PER_GROUP = 6
# The data bits that go into the parity bits D29 and D30 (IS-GPS-200, table 20-XIV).
_D29, _D30 = 0xAEC7CD, 0x2DEA27
_DATA_BITS = 0xFFFFFF
_SOLVING_BITS = 3


@dataclass(frozen=True, slots=True)
class Segment:
    """`duration` is in 600 s. X, Y and Z each have 3 to 6 coefficients, lowest order first."""

    duration: int
    axes: tuple[tuple[int, ...], ...]

    @property
    def words(self) -> int:
        return 1 + sum(map(len, self.axes))


@dataclass(frozen=True)
class SatelliteRecord:
    """The file's integers. `almanac` is words 3 to 10 of an LNAV page, without parity."""

    svid: int
    exponents: tuple[int, ...]
    tgd: int
    tow_s: int
    week: int
    almanac_week: int
    almanac: tuple[int, ...]
    duration: int
    clock: tuple[int, ...]
    segments: tuple[Segment, ...]
    byte_50: int = NOT_UNDERSTOOD["byte_50"]
    byte_51: int = NOT_UNDERSTOOD["byte_51"]
    bytes_64: int = NOT_UNDERSTOOD["bytes_64"]

    @property
    def start_s(self) -> int:
        return self.week * WEEK_S + self.tow_s

    @cached_property
    def _offsets_s(self) -> list[int]:
        return [0, *accumulate(s.duration * DURATION_UNIT_S for s in self.segments[:-1])]

    def correction_m(self, time_s: float) -> tuple[float, ...]:
        """What to add to the almanac's Earth-fixed position. `time_s` must lie within the file."""
        since_s = time_s - self.start_s
        at = max(0, bisect_right(self._offsets_s, since_s) - 1)
        dt = since_s - self._offsets_s[at]
        powers = [2.0**exponent * dt**order for order, exponent in enumerate(self.exponents)]
        return tuple(
            sum(c * power for c, power in zip(axis, powers, strict=False))
            for axis in self.segments[at].axes
        )

    def clock_s(self, time_s: float) -> float:
        """Like the broadcast polynomial, without the relativistic term and the group delay."""
        af0, af1, af2 = (raw * unit for raw, unit in zip(self.clock, CLOCK_UNITS, strict=True))
        dt = time_s - self.start_s
        return af0 + dt * (af1 + dt * af2)


def pack(record: SatelliteRecord) -> bytes:
    values = vars(record) | {"almanac": _with_parity(record.almanac)}
    parts = [struct.pack(f"<{n}{code}", *_listed(values[name])) for name, code, n in _FIELDS]
    for number, segment in enumerate(record.segments, 1):
        counts = zip(map(len, segment.axes), _COUNT_SHIFTS, strict=True)
        flags = sum(count - _FEWEST << shift for count, shift in counts)
        flags |= _LAST * (number == len(record.segments))
        parts.append(bytes([flags, segment.duration]))
        parts += (struct.pack(f"<{len(axis)}h", *axis) for axis in segment.axes)
    return b"".join(parts)


def index_of(record: SatelliteRecord) -> bytes:
    """What stands before a record: each group's words and duration, the last group first."""
    starts = range(0, len(record.segments), SEGMENTS_PER_GROUP)
    groups = [record.segments[at : at + SEGMENTS_PER_GROUP] for at in reversed(starts)]
    sums = [sum(getattr(s, name) for s in g) for g in groups for name in ("words", "duration")]
    if max(sums) > 0xFF:
        raise AlpError("six of its segments last longer than the index can say")
    return bytes(sums)


def unpack(data: bytes) -> SatelliteRecord:
    """The record at the start of `data`. The errors leave its PRN to the caller."""
    try:
        flat = iter(HEAD.unpack_from(data))
        values: dict[str, Any] = {
            name: next(flat) if count == 1 else tuple(islice(flat, count))
            for name, _, count in _FIELDS
        }
        segments = tuple(_segments(data, values["duration"]))
    except struct.error:
        raise AlpError("it runs past the next record or the file's end") from None
    *words, last = (word & _DATA_BITS for word in values["almanac"])
    almanac = *words, last & ~_SOLVING_BITS
    if _with_parity(almanac) != values["almanac"]:
        raise AlpError("its almanac's parity is wrong")
    values.update(almanac=almanac, segments=segments)
    return SatelliteRecord(**values)


def _segments(data: bytes, duration_left: int) -> Iterator[Segment]:
    at = HEAD.size
    while True:
        flags, duration = struct.unpack_from("BB", data, at)
        duration_left -= duration
        if flags & _NEVER_SET or not duration:
            raise AlpError(f"what stands at its byte {at} is no segment")
        if bool(flags & _LAST) != (duration_left <= 0):
            raise AlpError("its segments do not add up to its duration")
        counts = [(flags >> shift & 3) + _FEWEST for shift in _COUNT_SHIFTS]
        flat = iter(struct.unpack_from(f"<{sum(counts)}h", data, at + 2))
        segment = Segment(duration, tuple(tuple(islice(flat, count)) for count in counts))
        yield segment
        if flags & _LAST:
            return
        at += 2 * segment.words


def _with_parity(words: Sequence[int]) -> tuple[int, ...]:
    """Bit 25 is D29 XOR D30 of the word before. The page's last two bits make both end as 0."""
    d29 = d30 = 0
    marked = []
    for word in words[:-1]:
        marked.append(word | (d29 ^ d30) << 25)
        d29, d30 = _parity(word, d29, d30)
    endings = (words[-1] | bits for bits in range(_SOLVING_BITS + 1))
    last = next(word for word in endings if _parity(word, d29, d30) == (0, 0))
    return *marked, last | (d29 ^ d30) << 25


def _parity(word: int, d29: int, d30: int) -> tuple[int, int]:
    return d30 ^ (word & _D29).bit_count() % 2, d29 ^ (word & _D30).bit_count() % 2


def _listed(value: int | tuple[int, ...]) -> tuple[int, ...]:
    return value if isinstance(value, tuple) else (value,)
