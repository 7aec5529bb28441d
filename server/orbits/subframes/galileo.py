"""Galileo's I/NAV pages, after the OS SIS ICD, section 4.3."""

from collections.abc import Sequence

from server.orbits.bitfields import Bits, FieldTable
from server.orbits.galileo import GalileoEphemeris, GalileoUtc
from server.orbits.gnsstime import WEEK_S, GpsTime, nearest_week
from server.orbits.records import LAST_SVID, Record
from server.orbits.subframes.heard import IN_TIME_S, NOTHING, Heard, fields_in, joined

# Galileo's week 0 in the weeks of GPS.
FIRST_WEEK = 1024
_CRC_POLYNOMIAL = 0x1864CFB
# A satellite repeats each word every 30 s.
_TOGETHER_S = 120


def _word(*runs: str | Bits) -> FieldTable:
    """Names stand for fields of the ephemeris. The 128 bits are padded to whole 24-bit words."""
    fields = GalileoEphemeris.table.fields
    named = (fields[run] if isinstance(run, str) else run for run in runs)
    return FieldTable(Bits("", 16), Bits("type", 6), *named)


WORDS = {
    1: _word("iod", "toe", "m0", "e", "sqrt_a", Bits("", 2)),
    2: _word("iod", "omega0", "i0", "omega", "idot", Bits("", 2)),
    3: _word("iod", "omega_dot", "delta_n", "cuc", "cus", "crc", "crs", "sisa"),
    4: _word("iod", Bits("svid", 6), "cic", "cis", "toc", "af0", "af1", "af2", Bits("", 2)),
    5: _word(
        Bits("", 51),  # the ionosphere, and the group delay for E5a
        *("bgd", "e5b_health", "e1_health", "e5b_invalid", "e1_invalid"),
        *(Bits("week", 12), Bits("tow", 20), Bits("", 23)),
    ),
    6: _word(
        *(GalileoUtc.table.fields[name] for name in ("a0", "a1")),
        *(Bits("", 8), GalileoUtc.table.fields["tot"], Bits("week", 8), Bits("", 42)),
    ),
}


def crc24q(bits: int) -> int:
    rest = bits << 24
    while (excess := rest.bit_length() - 25) >= 0:
        rest ^= _CRC_POLYNOMIAL << excess
    return rest


class Pages:
    def __init__(self) -> None:
        # For each satellite and type of word: when we got it, and its fields.
        self._words: dict[int, dict[int, tuple[GpsTime, dict[str, int]]]] = {}

    def read(self, svid: int, words: Sequence[int], now: GpsTime) -> Heard:
        """u-blox gives the even half of a page in four words, and the odd half in four more."""
        even, odd = joined(words[:4]) >> 14, joined(words[4:8]) >> 22
        # Each half begins with a bit for which half it is, and one that is set in an alert.
        if not 1 <= svid <= LAST_SVID["gal"] or (even >> 112, odd >> 104) != (0, 2):
            return NOTHING
        if (kind := even >> 106) not in WORDS or crc24q(even << 106 | odd):
            return NOTHING
        held = self._words.setdefault(svid, {})
        held[kind] = now, fields_in(even << 16 | odd >> 88 & 0xFFFF, WORDS[kind])
        fresh = {n: raw for n, (got, raw) in held.items() if abs(now - got) <= _TOGETHER_S}
        if 5 not in fresh or fresh[5]["tow"] >= WEEK_S:
            return NOTHING
        time = GpsTime.of(nearest_week(fresh[5]["week"] + FIRST_WEEK, 4096, now), fresh[5]["tow"])
        records: list[Record] = []
        if abs(time - now) <= IN_TIME_S:
            if kind == 6:
                v = WORDS[6].scale(fresh[6])
                week = fresh[6]["week"]
                records = [GalileoUtc.seen_at(time.day_start, v["a0"], v["a1"], v["tot"], week)]
            elif records := _ephemeris(svid, fresh, time):
                self._words[svid] = {5: held[5]}
        return Heard(records, time if kind == 5 else None)


def _ephemeris(svid: int, words: dict[int, dict[str, int]], time: GpsTime) -> list[Record]:
    if not all(n in words for n in range(1, 5)) or words[4]["svid"] != svid:
        return []
    if len({words[n]["iod"] for n in range(1, 5)}) > 1:
        return []
    found = {name: value for n in range(1, 6) for name, value in words[n].items()}
    raw = {name: found[name] for name in GalileoEphemeris.table.fields}
    return [GalileoEphemeris(svid, GpsTime(round(time.nearest(raw["toe"] * 60))), raw, time)]
