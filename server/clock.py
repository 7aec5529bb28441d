"""The one source of time, and the one place that notices when it jumps."""

import asyncio
import logging
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Protocol

log = logging.getLogger(__name__)

_LOOK_S = 0.5
# NTP slews by 0.5 ms a second at most, and a leap second is one.
_JUMP_S = 0.5
# The system's counter that goes on during a suspend. On Windows `time.monotonic` itself does.
_SLEEPLESS = getattr(
    time, "CLOCK_MONOTONIC_RAW" if sys.platform == "darwin" else "CLOCK_BOOTTIME", None
)


class Timer(Protocol):
    def cancel(self) -> None: ...


@dataclass(frozen=True, slots=True)
class Jump:
    """The time moved `by_s` further than `monotonic` did, and then read `to`.

    `slept_s` is the part that the system reports as a suspend. A paused virtual machine reports
    none, so it looks like a clock that was set.
    """

    to: datetime
    by_s: float
    slept_s: float


class JumpError(Exception):
    """The clock jumped during work that depends on the time."""


@dataclass(frozen=True, slots=True, eq=False)
class _Listener:
    callback: Callable[[Jump], object]
    among: list["_Listener"]

    def cancel(self) -> None:
        if self in self.among:
            self.among.remove(self)


class Clock:
    """The host's clock or, given `start`, one that starts there and runs."""

    def __init__(self, start: datetime | None = None) -> None:
        self._start = start
        self._slept_s = self._slept_at_start_s = _slept_since_boot_s()
        self._started_s = self.monotonic()
        self._jumps = 0
        self._listeners: list[_Listener] = []
        self._watching = False
        self._last = self.now(), self.monotonic(), 0.0

    @property
    def trusted(self) -> bool:
        """A time that the operator chose is not checked against the data."""
        return self._start is not None

    @property
    def synchronised(self) -> bool:
        """Whether NTP has checked this clock since it was last set."""
        # Imported late, so that a plain bridge stays small.
        from server.ntp import system_accuracy_s

        return self._start is None and system_accuracy_s() is not None

    def now(self) -> datetime:
        if self._start is None:
            return datetime.now(UTC)
        return self._start + timedelta(seconds=self.elapsed() - self._started_s)

    # Stands still during a suspend, as timers do. It is not wrapped in a method, since every read
    # of a socket calls it.
    monotonic = staticmethod(time.monotonic)

    def elapsed(self) -> float:
        """Like `monotonic`, but it counts a suspend too. The age of anything is measured by it."""
        return self.monotonic() + self._slept()

    def on_jump(self, callback: Callable[[Jump], object]) -> Timer:
        """Call back on the event loop, within half a second of each step or suspend.

        Listeners are called in the order in which they came, until they are cancelled.
        """
        self.jumps()  # an earlier jump is no news to this listener
        self._listeners.append(listener := _Listener(callback, self._listeners))
        if not self._watching:
            self._watching = True
            self.call_later(_LOOK_S, self._watch)
        return listener

    def jumps(self) -> int:
        """How many there have been, up to this instant. Call it on the event loop only.

        Long work compares the count before and after, and drops its result if the two differ.
        """
        before_s, utc, now_s = self.monotonic(), self.now(), self.monotonic()
        if now_s - before_s > _JUMP_S / 5:
            return self._jumps  # the process was paused between the readings
        slept_s = self._slept()
        (then, then_s, slept_then_s), self._last = self._last, (utc, now_s, slept_s)
        jump = Jump(utc, (utc - then).total_seconds() - (now_s - then_s), slept_s - slept_then_s)
        if abs(jump.by_s) > _JUMP_S or jump.slept_s:
            self._jumps += 1
            for listener in list(self._listeners):
                try:
                    listener.callback(jump)
                except Exception:
                    log.exception("A part of the program failed to follow the clock's jump.")
        return self._jumps

    @asynccontextmanager
    async def until_jump(self, over_s: float) -> AsyncIterator[None]:
        """Cancels its body, and raises JumpError, if the clock jumps by more than `over_s`."""

        def on_jump(jump: Jump) -> None:
            if abs(jump.by_s) > over_s and not cutoff.expired():
                cutoff.reschedule(0)

        cutoff = asyncio.timeout(None)
        listening = self.on_jump(on_jump)
        try:
            async with cutoff:
                yield
                self.jumps()
        except TimeoutError:
            if not cutoff.expired():
                raise
        finally:
            listening.cancel()
        if cutoff.when() is not None:
            raise JumpError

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

    def _watch(self) -> None:
        self._watching = bool(self._listeners)
        if self._watching:
            self.call_later(_LOOK_S, self._watch)
            self.jumps()

    def _slept(self) -> float:
        """How long the host has been suspended since this clock was made."""
        if (slept_s := _slept_since_boot_s()) > self._slept_s + _JUMP_S:
            self._slept_s = slept_s
        return self._slept_s - self._slept_at_start_s


def _slept_since_boot_s() -> float:
    """A pause between the two readings makes it smaller, so it is never taken for a suspend."""
    return 0.0 if _SLEEPLESS is None else time.clock_gettime(_SLEEPLESS) - time.monotonic()
