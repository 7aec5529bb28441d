"""A download on a link, and the STOP that is owed after one was cut off."""

from collections.abc import Callable
from math import inf

from alp import Download
from alp.download import ACK, NAK
from server.aiding.almanacplus import HALTED, PARTIAL
from server.fleet.receiver import Receiver
from server.ubx.framing import Frame

AID_ALP = 0x0B50
STOP = Frame(AID_ALP, Download.STOP).encode()
_FIRST_RETRY_S = 5.0
_LONGEST_RETRY_S = 600.0


class Flashing:
    """While there is a `download`, nothing else may be written to the link."""

    __slots__ = (
        "_before",
        "_on_outcome",
        "_outgoing",
        "_receiver",
        "_retry_s",
        "_stop_due_s",
        "download",
    )

    def __init__(self, receiver: Receiver) -> None:
        self.download: Download | None = None
        self._receiver = receiver
        self._before = receiver.flash
        self._outgoing: list[bytes] = []
        self._retry_s = _FIRST_RETRY_S
        self._stop_due_s = -inf

    @property
    def busy(self) -> bool:
        return bool(self.download or self._outgoing)

    @property
    def due_s(self) -> float:
        if self._outgoing:
            return -inf
        if self.download:
            return self.download.deadline_s
        return self._stop_due_s if self._receiver.flash == HALTED else inf

    def begin(self, download: Download, now_s: float, on_outcome: Callable[[], None]) -> None:
        self._on_outcome = on_outcome
        if self._receiver.flash == HALTED:
            self._outgoing.append(STOP)
            download.halted = True
        self._before = self._receiver.flash
        self.download, self._receiver.flash = download, HALTED
        self._step(download.start(now_s), now_s)

    def cancel(self, now_s: float) -> None:
        if self.download:
            self._step(self.download.cancel(now_s), now_s)

    def on_reply(self, payload: bytes, now_s: float) -> None:
        if self.download:
            self._step(self.download.on_reply(payload, now_s), now_s)
        elif payload in (ACK, NAK) and self._receiver.flash == HALTED and self._stop_due_s > -inf:
            self._receiver.flash, self._receiver.urgent = PARTIAL, True

    def next_frame(self, now_s: float) -> bytes | None:
        if self.download and not self._outgoing:
            self._step(self.download.on_timeout(now_s), now_s)
        if self._outgoing:
            return self._outgoing.pop(0)
        if self.download or now_s < self.due_s:
            return None
        self._stop_due_s = now_s + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        return STOP

    def _step(self, payload: bytes | None, now_s: float) -> None:
        download, receiver = self.download, self._receiver
        if payload is not None:
            self._outgoing.append(Frame(AID_ALP, payload).encode())
        if download and download.outcome:
            self.download, self._stop_due_s = None, now_s + _FIRST_RETRY_S
            if download.outcome in ("done", "skipped"):
                receiver.flash, receiver.flash_ends = download.file.digest, download.file.end_s
            elif not download.attempts and not download.halted:
                receiver.flash = self._before
            else:
                receiver.flash, receiver.flash_ends = HALTED if download.halted else PARTIAL, None
            cause = f": {download.cause}" if download.outcome == "failed" else ""
            receiver.note(f"Flashing {download.outcome}{cause}", now_s)
            self._on_outcome()
