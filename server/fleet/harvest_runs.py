"""The harvest as one of the feeds: its runs, for the status and the metrics."""

import asyncio
from datetime import timedelta
from typing import Any

from server.aiding.lacks import Lacks
from server.config.harvest import HARVEST
from server.orbits.gnsstime import HOUR_S, format_utc
from server.state import State
from server.store import feeds, harvest

# A whole number of frames, chosen so that each round meets other pages of the almanacs.
ROUND_S = 930
# New records are reported this soon, and the first receivers get this long to link.
_NEWS_S = 20
_RUNS_SHOWN = 10


class Runs:
    """`new` counts the records that were stored since the last run."""

    def __init__(self, state: State) -> None:
        self.new = 0
        self._state = state
        self._reported_s = state.clock.monotonic() - ROUND_S + 3 * _NEWS_S

    async def report(self, lacks: Lacks, waiting: int) -> None:
        now_s = self._state.clock.monotonic()
        if now_s >= self._reported_s + (_NEWS_S if self.new else ROUND_S):
            self._reported_s, new, self.new = now_s, self.new, 0
            await asyncio.to_thread(self._save, new, lacks, waiting)

    def _save(self, new: int, lacks: Lacks, waiting: int) -> None:
        db, utc, now = self._state.db, self._state.clock.now(), self._state.gps_now()
        heard = harvest.last_heard(db)
        needed = any(gnss == "gps" for gnss, _ in lacks.ephemerides)
        ok = not needed or (heard is not None and abs(now - heard) < HOUR_S)
        detail = f"{new} new from receivers; {waiting} reports wait for a quorum"
        if not ok:
            detail = "ephemerides are lacking, and no receiver has answered within an hour"
        before = feeds.load_states(db).get(HARVEST)
        failures = 0 if ok else 1 + (before.failures if before else 0)
        state = feeds.FeedState(utc, utc + timedelta(seconds=-now % ROUND_S), failures)
        feeds.save_state(db, HARVEST, state, feeds.Run(utc, 0, ok, new, detail))


def describe(state: State) -> list[dict[str, Any]]:
    """As the scheduler describes a feed. It reads the database."""
    db = state.db
    if not state.settings.harvest:
        return []
    known = feeds.load_states(db).get(HARVEST)
    next_run = state.clock.now() + timedelta(seconds=-state.gps_now() % ROUND_S)
    feed = {"name": HARVEST, "urls": [], "interval_s": ROUND_S}
    runs = [run.describe() for run in feeds.recent_runs(db, HARVEST, _RUNS_SHOWN)]
    failures = known.failures if known else 0
    return [feed | {"next_run": format_utc(next_run), "failures": failures, "runs": runs}]
