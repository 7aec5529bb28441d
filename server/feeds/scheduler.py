"""When each feed runs. The schedule is stored, so it holds across restarts and across nodes."""

import asyncio
import logging
import random
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from math import inf
from typing import Any

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from server.aiding.clockcheck import DATE_TOLERANCE_S
from server.clock import Jump, JumpError, Timer
from server.config import Feed
from server.config.urls import redacted
from server.errors import FirstfixError
from server.feeds.cadence import FIRST_RETRY_S, HOLDS, delay_s, still_known, wait_s
from server.feeds.intake import prune
from server.feeds.live import LiveFeed
from server.feeds.run import FeedRun
from server.feeds.sources import Sources, is_http
from server.orbits.gnsstime import HOUR_S, format_utc
from server.state import State
from server.store import feeds as store
from server.store.database import StoreError
from server.store.feeds import FeedState, Run

log = logging.getLogger(__name__)

# How long to wait before checking again on a feed that another node is running.
_BUSY_S = 5
# After a jump the network may be slow to return, so a feed that fails is tried again soon.
_TRIES_AFTER_JUMP, _AFTER_JUMP_S, _LONGEST_AFTER_JUMP_S = 3, 3, 30
_RUNS_SHOWN = 10


class TooSoonError(FirstfixError):
    def __init__(self, feed: Feed, wait_s: float, cause: str | None = None) -> None:
        cause = cause or f"may run only every {feed.min_interval_s:g} s"
        super().__init__(f"{feed.name} {cause}")
        self.wait_s = wait_s


class Scheduler:
    def __init__(
        self, feeds: Sequence[Feed], state: State, fetching: bool, node: int | None = None
    ) -> None:
        self.feeds = {feed.name: feed for feed in feeds}
        self.fetching = fetching
        self._state = state
        self._node = node
        self._sources = Sources(state.clock, state.witnesses)
        self._rng = random.Random()
        self._states: dict[str, FeedState] = {}
        self._running: dict[str, asyncio.Task[Run]] = {}
        self._live: dict[str, LiveFeed] = {}
        self._failing: dict[str, str] = {}
        self._reported: set[str] = set()
        self._jobs = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        self._tasks: set[asyncio.Task[Any]] = set()
        # By feed: the start of this node's last run, and `Clock.elapsed` then.
        self._began: dict[str, tuple[datetime, float]] = {}
        self._streams: dict[str, asyncio.Task[None]] = {}
        self._listening: Timer | None = None
        self._redoing: dict[str, asyncio.Task[None]] = {}

    async def load(self) -> None:
        self._states = await asyncio.to_thread(store.load_states, self._state.db)

    def start(self) -> None:
        self._jobs.start()
        self._listening = self._state.clock.on_jump(self._on_jump)
        self.replan()
        for feed in self.feeds.values():
            if self.fetching and feed.live:
                self._follow(feed)

    def replan(self) -> None:
        """Schedule every job anew. Call it when the host's clock jumps: APScheduler reads it."""
        if self._jobs.running:
            self._once("-prune", HOUR_S / 60, self._prune)
        for feed in self.feeds.values():
            if self.fetching and not feed.live:
                self._schedule(feed)

    async def stop(self) -> None:
        if self._listening:
            self._listening.cancel()
        if self._jobs.running:
            self._jobs.shutdown(wait=False)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def wait_s(self, name: str) -> float:
        """How long until the feed is due."""
        return wait_s(self.feeds[name], self._states.get(name), self._state.clock.now())

    async def run(self, name: str, on_request: bool = True) -> Run:
        """Run the feed now, or join the run that is under way."""
        feed, state = self.feeds[name], self._states.get(name)
        connected = feed.live and state and not state.failures
        if name not in self._running and not connected and (rest_s := self._rest_s(feed)):
            raise TooSoonError(feed, rest_s)
        if feed.live:
            return await (self._live.get(name) or self._follow(feed)).check()
        if name not in self._running:
            self._running[name] = self._spawn(self._run(feed, on_request))
        return await asyncio.shield(self._running[name])

    async def describe(self) -> list[dict[str, Any]]:
        feeds, states = [], await asyncio.to_thread(store.load_states, self._state.db)
        for name, feed in self.feeds.items():
            runs = await asyncio.to_thread(store.recent_runs, self._state.db, name, _RUNS_SHOWN)
            now = self._state.clock.now()
            due = now + timedelta(seconds=wait_s(feed, states.get(name), now))
            feeds.append(
                {
                    "name": name,
                    "urls": [redacted(url) for url in feed.urls],
                    "interval_s": feed.interval_s,
                    "next_run": format_utc(due) if self.fetching else None,
                    "failures": states[name].failures if name in states else 0,
                    "runs": [run.describe() for run in runs],
                }
            )
        return feeds

    def _rest_s(self, feed: Feed) -> float:
        """What is left of the feed's `min_interval_s`."""
        if (state := self._states.get(feed.name)) is None:
            return 0
        since_s = abs((self._state.clock.now() - state.last_start).total_seconds())
        began, began_s = self._began.get(feed.name, (None, 0))
        if began == state.last_start:
            since_s = self._state.clock.elapsed() - began_s
        return max(0, feed.min_interval_s - since_s)

    def _on_jump(self, jump: Jump) -> None:
        """The day in each URL, each verdict on a file and each host's Date may be out of date."""
        witnesses, clock = self._state.witnesses, self._state.clock
        self.replan()
        witnesses.doubt(jump.by_s - jump.slept_s, clock.elapsed())
        if abs(jump.by_s) <= DATE_TOLERANCE_S and not witnesses.fault(jump.to, clock.elapsed()):
            return
        for name, feed in self.feeds.items() if self.fetching else ():
            if earlier := (self._streams if feed.live else self._redoing).get(name):
                earlier.cancel()
            if feed.live:
                self._follow(feed)
            else:
                self._redoing[name] = self._spawn(self._redo(feed))

    async def _redo(self, feed: Feed) -> None:
        clock, witnesses = self._state.clock, self._state.witnesses
        if under_way := self._running.get(feed.name):
            await asyncio.wait([under_way])
        # A clock that jumps again and again must not make us hammer a host.
        since_s = clock.elapsed() - self._began.get(feed.name, (None, -inf))[1]
        if pause_s := max(0, self._rest_s(feed), _AFTER_JUMP_S - since_s):
            await clock.sleep(pause_s)
        for tries in count(1):
            with suppress(TooSoonError):
                if (await self.run(feed.name)).ok or self._state.snapshot(clock.now()).ready:
                    break
            if tries >= _TRIES_AFTER_JUMP and not witnesses.awaited(clock.now(), clock.elapsed()):
                break
            await clock.sleep(min(tries * _AFTER_JUMP_S, _LONGEST_AFTER_JUMP_S))
        del self._redoing[feed.name]

    def _follow(self, feed: Feed) -> LiveFeed:
        heard = partial(self._heard, feed.name)
        live = self._live.setdefault(feed.name, LiveFeed(feed, self._state, heard))
        self._streams[feed.name] = self._spawn(live.keep_up(self._rest_s(feed)))
        return live

    def _heard(self, name: str, state: FeedState, run: Run) -> None:
        self._states[name] = state
        self._report(name, run)

    async def _run(self, feed: Feed, on_request: bool) -> Run:
        started, least_s = self._state.clock.now(), 0
        try:
            run = await self._perform(feed, await self._claim(feed, on_request))
        except StoreError as error:
            run, least_s = Run(started, 0, False, 0, str(error)), FIRST_RETRY_S
        except TooSoonError:
            least_s = _BUSY_S
            raise
        finally:
            del self._running[feed.name]
            self._schedule(feed, least_s)
        self._report(feed.name, run)
        return run

    async def _claim(self, feed: Feed, on_request: bool) -> FeedState:
        """Claim the run and return the feed's state. Raises TooSoonError if it may not run now."""
        for _ in range(1 + on_request):
            if rest_s := self._rest_s(feed):
                raise TooSoonError(feed, rest_s)
            known, now = self._states.get(feed.name), self._state.clock.now()
            # Files on the disk cost nothing to judge again.
            anew = feed.name in self._redoing and not is_http(feed.urls[0])
            versions = still_known(feed, known, now, anew)
            before = FeedState(now, now, known.failures if known else 0, versions)
            # A run counts as failed until it ends, so a crash loop does not hammer the host.
            begun = self._planned(feed, before, before.failures + 1, 0)
            theirs = await asyncio.to_thread(
                store.claim_run, self._state.db, feed.name, known, begun, self._node
            )
            self._states[feed.name] = theirs or begun
            if theirs is None:
                self._began[feed.name] = now, self._state.clock.elapsed()
                return begun
        raise TooSoonError(feed, _BUSY_S, "is being run by another node")

    async def _perform(self, feed: Feed, begun: FeedState) -> Run:
        clock, db, holds = self._state.clock, self._state.db, self._sources.holds
        for name, stored in (await asyncio.to_thread(store.load_states, db)).items():
            holds.adopt(name, stored.versions.get(HOLDS, {}))
        started_s = clock.monotonic()
        attempt = FeedRun(feed, begun.versions, self._sources, db, begun.last_start)
        ok, detail = await self._attempt(attempt)
        duration_ms = round((clock.monotonic() - started_s) * 1000)
        run = Run(begun.last_start, duration_ms, ok, attempt.new, detail)
        ended = replace(begun, versions=attempt.versions | {HOLDS: holds.to_store(feed.name)})
        state = self._planned(feed, ended, 0 if ok else begun.failures, attempt.retry_after_s)
        await asyncio.to_thread(store.save_state, db, feed.name, state, run)
        self._states[feed.name] = state
        await self._state.refresh()
        return run

    async def _attempt(self, attempt: FeedRun) -> tuple[bool, str]:
        """A jump ends it: it has the wrong day, and after a suspend its connection is dead."""
        try:
            async with self._state.clock.until_jump(DATE_TOLERANCE_S):
                return await attempt.perform(), attempt.detail
        except JumpError:
            return False, "the clock jumped, so the run is begun again"

    def _planned(self, feed: Feed, state: FeedState, failures: int, after_s: float) -> FeedState:
        wait = timedelta(seconds=delay_s(feed, failures, after_s, self._rng))
        return replace(state, next_run=self._state.clock.now() + wait, failures=failures)

    def _report(self, name: str, run: Run) -> None:
        """Log the result. Failures share one line, since with no network all feeds fail at once."""
        if run.ok:
            self._failing.pop(name, None)
            if run.new or name in self._reported:
                log.info("Feed %s: %s", name, run.detail.partition("\n")[0])
            self._reported.discard(name)
        else:
            self._failing[name] = run.detail.partition("\n")[0]
        if not self._running and self._failing.keys() - self._reported:
            self._reported = set(self._failing)
            log.warning(
                'Feeds failing: %s (%s). They are retried; "firstfix status" has each cause. '
                "On a closed network, point a feed at a local folder.",
                ", ".join(sorted(self._failing)),
                self._failing[min(self._failing)],
            )

    def _schedule(self, feed: Feed, least_s: float = 0) -> None:
        if self._jobs.running:
            due_s = max(self.wait_s(feed.name), self._rest_s(feed), min(least_s, feed.interval_s))
            self._once(feed.name, due_s, lambda: self._due(feed))

    async def _due(self, feed: Feed) -> None:
        try:
            await self.run(feed.name, on_request=False)
        except TooSoonError:
            self._schedule(feed, _BUSY_S)

    async def _prune(self) -> None:
        self._once("-prune", HOUR_S, self._prune)
        try:
            if not self._state.snapshot(utc := self._state.clock.now()).clock_fault:
                await asyncio.to_thread(prune, self._state.db, utc)
        except StoreError as error:
            log.warning("Old data was not pruned: %s", error)

    def _once(self, name: str, in_s: float, job: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """No job repeats by itself: after a jump APScheduler would list every missed run."""

        async def launch() -> None:
            self._spawn(job())

        # APScheduler reads the host's clock, which need not be ours, so it is given only delays.
        due = datetime.now(UTC) + timedelta(seconds=in_s)
        if self._jobs.running:
            self._jobs.add_job(launch, "date", run_date=due, id=name, replace_existing=True)

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task
