"""A copy in memory of the stored orbits, files and tokens. No request waits for the database."""

import asyncio
import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any

from server.aiding import report
from server.aiding.almanacplus import Shelf, when
from server.aiding.catalog import Catalog
from server.aiding.clockcheck import Witnesses
from server.aiding.reserve import Reserve
from server.aiding.snapshot import Snapshot, build_snapshot
from server.clock import Clock, Jump
from server.config import Settings
from server.holdings import Holdings
from server.orbits.gnsstime import GpsTime
from server.orbits.predictions import MADE_HERE
from server.orbits.records import satellite_name
from server.status import describe
from server.store import tokens
from server.store.database import Database, StoreError
from server.store.tokens import Token, digest_of

log = logging.getLogger(__name__)

POLL_S = 1.0
STALLED_S = 15.0


class State:
    def __init__(self, db: Database, clock: Clock, settings: Settings | None = None) -> None:
        self.db = db
        self.clock = clock
        self.witnesses = Witnesses()
        self.settings = settings or Settings()
        self.holdings = Holdings(self.settings)
        # Called after each change of data or tokens, and when the server becomes ready.
        self.listeners: list[Callable[[], None]] = []
        # Other parts append functions here, and the status shows the lines that they return.
        self.problem_sources: list[Callable[[], list[str]]] = []
        self.warning_sources: list[Callable[[], list[str]]] = []
        self.database_error: str | None = None
        self._alp_warned: tuple[str | None, bool] = None, False
        given = [self.settings.admin_token] if self.settings.admin_token else []
        self._given_tokens = [Token("", digest_of(text), "admin", clock.now()) for text in given]
        # Keyed by the token's digest.
        self.tokens = {token.digest: token for token in self._given_tokens}
        self._nudged = asyncio.Event()
        self._revisions: dict[str, int] = {}
        self._snapshot: Snapshot | None = None
        self._refreshing = asyncio.Lock()
        self._witnessed_fault = False
        self._verdict: tuple[bool, bool, bool] | None = None

    @property
    def catalog(self) -> Catalog:
        return self.holdings.catalog

    @property
    def shelf(self) -> Shelf:
        return self.holdings.shelf

    @property
    def reserve(self) -> Reserve:
        return self.holdings.reserve

    def revision(self, topic: str) -> int | None:
        """As of the last refresh."""
        return self._revisions.get(topic)

    def snapshot(self, utc: datetime) -> Snapshot:
        """What to serve at `utc`. Each call checks expiry, because a timer could fire late."""
        if self._snapshot is None or not self._snapshot.covers(utc):
            witnessed = self.witnesses.fault(utc, self.clock.elapsed())
            self._witnessed_fault = witnessed is not None
            self._snapshot = build_snapshot(
                self.catalog,
                utc,
                clock_trusted=self.clock.trusted,
                clock_fault=witnessed,
                reserve=self.reserve,
            )
        return self._snapshot

    def gps_now(self) -> GpsTime:
        return self.catalog.leaps.to_gps(self.clock.now())

    def token(self, secret: str | None, scope: str) -> Token | None:
        """An admin token is good for everything."""
        token = self.tokens.get(digest_of(secret)) if secret else None
        return token if token and token.scope in (scope, "admin") else None

    def allows(self, secret: str | None, scope: str) -> bool:
        return self.token(secret, scope) is not None

    def nudge(self) -> None:
        """Look at the database now, and not only at the next poll."""
        self._nudged.set()

    @property
    def has_admin_token(self) -> bool:
        return any(token.scope == "admin" for token in self.tokens.values())

    def describe(self) -> dict[str, Any]:
        utc = self.clock.now()
        status = describe(self.holdings, self.snapshot(utc), utc)
        if self.database_error:
            status["problems"].append(f"{self.database_error}. Serving from memory.")
        status["problems"] += (text for source in self.problem_sources for text in source())
        status["warnings"] += (text for source in self.warning_sources for text in source())
        return status

    async def refresh(self) -> None:
        """Load whatever any process has written since the last call."""
        async with self._refreshing:
            revisions = await asyncio.to_thread(self.db.revisions)
            changed = {t for t, number in revisions.items() if self._revisions.get(t) != number}
            now, reserve = self.gps_now(), self.reserve
            if tokens.TOPIC in changed:
                stored = await asyncio.to_thread(tokens.load_tokens, self.db)
                self.tokens = {token.digest: token for token in stored + self._given_tokens}
            if (before := self.holdings).is_stale(changed, now):
                self.holdings = await asyncio.to_thread(before.renewed, self.db, changed, now)
                if (self.catalog, self.reserve) != (before.catalog, before.reserve):
                    self._snapshot = None
                self._log_withdrawals(before.reserve)
            self._revisions = revisions
        self._tell(bool(changed) or self.reserve is not reserve)

    async def watch(self) -> None:
        listening = self.clock.on_jump(self._on_jump)
        try:
            await self._poll()
        finally:
            listening.cancel()

    def _on_jump(self, _: Jump) -> None:
        self._snapshot = None
        self.nudge()

    async def _poll(self) -> None:
        while True:
            alarm = self.clock.call_later(STALLED_S, self._on_stall)
            try:
                await self.refresh()
            except Exception as error:
                # The loop must survive: it is what loads new data and notices revoked tokens.
                self._on_error(error)
            else:
                if self.database_error:
                    log.info("The database is back.")
                self.database_error = None
            finally:
                alarm.cancel()
            await self.clock.sleep(POLL_S, self._nudged)

    def _on_stall(self) -> None:
        """Report a frozen database. It keeps its connections open, so they never time out."""
        self._on_error(StoreError(f"database {self.db.name}: no answer for over {STALLED_S:g} s"))

    def _on_error(self, error: Exception) -> None:
        if not self.database_error:
            bug = not isinstance(error, StoreError)
            log.error("%s. Serving from memory.", error, exc_info=bug and error)
        self.database_error = str(error) or repr(error)
        self._tell(changed=False)

    def _tell(self, changed: bool) -> None:
        self._review_alp()
        if self._review() or changed:
            for listener in self.listeners:
                listener()

    def _log_withdrawals(self, before: Reserve) -> None:
        for satellite, why in self.reserve.withdrawn.items():
            if satellite not in before.withdrawn:
                log.warning("Withdrew the prediction of %s: %s.", satellite_name(*satellite), why)

    def _review_alp(self) -> None:
        now = self.gps_now()
        served, warning = self.shelf.served(now), self.shelf.warning(now)
        verdict = served.file.sha256 if served else None, warning is not None
        if verdict != self._alp_warned:
            if served and verdict[0] != self._alp_warned[0]:
                until = when(served.file.end_s)
                kind = f"{served.file.days}-day AlmanacPlus file" + f" ({MADE_HERE})" * served.made
                log.info("Serving a %s until %s.", kind, until)
            if warning:
                log.warning("%s", warning)
            self._alp_warned = verdict

    def _review(self) -> bool:
        """Log any change in readiness or in the clock check. Return whether there was one."""
        utc = self.clock.now()
        if self._witnessed_fault and self.clock.synchronised:
            self.witnesses.take_for_pause(self.clock.elapsed())
        witnessed = self.witnesses.fault(utc, self.clock.elapsed()) is not None
        if witnessed != self._witnessed_fault:
            self._snapshot = None
        snapshot = self.snapshot(utc)
        predicting = 2 * len(snapshot.predicted) > len(snapshot.positions_m)
        verdict = snapshot.ready, snapshot.clock_fault is None, predicting
        if verdict == self._verdict:
            return False
        self._verdict = verdict
        if problem := report.problem(snapshot, self.catalog):
            log.warning("%s", problem)
        elif predicting:
            counts = len(snapshot.predicted), len(snapshot.mga.ephemerides)
            log.warning("Running on predictions: %d of %d ephemerides. Check the feeds.", *counts)
        else:
            counts = len(snapshot.mga.ephemerides), len(snapshot.mga.almanacs)
            log.info("Ready: serving %d ephemerides and %d almanacs.", *counts)
        return True
