"""A session, joined to a port as the fleet joins one to a link."""

from collections.abc import Callable
from datetime import datetime
from math import inf

from server.aiding.snapshot import Snapshot
from server.clock import Clock, Timer
from server.session.session import Session


class Driver:
    """`source` gives what is valid now and the time, or None if nothing may be sent."""

    def __init__(
        self,
        session: Session,
        clock: Clock,
        write: Callable[[bytes], None],
        source: Callable[[], tuple[Snapshot, datetime] | None],
    ) -> None:
        self.session = session
        self._clock, self._write, self._source = clock, write, source
        self._timer: Timer | None = None
        self._timer_s = inf
        self._stopped = False

    def receive(self, data: bytes) -> None:
        if replies := self.session.receive(data, self._clock.monotonic()):
            self._write(replies)
        self._wake_at(self.session.deadline_s)

    def transmit(self) -> None:
        """Call it to begin, and after changing the session from outside."""
        self._cancel()
        if not self._stopped and (present := self._source()):
            if data := self.session.transmit(present[0], self._clock.monotonic(), present[1]):
                self._write(data)
            self._wake_at(self.session.deadline_s)

    def stop(self) -> None:
        self._stopped = True
        self._cancel()

    def _cancel(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_s = None, inf

    def _wake_at(self, time_s: float) -> None:
        if time_s < self._timer_s and not self._stopped:
            self._cancel()
            self._timer_s = time_s
            self._timer = self._clock.call_later(time_s - self._clock.monotonic(), self.transmit)
