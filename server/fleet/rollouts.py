"""This node's share of the rollouts: the downloads that it runs, and the flash it keeps fresh."""

import asyncio
import logging
import random
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

from alp import Download
from server.config import Settings
from server.config.values import matches
from server.fleet.connection import Connection
from server.session.receiver import Receiver
from server.state import State
from server.store.database import StoreError
from server.store.dispatch import Offer, Progress, Work
from server.store.rollouts import RolloutError
from server.store.upkeep import enrol, troubles
from server.ubx.framing import FRAME_OVERHEAD

log = logging.getLogger(__name__)

# The receiver's own time to answer. The chunk's time on the line is added.
_ANSWER_S = 5.0
_POLICY_S = 5.0
_ROUNDS_PER_WARNING = 6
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

    async def watch(self, online: Callable[[], Iterable[Receiver]]) -> None:
        """Enrols receivers whose flash is stale, and keeps `warnings` up to date."""
        state = self._state
        for round_ in count(1):
            await state.clock.sleep(_POLICY_S)
            # The registry reports a database that fails. A file may have just been replaced.
            with suppress(StoreError, RolloutError):
                await self._keep_fresh(online())
                if round_ % _ROUNDS_PER_WARNING == 0:
                    found = await asyncio.to_thread(troubles, state.db, state.gps_now())
                    for text in set(found) - set(self.warnings):
                        log.warning("%s", text)
                    self.warnings = found

    async def _keep_fresh(self, online: Iterable[Receiver]) -> None:
        state, patterns = self._state, self._settings.flash_keep_fresh
        if not patterns or not (served := state.shelf.served(state.gps_now())):
            return
        file = served.file
        # Only when half a file's time is spent, as a download stops navigation and wears the flash.
        stale_s = min(file.end_s, state.gps_now() + file.duration_s / 2)
        stale = (r.id for r in online if r.takes_alp and (r.flash_ends or 0) < stale_s)
        if names := [name for name in stale if name and matches(name, patterns)]:
            names = random.sample(names, min(len(names), _MAX_ENROLLED))
            await asyncio.to_thread(enrol, state.db, file, names, state.clock.now())
            self._nudge()

    def progress(self) -> list[Progress]:
        return [job.progress(self._settings.flash_attempts) for job in self._jobs.values()]

    def apply(
        self, told: list[Progress], work: Work, connection_of: Callable[[str], Connection | None]
    ) -> None:
        now_s = self._state.clock.monotonic()
        for progress in (progress for progress in told if progress.rollout not in work.busy):
            job = self._jobs[progress.receiver]
            if progress.state != "running":
                del self._jobs[progress.receiver]
            elif progress.rollout in work.cancelled and job.connection and job.connection.session:
                job.connection.session.flashing.cancel(now_s)
                job.connection.transmit_soon()
        for offer in work.offers:
            self._jobs[offer.receiver] = self._begin(offer, connection_of(offer.receiver), now_s)

    def _begin(self, offer: Offer, connection: Connection | None, now_s: float) -> _Job:
        settings = self._settings
        if offer.attempts >= settings.flash_attempts:
            return _Job(offer, ended="its downloads were cut off too often")
        if not connection or not (session := connection.session):
            return _Job(offer, ended="it went offline")
        receiver = session.receiver
        if not receiver.takes_alp:
            receiver.urgent = True  # storing it undoes the offer's mark of a download
            return _Job(offer, unfit=True)
        # A receiver that reads by ALPSRV may report the status of our file, and not of its flash.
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
