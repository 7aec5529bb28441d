"""A clock for what must cross real ports and threads, where the manual clock would run ahead."""

import asyncio
import threading
import time

from server.clock import Clock


class HastyClock(Clock):
    """Runs `speed` times as fast as the real one, but stands still while any event loop that
    uses it is kept waiting, so that a busy machine makes no answer late."""

    _LONGEST_GAP_S = 0.01

    def __init__(self, start, speed=10):
        self._speed, self._real_s, self._now_s = speed, time.monotonic(), 0.0
        self._lock, self._turned_s = threading.Lock(), {}
        super().__init__(start)

    def monotonic(self):
        with self._lock:
            then_s, self._real_s = self._real_s, time.monotonic()
            turns_s = (at_s for loop, at_s in self._turned_s.copy().items() if loop.is_running())
            until_s = min(self._real_s, min([then_s, *turns_s]) + self._LONGEST_GAP_S)
            self._now_s += max(0, until_s - then_s) * self._speed
            return self._now_s

    def _turn(self, loop):
        self.monotonic()
        self._turned_s[loop] = time.monotonic()
        loop.call_later(self._LONGEST_GAP_S / 2, self._turn, loop)

    def call_later(self, delay_s, callback):
        if (loop := asyncio.get_running_loop()) not in self._turned_s:
            self._turn(loop)
        return _Timer(self, self.monotonic() + delay_s, callback)

    def jumps(self):
        return 0


class _Timer:
    def __init__(self, clock, due_s, callback):
        self._clock, self._due_s, self._callback = clock, due_s, callback
        self._wait()

    def cancel(self):
        self._handle.cancel()

    def _wait(self):
        left_s = (self._due_s - self._clock.monotonic()) / self._clock._speed
        self._handle = asyncio.get_running_loop().call_later(min(left_s, 0.015), self._look)

    def _look(self):
        if self._clock.monotonic() >= self._due_s:
            self._callback()
        else:
            self._wait()
