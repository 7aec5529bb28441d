"""An NTRIP caster's reply, version 1 or 2: its head is taken off and its chunks are joined."""

import re

from server.errors import FirstfixError, printable

REPLY_START = (b"HTTP/1.", b"ICY 200 OK")
_MAX_HEAD_BYTES = 8192
_MAX_CHUNK_LINE = 256
_HEAD_END = re.compile(rb"\r?\n\r?\n")
_STATUS = re.compile(r"http/1\.\d +(\d{3})", re.ASCII)
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]{1,8})[ \t]*(;.*)?")
_NO_MOUNT_POINT = "the caster has no such mount point"
_REFUSALS = {
    "401": "the caster refuses the user name or password",
    "403": "the caster does not let this user have that mount point",
    "404": _NO_MOUNT_POINT,
}


class NtripError(FirstfixError):
    """The reply is a refusal, or no NTRIP."""


class CasterReply:
    """Gives the same stream however the bytes are split."""

    def __init__(self) -> None:
        self.accepted = False
        self.ended = False
        self._chunked = False
        self._chunk_left = 0
        self._pending = b""

    def feed(self, data: bytes) -> bytes:
        self._pending += data
        if not self.accepted:
            self._read_head()
        if not self.accepted:
            return b""
        if self._chunked:
            return self._join_chunks()
        body, self._pending = self._pending, b""
        return body

    def _read_head(self) -> None:
        line, newline, rest = self._pending.partition(b"\n")
        first = line.decode("latin-1").strip().lower()
        if newline and first.startswith("icy 200"):
            # Headers may follow, or not. To the search for frames they are noise.
            self.accepted, self._pending = True, rest
            return
        if newline:
            if first.startswith("sourcetable"):
                raise NtripError(_NO_MOUNT_POINT)
            if not (status := _STATUS.match(first)):
                raise NtripError("the reply is not NTRIP")
            if status[1] != "200":
                raise NtripError(_REFUSALS.get(status[1], f"HTTP {printable(status[1])}"))
        if end := _HEAD_END.search(self._pending, 0, _MAX_HEAD_BYTES):
            head = self._pending[: end.start()].lower()
            if re.search(rb"\ncontent-type: *(gnss/sourcetable|text/html)", head):
                raise NtripError(_NO_MOUNT_POINT)
            self._chunked = bool(re.search(rb"\ntransfer-encoding:.*chunked", head))
            self.accepted, self._pending = True, self._pending[end.end() :]
        elif len(self._pending) > _MAX_HEAD_BYTES:
            raise NtripError(f"the reply's headers are longer than {_MAX_HEAD_BYTES} bytes")

    def _join_chunks(self) -> bytes:
        data, at, pieces = self._pending, 0, []
        while at < len(data) and not self.ended:
            if self._chunk_left:
                pieces.append(data[at : at + self._chunk_left])
                at += len(pieces[-1])
                self._chunk_left -= len(pieces[-1])
                continue
            end = data.find(b"\n", at, at + _MAX_CHUNK_LINE)
            if end < 0 and len(data) - at < _MAX_CHUNK_LINE:
                break
            line = data[at:end].strip()
            if end >= 0 and (size := _CHUNK_SIZE.fullmatch(line)):
                self._chunk_left = int(size[1], 16)
                self.ended = not self._chunk_left
            elif end < 0 or line:
                # Frames have their own checksums, so what is whole in the rest is still good.
                self._chunked = False
                pieces.append(data[at:])
                end = len(data)
            at = end + 1
        self._pending = b"" if self.ended else data[at:]
        return b"".join(pieces)
