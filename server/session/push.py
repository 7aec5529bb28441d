"""When a receiver is aided: in full if it has no fix, and otherwise with what it lacks."""

from collections.abc import Callable
from math import inf

from server.aiding.catalog import SatelliteId
from server.aiding.snapshot import SATELLITES_FOR_A_FIX, Snapshot
from server.session.aid_delivery import AidDelivery
from server.session.contents import Contents, Moment
from server.session.delivery import Delivery
from server.session.diagnosis import Diagnosis
from server.session.hearing import Hearing
from server.session.mga_delivery import MgaDelivery
from server.session.policy import Policy
from server.session.receiver import Receiver
from server.ubx import nav
from server.ubx.framing import Frame, encode_frame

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
# On a line that is seen to lose frames by chance, the ephemerides that failed at every try go once
# more after this long, in a push of their own.
_FOLLOW_UP_S = 10.0
# After a second whole push in a row that the receiver does not take, it is left alone for twice the
# longest pause. That doubles with each further one, up to a day.
_LONGEST_REST_S = 86_400.0
# A receiver with a fix reads its ephemerides from the sky. Sending those of four constellations as
# they change would use up a small data plan, so there they go rarely, or when the fix stays lost.
_FRUGAL_REFRESH_S, _FRUGAL_STALE_S = 86_400.0, 3600.0
# While it stays without a fix, as in a garage, one constellation is kept fresh. That gives a fix.
_FRUGAL_INDOORS_S = 7200.0
_POLL_STATUS = encode_frame(nav.STATUS.key, b"")
_KNOWS_TIME = nav.FixFlags.WEEK_SET | nav.FixFlags.TOW_SET


class Push:
    def __init__(
        self,
        receiver: Receiver,
        policy: Policy,
        hearing: Hearing,
        diagnosis: Diagnosis,
        on_silence: Callable[[float], None],
        now_s: float,
    ) -> None:
        self.delivery: Delivery | None = None
        # Set to have the day's MGA-ANO in every push, until one has run to its end.
        self.owes_ano = False
        self._receiver = receiver
        self._policy = policy
        self._hearing = hearing
        self._diagnosis = diagnosis
        self._on_silence = on_silence
        self._refresh_s = max(policy.refresh_s or inf, _FRUGAL_REFRESH_S * policy.frugal)
        self._refresh_due_s = self._lost_due_s = self._indoors_due_s = self._bettered_s = inf
        self._wanted_s = now_s + _EPOCH_S * bool(receiver.fix and receiver.sent)
        self._asked_s = self._ended_s = self._lost_s = -inf
        self._pause_s = _FIRST_PAUSE_S
        self._begun = self._starved = self._fix = False
        # The marks of the ephemerides that the last push missed for the first time.
        self._missed: set[bytes] = set()
        # The next rest, and the end of the present one.
        self._rest_s, self._rested_s = 0.0, -inf
        # Set while a whole push is due that no fix makes needless.
        self._owed = False
        # While the receiver is asked whether it has restarted: the end of the wait for the answer.
        self._status_due_s: float | None = None
        self._still_holds = False

    @property
    def due_s(self) -> float:
        if self.delivery:
            return self.delivery.due_s
        if self._status_due_s is not None:
            return self._status_due_s
        refresh_s = min(self._refresh_due_s, self._indoors_due_s, self._bettered_s)
        refresh_s = inf if self._owed or not self._begun else refresh_s
        return max(self._rested_s, min(self._wanted_s, self._lost_due_s, refresh_s))

    @property
    def idle(self) -> bool:
        """Whether everything has been sent once."""
        return self._wanted_s == inf and not (self.delivery and self.delivery.sent_s is None)

    @property
    def awaits_status(self) -> bool:
        return self._status_due_s is not None

    def is_urgent(self, now_s: float) -> bool:
        return self.delivery.head > 0 if self.delivery else self._wanted_s <= now_s

    def wake(self) -> None:
        """Something has come that a delivery may be waiting for."""
        if self.delivery:
            self.delivery.due_s = -inf

    def on_request(self, now_s: float) -> None:
        if now_s - self._asked_s > _QUIET_S:
            self._pause_s = _FIRST_PAUSE_S
        self._asked_s, self._fix = now_s, False
        delivery = self.delivery
        if not self._begun:
            self._wanted_s = now_s
        elif self._wanted_s == inf and not (delivery and delivery.whole and not delivery.sent_s):
            self._wanted_s = max(now_s, self._ended_s + self._pause_s)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def on_boot(self, now_s: float) -> None:
        """The receiver has restarted, and has lost what it was sent before."""
        self._pause_s = _FIRST_PAUSE_S
        if self.delivery and not self.delivery.sent_s:
            self._ended_s = now_s - _FIRST_PAUSE_S
            self.delivery = None  # it begins again at once, so it has no outcome yet
        self.stop(now_s)
        self.start_over(max(now_s, self._ended_s + _FIRST_PAUSE_S))

    def on_fix(self, fix: bool, now_s: float) -> None:
        if fix:
            self._lost_due_s = self._indoors_due_s = inf
        elif self._fix:
            self._lost_s = now_s
            self._lost_due_s = max(now_s + _LOST_S, self._ended_s + _LONGEST_PAUSE_S)
        self._fix = fix
        if not self._begun:
            self._wanted_s = now_s
        elif fix and not self._owed:
            # The receiver has a fix, so an earlier request needs no answer.
            self._pause_s, self._starved, self._wanted_s = _FIRST_PAUSE_S, False, inf

    def on_status(self, frame: Frame, now_s: float) -> None:
        """A receiver that has been running since its last whole push still holds it."""
        aided_s = self._receiver.aided_s
        if aided_s is not None and nav.STATUS.matches(frame):
            v = nav.STATUS.decode(frame.payload)
            running = v["msss"] / 1000 >= now_s - aided_s
            self._still_holds = running and v["flags"] & _KNOWS_TIME == _KNOWS_TIME
            self._status_due_s = now_s

    def refresh(self, now_s: float) -> None:
        """Send the ephemerides that have changed, as soon as any push under way has ended."""
        if not self._policy.frugal:
            self._refresh_due_s = now_s

    def start_over(self, time_s: float) -> None:
        """Ends the push under way, and forgets whatever the receiver was thought to hold."""
        self.stop(time_s)
        self._wanted_s, self._owed, self._status_due_s = time_s, True, None
        self._rested_s = -inf
        self._receiver.sent, self._receiver.aided_s = b"", None

    def stop(self, now_s: float) -> None:
        """Ends the push under way with what is known of it."""
        if delivery := self.delivery:
            self._conclude(delivery, now_s)

    def on_snapshot(self, snapshot: Snapshot, now_s: float) -> None:
        """A receiver that came while there were no orbits gets them when they arrive."""
        if self._starved and self._is_enough(snapshot):
            self.start_over(now_s)
            self._starved = False
        if self._receiver.predicted and not self.delivery and self._bettered(snapshot):
            self._bettered_s = now_s

    def next_frame(self, moment: Moment) -> bytes | None:
        now_s = moment.now_s
        if now_s < self.due_s:
            return None
        if not self.delivery and self._should_ask_first(now_s):
            self._status_due_s = now_s + self._hearing.patience_s
            return _POLL_STATUS
        if not self.delivery and self._can_do_without(now_s):
            self._put_off(now_s)
            return None
        delivery = self.delivery = self.delivery or self._begin(moment)
        judged, frame = delivery.judged, delivery.next_frame(moment)
        if delivery.whole and delivery.sent_s:
            self._ended_s = delivery.sent_s
        if delivery.judged and not judged:
            self._diagnosis.on_fates(delivery.messages, now_s)
        if delivery.done:
            self._conclude(delivery, now_s)
        return frame

    def _is_enough(self, snapshot: Snapshot) -> bool:
        if self._receiver.takes_mga:
            return snapshot.ready
        return len(snapshot.aid.ephemerides) >= SATELLITES_FOR_A_FIX

    def _bettered(self, snapshot: Snapshot) -> frozenset[SatelliteId]:
        """Of the predictions that the receiver holds, those that the broadcast can replace."""
        return (self._receiver.predicted - snapshot.predicted).intersection(snapshot.positions_m)

    def _is_wanted(self, now_s: float) -> bool:
        return now_s >= min(self._wanted_s, self._lost_due_s)

    def _should_ask_first(self, now_s: float) -> bool:
        unsure = self._receiver.aided_s is not None and not self._fix
        return unsure and self._status_due_s is None and self._is_wanted(now_s)

    def _can_do_without(self, now_s: float) -> bool:
        """On a small data plan, a receiver that has lately read the sky is not topped up."""
        is_fresh = self._fix or (self._still_holds and now_s < self._lost_s + _FRUGAL_STALE_S)
        holds = is_fresh and bool(self._receiver.sent) and not self._owed
        is_asked = self._is_wanted(now_s) or self.awaits_status
        return self._policy.frugal and holds and is_asked and not self.owes_ano

    def _put_off(self, now_s: float) -> None:
        self._wanted_s, self._begun, self._status_due_s, self._still_holds = inf, True, None, False
        self._refresh_due_s = min(self._refresh_due_s, now_s + self._refresh_s)
        if self._fix:
            self._lost_due_s = inf
        else:
            self._lost_due_s, self._ended_s = self._lost_s + _FRUGAL_STALE_S, now_s

    def _begin(self, moment: Moment) -> Delivery:
        receiver, policy, now_s = self._receiver, self._policy, moment.now_s
        wanted = self._is_wanted(now_s)
        rejected = receiver.delivery is not None and receiver.delivery.state == "rejected"
        holds = receiver.sent and (self._fix or self._still_holds or not wanted)
        whole = (wanted or rejected) and not holds
        self._status_due_s, self._still_holds = None, False
        if wanted:
            self._wanted_s, self._lost_due_s, self._begun, self._owed = inf, inf, True, False
            self._ended_s = now_s if whole or not self._fix else self._ended_s
        if whole:
            receiver.sent, receiver.aided_s = b"", None
            receiver.counts["pushes"] += 1
            self._starved = not self._is_enough(moment.snapshot)
            if self._starved:
                receiver.note("Not aided: there are too few orbits", now_s)
                receiver.delivery = None
        only = self._plan_next(wanted or whole, now_s)
        ano = self.owes_ano or bool(policy.profile and policy.profile.ano)
        accuracy_s = policy.time_accuracy_s if policy.send_time else None
        bettered = self._bettered(moment.snapshot)
        contents = Contents(receiver, accuracy_s, whole, ano, bettered, only)
        contents.spares_own |= policy.has_own_orbits
        if contents.is_mga:
            return MgaDelivery(contents, self._hearing, moment)
        unasked = int(policy.time_at_once)
        return AidDelivery(contents, self._hearing, moment, self._is_known, unasked)

    def _plan_next(self, wanted: bool, now_s: float) -> list[str] | None:
        """Returns the constellations that the push now beginning is limited to, if it is."""
        self._bettered_s = inf
        if is_full := wanted or now_s >= self._refresh_due_s:
            self._refresh_due_s = now_s + self._refresh_s
        elif now_s < self._indoors_due_s:
            return []
        indoors = self._policy.frugal and not self._fix
        self._indoors_due_s = now_s + _FRUGAL_INDOORS_S if indoors else inf
        tracked = self._receiver.gnss or ["gps"]
        return None if is_full else ["gps" if "gps" in tracked else min(tracked)]

    def _is_known(self) -> bool:
        """Whether it has shown that AID is right for it. A report of a fix has a talker."""
        receiver = self._receiver
        shown = receiver.generation, receiver.protocol, receiver.fix
        return shown != (None, None, None) or self._asked_s > -inf

    def _rest(self, futile: bool, now_s: float) -> None:
        self._rested_s = now_s + self._rest_s * futile
        self._rest_s = futile * min(2 * (self._rest_s or _LONGEST_PAUSE_S), _LONGEST_REST_S)

    def _conclude(self, delivery: Delivery, now_s: float) -> None:
        receiver, outcome = self._receiver, delivery.outcome(now_s)
        self.delivery, self.owes_ano = None, self.owes_ano and not delivery.done
        # An ephemeris that two pushes have missed is given up, until a new one replaces it.
        self._missed = delivery.missed() - (set() if delivery.whole else self._missed)
        if delivery.sent_s is not None and not (delivery.whole and outcome.state == "rejected"):
            marks = delivery.contents.marks.values()
            receiver.sent = b"".join(mark for mark in marks if mark not in self._missed)
        if delivery.done or delivery.sent_s is not None:
            # Only a small data plan has no refresh that would replace a prediction.
            added = delivery.contents.predicted if self._policy.frugal else ()
            receiver.predicted = (receiver.predicted - delivery.contents.bettered).union(added)
        if outcome.sent and not self._starved:
            receiver.record(outcome, delivery.whole, talks=self._hearing.sends)
            self._policy.on_outcome(outcome)
            if outcome.state == "unconfirmed" and delivery.done:
                self._on_silence(now_s)
        if delivery.whole and delivery.done and outcome.state == "confirmed" and not self._starved:
            receiver.aided_s = delivery.sent_s
        lost = not delivery.contents.is_mga or any(m.fate == "lost" for m in delivery.messages)
        if outcome.state == "partial" and self._missed and lost and self._hearing.loses:
            self._refresh_due_s = min(self._refresh_due_s, now_s + _FOLLOW_UP_S)
        if delivery.whole and delivery.done and not self._starved:
            self._rest(outcome.state in ("rejected", "partial") and delivery.is_futile(), now_s)
        if delivery.needs_time and not delivery.whole:
            self.start_over(now_s)
