"""How many requests each client has made in this minute, and who the client is behind a proxy."""

import logging
import socket
from functools import cache

from server.clock import Clock, Timer
from server.config.values import networks
from server.errors import printable

log = logging.getLogger(__name__)

WINDOW_S = 60
# Counting this many clients takes about 12 MB. Further ones go uncounted until the minute ends.
MAX_CLIENTS = 100_000
_MAX_HOPS = 16
# How an IPv4 address begins as an IPv6 one.
_MAPPED = bytes(10) + b"\xff\xff"


class Rates:
    """A fixed window that a timer empties, so that a request costs one look-up and no clock."""

    def __init__(self, per_minute: int, clock: Clock) -> None:
        self.per_minute = per_minute
        self.requests = 0
        self.refused = 0
        self._clock = clock
        self._counts: dict[str, int] = {}
        self._timer: Timer | None = None
        self._ends_s = 0.0
        self._logged = False

    def admits(self, client: str) -> bool:
        self.requests += 1
        count = self._counts.get(client, 0)
        if count >= self.per_minute:
            return not self.per_minute or self._refuse(client)
        if count or self._has_room():
            self._counts[client] = count + 1
        return True

    @property
    def wait_s(self) -> int:
        return max(1, round(self._ends_s - self._clock.monotonic()))

    @property
    def refusal(self) -> str:
        return f"over {self.per_minute:,} requests came from this address within a minute"

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _has_room(self) -> bool:
        if not self._counts:
            self._ends_s, self._logged = self._clock.monotonic() + WINDOW_S, False
            self._timer = self._clock.call_later(WINDOW_S, self._counts.clear)
        return len(self._counts) < MAX_CLIENTS

    def _refuse(self, client: str) -> bool:
        self.refused += 1
        if not self._logged:
            self._logged = True
            log.warning(
                "%s is over requests_per_minute. If it is a proxy, list it in trusted_proxies.",
                printable(client),
            )
        return False


def client_at(host: str) -> str:
    """What requests are counted by. For IPv6 it is the /64, as a subscriber has one."""
    if ":" not in host:
        return host
    try:
        packed = socket.inet_pton(socket.AF_INET6, host.partition("%")[0])
    except (OSError, ValueError):
        return host
    if packed.startswith(_MAPPED):
        return socket.inet_ntoa(packed[12:])
    return f"{socket.inet_ntop(socket.AF_INET6, packed[:8] + bytes(8))}/64"


def forwarded_client(header: str, proxies: tuple[str, ...]) -> str | None:
    """The last address in X-Forwarded-For that is not a trusted proxy's.

    The addresses before that one are not believed, since the client may have written them.
    """
    client = None
    for hop in reversed(header.rsplit(",", _MAX_HOPS)[-_MAX_HOPS:]):
        client, is_proxy = _read_hop(hop.strip()[:64], proxies)
        if not is_proxy:
            break
    return client


def _read_hop(hop: str, proxies: tuple[str, ...]) -> tuple[str | None, bool]:
    """The client, and whether it is a proxy. `ipaddress` would take ten times as long."""
    # Some balancers add the port.
    if hop.startswith("["):
        hop = hop[1:].partition("]")[0]
    elif hop.count(":") == 1:
        hop = hop.partition(":")[0]
    try:
        packed = socket.inet_pton(socket.AF_INET6 if ":" in hop else socket.AF_INET, hop)
    except (OSError, ValueError):
        return None, False
    packed = packed.removeprefix(_MAPPED)
    number = int.from_bytes(packed)
    for size, mask, network in _masks(proxies):
        if size == len(packed) and number & mask == network:
            return client_at(hop), True
    return client_at(hop), False


@cache
def _masks(proxies: tuple[str, ...]) -> list[tuple[int, int, int]]:
    return [
        (n.max_prefixlen // 8, int(n.netmask), int(n.network_address)) for n in networks(proxies)
    ]
