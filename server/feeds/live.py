"""A feed that stays connected. It stores records as they arrive, and reconnects when cut off."""

import asyncio
import logging
import random
from collections.abc import Callable
from contextlib import aclosing, suppress
from datetime import datetime, timedelta

from server.config import Feed
from server.config.urls import redacted
from server.errors import BadFileError
from server.feeds import ntrip
from server.feeds.causes import FetchError
from server.feeds.download import deadline
from server.feeds.intake import Ingested, ingest_reading
from server.orbits.gnsstime import LeapTable
from server.orbits.readers.reading import Reading
from server.orbits.readers.rtcm import read_messages
from server.state import State
from server.store import feeds as store
from server.store.database import StoreError
from server.store.feeds import FeedState, Run

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 2
_LONGEST_RETRY_S = 300
# After a connection that lasted this long, the wait before a retry starts again at its shortest.
_STEADY_S = 60
# The pause after storing new records. A burst of messages is then screened once, as a batch.
_GATHER_S = 1.0
# How many messages are remembered, to skip repeats. A caster repeats each message every few
# seconds, and all constellations together have about 150.
_REMEMBERED = 4096
_NOTES_KEPT = 10


class LiveFeed:
    """A run is recorded when a link first delivers, every `interval_s`, and when it ends."""

    def __init__(
        self, feed: Feed, state: State, on_report: Callable[[FeedState, Run], None]
    ) -> None:
        self._feed = feed
        self._state = state
        self._on_report = on_report
        self._hurry = asyncio.Event()
        self._reported = asyncio.Event()
        self._last: Run | None = None
        self._url: str | None = None
        self._failures = 0
        self._begin()

    async def keep_up(self, first_wait_s: float) -> None:
        """Runs until it is cancelled, and may then be called again."""
        clock, wait_s, short_links = self._state.clock, first_wait_s, 0
        self._url = None
        while True:
            with suppress(TimeoutError):
                if wait_s:
                    async with deadline(clock, wait_s):
                        await self._hurry.wait()
            self._begin()
            causes, floor_s = [], self._feed.min_interval_s
            for url in self._feed.urls:
                started_s = clock.monotonic()
                try:
                    await self._follow(url)
                except (FetchError, BadFileError, StoreError) as error:
                    causes.append(f"{redacted(url)}: {error}")
                    floor_s = max(floor_s, getattr(error, "retry_after_s", 0))
                if self._url and clock.monotonic() - started_s > _STEADY_S:
                    short_links = 0
                self._url = None
            wait_s = max(floor_s, min(_FIRST_RETRY_S * 2 ** min(short_links, 10), _LONGEST_RETRY_S))
            wait_s *= random.uniform(1, 1.2)
            short_links += 1
            self._failures += 1
            self._hurry.clear()
            await self._report(False, causes, wait_s)

    async def check(self) -> Run:
        """Report the connection's state. If it is down, try to connect first."""
        if self._url:
            return self._run(True, [self._progress])
        self._hurry.set()
        self._reported.clear()
        while not self._reported.is_set() or self._last is None:
            await self._reported.wait()
        return self._last

    @property
    def _progress(self) -> str:
        return f"{redacted(self._url or '')}: connected; {self._new} new ephemerides"

    def _begin(self) -> None:
        clock = self._state.clock
        self._since, self._since_s = clock.now(), clock.monotonic()
        self._new = 0
        self._notes: list[str] = []

    async def _follow(self, url: str) -> None:
        clock, seen = self._state.clock, set[bytes]()
        async with aclosing(ntrip.messages(url, self._feed.timeout_s, clock)) as stream:
            async for payloads in stream:
                new = 0
                if unseen := [payload for payload in payloads if payload not in seen]:
                    result = await asyncio.to_thread(self._store, unseen, clock.now())
                    if len(seen) > _REMEMBERED:
                        seen.clear()
                    seen.update(unseen)
                    new = result.new
                    self._new += new
                    self._notes = (self._notes + result.notes)[-_NOTES_KEPT:]
                if new:
                    await self._state.refresh()
                if not self._url or clock.monotonic() - self._since_s >= self._feed.interval_s:
                    self._url, self._failures = url, 0
                    await self._report(True, [self._progress], self._feed.interval_s)
                if new:
                    await clock.sleep(_GATHER_S)

    def _store(self, payloads: list[bytes], utc: datetime) -> Ingested:
        reading = Reading()
        read_messages(payloads, LeapTable().to_gps(utc), reading, live=True)
        return ingest_reading(self._state.db, reading, f"feed {self._feed.name}", utc)

    def _run(self, ok: bool, lines: list[str]) -> Run:
        duration_ms = round((self._state.clock.monotonic() - self._since_s) * 1000)
        detail = "\n".join([*lines, *dict.fromkeys(self._notes)])
        return Run(self._since, min(duration_ms, 2**31 - 1), ok, self._new, detail)

    async def _report(self, ok: bool, lines: list[str], next_s: float) -> None:
        run, now = self._run(ok, lines), self._state.clock.now()
        state = FeedState(now, now + timedelta(seconds=next_s), self._failures)
        self._begin()
        try:
            await asyncio.to_thread(store.save_state, self._state.db, self._feed.name, state, run)
        except StoreError as error:
            log.debug("Feed %s was not recorded: %s", self._feed.name, error)
        self._last = run
        self._reported.set()
        self._on_report(state, run)
