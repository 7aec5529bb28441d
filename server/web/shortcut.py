"""The plainest form of the commonest request, answered without aiohttp, in half the time.

Only a whole, sound GetOnlineData request with ordinary headers is taken. Anything else, errors
included, is left to aiohttp and `assistnow`, which give the same reply for the same request.
"""

import re
from datetime import UTC, datetime
from email.utils import format_datetime
from functools import lru_cache

from server.aiding import online
from server.web.assistnow import ONLINE_HEADERS
from server.web.context import Services

_REQUEST = re.compile(
    rb"GET /GetOnlineData\.ashx\?([\w;&=,.:-]{1,400}) HTTP/1\.([01])\r\n([ -~\r\n]{0,400})\r\n"
)
_HEADER = re.compile(
    rb"(host|user-agent|accept|accept-encoding|connection|x-forwarded-proto): ?([ -~]*)\r\n"
)
_FORWARDED = re.compile(rb"\r\nX-Forwarded-For: ([ -~]*)(?=\r\n)")
_FIXED = "".join(f"{name}: {value}\r\n" for name, value in ONLINE_HEADERS.items())


def unwrap(data: bytes) -> tuple[bytes, str]:
    """A proxy's request without its X-Forwarded-For, and that header's value.

    A second one, or another spelling, stays in, and so leaves the request to aiohttp.
    """
    if not (found := _FORWARDED.search(data)):
        return data, ""
    return data[: found.start()] + data[found.end() :], found[1].decode()


def answer(data: bytes, services: Services) -> tuple[bytes, bool] | None:
    """The reply, and whether the connection stays open."""
    if not (found := _REQUEST.fullmatch(data)):
        return None
    query, minor, headers = found.groups()
    stays, known = _stays_open(minor, headers), online.parse_known(query.decode())
    if stays is None or known is None:
        return None
    state, settings = services.state, services.settings
    if settings.access == "token" and not state.allows(known[0], "client"):
        return None
    utc = state.clock.now()
    snapshot = state.snapshot(utc)
    if snapshot.clock_fault:
        return None
    body = online.build_reply(known[1], snapshot, utc, settings.clock_accuracy_s)
    head = _head(minor, stays, int(utc.timestamp()))
    return b"%s%d\r\n\r\n%s" % (head, len(body), body), stays


@lru_cache(maxsize=256)
def _stays_open(minor: bytes, headers: bytes) -> bool | None:
    """None for headers that need more thought."""
    lines = [_HEADER.fullmatch(line) for line in headers.lower().splitlines(keepends=True)]
    values = {line[1]: line[2] for line in lines if line}
    if len(values) < len(lines) or (minor == b"1" and not values.get(b"host")):
        return None
    wishes = {None: minor == b"1", b"keep-alive": True, b"close": False}
    return wishes.get(values.get(b"connection"))


@lru_cache(maxsize=8)
def _head(minor: bytes, stays: bool, unix_s: int) -> bytes:
    date = format_datetime(datetime.fromtimestamp(unix_s, UTC), usegmt=True)
    connection = f"Connection: {'keep-alive' if stays else 'close'}\r\n" * (
        stays != (minor == b"1")
    )
    return (
        f"HTTP/1.{minor.decode()} 200 OK\r\n{_FIXED}Date: {date}\r\n{connection}Content-Length: "
    ).encode()
