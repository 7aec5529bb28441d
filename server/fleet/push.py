"""When a receiver is aided, and in what order."""

from collections import deque
from collections.abc import Callable
from datetime import datetime
from math import inf

from server.aiding.aid import build_ini
from server.aiding.catalog import SatelliteId
from server.aiding.snapshot import Snapshot
from server.ubx.ini import Position

# A cold receiver asks about once a second until it has a fix, and indoors that is for ever. The
# pause between pushes doubles while it keeps asking, since each costs 5 kB of its data plan.
_FIRST_PAUSE_S = 5.0
_LONGEST_PAUSE_S = 600.0
_QUIET_S = 60.0

# Each frame is looked up when its turn comes, so one that has expired meanwhile is left out.
_Step = Callable[[Snapshot], bytes | None]


def _ephemeris(satellite: SatelliteId) -> _Step:
    return lambda snapshot: snapshot.aid.ephemerides.get(satellite)


def _almanac(satellite: SatelliteId) -> _Step:
    return lambda snapshot: snapshot.aid.almanacs.get(satellite)


class Push:
    """Time, ephemerides, HUI and almanacs: once on connection, and again when asked."""

    __slots__ = ("_asked_s", "_ended_s", "_pause_s", "_starved", "_steps", "due_s", "pushes")

    def __init__(self, now_s: float) -> None:
        self.due_s = now_s
        self.pushes = 0
        self._steps: deque[_Step] | None = None
        self._asked_s = self._ended_s = -inf
        self._pause_s = _FIRST_PAUSE_S
        self._starved = False

    def on_request(self, now_s: float) -> None:
        if now_s - self._asked_s > _QUIET_S:
            self._pause_s = _FIRST_PAUSE_S
        self._asked_s = now_s
        if self.due_s == inf:
            self.due_s = max(now_s, self._ended_s + self._pause_s)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def on_fix(self) -> None:
        """A request that is still waiting has been overtaken."""
        self._pause_s, self._starved = _FIRST_PAUSE_S, False
        if self._steps is None and self.pushes:
            self.due_s = inf

    def on_snapshot(self, snapshot: Snapshot, now_s: float) -> None:
        """A receiver that came while there were no orbits gets them when they arrive."""
        if self._starved and snapshot.ready:
            self._steps, self._starved, self.due_s = None, False, now_s

    def next_frame(
        self,
        snapshot: Snapshot,
        now_s: float,
        arrival: datetime,
        accuracy_s: float,
        position: Position | None,
    ) -> bytes | None:
        """`arrival` is when a time message written now would have reached the receiver."""
        if now_s < self.due_s:
            return None
        if self._steps is None:
            self._starved = not snapshot.ready
            self._steps = deque(map(_ephemeris, snapshot.highest_first(position)))
            self._steps.append(lambda snapshot: snapshot.aid.aux)
            self._steps += map(_almanac, snapshot.aid.almanacs)
            self.pushes += 1
            if not snapshot.clock_fault:
                return build_ini(snapshot.leaps.to_gps(arrival), accuracy_s, position)
        while self._steps:
            if frame := self._steps.popleft()(snapshot):
                return frame
        self._steps, self._ended_s, self.due_s = None, now_s, inf
        return None
