"""Aiding from the cache, for a receiver whose server does not answer."""

import logging
from collections.abc import Callable
from datetime import datetime

from server.aiding.snapshot import Snapshot
from server.clock import Clock, Timer
from server.edge.cache import Cache
from server.edge.driver import Driver
from server.edge.stocking import Gleaner
from server.edge.timekeeping import Timekeeper
from server.session.receiver import LastFix, Receiver
from server.session.session import Policy, Session
from server.session.wire import Wire

log = logging.getLogger(__name__)

PATIENCE_S = 2.0
# While there is no fix, new ephemerides are sent as the old ones expire.
_REFRESH_S = 30.0
# The position may be in a local datum.
_PLACE_ACCURACY_M = 3000.0


class Standby:
    """`write` stamps each time message anew.

    `predicted` gathers the PRNs that the receiver may have been sent a prediction for.
    """

    def __init__(
        self,
        cache: Cache,
        time: Timekeeper,
        clock: Clock,
        baud: int,
        write: Callable[[bytes], None],
        gleaner: Gleaner,
    ) -> None:
        self.driver: Driver | None = None
        self.predicted: set[int] = set()
        # Set while the receiver has had a fix and has not restarted since.
        self.has_own_orbits = False
        self._cache, self._time, self._clock = cache, time, clock
        self._baud, self._write, self._gleaner = baud, write, gleaner
        self._patience: Timer | None = None
        self._wanted = self._sends_time = self._told = False
        self._fix: bool | None = None

    def on_need(self) -> bool:
        """The receiver needs aiding. True if the wait for the server begins now."""
        if begins := not (self._wanted or self._patience):
            self._patience = self._clock.call_later(PATIENCE_S, self._take_over)
        return begins

    def stand_down(self) -> None:
        if self._patience:
            self._patience.cancel()
        self._patience, self._wanted = None, False
        self.drop_session()

    def drop_session(self) -> None:
        """After a jump of the clock, the next review begins afresh."""
        if self.driver:
            self.driver.stop()
        self.driver = None

    def review(self, fix: bool | None) -> None:
        """Call it each second, and when the time may have become known."""
        self._fix = fix
        if not self._wanted:
            return
        # What the server sent a moment ago is better than a prediction.
        self._gleaner.read_heard()
        if fix and not (self.driver and not self.driver.session.idle):
            # Predictions must not replace what a receiver with a fix reads from the sky.
            self.stand_down()
        elif not (reading := self._time.reading()):
            self.drop_session()
            self._tell("The clock is not known to be right, so the cache waits for the sky's time.")
        elif not (snapshot := self._cache.snapshot(reading.utc)):
            self.drop_session()
            if not self._cache.held:
                self._tell("The cache is empty, so the receiver is not aided.")
        elif not self.driver or (reading.sendable and not self._sends_time):
            self._begin(snapshot, reading.utc, reading.sendable)

    def _take_over(self) -> None:
        self._patience, self._wanted, self._told = None, True, False
        self.review(self._fix)

    def _tell(self, text: str) -> None:
        if not self._told:
            log.info("The server does not answer. %s", text)
        self._told = True

    def _begin(self, snapshot: Snapshot, utc: datetime, send_time: bool) -> None:
        self.drop_session()
        now_s, receiver = self._clock.monotonic(), Receiver()
        if place := self._gleaner.place:
            age_s = abs(snapshot.leaps.to_gps(utc) - place.time)
            receiver.last_fix = LastFix(*place[:2], _PLACE_ACCURACY_M, now_s - age_s)
        policy = Policy(1.0, _REFRESH_S, send_time=send_time, has_own_orbits=self.has_own_orbits)
        session = Session(receiver, Wire(self._baud), policy, now_s)
        self.driver = Driver(session, self._clock, self._write, self._present)
        self._sends_time = send_time
        log.info(
            "Aiding from the cache, with %s and %d ephemerides, %d of them predicted.",
            "the time" if send_time else "the receiver's own time",
            *(len(snapshot.mga.ephemerides), len(snapshot.predicted)),
        )
        self.driver.transmit()

    def _present(self) -> tuple[Snapshot, datetime] | None:
        driver = self.driver
        # The count is read for its effect: a jump that is noticed now ends this session.
        self._clock.jumps()
        reading = self._time.reading()
        holds = self.driver is driver and reading and (reading.sendable or not self._sends_time)
        if holds and reading and (snapshot := self._cache.snapshot(reading.utc)):
            self.predicted.update(svid for _, svid in snapshot.predicted)
            return snapshot, reading.utc
        self.drop_session()
        return None
