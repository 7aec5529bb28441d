"""ALPSRV for one receiver: its requests answered, and the replies that wait for the line."""

from collections import deque

from alp import Responder
from server.aiding.almanacplus import StoredFile
from server.session.receiver import Receiver
from server.ubx.aid import AID_ALPSRV
from server.ubx.framing import encode_frame

MAX_QUEUED_REPLY_BYTES = 16_384
# The type byte of a message that writes to the file. It needs no reply, so it is never dropped.
_WRITE = b"\xff"


class Alpsrv:
    __slots__ = ("_queued_bytes", "_receiver", "_responder", "replies")

    def __init__(self, receiver: Receiver) -> None:
        self.replies: deque[bytes] = deque()
        self._receiver = receiver
        self._responder: Responder | None = None
        self._queued_bytes = 0

    @property
    def serving(self) -> bool:
        return self._responder is not None

    def serve(self, stored: StoredFile | None, announce_first_file: bool) -> None:
        """A receiver that was last served another file is always told of the new one."""
        self._responder = None
        if stored is None or not self._receiver.takes_alp:
            return
        known = self._receiver.alp_digest
        overlay = self._receiver.overlay_for(stored.file)
        self._responder = Responder(stored.file, file_id=stored.file_id, overlay=overlay)
        if known != stored.file.sha256 and (known or announce_first_file):
            announcement = encode_frame(AID_ALPSRV, self._responder.announcement())
            self.replies, self._queued_bytes = deque([announcement]), len(announcement)

    def on_message(self, payload: bytes) -> None:
        counts, responder = self._receiver.counts, self._responder
        if self._queued_bytes > MAX_QUEUED_REPLY_BYTES and payload[1:2] != _WRITE:
            counts["alpsrv_dropped"] += 1
        elif not responder:
            return
        elif reply := responder.on_message(payload):
            counts["alpsrv_replies"] += 1
            self.replies.append(frame := encode_frame(AID_ALPSRV, reply))
            self._queued_bytes += len(frame)
        elif responder.malformed or responder.ignored:
            counts["alpsrv_malformed" if responder.malformed else "alpsrv_writes_ignored"] += 1
            responder.malformed = responder.ignored = 0
        else:
            counts["alpsrv_writes"] += 1
            self._receiver.urgent = True

    def next_reply(self) -> bytes:
        frame = self.replies.popleft()
        self._queued_bytes -= len(frame)
        return frame
