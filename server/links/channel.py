"""What a bridge and a server say to each other beside the receiver's bytes. It does no I/O.

A bridge offers it with `bridge=` in its hello line, which an older server ignores. A server that
knows it sends MARK, and the bridge answers with MARK. In each direction, all that follows MARK is
records: a kind, a length in two bytes, and so many bytes. Unknown kinds and members are ignored.
"""

import re
import struct
from enum import IntEnum
from typing import Annotated, NamedTuple, TypeVar

import msgspec
from msgspec import Meta, Struct

from server.errors import LinkError

MARK = b"\0firstfix channel 1\0"
MAX_CACHE_DAYS = 14
# On a slow link, a time message waits behind this much of a download at most.
PART_BYTES = 2600
_HEAD = struct.Struct("<BH")
_MAX_RECORD_BYTES = 0xFFFF


class Kind(IntEnum):
    BYTES = 0
    # From the bridge. The first has no body, and the second a Want.
    ASK_STATUS = 1
    WANT = 2
    # From the server. A part is a PART_HEAD and bytes of the provisions.
    STATUS = 3
    PART = 4
    SEND_ALL = 5


# The offset of a part, and the size and CRC-32 of the whole.
PART_HEAD = struct.Struct("<III")


class Status(Struct, frozen=True, omit_defaults=True):
    """`now` is GPS time, and None if the server doubts its clock. `ready` says that it can aid.

    `predicted` and `unfit` are PRNs of GPS: those that it has predictions for, and those that are
    unhealthy or whose predictions it has withdrawn.
    """

    now: Annotated[float, Meta(ge=0, le=6e9)] | None = None
    ready: bool = False
    idle_s: Annotated[float, Meta(gt=0)] | None = None
    predicted: tuple[int, ...] = ()
    unfit: tuple[int, ...] = ()


class Want(Struct, frozen=True):
    days: Annotated[int, Meta(ge=1, le=MAX_CACHE_DAYS)]
    offset: Annotated[int, Meta(ge=0, lt=2**32)]


class SendAll(Struct, frozen=True):
    """A lean bridge is to pass on everything for so long."""

    seconds: Annotated[float, Meta(ge=0, le=86_400)]


Body = TypeVar("Body", Status, Want, SendAll)


class Features(NamedTuple):
    """The value of `bridge=`. `predicted` are the PRNs of GPS that the bridge has given its
    receiver a prediction for, since it last heard from a server."""

    lean: bool = False
    predicted: frozenset[int] = frozenset()

    def __str__(self) -> str:
        mask = sum(1 << prn - 1 for prn in self.predicted)
        return "1" + ",lean" * self.lean + f",predicted:{mask:08x}" * bool(mask)

    @classmethod
    def parse(cls, text: str) -> "Features":
        found = re.search(r",predicted:([0-9a-f]{8})\b", text)
        mask = int(found[1], 16) if found else 0
        return cls("lean" in text.split(","), frozenset(n + 1 for n in range(32) if mask >> n & 1))


def body_of(kind: type[Body], payload: bytes) -> Body:
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise LinkError("the other end sent a record that cannot be read") from None


class Channel:
    """One end. Until `open`, and until the peer's MARK, bytes pass as they are."""

    def __init__(self) -> None:
        self.is_open = self.peer_is_open = False
        self._pending = b""

    def open(self) -> bytes:
        self.is_open = True
        return MARK

    def wrap(self, body: bytes | Struct, kind: Kind = Kind.BYTES) -> bytes:
        data = body if isinstance(body, bytes) else msgspec.json.encode(body)
        if not self.is_open:
            return data if kind == Kind.BYTES else b""
        step = _MAX_RECORD_BYTES
        parts = (data[at : at + step] for at in range(0, len(data) or 1, step))
        return b"".join(_HEAD.pack(kind, len(part)) + part for part in parts)

    def unwrap(self, data: bytes) -> list[tuple[int, bytes]]:
        records: list[tuple[int, bytes]] = []
        joined, at = self._pending + data, 0
        if not self.peer_is_open:
            # The start of a divided MARK is passed on, as noise, so that nothing ever waits.
            if (at := joined.find(MARK)) < 0:
                self._pending = joined[-len(MARK) :]
                return [(Kind.BYTES, data)]
            if before := joined[len(self._pending) : at]:
                records.append((Kind.BYTES, before))
            self.peer_is_open, at = True, at + len(MARK)
        while (start := at + _HEAD.size) <= len(joined):
            kind, size = _HEAD.unpack_from(joined, at)
            if start + size > len(joined):
                break
            records.append((kind, joined[start : (at := start + size)]))
        self._pending = joined[at:]
        return records
