"""The server's memory of the database, kept current so that no request waits for it."""

import asyncio
import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any

from server.aiding import report
from server.aiding.catalog import Catalog
from server.aiding.clockcheck import Witnesses
from server.aiding.snapshot import Snapshot, build_snapshot
from server.clock import Clock
from server.orbits.gnsstime import HOUR_S, GpsTime
from server.store import orbits, tokens
from server.store.database import Database, StoreError

log = logging.getLogger(__name__)

POLL_S = 1.0


class State:
    def __init__(self, db: Database, clock: Clock, admin_token: str | None = None) -> None:
        self.db = db
        self.clock = clock
        self.witnesses = Witnesses()
        self.catalog = Catalog()
        # Called after each change of data or tokens, and when the server becomes ready.
        self.listeners: list[Callable[[], None]] = []
        self._fixed_scopes = {tokens.digest_of(admin_token): "admin"} if admin_token else {}
        self._scopes = dict(self._fixed_scopes)
        self._revisions: dict[str, int] = {}
        self._loaded_for = GpsTime(0)
        self._snapshot: Snapshot | None = None
        self._refreshing = asyncio.Lock()
        self._witnessed_fault = False
        self._verdict: tuple[bool, bool] | None = None
        self._database_error: str | None = None

    def snapshot(self, utc: datetime) -> Snapshot:
        """Checked on every use, so that no late timer can let an expired ephemeris out."""
        if self._snapshot is None or not self._snapshot.covers(utc):
            self._snapshot = build_snapshot(
                self.catalog,
                utc,
                clock_trusted=self.clock.trusted,
                clock_fault=self.witnesses.fault(utc, self.clock.monotonic()),
            )
        return self._snapshot

    def allows(self, secret: str | None, scope: str) -> bool:
        """An admin token is good for everything."""
        return bool(secret) and self._scopes.get(tokens.digest_of(secret or "")) in (scope, "admin")

    @property
    def has_admin_token(self) -> bool:
        return "admin" in self._scopes.values()

    def describe(self) -> dict[str, Any]:
        utc = self.clock.now()
        status = report.describe(self.snapshot(utc), self.catalog, utc)
        if self._database_error:
            status["problems"].append(f"{self._database_error}. Serving from memory.")
        return status

    async def refresh(self) -> None:
        """Take up whatever any process has written since the last call."""
        async with self._refreshing:
            revisions = await asyncio.to_thread(self.db.revisions)
            changed = {t for t, number in revisions.items() if self._revisions.get(t) != number}
            now = self.catalog.leaps.to_gps(self.clock.now())
            if tokens.TOPIC in changed:
                stored = await asyncio.to_thread(tokens.load_tokens, self.db)
                self._scopes = {token.digest: token.scope for token in stored} | self._fixed_scopes
            if orbits.TOPIC in changed or abs(now - self._loaded_for) > HOUR_S:
                self.catalog = await asyncio.to_thread(orbits.load_catalog, self.db, now)
                self._loaded_for, self._snapshot = now, None
            self._revisions = revisions
        if self._review() or changed:
            for listener in self.listeners:
                listener()

    async def watch(self) -> None:
        while True:
            try:
                await self.refresh()
            except StoreError as error:
                if not self._database_error:
                    log.error("%s. Serving from memory.", error)
                self._database_error = str(error)
            else:
                self._database_error = None
            await self.clock.sleep(POLL_S)

    def _review(self) -> bool:
        """Log the verdict if it has changed, and say whether it has."""
        utc = self.clock.now()
        witnessed = self.witnesses.fault(utc, self.clock.monotonic()) is not None
        if witnessed != self._witnessed_fault:
            self._witnessed_fault, self._snapshot = witnessed, None
        snapshot = self.snapshot(utc)
        verdict = snapshot.ready, snapshot.clock_fault is None
        if verdict == self._verdict:
            return False
        self._verdict = verdict
        if problem := report.problem(snapshot, self.catalog):
            log.warning("%s", problem)
        else:
            counts = len(snapshot.aid.ephemerides), len(snapshot.aid.almanacs)
            log.info("Ready: serving %d ephemerides and %d almanacs.", *counts)
        return True
