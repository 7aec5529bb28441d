"""GPS subframes, after IS-GPS-200 sections 20.3.3 and 20.3.5."""

from collections.abc import Sequence

from server.orbits import gps
from server.orbits.bitfields import Bits, FieldTable
from server.orbits.gnsstime import WEEK_S, GpsTime, nearest_week
from server.orbits.records import Record
from server.orbits.subframes.heard import IN_TIME_S, NOTHING, Heard

PREAMBLE = 0x8B
PARAMETERS_PAGE = 56
PARAMETERS = FieldTable(
    Bits("", 8),
    *gps.Klobuchar.table.fields.values(),
    *(gps.GpsUtc.table.fields[name] for name in ("a1", "a0", "tot")),
    Bits("utc_week", 8),
    *gps.GpsLeapSeconds.table.fields.values(),
    Bits("", 16),
)
# Table 20-XIV: the data bits that go into each of the six parity bits.
_SUMS = (
    (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23),
    (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24),
    (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22),
    (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23),
    (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24),
    (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24),
)
_MASKS = [sum(1 << 24 - bit for bit in bits) for bits in _SUMS]
# The parity bits that also take in bit 29 of the word before. The other three take in its bit 30.
_AFTER_BIT_29 = 0b101001
# Subframes that were sent further apart than this are not put together.
_TOGETHER_S = 120


def parity(data: int, before: int) -> int:
    """As u-blox reports it: a word that was sent inverted is turned back whole, parity included."""
    bits = 0
    for mask in _MASKS:
        bits = bits << 1 | (data & mask).bit_count() & 1
    return bits ^ _AFTER_BIT_29 * ((before ^ before >> 1) & 1)


def without_parity(words: Sequence[int]) -> list[int] | None:
    """None if any word fails. Parity bits that were left as they were sent pass too."""
    data = [word >> 6 & 0xFFFFFF for word in words]
    # The last word of each subframe ends in two zeros.
    befores = 0, *words[:-1]
    errors = [parity(d, b) ^ w & 0x3F for d, b, w in zip(data, befores, words, strict=True)]
    return data if not any(errors) or errors == [0x3F * (b & 1) for b in befores] else None


class Subframes:
    def __init__(self) -> None:
        # For each PRN, from its last subframe 1 on: that one's time, and the subframes by number.
        self._frames: dict[int, tuple[GpsTime, dict[int, Sequence[int]]]] = {}

    def read(self, svid: int, words: Sequence[int], now: GpsTime) -> Heard:
        """Ten words of 24 bits. Only subframe 1 names the week, so it dates the others."""
        number, tow_s = words[1] >> 2 & 7, (words[1] >> 7) * 6
        if svid not in gps.SVIDS or words[0] >> 16 != PREAMBLE or tow_s >= WEEK_S:
            return NOTHING
        time, held = self._frames.get(svid, (now, {}))
        if abs(time.nearest(tow_s) - time) > _TOGETHER_S:
            held = {}
        if number == 1:
            before, time = time, GpsTime.of(nearest_week(words[2] >> 14, 1024, now), tow_s)
            held = held if abs(time - before) <= _TOGETHER_S else {}
        elif 1 not in held:
            time = now.nearest(tow_s)
        self._frames[svid] = time, held
        held[number] = words
        records: list[Record] = []
        if 1 in held and abs(time - now) <= IN_TIME_S:
            if number in (4, 5):
                records = _page(words[2:], time)
            elif number in (1, 2, 3):
                records = _ephemeris(svid, held, now)
        return Heard(records, time if number == 1 else None)


def _ephemeris(svid: int, held: dict[int, Sequence[int]], now: GpsTime) -> list[Record]:
    if not (2 in held and 3 in held):
        return []
    # Around a change of ephemeris, the three are of different issues.
    if not held[1][7] >> 16 == held[2][2] >> 16 == held[3][9] >> 16:
        return []
    words = [word for number in (1, 2, 3) for word in held[number][2:]]
    how = held[1][1]
    del held[2], held[3]
    return [gps.GpsEphemeris.from_words(svid, how, words, now)]


def _page(words: Sequence[int], time: GpsTime) -> list[Record]:
    subject = words[0] >> 16 & 0x3F
    if subject in gps.SVIDS:
        raw = gps.GpsAlmanac.table.unpack(words)
        toa_s = raw["toa"] * gps.GpsAlmanac.toa_step_s
        return [gps.GpsAlmanac(subject, GpsTime(round(time.nearest(toa_s))), raw)]
    if subject != PARAMETERS_PAGE:
        return []
    v, day = PARAMETERS.scale(raw := PARAMETERS.unpack(words)), time.day_start
    return [
        gps.GpsUtc.seen_at(day, v["a0"], v["a1"], v["tot"], raw["utc_week"]),
        gps.GpsLeapSeconds.seen_at(day, raw["offset"], raw["next_offset"], raw["week"], raw["day"]),
        gps.GpsIonosphere.seen_at(day, [v[name] for name in gps.Klobuchar.table.fields]),
    ]
