"""Writing MGA-ANO to the flash of an M8 or later: numbered blocks, then STOP.

The receiver acknowledges each by its number. It cannot be asked what its flash holds.
"""

from math import ceil, inf

from alp.download import Outcome
from server.aiding.ano_file import AnoFile
from server.ubx.framing import Frame
from server.ubx.mga_flash import ACK, DATA, MAX_BLOCK_BYTES, STOP, STOP_SEQUENCE, FlashAck

# As in u-blox's library.
_MAX_RESENDS = 3
# Erasing flash can be slow, so later attempts wait longer.
_MAX_PATIENCE = 3
# If a block lost bytes, the receiver waits for the rest of it. These zeros end it.
_FILLER = bytes(DATA.size + MAX_BLOCK_BYTES)


class AnoDownload:
    """Used like `alp.Download`, but its methods return whole frames.

    Unless the receiver is known to have flash, it is skipped if it turns down the first block.
    """

    def __init__(
        self, file: AnoFile, chunk_bytes: int, max_attempts: int, timeout_s: float, has_flash: bool
    ) -> None:
        self.file = file
        self.outcome: Outcome | None = None
        self.cause: str | None = None
        self.refused = False
        self.attempts = 0
        self.deadline_s = inf
        fewest_bytes = ceil(len(file.data) / STOP_SEQUENCE)
        self._block_bytes = min(max(chunk_bytes, fewest_bytes), MAX_BLOCK_BYTES)
        self._max_attempts = max_attempts
        self._timeout_s = timeout_s
        self._has_flash = has_flash
        self._sequence = self._resends = 0

    @property
    def acknowledged_bytes(self) -> int:
        return min(self._sequence * self._block_bytes, len(self.file.data))

    def start(self, now_s: float) -> bytes:
        """Block 0 makes the receiver erase what it held."""
        self.attempts += 1
        self._sequence = self._resends = 0
        return self._send(now_s)

    def on_reply(self, payload: bytes, now_s: float) -> bytes | None:
        if self.outcome or not ACK.matches(Frame(ACK.key, payload)):
            return None
        reply = ACK.decode(payload)
        if reply["ack"] == FlashAck.ACCEPTED:
            return self._on_accepted(reply["sequence"], now_s)
        if reply["ack"] == FlashAck.SEND_AGAIN and self._resends < _MAX_RESENDS:
            self._resends += 1
            return self._send(now_s)
        if reply["ack"] == FlashAck.GIVE_UP and not self._sequence and not self._has_flash:
            self.cause = "it turned down the first block, so it seems to have no flash"
            return self._end("skipped")
        return self._fault(f"NAK to {self._place}", now_s, refused=True)

    def on_timeout(self, now_s: float) -> bytes | None:
        """The block is not sent again: if only its answer was lost, it might be stored twice."""
        if self.outcome or now_s < self.deadline_s:
            return None
        frame = self._fault(f"no answer to {self._place}", now_s, refused=False)
        return _FILLER + (frame or b"")

    def cancel(self, now_s: float) -> bytes | None:
        """No STOP is sent, since that would make the receiver keep a part of the file."""
        return None if self.outcome else self._end("cancelled")

    @property
    def _stopping(self) -> bool:
        return self.acknowledged_bytes == len(self.file.data)

    @property
    def _place(self) -> str:
        return "STOP" if self._stopping else f"the block at byte {self.acknowledged_bytes}"

    def _on_accepted(self, sequence: int, now_s: float) -> bytes | None:
        if sequence != (STOP_SEQUENCE if self._stopping else self._sequence):
            return None
        if self._stopping:
            self.cause, self.refused = None, False
            return self._end("done")
        self._sequence, self._resends, self._has_flash = self._sequence + 1, 0, True
        return self._send(now_s)

    def _fault(self, cause: str, now_s: float, refused: bool) -> bytes | None:
        self.cause, self.refused = cause, refused
        return self.start(now_s) if self.attempts < self._max_attempts else self._end("failed")

    def _send(self, now_s: float) -> bytes:
        self.deadline_s = now_s + self._timeout_s * min(self.attempts, _MAX_PATIENCE)
        if self._stopping:
            return STOP.encode()
        at = self.acknowledged_bytes
        block = self.file.data[at : at + self._block_bytes]
        return DATA.encode(sequence=self._sequence, data=block)

    def _end(self, outcome: Outcome) -> bytes | None:
        self.outcome, self.deadline_s = outcome, inf
        return None
