"""This node's share of the rollouts: the downloads that it runs, and the flash it keeps fresh."""

import asyncio
import logging
import random
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

from alp import AlpFile, Download
from server.aiding.ano import frames_by_day
from server.aiding.ano_file import AnoFile
from server.config import Settings
from server.config.values import matches
from server.fleet.connection import Connection
from server.orbits.records import GNSS_LETTERS, satellite_name
from server.session.ano_download import AnoDownload
from server.session.receiver import Receiver
from server.state import State
from server.store.database import StoreError
from server.store.dispatch import Offer, Progress, Work
from server.store.flash_files import FlashFile, RolloutError, alp_to_flash, running
from server.store.rollouts import UnknownRolloutError, halt_rollout
from server.store.upkeep import enrol, troubles
from server.ubx.framing import FRAME_OVERHEAD

log = logging.getLogger(__name__)

# The receiver's own time to answer. The chunk's time on the line is added.
_ANSWER_S = 5.0
_POLICY_S = 5.0
_ROUNDS_PER_WARNING = 6
_MAX_ENROLLED = 2000
_NEEDS_CHOICE = (
    "No flash is kept fresh, because the only valid AlmanacPlus files were made by Firstfix and "
    "are experimental. To flash them automatically, set flash_experimental = true."
)


@dataclass(eq=False, slots=True)
class _Job:
    """`ended` says why it is over without an outcome. `skipped` says why no download began."""

    offer: Offer
    download: Download | AnoDownload | None = None
    connection: Connection | None = None
    ended: str | None = None
    skipped: str | None = None

    def progress(self, max_attempts: int) -> Progress:
        offer, download = self.offer, self.download
        attempts = offer.attempts + (download.attempts if download else 0)
        size = download.acknowledged_bytes if download else 0
        state, cause = "running", download.cause if download else None
        if download and download.outcome:
            state = download.outcome
        elif self.skipped:
            state, cause = "skipped", self.skipped
        elif self.ended:
            state, size = "failed" if attempts >= max_attempts else "waiting", 0
            cause = self.ended
        refused = bool(download and download.outcome == "failed" and download.refused)
        return Progress(offer.rollout, offer.receiver, state, size, attempts, cause, refused)


class Rollouts:
    def __init__(self, state: State, settings: Settings, nudge: Callable[[], None]) -> None:
        self.warnings: list[str] = []
        state.warning_sources.append(lambda: self.warnings)
        self._state = state
        self._settings = settings
        self._nudge = nudge
        self._holding_back = False
        self._jobs: dict[str, _Job] = {}

    async def watch(self, online: Callable[[], Iterable[Receiver]]) -> None:
        """Enrols receivers whose flash is stale, halts withdrawn files, and keeps `warnings`."""
        state = self._state
        for round_ in count(1):
            await state.clock.sleep(_POLICY_S)
            # The registry reports a database that fails. A file may have just been replaced.
            with suppress(StoreError, RolloutError):
                await self._keep_fresh(online())
            with suppress(StoreError, UnknownRolloutError):
                await self._halt_withdrawn()
                if round_ % _ROUNDS_PER_WARNING == 0:
                    found = await asyncio.to_thread(troubles, state.db, state.gps_now())
                    found += [_NEEDS_CHOICE] * self._holding_back
                    for text in set(found) - set(self.warnings):
                        log.warning("%s", text)
                    self.warnings = found

    async def _keep_fresh(self, online: Iterable[Receiver]) -> None:
        state, patterns = self._state, self._settings.flash_keep_fresh
        self._holding_back = False
        if not patterns:
            return
        experimental = self._settings.flash_experimental
        stored = alp_to_flash(state.shelf, state.gps_now(), None, experimental)
        if stored.made and not experimental:
            self._holding_back = True
            return
        file = stored.file
        # Only when half a file's time is spent, as a download stops navigation and wears the flash.
        stale_s = min(file.end_s, state.gps_now() + file.duration_s / 2)
        stale = (r.id for r in online if r.takes_alp and (r.flash_ends or 0) < stale_s)
        if names := [name for name in stale if name and matches(name, patterns)]:
            names = random.sample(names, min(len(names), _MAX_ENROLLED))
            await asyncio.to_thread(enrol, state.db, file, names, state.clock.now(), experimental)
            self._nudge()

    async def _halt_withdrawn(self) -> None:
        state = self._state
        for number, file in (await asyncio.to_thread(running, state.db)).items():
            if self._withdrawal(file):
                await state.refresh()  # the file may be newer than what this node has loaded
                if reason := self._withdrawal(file):
                    await asyncio.to_thread(halt_rollout, state.db, number, reason)

    def _withdrawal(self, file: FlashFile) -> str | None:
        """Why a file that was sound when its rollout began must go to no more receivers."""
        state, utc = self._state, self._state.clock.now()
        if isinstance(file, AlpFile):
            why = next(
                (s.withdrawn for s in state.shelf.files if s.file.sha256 == file.sha256), None
            )
        elif state.snapshot(utc).clock_fault:
            why = None
        else:
            served = frames_by_day(state.catalog, state.reserve, GNSS_LETTERS, utc, 1).get(0, {})
            gone = file.satellites_on(utc.date()) - served.keys()
            why = (
                f"the MGA-ANO of {satellite_name(*min(gone))} is no longer served" if gone else None
            )
        return why and f"its file was withdrawn: {why}"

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
        if reason := _reason_to_skip(offer, receiver):
            receiver.urgent = True  # storing it undoes the offer's mark of a download
            return _Job(offer, skipped=reason)
        if reason := self._withdrawal(offer.file):
            receiver.urgent = True
            return _Job(offer, ended=reason)
        download = self._download(offer, receiver, session.wire.baud)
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

    def _download(self, offer: Offer, receiver: Receiver, baud: int) -> Download | AnoDownload:
        chunk_bytes = self._settings.flash_chunk_bytes
        attempts = self._settings.flash_attempts - offer.attempts
        timeout_s = _ANSWER_S + (chunk_bytes + FRAME_OVERHEAD) * 10 / baud
        if isinstance(offer.file, AnoFile):
            # Firmware that runs from flash calls itself "EXT CORE". One in ROM may have flash too.
            has_flash = (receiver.software or "").startswith("EXT")
            return AnoDownload(offer.file, chunk_bytes, attempts, timeout_s, has_flash)
        # A receiver that reads by ALPSRV may report the status of our file, and not of its flash.
        believed = (offer.file.sha256, *([] if receiver.counts.get("alpsrv_replies") else [None]))
        return Download(
            offer.file,
            chunk_bytes=chunk_bytes,
            max_attempts=attempts,
            timeout_s=timeout_s,
            force=offer.force or receiver.flash not in believed,
        )


def _reason_to_skip(offer: Offer, receiver: Receiver) -> str | None:
    if isinstance(offer.file, AlpFile):
        return None if receiver.takes_alp else "receivers from M8 on take no AlmanacPlus"
    if not receiver.takes_mga:
        return "receivers before M8 take no MGA-ANO"
    if not offer.force and receiver.flash == offer.file.sha256:
        return "it was given this file before"
    return None
