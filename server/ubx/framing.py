"""UBX frames, and a scanner that picks them and NMEA sentences out of a noisy byte stream."""

import re
import struct
from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from operator import xor
from string import hexdigits
from typing import NamedTuple
from zlib import adler32

SYNC = b"\xb5\x62"
FRAME_OVERHEAD = 8
# Above the largest message of any generation (RXM-RAWX with 128 signals), so that a false
# header cannot make the scanner hold 64 kB.
MAX_PAYLOAD = 4112
# The standard allows 82 characters, but PUBX,03 lists every satellite in one sentence.
MAX_SENTENCE = 1024
# Noise can look like a frame's header. It may hold back the packets behind it for this long.
RESYNC_S = 1.0
# The speeds of a receiver's serial port, and USB's full speed.
MIN_BAUD, MAX_BAUD = 1200, 12_000_000

_LF = ord("\n")
_HEADER = struct.Struct("<BBH")
_pack_pair, _number = struct.Struct("BB").pack, int.from_bytes
# Makes a named tuple in half the time that its own constructor takes.
_new = tuple.__new__
_INVERSE_OF_65521 = pow(65521, -1, 255)
# A body holds no "$" or "*", so a sentence that was cut ends where the next one begins.
_BODY = rb"[ -#\x25-)+-~]{0,%d}+" % MAX_SENTENCE
_SENTENCE = rb"\$%%s(%s)\*([0-9A-Fa-f]{2})" % _BODY
ALL_SENTENCES = re.compile(_SENTENCE % b"")
_UNFINISHED = re.compile(rb"\$%s(?:\*[0-9A-Fa-f]?)?" % _BODY)
_HEX = {f"{a}{b}".encode(): int(a + b, 16) for a in hexdigits for b in hexdigits}
# Shifts, in bits, that fold up to 128 bytes into one, and up to `MAX_SENTENCE`.
_SHORT_FOLDS, _LONG_FOLDS = ([8 << step for step in range(steps)] for steps in (7, 10))


class Frame(NamedTuple):
    """A UBX message. `key` is its class in the high byte and its id in the low one."""

    key: int
    payload: bytes

    def encode(self) -> bytes:
        return encode_frame(*self)


class Sentence(NamedTuple):
    """What stands between an NMEA sentence's "$" and "*"."""

    body: bytes

    def encode(self) -> bytes:
        return b"$%s*%02X\r\n" % (self.body, reduce(xor, self.body, 0))


Packet = Frame | Sentence


def encode_frame(key: int, payload: bytes) -> bytes:
    body = _HEADER.pack(key >> 8, key & 0xFF, len(payload)) + payload
    return SYNC + body + _checksum(body)


def _checksum(body: bytes) -> bytes:
    """The sum of the bytes and the sum of the running sums, each modulo 256.

    Adler-32 has both sums, in C, but modulo 65521. Up to 22 bytes neither gets that far, and up
    to 256 only the second does. Its remainder modulo 255 then says how often it has wrapped, and
    comes from reading the bytes as one number, since 256**k is 1 + 255 k modulo 255**2.
    """
    if (size := len(body)) > 256:
        # 256 more bytes add the first sum to the second 256 times, which comes to nothing.
        ends = range(size, 0, -256)
        pairs = b"".join([_checksum(body[max(0, end - 256) : end]) for end in ends])
        return _pack_pair(sum(pairs[::2]) & 0xFF, sum(pairs[1::2]) & 0xFF)
    both = adler32(body, 0)
    second = both >> 16
    if size > 22:
        first = both & 0xFFFF
        remainder = (_number(body) % 65025 - first) // 255 + first
        second += (remainder - second) * _INVERSE_OF_65521 % 255 * 65521
    return _pack_pair(both & 0xFF, second & 0xFF)


def _checksum_in(data: bytes, start: int, end: int) -> bytes:
    return _checksum(data[start:end])


def _running_checksums(data: bytes) -> Callable[[bytes, int, int], bytes]:
    """Any part's checksum in constant time, for a stream of false headers that overlap."""
    sums = [*accumulate(data, initial=0)]
    sums_of_sums = [*accumulate(sums)]

    def checksum(_: bytes, start: int, end: int) -> bytes:
        second = sums_of_sums[end] - sums_of_sums[start] - (end - start) * sums[start]
        return bytes((sums[end] - sums[start] & 0xFF, second & 0xFF))

    return checksum


def _xor(body: bytes) -> int:
    """A sentence's checksum. Folding it as one number is three times as fast as byte by byte."""
    number = _number(body)
    for bits in _SHORT_FOLDS if len(body) <= 128 else _LONG_FOLDS:
        number ^= number >> bits
    return number & 0xFF


def _unfinished(data: bytes, start: int) -> bytes:
    """The end of the data, if a sentence or a frame's SYNC begins there after `start`."""
    if data[-1] == _LF:
        return b""
    if data[-1] == SYNC[0]:
        return SYNC[:1]
    last = data.rfind(b"$", start)
    return data[last:] if last >= 0 and _UNFINISHED.fullmatch(data, last) else b""


def sentences_like(*starts: bytes) -> re.Pattern[bytes]:
    """Makes a scanner pass over the sentences whose body starts with none of these patterns."""
    return re.compile(_SENTENCE % (b"(?=%s)" % b"|".join(starts)))


class Scanner:
    """Gives the same packets however the stream is split. Checksums are verified."""

    __slots__ = ("bad_checksums", "pending")

    def __init__(self) -> None:
        self.pending = b""
        self.bad_checksums = 0

    @property
    def waiting(self) -> bool:
        """Whether a frame has begun and not ended."""
        return self.pending.startswith(SYNC)

    def feed(self, data: bytes, wanted: re.Pattern[bytes] = ALL_SENTENCES) -> list[Packet]:
        packets, self.pending = self._scan(self.pending + data, wanted)
        return packets

    def resync(self) -> list[Packet]:
        """Give up on unfinished frames that have whole packets behind them.

        Such a header was false. A frame that merely arrives slowly is kept.
        """
        released: list[Packet] = []
        rest = self.pending
        while rest.startswith(SYNC):
            packets, rest = self._scan(rest[len(SYNC) :], ALL_SENTENCES)
            if packets:
                released += packets
                self.pending = rest
        return released

    def _scan(self, data: bytes, wanted: re.Pattern[bytes]) -> tuple[list[Packet], bytes]:
        packets: list[Packet] = []
        at, size = 0, len(data)
        checksum: Callable[[bytes, int, int], bytes] = _checksum_in
        wasted = 0
        while at < size:
            start = data.find(SYNC, at)
            if start != at:
                for body, digits in wanted.findall(data, at, size if start < 0 else start):
                    if body and _HEX[digits] == _xor(body):
                        packets.append(_new(Sentence, (body,)))
                    else:
                        self.bad_checksums += 1
            if start < 0:
                return packets, _unfinished(data, at)
            at = start + len(SYNC)
            if size - start < FRAME_OVERHEAD:
                return packets, data[start:]
            cls, ident, length = _HEADER.unpack_from(data, start + 2)
            end = start + length + FRAME_OVERHEAD
            if length > MAX_PAYLOAD:
                continue
            if end > size:
                return packets, data[start:]
            if checksum(data, at, end - 2) == data[end - 2 : end]:
                packets.append(_new(Frame, (cls << 8 | ident, data[start + 6 : end - 2])))
                at = end
            else:
                self.bad_checksums += 1
                wasted += length
                if wasted > size and checksum is _checksum_in:
                    checksum = _running_checksums(data)
        return packets, b""


def scan(data: bytes) -> list[Packet]:
    """Every packet of a finished capture."""
    scanner = Scanner()
    return scanner.feed(data) + scanner.resync()
