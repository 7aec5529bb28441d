"""A made-up AlmanacPlus file, and a receiver's two ways of taking one."""

import random
import struct
from collections import deque
from collections.abc import Iterable
from enum import Enum
from typing import Literal

from alp import AlpError, AlpFile
from alp.download import ACK, MAX_CHUNK_BYTES, NAK, STATUS
from alp.file import HEADER, MAGIC, WEEK_S

_READ_WORDS = 128


def make_file(
    start_s: float, days: int = 14, size: int = 90_000, seed: int = 0, mark: bytes = b""
) -> bytes:
    """A file with a valid header and random bytes as its body."""
    size -= size % 4
    offsets = [42 + n * ((size - HEADER.size) // 64) for n in range(31)]
    week, tow_s = divmod(int(start_s), WEEK_S)
    data = HEADER.pack(MAGIC, *offsets, 0, size // 4, tow_s, week, days * 144) + mark
    data += random.Random(seed).randbytes(size - len(data))
    return data


class Fault(Enum):
    """What becomes of one message of a download."""

    NONE = "none"
    NAK = "nak"
    LOST_MESSAGE = "lost-message"
    LOST_REPLY = "lost-reply"
    # The reply comes only with the next one.
    LATE_REPLY = "late-reply"
    CORRUPT = "corrupt"
    DISCONNECT = "disconnect"


def some_faults(rng: random.Random) -> list[Fault]:
    """A script for `Flash` with two random faults early in the download."""
    faults = [fault for fault in Fault if fault is not Fault.NONE]
    return [f for _ in range(2) for f in (*[Fault.NONE] * rng.randint(2, 8), rng.choice(faults))]


class Flash:
    """A receiver's flash. Each message uses up one of `faults`. While `halted` there is no fix.

    A real one may turn down a file that Firstfix made. With a `refusal` of "checksum" this one
    answers STOP with NAK. With "forgets" it acknowledges everything and keeps nothing.
    """

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self.faults = deque(faults)
        self.refusal: Literal["checksum", "forgets"] | None = None
        self.held = b""
        self.halted = False
        self.downloads = 0
        self.wants_disconnect = False
        self._incoming = bytearray()
        self._damaged = False
        self._late: list[bytes] = []

    def on_message(self, payload: bytes) -> list[bytes]:
        fault = self.faults.popleft() if self.faults else Fault.NONE
        self.wants_disconnect |= fault is Fault.DISCONNECT
        if fault in (Fault.LOST_MESSAGE, Fault.DISCONNECT):
            return []
        if not payload:
            reply = self._status()
        elif len(payload) == 1:
            reply = self._stop()
        else:
            reply = self._chunk(payload, fault)
        if fault is not Fault.LOST_REPLY:
            self._late.append(reply)
        if fault is Fault.LATE_REPLY:
            return []
        replies, self._late = self._late, []
        return replies

    def _chunk(self, payload: bytes, fault: Fault) -> bytes:
        if not self.halted:
            self.halted, self.held, self._damaged = True, b"", False
            self._incoming.clear()
            self.downloads += 1
        self._incoming += payload
        refused = fault is Fault.NAK or len(payload) % 2 == 1 or len(payload) > MAX_CHUNK_BYTES
        self._damaged |= refused or fault is Fault.CORRUPT
        return NAK if refused else ACK

    def _stop(self) -> bytes:
        if not self.halted:
            return NAK
        self.halted = False
        if self.refusal:
            return ACK if self.refusal == "forgets" else NAK
        try:
            self.held = b"" if self._damaged else AlpFile(bytes(self._incoming)).data
        except AlpError:
            return NAK
        return ACK if self.held else NAK

    def _status(self) -> bytes:
        if not self.held:
            return bytes(STATUS.size)
        file = AlpFile(self.held)
        week, tow_s = divmod(file.start_s, WEEK_S)
        return STATUS.pack(tow_s, file.duration_s, 0, week, week % 256, len(file.satellites))


class HostReader:
    """Reads the host's file piece by piece, header first, and then writes one word back."""

    def __init__(self) -> None:
        self.enabled = False
        self.file_id = 0
        self.data = b""

    @property
    def complete(self) -> bool:
        return (
            len(self.data) >= HEADER.size
            and len(self.data) == 4 * HEADER.unpack_from(self.data)[33]
        )

    def request(self) -> bytes | None:
        if not self.enabled or self.complete:
            return None
        words = _READ_WORDS if self.data else HEADER.size // 2
        return struct.pack("<BBHH4xBB4x", 16, 1, len(self.data) // 2, words, 0x20, 0)

    def on_reply(self, payload: bytes) -> bytes | None:
        offset, _, file_id = struct.unpack_from("<HHH", payload, 2)
        if file_id != self.file_id:
            self.file_id, self.data = file_id, b""
        elif 2 * offset != len(self.data):
            return None
        if 2 * offset == len(self.data):
            self.data += payload[payload[0] :]
        return self.request() or struct.pack("<BBHHH2s", 8, 0xFF, 42, 1, file_id, b"ok")
