"""This server's share of the rollouts: the downloads that it runs, and the flash it keeps fresh."""

import asyncio
import logging
import random
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from alp import Download
from server.config import Settings
from server.config.values import matches
from server.fleet.connection import Connection
from server.session.receiver import Receiver
from server.state import State
from server.store.database import StoreError
from server.store.dispatch import Offer, Progress, troubles
from server.store.exchange import Inbox, Outbox
from server.ubx.framing import FRAME_OVERHEAD

log = logging.getLogger(__name__)

# The receiver's own time to answer. The chunk's time on the line is added.
_ANSWER_S = 5.0
_POLICY_S = 5.0
_WARNINGS_S = 30.0
_MAX_ENROLLED = 2000


@dataclass(eq=False, slots=True)
class _Job:
    """`ended` says why it is over although the download has no outcome."""

    offer: Offer
    download: Download | None = None
    connection: Connection | None = None
    ended: str | None = None
    unfit: bool = False

    def progress(self, max_attempts: int) -> Progress:
        offer, download = self.offer, self.download
        attempts = offer.attempts + (download.attempts if download else 0)
        size = download.acknowledged_bytes if download else 0
        state, cause = "running", download.cause if download else None
        if download and download.outcome:
            state = download.outcome
        elif self.unfit:
            state, cause = "skipped", "receivers from M8 on take no AlmanacPlus"
        elif self.ended:
            state, size = "failed" if attempts >= max_attempts else "waiting", 0
            cause = self.ended
        return Progress(offer.rollout, offer.receiver, state, size, attempts, cause)


class Rollouts:
    def __init__(self, state: State, settings: Settings, nudge: Callable[[], None]) -> None:
        self.warnings: list[str] = []
        state.warning_sources.append(lambda: self.warnings)
        self._state = state
        self._settings = settings
        self._nudge = nudge
        self._jobs: dict[str, _Job] = {}
        self._policy_s = -inf

    async def watch(self) -> None:
        """Keeps `warnings` up to date, and logs each new one."""
        state = self._state
        while True:
            await state.clock.sleep(_WARNINGS_S)
            with suppress(StoreError):
                found = await asyncio.to_thread(troubles, state.db, state.gps_now())
                for text in set(found) - set(self.warnings):
                    log.warning("%s", text)
                self.warnings = found

    def collect(self, outbox: Outbox, online: Iterable[Receiver]) -> None:
        attempts = self._settings.flash_attempts
        outbox.progress = [job.progress(attempts) for job in self._jobs.values()]
        now_s, patterns = self._state.clock.monotonic(), self._settings.flash_keep_fresh
        if not patterns or now_s < self._policy_s + _POLICY_S:
            return
        self._policy_s = now_s
        if not (served := self._state.shelf.served(self._state.gps_now())):
            return
        file = served.file
        # Not at every new file: each download stops navigation and wears the flash.
        stale_s = min(file.end_s, outbox.gps_s + file.duration_s / 2)
        names = [
            r.id
            for r in online
            if r.id and (r.flash_ends or 0) < stale_s
            if matches(r.id, patterns) and r.takes_alp
        ]
        if names:
            outbox.stale_flash = file, random.sample(names, min(len(names), _MAX_ENROLLED))

    def apply(
        self, told: Outbox, inbox: Inbox, connection_of: Callable[[str], Connection | None]
    ) -> None:
        now_s = self._state.clock.monotonic()
        for progress in told.progress:
            job = self._jobs[progress.receiver]
            if progress.state != "running":
                del self._jobs[progress.receiver]
            elif progress.rollout in inbox.cancelled and job.connection and job.connection.session:
                job.connection.session.flashing.cancel(now_s)
                job.connection.transmit_soon()
        for offer in inbox.offers:
            self._jobs[offer.receiver] = self._begin(offer, connection_of(offer.receiver), now_s)

    def _begin(self, offer: Offer, connection: Connection | None, now_s: float) -> _Job:
        settings = self._settings
        if offer.attempts >= settings.flash_attempts:
            return _Job(offer, ended="its downloads were cut off too often")
        if not connection or not (session := connection.session):
            return _Job(offer, ended="it went offline")
        receiver = session.receiver
        if not receiver.takes_alp:
            receiver.urgent = True  # to take back the mark that the offer has left on it
            return _Job(offer, unfit=True)
        # The status of one that reads by ALPSRV may be that of the host's file, not of its flash.
        believed = (offer.file.sha256, *([] if receiver.counts.get("alpsrv_replies") else [None]))
        wire_s = (settings.flash_chunk_bytes + FRAME_OVERHEAD) * 10 / session.wire.baud
        download = Download(
            offer.file,
            chunk_bytes=settings.flash_chunk_bytes,
            max_attempts=settings.flash_attempts - offer.attempts,
            timeout_s=_ANSWER_S + wire_s,
            force=offer.force or receiver.flash not in believed,
        )
        job = _Job(offer, download, connection)

        def on_close(cause: str) -> None:
            job.ended = f"the link closed: {cause}"
            self._nudge()

        def on_outcome() -> None:
            connection.close_listeners.remove(on_close)
            self._nudge()

        connection.close_listeners.append(on_close)
        session.flashing.begin(download, now_s, on_outcome)
        connection.transmit_soon()
        return job
