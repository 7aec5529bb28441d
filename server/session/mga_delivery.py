"""A push of MGA messages. The receiver acknowledges each one with a code."""

from collections import deque

from server.session.contents import Contents, Moment
from server.session.delivery import LOST, TRIES, Delivery, Message, Talk
from server.session.hearing import Hearing
from server.ubx import mga
from server.ubx.framing import Frame
from server.ubx.mga import AckInfo

# At most this many frames are sent ahead of the receiver's answers.
_WINDOW = 8
# The pause before a message that was put off is sent again.
_BUSY_S = 1.0
# Answers that came just behind the time's, such as which constellations are on, are read first.
_SETTLE_S = 0.02
# If any of so many orbits is lost, the cause is sought at once. A whole push can take 15 s.
_OPENING = 40
_PASSING = {
    AckInfo.NO_TIME: "the receiver does not know the time",
    AckInfo.NOT_STORED: "the receiver could not store it",
    AckInfo.NOT_READY: "the receiver was not ready",
}
_FINAL = {
    AckInfo.UNSUPPORTED_VERSION: "the receiver does not support that version of the message",
    AckInfo.WRONG_SIZE: "the receiver expects a message of another size",
    AckInfo.UNKNOWN_TYPE: "the receiver does not know that type of message",
}
_REASONS: dict[int, str] = {int(code): text for code, text in (_PASSING | _FINAL).items()}


class MgaDelivery(Delivery):
    def __init__(self, contents: Contents, hearing: Hearing, moment: Moment) -> None:
        super().__init__(contents, hearing, moment)
        self._time = next((m for m in self.messages if m.step.kind == "time"), None)
        # By what an acknowledgement quotes: the message's id and its first four bytes.
        self._quoted: dict[bytes, Message] = {}
        self._flight: deque[Message] = deque()
        self._lost_once: list[Message] = []
        self._sent = self._acks = 0
        # Without acknowledgements, the baud rate alone paces the frames.
        self._blind = not hearing.answers

    def on_frame(self, frame: Frame) -> None:
        if not mga.ACK.matches(frame) or not (message := self._find(frame.payload[3:])):
            return
        self._acks, self._blind = self._acks + 1, False
        # A line keeps its order, so whatever was sent before this message has been lost.
        while message in self._flight:
            self._flight.popleft()
        used, _, code = frame.payload[:3]
        if used:
            self._hearing.loses |= message in self._lost_once
            message.fate = "accepted"
        elif message.fate != "accepted" or message is self._time:
            message.fate = "put off" if code in _PASSING else "refused"
            message.reason = _REASONS.get(code, f"the receiver gave code {code}")
        if code == AckInfo.NO_TIME and not used:
            if not self._time:
                self.needs_time = True
            elif self._time.fate != "refused":
                self._time.fate, self._time.reason = "put off", message.reason

    def _find(self, quote: bytes) -> Message | None:
        """A bridge may have stamped the time anew, in a message of its own."""
        is_time = quote[0] == mga.INI_TIME_UTC.key & 0xFF and quote[1] in (0x10, 0x11)
        return self._time if is_time else self._quoted.get(quote)

    def _converse(self) -> Talk:
        time = self._time
        due = [message for message in self.messages if message is not time]
        if time:
            yield from self._give_time(time)
            self.judged += time.fate == "lost" and time.tries == TRIES
            yield from self._wait(lambda: self._blind, _SETTLE_S)
        while due and not self.needs_time:
            acks, is_first = self._acks, self.sent_s is None
            for message in due:
                if is_first and not self.judged and self._sent == _OPENING:
                    yield from self._judge_opening()
                yield from self._wait_for_room(_WINDOW)
                if time and time.fate == "put off":
                    yield from self._give_time(time)
                if (time and time.fate in ("put off", "refused")) or self.needs_time:
                    self.sent_s = self.sent_s or self._moment.now_s
                    return
                if message.fate != "accepted":
                    yield from self._send(message)
            self.sent_s = self.sent_s or self._moment.now_s
            yield from self._wait(lambda: not self._flight)
            self._flight.clear()
            self.judged += is_first
            # If so many get no answer, the answers are what is being lost.
            if self._acks == acks and (len(due) > _WINDOW or not self._hearing.answers):
                break
            due = [message for message in due if message.is_due]
            if any(message.fate == "put off" for message in due):
                yield from self._wait(lambda: False, _BUSY_S)
        # A receiver accepts no orbit without the time.
        if time and time.fate == "lost" and self._acks:
            time.fate = None
        if not self._acks:
            for message in self.messages:
                message.fate = None

    def _judge_opening(self) -> Talk:
        lost = sum(message.fate == "lost" for message in self.messages)
        if self._acks and (self._blind or lost > len(self._flight)):
            yield from self._wait(lambda: self._blind or not self._flight)
            self.judged += 1

    def _give_time(self, time: Message) -> Talk:
        """Leaves its fate as "lost" if the receiver does not answer. The rest is sent even so."""
        while time.tries < TRIES:
            if time.fate == "put off" and time.tries:
                yield from self._wait(lambda: False, _BUSY_S)
            yield from self._send(time)
            if not time.tries or self._hearing.mute:
                return
            yield from self._wait(lambda: time.fate != "lost")
            if not time.is_due or not self._hearing.answers:
                break
        self._blind = time.fate == "lost"

    def _send(self, message: Message) -> Talk:
        if frame := self._make(message):
            if message.fate == "lost":
                self._lost_once.append(message)
            message.fate, message.reason = "lost", LOST
            self._quoted[frame[3:4] + frame[6:10]] = message
            self._flight.append(message)
            self._sent += 1
            yield frame

    def _wait_for_room(self, window: int) -> Talk:
        if not self._blind and len(self._flight) >= window:
            yield from self._wait(lambda: len(self._flight) < window)
            self._blind = len(self._flight) >= window
