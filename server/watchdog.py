"""Faults of the host: a clock that steps, no file descriptor left, and a lock that has lapsed."""

import asyncio
import logging
from math import inf
from typing import Any

from server.clock import Clock, Jump
from server.fleet.fleet import Fleet
from server.links.ports import SHORTAGES
from server.orbits.gnsstime import HOUR_S, format_utc
from server.store.presence import Presence

log = logging.getLogger(__name__)

_TICK_S = 0.5
_STEP_SHOWN_S = HOUR_S
# Accepting is retried every second, so this long without a failure ends a shortage.
SHORTAGE_OVER_S = 10.0


class Watchdog:
    def __init__(self, clock: Clock, fleet: Fleet, presence: Presence) -> None:
        self.clock_steps = 0
        self._clock = clock
        self._fleet = fleet
        self._presence = presence
        self._step: str | None = None
        self._shortage: str | None = None
        self._step_s = self._shortage_s = -inf

    def warnings(self) -> list[str]:
        recent = self._clock.monotonic() < self._step_s + _STEP_SHOWN_S
        return [text for text in (self._step if recent else None, self._shortage) if text]

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(self._on_loop_error)
        listening = self._clock.on_jump(self._on_jump)
        try:
            while True:
                await self._clock.sleep(_TICK_S)
                self._look_at_the_lock()
                if self._shortage and self._clock.monotonic() > self._shortage_s + SHORTAGE_OVER_S:
                    self._shortage = None
                    log.info("Connections are accepted again.")
        finally:
            listening.cancel()
            loop.set_exception_handler(None)

    def _on_jump(self, jump: Jump) -> None:
        if jump.slept_s and abs(jump.by_s - jump.slept_s) < 1:
            self._step = f"The host slept for {jump.slept_s:.1f} s, until {format_utc(jump.to)}."
        else:
            step = f"{abs(jump.by_s):.1f} s {'forward' if jump.by_s > 0 else 'back'}"
            self._step = f"The host's clock stepped {step}, to {format_utc(jump.to)}."
        self._step_s = self._clock.monotonic()
        self.clock_steps += 1
        log.warning("%s Aiding follows the clock, unless it proves to be wrong.", self._step)

    def _look_at_the_lock(self) -> None:
        """Other nodes are about to take this one for dead, and to flash its receivers."""
        if not self._presence.lapsed:
            return
        connections = self._fleet.connections
        links = [c.link for c in connections if c.session and c.session.flashing.download]
        for link in links:
            link.close("the server lost the database during the download")
        if links:
            log.warning("The database is away, so %d downloads were stopped.", len(links))

    def _on_loop_error(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        error = context.get("exception")
        if not (isinstance(error, OSError) and error.errno in SHORTAGES and "socket" in context):
            loop.default_exception_handler(context)
            return
        self._shortage_s = self._clock.monotonic()
        if not self._shortage:
            self._shortage = (
                f"New connections must wait: {error.strerror}. "
                "Raise the limit on file descriptors (ulimit -n, LimitNOFILE), or lower max_links."
            )
            log.error("%s", self._shortage)
