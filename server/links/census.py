"""The count of this node's links, the limits on it, and the log of refusals."""

import logging
from collections import Counter
from math import inf

from server.clock import Clock
from server.config import Settings
from server.errors import LinkError, printable

log = logging.getLogger(__name__)

_REFUSAL_LOG_S, _REFUSAL_SHOWN_S = 10.0, 300.0
# In a minute, an address may open five times as many links as it may hold, and at least 60.
_CALLS_EACH, _LEAST_CALLS, _CALLS_WINDOW_S = 5, 60, 60.0
_MAX_CALLERS = 100_000


class Census:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.clock = clock
        self.idle_s = settings.idle_timeout_s or inf
        self.links = self.refused = 0
        self._max_links = settings.max_links
        self._max_per_address = settings.max_links_per_address
        self._addresses: Counter[str] = Counter()
        self._calls: Counter[str] = Counter()
        self._calls_end_s = self._refusal_logged_s = self._refusal_s = -inf
        self._refusal = ""

    def add(self) -> None:
        """Call `remove` when the link closes, even if this raises."""
        self.links += 1
        if self.links > self._max_links:
            raise LinkError(f"there are already {self._max_links} links")

    def count_address(self, address: str) -> None:
        """Behind a balancer, the address is known only once the PROXY header has come."""
        most, now_s = self._max_per_address, self.clock.monotonic()
        if self._addresses[address] >= most:
            raise LinkError(f"its address has {self._addresses[address]} links already")
        if now_s >= self._calls_end_s or len(self._calls) >= _MAX_CALLERS:
            self._calls, self._calls_end_s = Counter(), now_s + _CALLS_WINDOW_S
        if self._calls[address] >= max(_LEAST_CALLS, _CALLS_EACH * most):
            raise LinkError(f"its address has made {self._calls[address]} links within a minute")
        self._calls[address] += 1
        self._addresses[address] += 1

    def remove(self, address: str | None) -> None:
        self.links -= 1
        if address:
            self._addresses[address] -= 1
            if not self._addresses[address]:
                del self._addresses[address]

    def log_refusal(self, peer: str, cause: str) -> None:
        self.refused += 1
        now_s = self._refusal_s = self.clock.monotonic()
        self._refusal = f"Closed the link from {printable(peer)}: {cause}."
        if now_s - self._refusal_logged_s >= _REFUSAL_LOG_S:
            self._refusal_logged_s = now_s
            log.warning("%s", self._refusal)

    def warnings(self) -> list[str]:
        if self.clock.monotonic() - self._refusal_s >= _REFUSAL_SHOWN_S:
            return []
        return [f"{self._refusal} That is the latest refusal, of {self.refused:,} since the start."]
