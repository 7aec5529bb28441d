"""The hosts that sent Retry-After. Until it has passed, no feed asks them for anything."""

from datetime import datetime, timedelta
from math import inf

from yarl import URL

from server.clock import Clock
from server.orbits.gnsstime import DAY_S

# By host: when the hold began, and its length in seconds.
Stored = dict[str, str]


def host_of(url: URL) -> str:
    """With its port, unless that is the scheme's own."""
    return url.host_port_subcomponent or ""


class Holds:
    """Each hold is stored with the feed that met it, for other nodes and the next start.

    In memory it runs by `Clock.elapsed`, so a jump of the clock neither ends nor prolongs it.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._ends_s: dict[str, float] = {}
        self._by_feed: dict[str, Stored] = {}

    def left_s(self, host: str) -> float:
        return max(0, self._ends_s.get(host, -inf) - self._clock.elapsed())

    def add(self, feed: str, host: str, wait_s: float) -> None:
        wait_s = min(wait_s, DAY_S)
        self._by_feed.setdefault(feed, {})[host] = f"{self._clock.now().isoformat()} {wait_s}"
        self._extend(host, wait_s)

    def to_store(self, feed: str) -> Stored:
        self._ends_s = {host: end_s for host, end_s in self._ends_s.items() if self.left_s(host)}
        held = {
            host: text for host, text in self._by_feed.get(feed, {}).items() if self.left_s(host)
        }
        self._by_feed[feed] = held
        return dict(held)

    def adopt(self, feed: str, stored: Stored) -> None:
        known = self._by_feed.setdefault(feed, {})
        for host, text in stored.items() - known.items():
            known[host] = text
            began, wait_s = text.split()
            since = max(timedelta(), self._clock.now() - datetime.fromisoformat(began))
            self._extend(host, float(wait_s) - since.total_seconds())

    def _extend(self, host: str, wait_s: float) -> None:
        self._ends_s[host] = self._clock.elapsed() + max(wait_s, self.left_s(host))
