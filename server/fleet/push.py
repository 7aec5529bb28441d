"""When a receiver is aided, with what, and in what order."""

from collections import deque
from collections.abc import Callable
from datetime import datetime
from math import inf
from zlib import crc32

from server.aiding.aid import build_ini
from server.aiding.catalog import SatelliteId
from server.aiding.snapshot import SATELLITES_FOR_A_FIX, Snapshot
from server.fleet.receiver import Receiver

# A cold receiver asks about once a second until it has a fix, and indoors that is for ever. The
# pause between pushes doubles while it keeps asking, since each costs 5 kB of its data plan.
_FIRST_PAUSE_S = 5.0
_LONGEST_PAUSE_S = 600.0
_QUIET_S = 60.0
# How long a receiver that last had a fix is given to show that it still has.
_EPOCH_S = 1.5

# Each frame is looked up when its turn comes, so one that has expired meanwhile is left out.
_Step = tuple[str, SatelliteId]


class Push:
    """Everything for a receiver that has no fix; for one that has, the ephemerides it lacks.

    `head` counts the frames still to go before it has enough for a fix.
    """

    __slots__ = (
        "_accuracy_s", "_asked_s", "_ended_s", "_fix", "_marks", "_pause_s", "_receiver",
        "_refresh_due_s", "_refresh_s", "_starved", "_steps", "_wanted_s", "_whole", "head",
        "time_frame",
    )  # fmt: skip

    def __init__(
        self, receiver: Receiver, accuracy_s: float, refresh_s: float, now_s: float
    ) -> None:
        self.head = 0
        self.time_frame = b""
        self._receiver = receiver
        self._accuracy_s = accuracy_s
        self._refresh_s = refresh_s or inf
        self._refresh_due_s = inf
        self._wanted_s = now_s + _EPOCH_S * bool(receiver.fix and receiver.sent)
        self._steps: deque[_Step] | None = None
        self._marks: list[bytes] = []
        self._asked_s = self._ended_s = -inf
        self._pause_s = _FIRST_PAUSE_S
        self._starved = self._fix = self._whole = False

    @property
    def due_s(self) -> float:
        return min(self._wanted_s, self._refresh_due_s) if self._steps is None else -inf

    @property
    def idle(self) -> bool:
        return self._steps is None and self._wanted_s == inf

    def on_request(self, now_s: float) -> None:
        if now_s - self._asked_s > _QUIET_S:
            self._pause_s = _FIRST_PAUSE_S
        self._asked_s, self._fix = now_s, False
        if self._wanted_s < inf:
            self._wanted_s = min(self._wanted_s, now_s if self._ended_s == -inf else inf)
        elif self._steps is None or not self._whole:
            self._wanted_s = max(now_s, self._ended_s + self._pause_s)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def on_boot(self, now_s: float) -> None:
        self._pause_s = _FIRST_PAUSE_S
        self._wanted_s = min(self._wanted_s, max(now_s, self._ended_s + _FIRST_PAUSE_S))

    def on_fix(self, fix: bool, now_s: float) -> None:
        self._fix = fix
        if fix:
            self._pause_s, self._starved = _FIRST_PAUSE_S, False
        if self._ended_s == -inf:
            self._wanted_s = min(self._wanted_s, now_s if self._wanted_s < inf else inf)
        elif fix:
            self._wanted_s = inf

    def start_over(self, now_s: float) -> None:
        self._steps, self._wanted_s, self._receiver.sent = None, now_s, None

    def on_snapshot(self, snapshot: Snapshot, now_s: float) -> None:
        """A receiver that came while there were no orbits gets them when they arrive."""
        if self._starved and snapshot.ready:
            self._starved = False
            self.start_over(now_s)

    def next_frame(
        self, snapshot: Snapshot, now_s: float, arrival: Callable[[], datetime]
    ) -> bytes | None:
        """`arrival` gives when a time message written now would have reached the receiver."""
        if self._steps is None:
            if now_s < self.due_s:
                return None
            self._steps = self._plan(snapshot, now_s)
        while self._steps:
            if frame := self._frame(*self._steps.popleft(), snapshot, now_s, arrival):
                self.head = max(0, self.head - 1)
                return frame
        self._receiver.sent = b"".join(self._marks) or None
        self._steps, self._marks, self.head = None, [], 0
        self._refresh_due_s = now_s + self._refresh_s
        if self._whole or self._ended_s == -inf:
            self._ended_s = now_s if self._whole else now_s - _LONGEST_PAUSE_S
        return None

    def _plan(self, snapshot: Snapshot, now_s: float) -> deque[_Step]:
        receiver = self._receiver
        wanted = now_s >= self._wanted_s
        self._whole = wanted and not (self._fix and receiver.sent)
        self._marks = []
        if wanted:
            self._wanted_s = inf
        steps = deque(("eph", s) for s in snapshot.highest_first(receiver.position_at(now_s)))
        if self._whole:
            self._starved, self.head, receiver.sent = (
                not snapshot.ready,
                1 + SATELLITES_FOR_A_FIX,
                None,
            )
            steps.appendleft(("time", ("gps", 0)))
            steps.append(("aux", ("gps", 0)))
            steps += (("alm", satellite) for satellite in snapshot.aid.almanacs)
            receiver.counts["pushes"] += 1
            receiver.note("Aided" if snapshot.ready else "Not aided: there are no orbits", now_s)
        return steps

    def _frame(
        self,
        kind: str,
        satellite: SatelliteId,
        snapshot: Snapshot,
        now_s: float,
        arrival: Callable[[], datetime],
    ) -> bytes | None:
        messages = snapshot.aid
        if kind == "time" and not snapshot.clock_fault:
            time, position = snapshot.leaps.to_gps(arrival()), self._receiver.position_at(now_s)
            self.time_frame = build_ini(time, self._accuracy_s, position)
            return self.time_frame
        if kind == "eph" and (frame := messages.ephemerides.get(satellite)):
            self._marks.append(crc32(frame).to_bytes(4))
            return None if self._marks[-1] in (self._receiver.sent or b"") else frame
        return messages.almanacs.get(satellite) if kind == "alm" else messages.aux * (kind == "aux")
