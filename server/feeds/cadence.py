"""What follows from a feed's stored state: when it is due, and which copies it still knows."""

import random
from datetime import datetime, timedelta

from server.config import Feed
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.store.feeds import FeedState, Versions

FIRST_RETRY_S = 60
_LONGEST_RETRY_S = 1800
_JITTER = 0.2
# The entry of a feed's versions that has its hosts' Retry-After. Its number is the format of the
# whole. Versions without it may be of a cut download, or of a file read under a wrong clock.
HOLDS = "holds 1"


def delay_s(feed: Feed, failures: int, retry_after_s: float, rng: random.Random) -> float:
    """Jitter keeps servers that failed together from coming back together."""
    if not failures:
        return max(feed.interval_s, feed.min_interval_s)
    first_s = min(FIRST_RETRY_S, feed.interval_s)
    backoff_s = min(first_s * 2 ** min(failures - 1, 20), max(feed.interval_s, _LONGEST_RETRY_S))
    floor_s = max(feed.min_interval_s, min(retry_after_s, DAY_S))
    return float(max(backoff_s, floor_s) * rng.uniform(1, 1 + _JITTER))


def wait_s(feed: Feed, state: FeedState | None, now: datetime) -> float:
    if state is None or state.last_start - now > timedelta(days=1):
        return 0  # the clock went back: a replay, or a wrong clock was corrected
    planned_s = (state.next_run - state.last_start).total_seconds()
    if not state.failures and not feed.live:
        planned_s = max(feed.interval_s, feed.min_interval_s)
    # A run that saw the clock jump began in one time, and planned the next in another.
    planned_s = min(
        planned_s, (1 + _JITTER) * max(feed.interval_s, feed.min_interval_s, DAY_S) + HOUR_S
    )
    return max(0, planned_s - max(0, (now - state.last_start).total_seconds()))


def still_known(feed: Feed, state: FeedState | None, now: datetime, anew: bool) -> Versions:
    """A file that was read at quite another time is read again, since its weeks depend on that."""
    if state is None or HOLDS not in state.versions:
        return {HOLDS: {}}
    since_s = (now - state.last_start).total_seconds()
    if anew or not -DAY_S < since_s < feed.interval_s + DAY_S:
        return {HOLDS: state.versions[HOLDS]}
    return state.versions
