"""The optional first line of a link: `FIRSTFIX id=truck-17 token=... baud=9600`."""

import re
from dataclasses import dataclass, field

from server.config.links import ID_RULE, is_receiver_id
from server.errors import LinkError
from server.ubx.framing import MAX_BAUD, MIN_BAUD
from server.ubx.generations import Protocol

MAX_HELLO_BYTES = 512
_PROTOCOLS: dict[str, Protocol] = {"aid": "aid", "mga": "mga"}
_KEYWORD = b"firstfix"
# Banners often start with a line break, and editors add a byte-order mark.
_LEADING = b"\r\n\t \0\xef\xbb\xbf"
# A banner that lacks its line end runs into the receiver's first sentence or frame.
_LINE_END = re.compile(rb"[\r\n]|(?=\$G[A-Z]{4},|\$PUBX,|\xb5\x62[\x01-\x13])")


@dataclass(frozen=True, slots=True)
class Hello:
    """All None for a link that starts without the line."""

    id: str | None = None
    token: str | None = field(default=None, repr=False)
    baud: int | None = None
    protocol: Protocol | None = None
    # What `firstfix bridge` says of itself.
    bridge: str | None = None


def read_hello(start: bytes) -> tuple[Hello, bytes] | None:
    """From all that a link has sent so far: its hello and the rest, or None if too early to say."""
    line = start.lstrip(_LEADING)
    word, after = line[: len(_KEYWORD)].lower(), line[len(_KEYWORD) : len(_KEYWORD) + 1]
    if not _KEYWORD.startswith(word) or after.strip() or len(start) - len(line) > MAX_HELLO_BYTES:
        return Hello(), start
    if end := _LINE_END.search(line, 0, MAX_HELLO_BYTES + 1):
        return _parse(line[len(_KEYWORD) : end.start()]), line[end.end() :]
    if len(line) > MAX_HELLO_BYTES:
        raise LinkError(f"the hello line has no end within {MAX_HELLO_BYTES} bytes")
    return None


def _parse(line: bytes) -> Hello:
    """Unknown keys are ignored, so that a newer gateway can talk to an older server."""
    try:
        pairs = [word.partition("=") for word in line.decode().split()]
    except UnicodeDecodeError:
        raise LinkError("the hello line is not UTF-8") from None
    if not all(equals for _, equals, _ in pairs):
        raise LinkError("the hello line has a word that is not key=value")
    values = {key.lower(): value for key, _, value in pairs}
    name, baud = values.get("id"), values.get("baud")
    if name is not None and not is_receiver_id(name):
        raise LinkError(f"the hello line's id must be {ID_RULE}")
    if baud is not None and not (baud.isdecimal() and MIN_BAUD <= int(baud) <= MAX_BAUD):
        raise LinkError(f"the hello line's baud must be from {MIN_BAUD} to {MAX_BAUD}")
    protocol = _PROTOCOLS.get(values.get("protocol", "").lower())
    if "protocol" in values and not protocol:
        raise LinkError("the hello line's protocol must be aid or mga")
    speed = int(baud) if baud else None
    return Hello(name, values.get("token"), speed, protocol, values.get("bridge"))
