"""The packet with which a USR, Ebyte or Elfin gateway names itself. It has no terminator."""

import re
from hashlib import sha256

from server.config import Listener
from server.config.links import MAX_ID, MAX_REGISTRATION_BYTES, is_receiver_id


def read_registration(
    start: bytes, listener: Listener, paused: bool
) -> tuple[str | None, bytes, bytes] | None:
    """Its value, the packet and the rest, or None if it is too early to say.

    The value is the text or, if that is no id, its bytes in hexadecimal. It is None for a link
    that starts otherwise. `paused` says that no more has come for a while.
    """
    if size := listener.registration_bytes:
        if len(start) < size:
            return None
        packet = value = start[:size]
    else:
        pattern = (listener.registration_pattern or "").encode()
        found = re.match(pattern, start[:MAX_REGISTRATION_BYTES], re.DOTALL)
        if not found or not found[0]:
            return (None, b"", start) if len(start) >= MAX_REGISTRATION_BYTES else None
        # The pattern may match more once the rest has come.
        if found.end() == len(start) and not paused:
            return None
        packet, value = found[0], found[1] if found.lastindex and found[1] else found[0]
    text = value.strip(b" \r\n\0").replace(b" ", b"_").decode("latin-1")
    if not (text.isascii() and is_receiver_id(text)):
        text = value.hex() if 2 * len(value) <= MAX_ID else sha256(value).hexdigest()
    return text, packet, start[len(packet) :]


class Repeats:
    """Takes the packet out wherever it recurs, which may be in the middle of a frame."""

    def __init__(self, packet: bytes) -> None:
        self._packet = packet
        # The last bytes, if they may be the packet's start. `release` them if no more come.
        self.held = b""

    def strip(self, data: bytes) -> bytes:
        *whole, tail = (self.held + data).split(self._packet)
        at = max(0, len(tail) - len(self._packet) + 1)
        while (at := tail.find(self._packet[0], at)) >= 0 and not self._packet.startswith(
            tail[at:]
        ):
            at += 1
        tail, self.held = (tail, b"") if at < 0 else (tail[:at], tail[at:])
        return b"".join(whole) + tail

    def release(self) -> bytes:
        held, self.held = self.held, b""
        return held
