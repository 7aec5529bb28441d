"""A gateway's end of a link, for the bridge and the simulator."""

import asyncio
import os
import random
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field

from server.clock import Clock
from server.config import Address

CONNECT_S = 20.0
_FIRST_RETRY_S = 1.0
# A link that has lasted this long was a success, so the back-off starts afresh.
_STEADY_S = 30.0
_SOCKET_OPTIONS = (
    (socket.SOL_SOCKET, "SO_KEEPALIVE", 1),
    # Small, so that a peer that does not read is noticed before stale time piles up for it.
    (socket.SOL_SOCKET, "SO_SNDBUF", 16_384),
    (socket.IPPROTO_TCP, "TCP_KEEPIDLE", 120),
    (socket.IPPROTO_TCP, "TCP_KEEPINTVL", 20),
    (socket.IPPROTO_TCP, "TCP_KEEPCNT", 3),
    (socket.IPPROTO_TCP, "TCP_USER_TIMEOUT", 180_000),
)


@dataclass(frozen=True, slots=True)
class Uplink:
    server: Address
    baud: int = 9600
    token: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def hello(self, name: str | None) -> bytes:
        pairs = ("id", name), ("token", self.token), ("baud", self.baud)
        return f"FIRSTFIX {' '.join(f'{key}={value}' for key, value in pairs if value)}\n".encode()


def keep_alive(transport: asyncio.BaseTransport) -> None:
    """A dead peer is noticed within three minutes, where the system has these options."""
    for level, name, value in _SOCKET_OPTIONS:
        with suppress(OSError, AttributeError):
            transport.get_extra_info("socket").setsockopt(level, getattr(socket, name), value)


def cause_of(error: Exception) -> str:
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({getattr(error, 'verify_message', None) or error.reason})"
    code = getattr(error, "errno", None) or 0
    return os.strerror(code) if code > 0 else "the host is unknown or does not answer"


async def persist(
    attempt: Callable[[], Awaitable[str]], tell: Callable[[str], None], clock: Clock, most_s: float
) -> None:
    """Run `attempt`, which returns why it ended, for ever. `tell` hears each new cause."""
    delay_s, told = _FIRST_RETRY_S, None
    while True:
        started_s = clock.monotonic()
        try:
            cause = await attempt()
        except (OSError, UnicodeError) as error:
            cause = cause_of(error)
        if clock.monotonic() - started_s > _STEADY_S:
            delay_s, told = _FIRST_RETRY_S, None
        if cause != told:
            tell(told := cause)
        await clock.sleep(delay_s * random.uniform(1, 1.2))
        delay_s = min(2 * delay_s, most_s)
