"""Cuts a stream at the ends of its messages, so that two streams can share a line."""

import re

from server.ubx.framing import FRAME_OVERHEAD, MAX_PAYLOAD, MAX_SENTENCE, SYNC

# A UBX frame, an RTCM 3 frame, an NMEA sentence, or at the very end what may begin a frame.
_START = re.compile(rb"\xb5(?:\x62|\Z)|\xd3(?:[\x00-\x03]|\Z)|\$")
_SENTENCE = re.compile(rb"\$[ -#\x25-~]{0,%d}+\r?(\n)?" % MAX_SENTENCE)
_RTCM_OVERHEAD = 6


class Splitter:
    """Unlike the scanner it drops nothing: the pieces and `pending` are the stream."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Each piece is one whole message, or bytes that are part of none."""
        data, pieces, at = self.pending + data, [], 0
        while at < len(data):
            if (end := end_of(data, at)) > len(data):
                break
            pieces.append(data[at:end])
            at = end
        self.pending = data[at:]
        return pieces

    def give_up(self) -> bytes:
        """What has begun like a message and not ended."""
        pending, self.pending = self.pending, b""
        return pending


def key_of(piece: bytes) -> int | None:
    """The class and id, if the piece is a UBX frame."""
    is_frame = len(piece) >= FRAME_OVERHEAD and piece.startswith(SYNC)
    return int.from_bytes(piece[2:4]) if is_frame else None


def end_of(data: bytes, start: int) -> int:
    """Where the piece at `start` ends. That is past the data, if it is an unfinished message."""
    if not (found := _START.search(data, start)) or found.start() > start:
        return found.start() if found else len(data)
    if sentence := _SENTENCE.match(data, start):
        return sentence.end() + (not sentence[1] and sentence.end() == len(data))
    if data[start] != SYNC[0]:
        return start + int.from_bytes(data[start + 1 : start + 3]) + _RTCM_OVERHEAD
    length = int.from_bytes(data[start + 4 : start + 6], "little")
    return start + (length + FRAME_OVERHEAD if length <= MAX_PAYLOAD else len(SYNC))
