"""A clock that moves only when a test moves it."""

import asyncio
import heapq
from datetime import timedelta
from itertools import count

from server.clock import Clock


class _Timer:
    def __init__(self, callback):
        self.callback = callback

    def cancel(self):
        self.callback = None


class ManualClock(Clock):
    """With `trusted=False` it stands for the host's clock, which is checked against the data."""

    def __init__(self, start, trusted=True):
        self._now_s = 1000.0
        self._asleep_s = 0.0
        self._trusted = trusted
        self._timers = []
        self._order = count()
        super().__init__(start)

    @property
    def trusted(self):
        return self._trusted

    def monotonic(self):
        return self._now_s

    def call_later(self, delay_s, callback):
        timer = _Timer(callback)
        heapq.heappush(self._timers, (self._now_s + max(delay_s, 1e-6), next(self._order), timer))
        return timer

    def step(self, seconds):
        """Change the date and not the monotonic time, as setting a host's clock does."""
        self._start += timedelta(seconds=seconds)

    def suspend(self, seconds):
        """The date and `elapsed` go on, and the timers stand still."""
        self._asleep_s += seconds

    def _slept(self):
        return self._asleep_s

    async def advance(self, seconds):
        """Fire each timer on the way, and let the sockets deliver what it wrote."""
        end_s = self._now_s + seconds
        await settle()
        await threads_done()
        while self._timers and self._timers[0][0] <= end_s:
            self._now_s = self._timers[0][0]
            while self._timers and self._timers[0][0] <= self._now_s:
                if callback := heapq.heappop(self._timers)[2].callback:
                    callback()
            await settle()
            await threads_done()
        self._now_s = end_s

    async def until(self, condition, limit_s=60):
        end_s = self._now_s + limit_s
        while not condition():
            assert self._now_s < end_s, f"this did not happen within {limit_s} s"
            await self.advance(0.05)


async def settle():
    """Loopback delivers at once, so a few turns of the loop carry a request and its answer."""
    for _ in range(8):
        await asyncio.sleep(0)


_jobs = set()


def counting(to_thread):
    """Wraps `asyncio.to_thread`, so that the clock need not run ahead of the database."""

    async def wrapper(*args, **kwargs):
        job = asyncio.ensure_future(to_thread(*args, **kwargs))
        _jobs.add(job)
        try:
            return await job
        finally:
            _jobs.discard(job)

    return wrapper


async def threads_done():
    loop = asyncio.get_running_loop()
    while jobs := [job for job in _jobs if job.get_loop() is loop]:
        await asyncio.wait(jobs)
        await settle()
