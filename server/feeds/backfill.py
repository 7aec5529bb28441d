"""Fetches the days of the past week that the store lacks, so that there is enough to predict."""

import asyncio
import logging
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

from server.config import Feed
from server.feeds.cadence import HOLDS
from server.feeds.run import FeedRun
from server.feeds.sources import Sources
from server.orbits.gnsstime import GpsTime
from server.state import State
from server.store import feeds as store
from server.store.database import StoreError
from server.store.feeds import FeedState, Run
from server.store.orbits import daily_counts

log = logging.getLogger(__name__)

# It is scheduled and shown like a feed. No real feed's name has a space.
NAME = "past week"
# Between two files, whichever host and node they are for.
PAUSE_S = 10
_IDLE_S = 600
_DAYS = 7
_TRIES = 3
_RETRY = timedelta(hours=1)
# A whole day of GPS has about 400 records.
_LEAST_GPS = 300


class Backfill:
    def __init__(self, state: State, node: int) -> None:
        self._state = state
        self._node = node
        self._sources = Sources(state.clock, state.witnesses)
        # A host that limits how often it is asked is left to its own feed.
        self._feeds = [
            feed
            for feed in state.settings.all_feeds
            if "{D}" in feed.urls[0] and not feed.live and feed.min_interval_s <= PAUSE_S
        ]

    async def watch(self) -> None:
        state = self._state
        while self._feeds and state.settings.fetch and state.holdings.predicting:
            await state.clock.sleep(PAUSE_S)
            try:
                if not await self.step():
                    await state.clock.sleep(_IDLE_S)
            except StoreError as error:
                log.debug("The past week is not fetched for now: %s", error)

    async def step(self) -> bool:
        """Fetch at most one file. Return whether more may be wanted soon."""
        state, db, utc = self._state, self._state.db, self._state.clock.now()
        states = await asyncio.to_thread(store.load_states, db)
        # Only a host that has just served today's file is asked for more.
        working = [f for f in self._feeds if f.name in states and not states[f.name].failures]
        known = states.get(NAME)
        if not working or state.snapshot(utc).clock_fault:
            return True
        if known and abs(utc - known.last_start) < timedelta(seconds=PAUSE_S):
            return True
        days = [utc - timedelta(days=back) for back in range(1, _DAYS + 1)]
        tried = {
            key: known.versions[key]
            for key in (_key(feed, day) for feed in self._feeds for day in days)
            if known and key in known.versions
        }
        thin = await asyncio.to_thread(self._thin, days)
        wanted = ((f, day) for day in thin for f in working if _may(tried.get(_key(f, day)), utc))
        if (choice := next(wanted, None)) is None:
            return len(working) < len(self._feeds) and bool(thin)

        # The try counts from its start, so a file that crashes the server is soon given up.
        feed, day = choice
        tries = int(tried.get(key := _key(feed, day), {}).get("tries", 0)) + 1
        tried[key] = {"tries": str(tries), "at": utc.isoformat()}
        begun = FeedState(utc, utc + timedelta(seconds=PAUSE_S), 0, tried)
        if await asyncio.to_thread(store.claim_run, db, NAME, known, begun, self._node):
            return True
        for name, stored in states.items():
            self._sources.holds.adopt(name, stored.versions.get(HOLDS, {}))
        attempt, started_s = FeedRun(feed, {}, self._sources, db, utc), state.clock.monotonic()
        if ok := await attempt.perform_for(day):
            tried[key]["tries"] = str(_TRIES)
        duration_ms = round((state.clock.monotonic() - started_s) * 1000)
        run = Run(utc, duration_ms, ok, attempt.new, attempt.detail)
        versions = tried | {HOLDS: self._sources.holds.to_store(feed.name)}
        ended = replace(begun, last_start=state.clock.now(), versions=versions)
        await asyncio.to_thread(store.save_state, db, NAME, ended, run)
        log.info("Past week: %s", run.detail.partition("\n")[0])
        await state.refresh()
        return True

    def _thin(self, days: list[datetime]) -> list[datetime]:
        """Of `days`, which go back in time, those that have much less than the best has."""
        first = GpsTime.from_calendar(days[-1].year, days[-1].month, days[-1].day)
        counts = daily_counts(self._state.db, first, len(days) + 1)
        best = Counter(gps=_LEAST_GPS)
        for count in counts:
            best |= Counter({gnss: number * 3 // 4 for gnss, number in count.items()})
        return [day for day, count in zip(days, counts[-2::-1], strict=True) if best - count]


def _key(feed: Feed, day: datetime) -> str:
    return f"{feed.name} {day:%Y-%m-%d}"


def _may(tried: dict[str, str] | None, utc: datetime) -> bool:
    if tried is None:
        return True
    return int(tried["tries"]) < _TRIES and abs(utc - datetime.fromisoformat(tried["at"])) >= _RETRY
