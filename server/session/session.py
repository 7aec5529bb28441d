"""One receiver on one link: bytes and the time in, bytes and the next deadline out."""

from collections.abc import Collection
from datetime import datetime, timedelta
from math import inf
from typing import Protocol

from server.aiding.almanacplus import StoredFile
from server.aiding.snapshot import Snapshot
from server.session.alpsrv import Alpsrv
from server.session.asking import Asking, Question, Verdict
from server.session.contents import Moment
from server.session.diagnosis import Diagnosis
from server.session.flashing import Flashing
from server.session.hearing import Hearing
from server.session.policy import Policy
from server.session.push import Push
from server.session.receiver import Receiver
from server.session.setup import Setup
from server.session.watcher import FRAME_READERS, Watcher
from server.session.wire import Wire
from server.ubx import ack, aid, mga, mon, nav
from server.ubx.aid import AID_ALP, AID_ALPSRV
from server.ubx.framing import ALL_SENTENCES, RESYNC_S, Frame, Packet, Scanner
from server.ubx.mga_flash import MGA_FLASH

__all__ = ["Part", "Policy", "Session"]

# A receiver answers within a second, and the link is crossed twice.
_ANSWER_S = 1.0
# Aiding is acknowledged at once, but the answer may queue behind an epoch's output.
_ACK_S = 2.0
# Bytes that come this long after the last packet are examined.
_UNREADABLE_S = 2.5
# What a receiver sends only in answer to something.
_ANSWERS = frozenset((ack.ACK.key, ack.NAK.key, mga.ACK.key, mon.VER.key, mon.GNSS.key))
_FOR_DELIVERY = frozenset((ack.ACK.key, ack.NAK.key, mga.ACK.key, aid.INI.key, aid.EPH.key))


class Part(Protocol):
    """A further conversation with the receiver. It gets the line when nothing else wants it."""

    @property
    def keys(self) -> Collection[int]:
        """The class and id of each frame that it reads."""

    @property
    def due_s(self) -> float:
        """When it next has something to send, or inf."""

    def on_frame(self, frame: Frame, now_s: float) -> None: ...

    def next_frame(self, now_s: float) -> bytes | None: ...


class Session:
    """Times ending in `_s` are monotonic. Write what a method returns at once.

    The line goes first to a download, then to ALPSRV replies, then to the time and the first
    four ephemerides, then to polls and settings, then to the rest of the aiding, and last to
    the `parts`. After each ALPSRV reply, one other frame may go. Call `transmit` after
    adding a part.
    """

    def __init__(self, receiver: Receiver, wire: Wire, policy: Policy, now_s: float) -> None:
        profile = policy.profile
        receiver.protocol = (profile and profile.protocol) or policy.protocol
        receiver.airborne = "airborne" in ((profile and profile.platform) or "")
        receiver.begin_link()
        self.receiver = receiver
        self.wire = wire
        self.hearing = hearing = Hearing(max(_ACK_S, policy.time_accuracy_s))
        self.asking = Asking(_ANSWER_S + policy.time_accuracy_s, hearing)
        self._diagnosis = Diagnosis(receiver, hearing, self.asking)
        self.watcher = Watcher(receiver, now_s, policy.to_wgs84, self._diagnosis.on_text)
        self._setup = Setup(receiver, policy, wire, hearing, self.asking, self.watcher)
        self.push = Push(receiver, policy, hearing, self._diagnosis, self._setup.on_silence, now_s)
        self.flashing = Flashing(receiver)
        self.parts: list[Part] = []
        # When `transmit` next has something to do.
        self.deadline_s = now_s
        self._scanner = Scanner()
        self._resync_s = inf
        self._read_s = -inf
        self._alpsrv = Alpsrv(receiver)
        self._alp_file: StoredFile | None = None
        self._just_replied = False
        # Whether something has happened that may change the deadline.
        self._stirred = False
        self._is_mga = receiver.takes_mga

    @property
    def idle(self) -> bool:
        """Whether the session has nothing to send until it hears from the receiver."""
        return self.push.idle and not self._alpsrv.replies

    def serve_alp(self, stored: StoredFile | None) -> None:
        """Call it again when the file changes, or the receiver's overlay has been loaded."""
        self._alp_file = stored
        self._alpsrv.serve(stored, announce_first_file=self._setup.begun)
        self._setup.due_s = -inf

    def restart(self, frame: bytes, event: str, now_s: float) -> None:
        """Send a CFG-RST, then aid the receiver once it is up again, unless it has asked first."""

        pushes = self.receiver.counts["pushes"]

        def done(_: Verdict, __: bytes, now_s: float) -> None:
            if self.receiver.counts["pushes"] == pushes:
                self.push.start_over(now_s)

        self.push.stop(now_s)
        self.receiver.note(event, now_s)
        self.receiver.sent, self.receiver.aided_s = b"", None
        self.watcher.on_restart(now_s)
        self.asking.ask(Question(frame, done), first=True)

    def expect_nothing(self) -> None:
        """The receiver can send no more, so the push under way waits for no answer."""
        self.hearing.timed_out, self.hearing.patience_s = True, 0
        self.push.wake()

    def close(self, now_s: float) -> None:
        """The link has ended. A push that is under way gets its outcome."""
        self.push.stop(now_s)

    def receive(self, data: bytes, now_s: float) -> bytes:
        """Returns the ALPSRV replies that can go at once."""
        self.receiver.seen_s = now_s
        scanner, alpsrv = self._scanner, self._alpsrv
        # The answer to a poll can be any sentence.
        wanted = ALL_SENTENCES if self.asking.current else self.watcher.wanted(now_s)
        earlier = scanner.pending
        if packets := scanner.feed(data, wanted):
            self._read_s = now_s
            self._handle(packets, now_s)
        if (
            now_s < self._diagnosis.until_s
            or scanner.bad_checksums
            or now_s > self._read_s + _UNREADABLE_S
        ):
            self._examine(earlier, data, bool(packets), now_s)
        if not (scanner.pending and scanner.waiting):
            self._resync_s = inf
        elif packets or self._resync_s == inf:
            self._resync_s = now_s + RESYNC_S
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

        def arrival(size: int) -> datetime:
            return utc + timedelta(seconds=self.wire.arrival_s(size, now_s) - now_s)

        self.watcher.unix_lead_s = utc.timestamp() - now_s
        if now_s >= self._resync_s:
            self._resync_s = inf
            self._handle(self._scanner.resync(), now_s)
        if now_s >= self._setup.due_s:
            self._setup.advance(snapshot.leaps.to_gps(utc).week, self._alpsrv.serving, now_s)
            self.push.wake()
        if now_s >= self._diagnosis.due_s:
            self._diagnosis.on_time(now_s)
        self.push.on_snapshot(snapshot, now_s)
        # A server that is running late will be as late next time, so it writes that far ahead.
        frames, until_s = [], now_s + self.wire.within_buffer(now_s - self.deadline_s)
        moment = Moment(snapshot, now_s, arrival)
        while until_s >= self.wire.ready_s and (frame := self._next_frame(moment)):
            self.wire.occupy(len(frame), now_s)
            frames.append(frame)
        self._plan(now_s)
        return b"".join(frames)

    def _plan(self, now_s: float) -> None:
        due_s = self.flashing.due_s
        if not self.flashing.download:
            due_s = -inf if self._alpsrv.replies else min(due_s, self.push.due_s)
            # In the middle of a push, nothing can be due sooner.
            if due_s > now_s:
                due_s = min(due_s, self.asking.due_s, self._setup.due_s, self._diagnosis.due_s)
                due_s = min([due_s, *(part.due_s for part in self.parts)])
        self.deadline_s = min(self._resync_s, max(due_s, self.wire.ready_s, now_s))
        self._stirred = False

    def _examine(self, earlier: bytes, data: bytes, readable: bool, now_s: float) -> None:
        """For a link's first output, and for output that is not as it should be."""
        diagnosis, hearing = self._diagnosis, self.hearing
        broken, self._scanner.bad_checksums = self._scanner.bad_checksums > 0, 0
        diagnosis.on_bytes(earlier, data, readable, broken, now_s)
        self.watcher.on_output(earlier + data)
        if readable and not hearing.talks:
            hearing.talks = self.watcher.stirred = True
        if self.watcher.stirred:
            self._on_news(now_s)
        self._stirred = True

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
            else:
                self._on_frame(packet, now_s)
            if watcher.stirred:
                self._on_news(now_s)

    def _on_frame(self, frame: Frame, now_s: float) -> None:
        key, push = frame.key, self.push
        if reader := FRAME_READERS.get(key):
            reader(self.watcher, frame, now_s)
        for part in self.parts:
            if key in part.keys:
                part.on_frame(frame, now_s)
                self._stirred = True
        if key in _ANSWERS:
            self._on_answer(frame)
        elif push.delivery and push.delivery.is_echo(frame):
            self._diagnosis.found("echo", now_s)
        if key in (aid.EPH.key, nav.ORB.key) and push.delivery and push.delivery.own:
            push.delivery.own.on_frame(frame)
            push.wake()
        elif key in _FOR_DELIVERY and push.delivery:
            push.delivery.on_frame(frame)
            push.wake()
        elif key == nav.STATUS.key and push.awaits_status:
            push.on_status(frame, now_s)
        elif key in (AID_ALP, MGA_FLASH):
            self.flashing.on_reply(frame.payload, now_s)
        elif key == aid.DATA.key and not frame.payload:
            push.on_request(now_s)
        else:
            return
        self._stirred = True

    def _on_answer(self, frame: Frame) -> None:
        # An empty one is a poll: ours, if the link echoes.
        if frame.payload and self._setup.begun and not self.hearing.answers:
            self.hearing.answers = self.watcher.stirred = True
        if frame.key in (ack.ACK.key, ack.NAK.key) and not self.hearing.takes_settings:
            self.hearing.takes_settings = self.watcher.stirred = True
        if mga.ACK.matches(frame):
            self.receiver.counts["mga_accepted" if frame.payload[0] else "mga_rejected"] += 1

    def _on_news(self, now_s: float) -> None:
        watcher = self.watcher
        if watcher.fix is not None:
            self.push.on_fix(watcher.fix, now_s)
        if watcher.booted:
            self.asking.abandon(now_s)
            self._setup.start_over()
            self._diagnosis.on_boot(now_s)
            self.push.on_boot(now_s)
        if self._is_mga != self.receiver.takes_mga:
            self._is_mga = not self._is_mga
            self.serve_alp(self._alp_file)
            self.push.delivery = None  # it was in the wrong messages, so it has no outcome
            self.push.start_over(now_s)
        watcher.stirred = watcher.booted = False
        self._setup.due_s = -inf
        self._stirred = True

    def _next_frame(self, moment: Moment) -> bytes | None:
        if (frame := self.flashing.next_frame(moment.now_s)) or self.flashing.download:
            return frame
        # A receiver that reads its file without a pause would otherwise never be aided.
        if self._just_replied or not self._alpsrv.replies:
            frame = self._next_of_our_own(moment)
        self._just_replied = not frame and bool(self._alpsrv.replies)
        return self._alpsrv.next_reply() if self._just_replied else frame

    def _next_of_our_own(self, moment: Moment) -> bytes | None:
        now_s, push, asking = moment.now_s, self.push, self.asking
        if self._setup.ahead:
            self._setup.ahead -= 1
            if frame := asking.next_message(now_s):
                return frame
        if push.is_urgent(now_s) and (frame := push.next_frame(moment)):
            return frame
        if frame := asking.next_message(now_s) or push.next_frame(moment):
            return frame
        return next(filter(None, (part.next_frame(now_s) for part in self.parts)), None)
