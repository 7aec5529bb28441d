"""When a receiver is aided: in full if it has no fix, and otherwise with what it lacks."""

from math import inf

from server.aiding.snapshot import SATELLITES_FOR_A_FIX, Snapshot
from server.session.delivery import Arrival, Delivery
from server.session.receiver import Receiver

# A cold receiver asks about once a second until it has a fix, and indoors that is for ever. The
# pause between pushes doubles while it keeps asking, since each costs 5 kB of its data plan.
_FIRST_PAUSE_S = 5.0
_LONGEST_PAUSE_S = 600.0
_QUIET_S = 60.0
# A receiver that had a fix on its last link gets this long to report one before it is aided.
_EPOCH_S = 1.5
# A receiver whose fix stays lost for this long may have restarted silently, so it is aided. That
# happens once in ten minutes at most, since the cause may be just a tunnel.
_LOST_S = 5.0
# If the receiver acknowledges MGA frames, at most this many are sent ahead of its answers.
_WINDOW = 8
_ACK_S = 2.0


class Push:
    def __init__(
        self, receiver: Receiver, accuracy_s: float, refresh_s: float, now_s: float
    ) -> None:
        self.delivery: Delivery | None = None
        self._receiver = receiver
        self._accuracy_s = accuracy_s
        self._refresh_s = refresh_s or inf
        self._refresh_due_s = self._lost_due_s = inf
        self._wanted_s = now_s + _EPOCH_S * bool(receiver.fix and receiver.sent)
        self._asked_s = self._ended_s = self._ack_due_s = -inf
        self._pause_s = _FIRST_PAUSE_S
        self._begun = self._starved = self._fix = False
        self._in_flight: int | None = None

    @property
    def due_s(self) -> float:
        if not self.delivery:
            return min(self._wanted_s, self._lost_due_s, self._refresh_due_s)
        return self._ack_due_s if (self._in_flight or 0) >= _WINDOW else -inf

    @property
    def idle(self) -> bool:
        return not self.delivery and self._wanted_s == inf

    def is_urgent(self, now_s: float) -> bool:
        return self.delivery.head > 0 if self.delivery else self._wanted_s <= now_s

    def on_request(self, now_s: float) -> None:
        if now_s - self._asked_s > _QUIET_S:
            self._pause_s = _FIRST_PAUSE_S
        self._asked_s, self._fix = now_s, False
        if not self._begun:
            self._wanted_s = now_s
        elif self._wanted_s == inf and not (self.delivery and self.delivery.whole):
            self._wanted_s = max(now_s, self._ended_s + self._pause_s)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def on_boot(self, now_s: float) -> None:
        """The receiver has restarted, and has lost what it was sent before."""
        self._pause_s = _FIRST_PAUSE_S
        if self.delivery:
            self._ended_s = now_s - _FIRST_PAUSE_S
        self.start_over(max(now_s, self._ended_s + _FIRST_PAUSE_S))

    def on_fix(self, fix: bool, now_s: float) -> None:
        if fix:
            self._lost_due_s = inf
        elif self._fix:
            self._lost_due_s = max(now_s + _LOST_S, self._ended_s + _LONGEST_PAUSE_S)
        self._fix = fix
        if not self._begun:
            self._wanted_s = now_s
        elif fix:
            # The receiver has a fix, so an earlier request needs no answer.
            self._pause_s, self._starved, self._wanted_s = _FIRST_PAUSE_S, False, inf

    def on_ack(self, now_s: float) -> None:
        self._in_flight, self._ack_due_s = max(0, (self._in_flight or 0) - 1), now_s + _ACK_S

    def start_over(self, time_s: float) -> None:
        self.delivery, self._wanted_s, self._receiver.sent = None, time_s, b""

    def on_snapshot(self, snapshot: Snapshot, now_s: float) -> None:
        """A receiver that came while there were no orbits gets them when they arrive."""
        if self._starved and self._is_enough(snapshot):
            self._starved = False
            self.start_over(now_s)

    def next_frame(self, snapshot: Snapshot, now_s: float, arrival: Arrival) -> bytes | None:
        if now_s < self.due_s:
            return None
        if (self._in_flight or 0) >= _WINDOW:
            self._in_flight = None  # it has stopped acknowledging, so the baud rate alone paces
        delivery = self.delivery = self.delivery or self._begin(snapshot, now_s)
        if frame := delivery.next_frame(snapshot, now_s, arrival):
            if delivery.is_mga and self._in_flight is not None:
                self._in_flight, self._ack_due_s = self._in_flight + 1, now_s + _ACK_S
            return frame
        self.delivery, self._refresh_due_s = None, now_s + self._refresh_s
        if delivery.whole:
            self._ended_s = now_s
        return None

    def _is_enough(self, snapshot: Snapshot) -> bool:
        if self._receiver.takes_mga:
            return snapshot.ready
        return len(snapshot.aid.ephemerides) >= SATELLITES_FOR_A_FIX

    def _begin(self, snapshot: Snapshot, now_s: float) -> Delivery:
        receiver, wanted = self._receiver, now_s >= min(self._wanted_s, self._lost_due_s)
        whole = wanted and not (self._fix and receiver.sent)
        if wanted:
            self._wanted_s, self._lost_due_s, self._begun = inf, inf, True
        if whole:
            self._starved = not self._is_enough(snapshot)
            receiver.counts["pushes"] += 1
            receiver.note(
                "Not aided: there are too few orbits" if self._starved else "Aided", now_s
            )
        return Delivery(receiver, snapshot, self._accuracy_s, whole, now_s)
