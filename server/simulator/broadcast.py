"""What satellites send, as the RXM-SFRBX frames in which a receiver passes it on."""

from collections.abc import Mapping, Sequence

from server.orbits.bitfields import FieldTable
from server.orbits.galileo import GalileoEphemeris
from server.orbits.glonass import GlonassAlmanac
from server.orbits.gnsstime import GpsTime
from server.orbits.gps import GpsEphemeris
from server.orbits.subframes import galileo, glonass, gps
from server.ubx import rxm
from server.ubx.mga import GNSS_IDS


def gps_subframe(ephemeris: GpsEphemeris, start: GpsTime, page: Sequence[int] = (0,) * 8) -> bytes:
    """The one that begins at `start`, a multiple of 6 s. Subframes 4 and 5 hold the `page`."""
    number = int(start // 6) % 5 + 1
    first, *rest = ephemeris.table.pack(ephemeris.raw)
    data = [first | start.week % 1024 << 14, *rest][8 * number - 8 : 8 * number] or page
    how = int(start.plus(6).tow_s // 6) << 7 | 1 << 5 | number << 2
    words = [0]
    for bits in gps.PREAMBLE << 16, how, *data:
        words.append(bits << 6 | gps.parity(bits, words[-1]))
    return _frame("gps", ephemeris.svid, words[1:])


def galileo_page(ephemeris: GalileoEphemeris, kind: int, start: GpsTime) -> bytes:
    """With a word of type 1 to 5."""
    date = {"week": (start.week - galileo.FIRST_WEEK) % 4096, "tow": int(start.tow_s)}
    word = _bits(
        galileo.WORDS[kind], {**ephemeris.raw, **date, "type": kind, "svid": ephemeris.svid}
    )
    even, odd = word >> 16, (2 << 16 | word & 0xFFFF) << 64
    page = even << 142 | (odd << 24 | galileo.crc24q(even << 82 | odd)) << 22
    return _frame("gal", ephemeris.svid, _words(page, 8), signal=1)


def glonass_strings(svid: int, almanacs: Sequence[GlonassAlmanac], serial: int = 1) -> list[bytes]:
    """String 5 and those that follow it, with up to five almanacs of one day."""
    data = [_bits(glonass.DATE, {"day": almanacs[0].raw["day"], "cycle": 0})]
    for almanac in almanacs:
        raw, fields = {**almanac.raw, "slot": almanac.svid}, almanac.table.fields
        raw |= {
            name: glonass.other_sign_form(raw[name], fields[name].width) for name in glonass.SIGNED
        }
        data += _bits(glonass.FIRST, raw), _bits(glonass.SECOND, raw)
    strings = [number << 72 | bits for number, bits in enumerate(data, 5)]
    return [
        _frame("glo", svid, [*_words((string << 8 | glonass.check_bits(string)) << 11, 3), serial])
        for string in strings
    ]


def _bits(table: FieldTable, raw: Mapping[str, int]) -> int:
    return int.from_bytes(b"".join(word.to_bytes(3) for word in table.pack(raw)))


def _words(bits: int, count: int) -> list[int]:
    return [bits >> 32 * at & 0xFFFFFFFF for at in reversed(range(count))]


def _frame(gnss: str, svid: int, words: Sequence[int], signal: int = 0) -> bytes:
    return rxm.SFRBX.encode(gnssId=GNSS_IDS[gnss], svId=svid, sigId=signal, version=2, dwrd=words)
