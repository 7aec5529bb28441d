"""Writing a file to a receiver's flash with AID-ALP (0x0B 0x50).

    CHECK -> OPEN -> SEND -> COMMIT -> VERIFY -> done
    (poll)  (STOP)  (chunks)  (STOP)   (poll)

A fault goes back to OPEN or, when attempts run out, to CLOSE.

An ACK does not say which message it answers. But the link keeps messages in order, so each reply
is matched to the oldest message that could have caused it. No chunk is sent while any message is
unanswered.
"""

import struct
from enum import Enum, auto
from math import inf
from typing import Literal

from alp.file import WEEK_S, AlpFile

# STOP is any one-byte payload. This value cannot be mistaken for ACK or NAK on a link that echoes.
STOP = b"\xaa"
POLL = b""
ACK, NAK = b"\x01", b"\x00"
MAX_CHUNK_BYTES = 700
# predTow, predDur, age, predWno, almWno, svs.
STATUS = struct.Struct("<IIiHH4xB3x")

# After one reply, how long to wait for another that may be just behind it.
_SETTLE_S = 1.0
_STOPS_AT_CLOSE = 3
# Erasing flash can be slow, so later attempts wait longer. u-blox's host waits 5 to 15 s.
_MAX_PATIENCE = 3

Outcome = Literal["done", "skipped", "failed", "cancelled"]


class _Phase(Enum):
    CHECK = auto()
    OPEN = auto()
    SEND = auto()
    COMMIT = auto()
    VERIFY = auto()
    CLOSE = auto()


class _Sent(Enum):
    CHUNK = auto()
    STOP = auto()
    POLL = auto()


class Download:
    """Each method returns the payload to send now, or None. The empty payload is a poll.

    Call `start`, then `on_reply` for each AID-ALP from the receiver and `on_timeout` at
    `deadline_s`, until there is an `outcome`. Write nothing else to the receiver meanwhile.

    While `halted` is true the receiver may not be navigating. If the link dies or the
    download ends while `halted` is true, send `Download.STOP` as soon as you can. Give the next
    download `force`, because the status of a half-written file cannot be trusted.

    If STOP goes unanswered, write 700 zero bytes before the next message: a chunk may have lost
    bytes, and the receiver may be waiting for the rest of it.
    """

    STOP = STOP

    def __init__(
        self,
        file: AlpFile,
        *,
        chunk_bytes: int = 512,
        max_attempts: int = 5,
        timeout_s: float = 5.0,
        force: bool = False,
    ) -> None:
        if chunk_bytes % 2 or not 0 < chunk_bytes <= MAX_CHUNK_BYTES:
            raise ValueError(f"chunk_bytes must be even and at most {MAX_CHUNK_BYTES}")
        if max_attempts < 1 or not timeout_s > 0:
            raise ValueError("max_attempts and timeout_s must be positive")
        self.file = file
        self.outcome: Outcome | None = None
        self.cause: str | None = None
        # Whether the last fault was the receiver's saying no, and not silence.
        self.refused = False
        self.attempts = 0
        self.acknowledged_bytes = 0
        self.halted = False
        self.deadline_s = inf
        self._chunk_bytes = chunk_bytes
        self._max_attempts = max_attempts
        self._timeout_s = timeout_s
        self._phase = _Phase.CHECK
        self._force = force
        self._unanswered: list[_Sent] = []
        self._heard = False
        self._stops_left = _STOPS_AT_CLOSE
        self._ending: Outcome = "failed"

    def start(self, now_s: float) -> bytes:
        """Begin with a poll. Replies left over from an earlier link arrive before its answer."""
        return self._send(_Sent.POLL, POLL, now_s)

    def on_reply(self, payload: bytes, now_s: float) -> bytes | None:
        is_status = len(payload) == STATUS.size
        if self.outcome or not (is_status or payload in (ACK, NAK)):
            return None
        answered = self._credit(is_status)
        if answered is None:
            if self._phase is _Phase.VERIFY and not is_status:
                return self._fault("its replies were out of step", now_s)
            return None
        if answered is _Sent.STOP:
            self.halted = False
        if self._phase is _Phase.CLOSE and not self.halted:
            return self._end(self._ending)
        if self._unanswered:
            self._heard, self.deadline_s = True, now_s + _SETTLE_S
            return None
        return self._advance(answered, payload, now_s)

    def on_timeout(self, now_s: float) -> bytes | None:
        if self.outcome or now_s < self.deadline_s:
            return None
        if self._phase is _Phase.CLOSE:
            self._stops_left -= not self._heard
            return self._stop(now_s) if self._stops_left else self._end(self._ending)
        if self._phase is _Phase.CHECK:
            return self._open(now_s)
        if not self._heard:
            return self._fault(f"no answer {self._place}", now_s)
        # A reply is missing. Send a message that gets the other kind of reply (status or ACK).
        # When that reply arrives, the missing one is known to be lost and not merely late.
        if self._unanswered[0] is _Sent.POLL:
            return self._stop(now_s)
        return self._send(_Sent.POLL, POLL, now_s)

    def cancel(self, now_s: float) -> bytes | None:
        if self.outcome or self._phase is _Phase.CLOSE:
            return None
        self._ending, self._phase = "cancelled", _Phase.CLOSE
        return self._stop(now_s) if self.halted else self._end("cancelled")

    @property
    def _place(self) -> str:
        match self._phase:
            case _Phase.SEND:
                return f"to the chunk at byte {self.acknowledged_bytes}"
            case _Phase.VERIFY:
                return "to the status poll"
        return "to STOP"

    def _advance(self, answered: _Sent, reply: bytes, now_s: float) -> bytes | None:
        """Take the next step. Called only when every message has been answered."""
        match self._phase:
            case _Phase.CHECK if not self._force and self._matches(reply):
                return self._end("skipped")
            case _Phase.CHECK:
                return self._open(now_s)
            case _Phase.OPEN if answered is _Sent.STOP:
                return self._next_chunk(now_s)
            case _Phase.SEND if reply == ACK:
                size = len(self.file.data)
                self.acknowledged_bytes = min(size, self.acknowledged_bytes + self._chunk_bytes)
                if self.acknowledged_bytes < size:
                    return self._next_chunk(now_s)
                self._phase = _Phase.COMMIT
            case _Phase.SEND:
                return self._fault(f"NAK {self._place}", now_s, refused=True)
            case _Phase.COMMIT if reply == ACK:
                self._phase = _Phase.VERIFY
                return self._send(_Sent.POLL, POLL, now_s)
            case _Phase.COMMIT:
                return self._fault("the receiver found the file damaged", now_s, refused=True)
            case _Phase.VERIFY if self._matches(reply):
                self.cause, self.refused = None, False
                return self._end("done")
            case _Phase.VERIFY:
                held = "another file" if STATUS.unpack(reply)[1] else "no file"
                return self._fault(f"the receiver's status shows {held}", now_s, refused=True)
        return self._stop(now_s)

    def _credit(self, is_status: bool) -> _Sent | None:
        """Find the message that a reply answers. Drop older messages: their replies were lost."""
        for at, sent in enumerate(self._unanswered):
            if (sent is _Sent.POLL) == is_status:
                del self._unanswered[: at + 1]
                return sent
        return None

    def _matches(self, status: bytes) -> bool:
        tow_s, duration_s, _, week, _, _ = STATUS.unpack(status)
        off_s = week * WEEK_S + tow_s - self.file.start_s
        return bool(duration_s == self.file.duration_s and off_s % (1024 * WEEK_S) == 0)

    def _fault(self, cause: str, now_s: float, refused: bool = False) -> bytes:
        self.cause, self.refused = cause, refused
        if self.attempts < self._max_attempts:
            return self._open(now_s)
        self._phase = _Phase.CLOSE
        return self._stop(now_s)

    def _open(self, now_s: float) -> bytes:
        self._phase, self.acknowledged_bytes = _Phase.OPEN, 0
        self.attempts += 1
        return self._stop(now_s)

    def _next_chunk(self, now_s: float) -> bytes:
        self._phase, self.halted, at = _Phase.SEND, True, self.acknowledged_bytes
        return self._send(_Sent.CHUNK, self.file.data[at : at + self._chunk_bytes], now_s)

    def _stop(self, now_s: float) -> bytes:
        return self._send(_Sent.STOP, STOP, now_s)

    def _send(self, kind: _Sent, payload: bytes, now_s: float) -> bytes:
        self._unanswered.append(kind)
        self._heard = False
        self.deadline_s = now_s + self._timeout_s * min(max(1, self.attempts), _MAX_PATIENCE)
        return payload

    def _end(self, outcome: Outcome) -> bytes | None:
        self.outcome, self.deadline_s = outcome, inf
        return None
