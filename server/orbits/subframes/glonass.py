"""The almanacs in GLONASS strings, after its ICD, edition 5.1, sections 4.5 and 4.7."""

from collections.abc import Sequence
from typing import NamedTuple

from server.orbits.bitfields import Bits, FieldTable
from server.orbits.glonass import GlonassAlmanac
from server.orbits.gnsstime import DAY_S, GpsTime, from_glonass_day
from server.orbits.subframes.heard import NOTHING, Heard, fields_in, joined

_FIELDS = GlonassAlmanac.table.fields
# The 72 bits of data in string 5, and in the two strings of an almanac.
DATE = FieldTable(Bits("day", 11), Bits("", 33), Bits("cycle", 5), Bits("", 23))
FIRST = FieldTable(
    *(_FIELDS["usable"], _FIELDS["model"], Bits("slot", 5)),
    *(_FIELDS[name] for name in ("tau", "node", "delta_i", "e")),
)
SECOND = FieldTable(
    *(_FIELDS[name] for name in ("omega", "node_time", "delta_period", "period_rate", "channel")),
    Bits("", 1),
)
# These are sent as a sign and a magnitude.
SIGNED = "tau", "node", "delta_i", "omega", "delta_period", "period_rate"
# A Hamming code: the data bits take the places that are not powers of two.
_PLACES = [place for place in range(3, 85) if place & place - 1]
_MASKS = [sum(1 << at for at, place in enumerate(_PLACES) if place >> n & 1) for n in range(7)]
# From string 5 to the end of its frame is 20 s. The next frame's strings have the same numbers.
_FRAME_S = 26
_MAX_SIGNALS = 128


def check_bits(data: int) -> int:
    """The eight that follow the 77 bits of a string."""
    bits = sum(((data & mask).bit_count() & 1) << n for n, mask in enumerate(_MASKS))
    return bits | ((data.bit_count() + bits.bit_count()) & 1) << 7


def other_sign_form(value: int, width: int) -> int:
    """Turns what was read as two's complement into sign and magnitude, and back."""
    return value if value >= 0 else -(value + (1 << width - 1))


class _Frame(NamedTuple):
    got: GpsTime
    serial: int
    date: dict[str, int]
    last_number: int = 5
    last_data: int = 0


class Strings:
    def __init__(self) -> None:
        self._frames: dict[tuple[int, ...], _Frame] = {}

    def read(self, signal: tuple[int, ...], words: Sequence[int], now: GpsTime) -> Heard:
        """u-blox gives the 85 bits in three words, and counts the frames in a fourth."""
        string = joined(words[:3]) >> 11
        if string >> 84 or check_bits(string >> 8) != string & 0xFF:
            return NOTHING
        number, data, serial = string >> 80, string >> 8 & (1 << 72) - 1, words[3]
        frame = self._frames.pop(signal, None)
        if number == 5:
            if len(self._frames) >= _MAX_SIGNALS:
                self._frames.clear()
            self._frames[signal] = _Frame(now, serial, fields_in(data, DATE))
            return NOTHING
        if not frame or number <= frame.last_number or serial != frame.serial:
            return NOTHING
        if abs(now - frame.got) > _FRAME_S:
            return NOTHING
        self._frames[signal] = frame._replace(last_number=number, last_data=data)
        if number % 2 == 0 or frame.last_number != number - 1:
            return NOTHING
        raw = fields_in(frame.last_data, FIRST) | fields_in(data, SECOND)
        raw |= {name: other_sign_form(raw[name], _FIELDS[name].width) for name in SIGNED}
        slot, raw["day"] = raw.pop("slot"), frame.date["day"]
        node_s = raw["node_time"] * _FIELDS["node_time"].scale % DAY_S
        almanac = GlonassAlmanac(
            slot, from_glonass_day(raw["day"], node_s, now, frame.date["cycle"]), raw
        )
        # The last two strings of every fifth frame hold something else, and an empty slot zeros.
        return NOTHING if almanac.defect() else Heard([almanac])
