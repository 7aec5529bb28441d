"""A download to a receiver's flash.

A receiver does not navigate during an AlmanacPlus download. If one is cut off, the receiver stays
halted until it gets STOP, so STOP is sent again and again until the receiver answers. A download
of MGA-ANO that is cut off needs nothing more.
"""

from collections.abc import Callable
from math import inf

from alp import Download
from alp.download import ACK, MAX_CHUNK_BYTES, NAK
from server.aiding.almanacplus import HALTED, PARTIAL
from server.session.ano_download import AnoDownload
from server.session.receiver import Receiver
from server.ubx.aid import AID_ALP
from server.ubx.framing import Frame

STOP = Frame(AID_ALP, Download.STOP).encode()
# If a chunk lost bytes, the receiver takes STOP for the rest of that chunk. These zeros end it.
_FILLER = bytes(MAX_CHUNK_BYTES)
_FIRST_RETRY_S = 2.0
_LONGEST_RETRY_S = 600.0


class Flashing:
    """While there is a `download`, nothing else may be written to the link."""

    def __init__(self, receiver: Receiver) -> None:
        self.download: Download | AnoDownload | None = None
        self._receiver = receiver
        self._before = receiver.flash
        self._outgoing: list[bytes] = []
        self._stops = 0
        self._stop_due_s = -inf
        self._unheard = False

    @property
    def busy(self) -> bool:
        return bool(self.download or self._outgoing)

    @property
    def parting(self) -> bytes:
        """What to write if the link is about to be closed."""
        return STOP if self.busy and not isinstance(self.download, AnoDownload) else b""

    @property
    def due_s(self) -> float:
        if self._outgoing:
            return -inf
        if self.download:
            return self.download.deadline_s
        return self._stop_due_s if self._receiver.flash == HALTED else inf

    def begin(
        self, download: Download | AnoDownload, now_s: float, on_outcome: Callable[[], None]
    ) -> None:
        halts = isinstance(download, Download)
        if isinstance(download, Download) and self._receiver.flash == HALTED:
            self._outgoing.append(self._insist(STOP))
            download.halted = True
        self._before, self._on_outcome = self._receiver.flash, on_outcome
        self.download, self._receiver.flash = download, HALTED if halts else PARTIAL
        self._step(download.start(now_s), now_s)

    def cancel(self, now_s: float) -> None:
        if self.download:
            self._step(self.download.cancel(now_s), now_s)

    def on_reply(self, payload: bytes, now_s: float) -> None:
        self._unheard = False
        if self.download:
            self._step(self.download.on_reply(payload, now_s), now_s)
        # An answer to the first STOP is not believed: it may be a chunk's ACK, held by the gateway.
        elif payload in (ACK, NAK) and self._receiver.flash == HALTED and self._stops > 1:
            self._receiver.flash, self._receiver.urgent = PARTIAL, True

    def next_frame(self, now_s: float) -> bytes | None:
        if (download := self.download) and not self._outgoing:
            self._step(download.on_timeout(now_s), now_s)
            if self._outgoing and isinstance(download, Download) and download.halted:
                return self._insist(self._outgoing.pop())
        if self._outgoing:
            return self._outgoing.pop(0)
        if self.download or now_s < self.due_s:
            return None
        self._stop_due_s = now_s + min(_FIRST_RETRY_S * 2 ** min(self._stops, 20), _LONGEST_RETRY_S)
        self._stops += 1
        return self._insist(STOP)

    def _insist(self, frame: bytes) -> bytes:
        """Puts the filler first if the last such frame got no answer."""
        again, self._unheard = self._unheard, True
        return _FILLER + frame if again else frame

    def _step(self, message: bytes | None, now_s: float) -> None:
        download, receiver = self.download, self._receiver
        is_alp = isinstance(download, Download)
        if message is not None:
            self._outgoing.append(Frame(AID_ALP, message).encode() if is_alp else message)
        if download and download.outcome:
            self.download, self._stops, self._stop_due_s = None, 0, now_s + _FIRST_RETRY_S
            halted = isinstance(download, Download) and download.halted
            skipped = download.outcome == "skipped"
            if download.outcome == "done" or (skipped and is_alp):
                receiver.flash, receiver.flash_ends = download.file.sha256, download.file.end_s
            elif skipped or not (download.attempts or halted):
                receiver.flash = self._before
            else:
                receiver.flash, receiver.flash_ends = HALTED if halted else PARTIAL, None
            told = download.cause and download.outcome != "cancelled"
            cause = f": {download.cause}" if told else ""
            receiver.note(f"Flashing {download.outcome}{cause}", now_s)
            self._on_outcome()
