"""The host's side of AID-ALPSRV (0x0B 0x32), for a receiver that has no flash."""

import struct

from alp.file import HEADER, AlpError, AlpFile
from alp.overlay import Overlay

# idSize, type, ofs, size, fileId. A request's identifier goes on with dataSize.
_START = struct.Struct("<BBHHH")
_FILLED_IN = struct.Struct("<HH")
_SHORTEST_ID = 10
_WRITE = 0xFF
_MAX_PAYLOAD = 0xFFFF
_HEADER_REQUEST = _START.pack(16, 1, 0, HEADER.size // 2, 0) + bytes(8)
_MAX_EMPTY_REMEMBERED = 64


class Responder:
    """Serves one file to one receiver. Make a new one when the file changes.

    `malformed` counts the payloads that were dropped, and `ignored` the writes.
    """

    __slots__ = ("_empty_replies", "file_id", "ignored", "malformed", "overlay")

    def __init__(
        self, file: AlpFile, *, file_id: int | None = None, overlay: Overlay | None = None
    ) -> None:
        self.file_id = file.file_id if file_id is None else file_id
        self.overlay = Overlay(file) if overlay is None else overlay
        if not 0 < self.file_id <= 0xFFFF or self.overlay.file.sha256 != file.sha256:
            raise ValueError("file_id must be 1 to 65535, and the overlay that of the same file")
        self.malformed = self.ignored = 0
        self._empty_replies: list[bytes] = []

    def announcement(self) -> bytes:
        """A reply that nobody asked for. Its fileId makes the receiver start afresh."""
        return self._reply(_HEADER_REQUEST, 0, HEADER.size)

    def on_message(self, payload: bytes) -> bytes | None:
        """The payload to send back, if any."""
        if len(payload) >= _START.size:
            id_size, kind, offset, size, file_id = _START.unpack_from(payload)
            if kind == _WRITE:
                if id_size >= _START.size and len(payload) == id_size + 2 * size:
                    self._write(file_id, 2 * offset, payload[id_size:])
                    return None
            elif _SHORTEST_ID <= id_size <= len(payload) and not (
                file_id and self._is_echo(payload, id_size)
            ):
                return self._reply(payload[:id_size], 2 * offset, 2 * size)
        self.malformed += 1
        return None

    def _reply(self, identifier: bytes, offset: int, size: int) -> bytes:
        room = _MAX_PAYLOAD - len(identifier) & ~1
        data = self.overlay.read(offset, size if size < room else room)
        reply = identifier[:6] + _FILLED_IN.pack(self.file_id, len(data)) + identifier[10:] + data
        if not data:
            self._empty_replies = [*self._empty_replies[-_MAX_EMPTY_REMEMBERED:], reply]
        return reply

    def _is_echo(self, payload: bytes, id_size: int) -> bool:
        """A gateway may send our replies back, and answering those would never end."""
        if len(payload) > id_size:
            return len(payload) - id_size == int.from_bytes(payload[8:10], "little")
        # An empty reply has the very form of a request.
        if echoed := payload in self._empty_replies:
            self._empty_replies.remove(payload)
        return echoed

    def _write(self, file_id: int, offset: int, data: bytes) -> None:
        if file_id != self.file_id:
            self.ignored += 1
            return
        try:
            self.overlay.write(offset, data)
        except AlpError:
            self.ignored += 1
