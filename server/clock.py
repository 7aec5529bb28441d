"""The one source of time. Everything else is handed a Clock, or a reading from it."""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Protocol


class Timer(Protocol):
    def cancel(self) -> None: ...


class Clock:
    """The host's clock or, given `start`, one that starts there and runs."""

    def __init__(self, start: datetime | None = None) -> None:
        self._start = start
        self._started_s = self.monotonic()

    @property
    def trusted(self) -> bool:
        """A time that the operator chose is not checked against the data."""
        return self._start is not None

    def now(self) -> datetime:
        if self._start is None:
            return datetime.now(UTC)
        return self._start + timedelta(seconds=self.monotonic() - self._started_s)

    # Not wrapped in a method, since every read of a socket calls it.
    monotonic = staticmethod(time.monotonic)

    def call_later(self, delay_s: float, callback: Callable[[], object]) -> Timer:
        return asyncio.get_running_loop().call_later(delay_s, callback)

    async def sleep(self, delay_s: float, alarm: asyncio.Event | None = None) -> None:
        """Setting `alarm`, even beforehand, ends the sleep early. It is cleared afterwards."""
        due = alarm or asyncio.Event()
        timer = self.call_later(delay_s, due.set)
        try:
            await due.wait()
        finally:
            timer.cancel()
            due.clear()
