"""What a receiver is asked and told when a link begins, and again when it restarts."""

from math import inf

from server.session.applying import Application
from server.session.asking import Asking, Question, Verdict
from server.session.hearing import Hearing
from server.session.policy import Policy
from server.session.profiles import set_rate
from server.session.receiver import Receiver
from server.session.watcher import Watcher
from server.session.wire import Wire
from server.ubx import aid, catalogue, cfg
from server.ubx.cfg_keys import valset
from server.ubx.cfg_values import Navx5Mask
from server.ubx.generations import NEWEST, Generation

# The version is asked for at these times. With no answer by the last time, the receiver is mute.
_VERSION_POLLS_S, _MUTE_S = (0, 4, 8), 10.0
# A profile waits this long for the version, which decides its messages.
_VERSION_S = 1.2
_POLL_VERSION, _POLL_DATUM, _POLL_GNSS = map(catalogue.poll, ("MON-VER", "CFG-DAT", "MON-GNSS"))
_POLL_HARDWARE, _POLL_RADIO = map(catalogue.poll, ("MON-HW", "MON-RF"))
# How often a faulty antenna is asked about, to learn of its repair.
_ANTENNA_S = 600.0
_ACK_AIDING = cfg.NAVX5.encode(mask1=Navx5Mask.ACK_AIDING, ackAiding=1)
_ACK_AIDING_KEYED = valset({"NAVSPG-ACKAIDING": True})
_TRIES = 3


class Setup:
    """`ahead` counts the waiting questions that must go before the time message."""

    def __init__(
        self,
        receiver: Receiver,
        policy: Policy,
        wire: Wire,
        hearing: Hearing,
        asking: Asking,
        watcher: Watcher,
    ) -> None:
        self.ahead = 0
        self._receiver = receiver
        self._profile = policy.profile
        self._wire = wire
        self._hearing = hearing
        self._asking = asking
        self._watcher = watcher
        self.start_over()

    def start_over(self) -> None:
        """A receiver that restarts forgets the settings that were not saved."""
        self.due_s = -inf
        self.begun = self._alpsrv_enabled = False
        self._hearing.acks_asked = False
        self._polls_s: list[float] = []
        self._mute_s = self._version_s = inf
        self._antenna_s = -inf
        # What the receiver was taken for when it was prepared for aiding, and given its profile.
        self._prepared: tuple[bool, int | None] | None = None
        self._configured: Generation | None = None

    def advance(self, week: int, alpsrv: bool, now_s: float) -> None:
        """Call it at `due_s`, and whenever there is news of the receiver."""
        receiver, hearing = self._receiver, self._hearing
        if not self.begun:
            self.begun = True
            self._version_s = now_s + _VERSION_S
            self._call(now_s)
        if self._watcher.gave_version:
            self._polls_s = []
        if self._polls_s and now_s >= self._polls_s[0]:
            self._poll_version()
        hearing.timed_out |= now_s >= self._mute_s
        if hearing.timed_out or (hearing.takes_settings and hearing.answers):
            self._mute_s = inf
        unheard = hearing.mute and hearing.talks and not self._watcher.gave_version
        if hearing.answers or (unheard and not self._polls_s):
            receiver.set_problem("no_answer", unheard, now_s)
        if now_s >= self._version_s or self._watcher.knows_version:
            self._version_s = -inf
            if self._configured != receiver.dialect:
                self._configured = receiver.dialect
                self._configure(week)
        if self._prepared != (receiver.takes_mga, receiver.generation):
            self._prepared = receiver.takes_mga, receiver.generation
            self._prepare()
        if alpsrv and not self._alpsrv_enabled:
            self._set("Enabling ALPSRV", set_rate(aid.AID_ALPSRV, 1), "alpsrv")
        self._alpsrv_enabled = alpsrv
        self._watch_antenna(now_s)
        waits_s = self._version_s if self._version_s > now_s else inf
        self.due_s = min(self._mute_s, waits_s, *self._polls_s)
        self.due_s = min(self.due_s, self._antenna_s) if self._antenna_s > now_s else self.due_s

    def on_silence(self, now_s: float) -> None:
        """A receiver that used to answer has confirmed nothing, so it may have stopped hearing."""
        if self._hearing.answers and self._hearing.takes_settings:
            self._watcher.gave_version, self.due_s = False, -inf
            self._call(now_s)

    def _call(self, now_s: float) -> None:
        hearing = self._hearing
        hearing.answers, hearing.timed_out = False, not hearing.patience_s
        self._polls_s = [now_s + delay_s for delay_s in _VERSION_POLLS_S]
        self._mute_s = now_s + _MUTE_S
        self._poll_version()

    def _watch_antenna(self, now_s: float) -> None:
        """A receiver prints its antenna's state only when that changes, if at all."""
        receiver = self._receiver
        is_faulty = receiver.antenna in ("open", "short")
        if now_s >= self._antenna_s and receiver.id and self._hearing.takes_settings:
            self._asking.tell(_POLL_RADIO if receiver.dialect.keyed else _POLL_HARDWARE)
            self._antenna_s = inf
        if is_faulty and self._antenna_s == inf:
            self._antenna_s = now_s + _ANTENNA_S

    def _poll_version(self) -> None:
        del self._polls_s[0]
        self._asking.tell(_POLL_VERSION)

    def _prepare(self) -> None:
        """Turns acknowledgements on. Asks which constellations are on, or turns AID-REQ on."""
        receiver, asking = self._receiver, self._asking
        asking.drop("aiding")
        dialect, self.ahead = receiver.dialect, 0
        if receiver.takes_mga:
            asking.drop("alpsrv")
            self._ask_for_acks(_ACK_AIDING_KEYED if dialect.keyed else _ACK_AIDING, _TRIES)
            asking.tell(_POLL_GNSS)
            self.ahead = asking.told + 1
        elif receiver.generation:
            if dialect.acknowledges and not dialect.keyed:
                self._ask_for_acks(_ACK_AIDING, _TRIES)
            self._set(None, set_rate(aid.REQ.key, 1), "aiding")

    def _ask_for_acks(self, frame: bytes, tries: int) -> None:
        def sent() -> None:
            self._hearing.acks_asked = True

        def done(verdict: Verdict, _: bytes, __: float) -> None:
            self._hearing.acks_asked &= verdict != "nak"
            if verdict == "no answer" and tries > 1 and self._hearing.answers:
                self._ask_for_acks(frame, tries - 1)
            # Sentences do not tell an M8 from an M9 for certain.
            elif verdict == "nak" and tries and not self._watcher.knows_version:
                self._ask_for_acks(_ACK_AIDING_KEYED if frame == _ACK_AIDING else _ACK_AIDING, 0)
            elif verdict == "ack" and self._receiver.takes_mga and not self._watcher.knows_gnss:
                self._asking.ask(Question(_POLL_GNSS, lambda *_: None, "aiding", tries=2), True)

        self._asking.ask(Question(frame, done, "aiding", on_sent=sent), first=True)

    def _set(self, name: str | None, frame: bytes, topic: str) -> None:
        def done(verdict: Verdict, _: bytes, now_s: float) -> None:
            if name and verdict != "ack":
                self._receiver.note(f"{name}: {verdict}", now_s)

        self._asking.ask(Question(frame, done, topic, tries=_TRIES))

    def _configure(self, week: int) -> None:
        receiver, asking = self._receiver, self._asking
        asking.drop("profile")
        receiver.profile = []
        if self._profile:
            Application(self._profile, receiver, asking, self._watcher).begin(self._wire.baud, week)
        if receiver.id and receiver.dialect is not NEWEST:
            asking.ask(Question(_POLL_DATUM, lambda *_: None, "profile"))
