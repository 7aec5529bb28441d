"""One receiver on one link: bytes and the time in, bytes and the next deadline out."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from math import inf

from server.aiding.almanacplus import StoredFile
from server.aiding.snapshot import Snapshot
from server.config import Profile
from server.session import profiles
from server.session.alpsrv import Alpsrv
from server.session.asking import Asking, Question, Verdict
from server.session.flashing import Flashing
from server.session.push import Push
from server.session.receiver import Receiver
from server.session.watcher import FRAME_READERS, MON_GNSS, Watcher
from server.session.wire import Wire
from server.ubx import aid, catalogue, cfg, mga
from server.ubx.aid import AID_ALP, AID_ALPSRV
from server.ubx.cfg_values import Navx5Mask
from server.ubx.framing import ALL_SENTENCES, Frame, Packet, Scanner, encode_frame

# Noise can look like a frame's header. It holds back the packets behind it for this long.
_RESYNC_S = 1.0
# A receiver answers within a second, and the link is crossed twice.
_ANSWER_S = 1.0
# The version is asked for again after these delays. An M9 or M10 whose version is unknown would
# be sent AID, which it ignores.
_VERSION_RETRIES_S = 4, 12
_POLL_VERSION, _POLL_DATUM = catalogue.poll("MON-VER"), catalogue.poll("CFG-DAT")
# These turn MGA-ACK on. From M9 on, CFG-VALSET sets the key CFG-NAVSPG-ACKAIDING in RAM.
_ACK_AIDING_M8 = cfg.NAVX5.encode(mask1=Navx5Mask.ACK_AIDING, ackAiding=1)
_ACK_AIDING = Frame(0x068A, bytes.fromhex("00010000 25001110 01")).encode()


@dataclass(frozen=True, slots=True)
class Policy:
    """`time_accuracy_s` is what the time message claims."""

    time_accuracy_s: float
    refresh_s: float
    profile: Profile | None = None


class Session:
    """Times ending in `_s` are monotonic. Write what a method returns at once.

    The line goes first to a download, then to ALPSRV replies, then to the time and the first
    four ephemerides, then to polls and settings, and last to the rest of the aiding.
    """

    def __init__(self, receiver: Receiver, wire: Wire, policy: Policy, now_s: float) -> None:
        self.receiver = receiver
        self.wire = wire
        self.watcher = Watcher(receiver, now_s)
        self.push = Push(receiver, policy.time_accuracy_s, policy.refresh_s, now_s)
        self.asking = Asking(_ANSWER_S + policy.time_accuracy_s)
        self.flashing = Flashing(receiver)
        # When `transmit` next has something to do.
        self.deadline_s = now_s
        self._profile = policy.profile
        self._scanner = Scanner()
        self._resync_s = inf
        self._alpsrv = Alpsrv(receiver)
        self._alp_file: StoredFile | None = None
        self._set_up = False
        # Whether something has happened that may change the deadline.
        self._stirred = False
        self._is_mga = receiver.takes_mga
        # So many of the waiting questions are sent before the time message.
        self._questions_first = 0
        self._version_polls_s: list[float] = []
        receiver.airborne = "airborne" in ((policy.profile and policy.profile.platform) or "")

    @property
    def idle(self) -> bool:
        """Whether the session has nothing to send until it hears from the receiver."""
        return self.push.idle and not self._alpsrv.replies

    def serve_alp(self, stored: StoredFile | None) -> None:
        """Call it again when the file changes, or the receiver's overlay has been loaded."""
        was_serving, self._alp_file = self._alpsrv.serving, stored
        self._alpsrv.serve(stored, announce_first_file=self._set_up)
        if self._set_up and self._alpsrv.serving and not was_serving:
            self._enable_alpsrv()

    def restart(self, frame: bytes, event: str, now_s: float) -> None:
        """Send a CFG-RST, then aid the receiver once it is up again, unless it has asked first."""

        pushes = self.receiver.counts["pushes"]

        def done(_: Verdict, __: bytes, now_s: float) -> None:
            if self.receiver.counts["pushes"] == pushes:
                self.push.start_over(now_s)

        self.receiver.note(event, now_s)
        self.receiver.sent = b""
        self.watcher.on_restart(now_s)
        self.asking.ask(Question(frame, done), first=True)

    def receive(self, data: bytes, now_s: float) -> bytes:
        """Returns the ALPSRV replies that can go at once."""
        self.receiver.seen_s = now_s
        scanner, alpsrv = self._scanner, self._alpsrv
        # The answer to a poll can be any sentence.
        wanted = ALL_SENTENCES if self.asking.current else self.watcher.wanted(now_s)
        packets = scanner.feed(data, wanted)
        self._handle(packets, now_s)
        if not (scanner.pending and scanner.waiting):
            self._resync_s = inf
        elif packets or self._resync_s == inf:
            self._resync_s = now_s + _RESYNC_S
            self.deadline_s = min(self.deadline_s, self._resync_s)
        frames = b""
        while alpsrv.replies and now_s >= self.wire.ready_s and not self.flashing.busy:
            frames += (frame := alpsrv.next_reply())
            self.wire.occupy(len(frame), now_s)
        if self._stirred or alpsrv.replies:
            self._plan(now_s)
        return frames

    def transmit(self, snapshot: Snapshot, now_s: float, utc: datetime) -> bytes:
        """Whole frames, no more than the serial line can take now."""
        self.watcher.unix_lead_s = utc.timestamp() - now_s
        if now_s >= self._resync_s:
            self._resync_s = inf
            self._handle(self._scanner.resync(), now_s)
        if not self._set_up:
            self._ask_and_set(snapshot.leaps.to_gps(utc).week, now_s)
        if self._version_polls_s and now_s >= self._version_polls_s[0]:
            del self._version_polls_s[0]
            self.asking.ask(Question(_POLL_VERSION))
        self.push.on_snapshot(snapshot, now_s)
        # A server that is running late will be as late next time, so it writes that far ahead.
        frames, until_s = [], now_s + self.wire.within_buffer(now_s - self.deadline_s)
        while until_s >= self.wire.ready_s and (frame := self._next_frame(snapshot, now_s, utc)):
            self.wire.occupy(len(frame), now_s)
            frames.append(frame)
        self._plan(now_s)
        return b"".join(frames)

    def _plan(self, now_s: float) -> None:
        due_s = self.flashing.due_s
        if not self.flashing.download:
            due_s = min(due_s, self.asking.due_s, self.push.due_s, *self._version_polls_s)
            due_s = -inf if self._alpsrv.replies or not self._set_up else due_s
        self.deadline_s = min(self._resync_s, max(due_s, self.wire.ready_s, now_s))
        self._stirred = False

    def _handle(self, packets: list[Packet], now_s: float) -> None:
        watcher, asking = self.watcher, self.asking
        for packet in packets:
            if asking.current:
                asking.on_packet(packet, now_s)
                self._stirred = True
            if not isinstance(packet, Frame):
                watcher.on_sentence(packet.body, now_s)
            elif packet.key == AID_ALPSRV:
                self._alpsrv.on_message(packet.payload)
            elif reader := FRAME_READERS.get(packet.key):
                reader(watcher, packet, now_s)
            elif packet.key >> 8 == AID_ALP >> 8:
                self._on_aid(packet, now_s)
            elif mga.ACK.matches(packet):
                self.receiver.counts["mga_accepted" if packet.payload[0] else "mga_rejected"] += 1
                self.push.on_ack(now_s)
                self._stirred = True
            if watcher.stirred:
                self._on_news(now_s)

    def _on_news(self, now_s: float) -> None:
        watcher = self.watcher
        if watcher.fix is not None:
            self.push.on_fix(watcher.fix, now_s)
        if watcher.booted:
            # A receiver that restarts forgets the settings that were not saved.
            self._set_up = False
            self.asking.abandon(now_s)
            self.push.on_boot(now_s)
        if self._is_mga != self.receiver.takes_mga:
            self._is_mga = not self._is_mga
            self._prepare_mga()
            self.serve_alp(self._alp_file)
            self.push.start_over(now_s)
        watcher.stirred = watcher.booted = False
        if watcher.knows_version:
            self._version_polls_s = []
        self._stirred = True

    def _on_aid(self, frame: Frame, now_s: float) -> None:
        self._stirred = True
        if frame.key == AID_ALP:
            self.flashing.on_reply(frame.payload, now_s)
        elif aid.DATA.matches(frame):
            self.push.on_request(now_s)
        elif self.push.delivery and frame.encode() == self.push.delivery.time_frame:
            self.receiver.note("The gateway echoes what it is sent. Put it in raw mode", now_s)

    def _ask_and_set(self, week: int, now_s: float) -> None:
        self._set_up = True
        if not self.watcher.knows_version:
            self._version_polls_s = [now_s + delay_s for delay_s in _VERSION_RETRIES_S]
        self._prepare_mga()
        self.asking.ask(Question(_POLL_VERSION))
        if self._alpsrv.serving:
            self._enable_alpsrv()
        if profile := self._profile:
            settings = list(profiles.settings_of(profile, self.wire.baud, week))
            profiles.apply(profile, settings, self.receiver, self.asking, self.watcher.set_datum)
        else:
            self.receiver.profile = []
        if self.receiver.id:
            self.asking.ask(Question(_POLL_DATUM, lambda *_: None))

    def _prepare_mga(self) -> None:
        """Asks the receiver which constellations are on, and to acknowledge each MGA message."""
        if self._is_mga:
            ack_aiding = _ACK_AIDING_M8 if self.receiver.generation == 8 else _ACK_AIDING
            self.asking.ask(Question(ack_aiding, lambda *_: None), first=True)
            self.asking.ask(Question(encode_frame(MON_GNSS, b"")), first=True)
            self._questions_first = 2

    def _enable_alpsrv(self) -> None:
        def done(verdict: Verdict, _: bytes, now_s: float) -> None:
            if verdict != "ack":
                self.receiver.note(f"Enabling ALPSRV: {verdict}", now_s)

        self.asking.ask(Question(profiles.set_rate(AID_ALPSRV, 1), done))

    def _next_frame(self, snapshot: Snapshot, now_s: float, utc: datetime) -> bytes | None:
        def arrival(size: int) -> datetime:
            return utc + timedelta(seconds=self.wire.arrival_s(size, now_s) - now_s)

        if (frame := self.flashing.next_frame(now_s)) or self.flashing.download:
            return frame
        if self._alpsrv.replies:
            return self._alpsrv.next_reply()
        if self._questions_first and (frame := self.asking.next_message(now_s)):
            self._questions_first -= 1
            return frame
        if self.push.is_urgent(now_s) and (frame := self.push.next_frame(snapshot, now_s, arrival)):
            return frame
        return self.asking.next_message(now_s) or self.push.next_frame(snapshot, now_s, arrival)
