"""A push of AID messages.

Their acknowledgements name no satellite, and u-blox 5 has none. So they are counted, and if the
count falls short, the time and the ephemerides are read back.
"""

from collections import Counter, deque
from collections.abc import Callable
from math import inf

from server.orbits.gnsstime import WEEK_S
from server.session.contents import Contents, Moment
from server.session.delivery import LOST, TRIES, Delivery, Message, Talk
from server.session.hearing import Hearing
from server.ubx import ack, aid
from server.ubx.framing import Frame, encode_frame
from server.ubx.ini import Ini

# An answer has 112 bytes, and shares the line with the receiver's own output.
_WINDOW = 4
# Of a push to a receiver that has a fix, the rest is read back only if one of these is missing.
_SAMPLE = 3
# A receiver of unknown generation gets this long to show it, since M9 and later take no AID.
_LISTEN_S = 1.2
# A receiver may keep its own ephemeris in place of ours. The set before ours is two hours older.
_OLDER_S = 3600
# A time that is read back may differ by this much from the server's.
_TIME_S = 60
# Where toe lies in AID-EPH's payload: the top 16 bits of subframe 2's last word, in units of 16 s.
_TOE = slice(69, 71)
# The byte whose low half is the accuracy index. A broadcast ephemeris seldom has more than 2.
_URA, _BROADCAST_URA = 9, 2


class AidDelivery(Delivery):
    """The first `unasked` messages go at once. The rest wait a little until it `is_known`."""

    def __init__(
        self,
        contents: Contents,
        hearing: Hearing,
        moment: Moment,
        is_known: Callable[[], object],
        unasked: int,
    ) -> None:
        super().__init__(contents, hearing, moment)
        self._is_known = is_known
        self._held_back = self.messages[unasked:][:1]
        # For each message id, those of this round that the receiver should acknowledge.
        self._counted: dict[int, list[Message]] = {}
        self._acks: Counter[int] = Counter()
        self._naks: Counter[int] = Counter()
        # What is being read back, by satellite. The time is 0.
        self._polled: dict[int, Message] = {}
        self._flight: deque[int] = deque()
        self._answers = 0
        self._asks_again = False

    def on_frame(self, frame: Frame) -> None:
        payload = frame.payload
        if ack.ACK.matches(frame) or ack.NAK.matches(frame):
            if payload[0] == aid.INI.key >> 8 and payload[1] in self._counted:
                (self._acks if frame.key == ack.ACK.key else self._naks)[payload[1]] += 1
        elif aid.INI.matches(frame):
            self._on_answer(0, self._is_now(Ini.decode(payload)), "the time")
        elif aid.EPH.matches(frame) or aid.EPH_ABSENT.matches(frame):
            svid = int.from_bytes(payload[:4], "little")
            if svid and (message := self._polled.get(svid)):
                self._on_answer(svid, _is_as_new(payload, message.frame[6:]), "the ephemerides")

    def _on_answer(self, number: int, held: bool, what: str) -> None:
        if not self._hearing.echoes and (message := self._polled.pop(number, None)):
            self._answers += 1
            self._hearing.loses |= held and (message.tries > 1 or self._asks_again)
            message.fate = "accepted" if held else "put off"
            message.reason = f"the receiver did not keep {what}"
            # A line keeps its order, so the polls before this one have been lost.
            while number in self._flight:
                self._flight.popleft()

    def _is_now(self, ini: Ini) -> bool:
        """The week is not compared. One that is 1,024 out has a cause of its own."""
        now = self._moment.snapshot.leaps.to_gps(self._moment.arrival(0))
        return ini.time is not None and abs(_within_week(ini.time.tow_ns / 1e9 - now)) < _TIME_S

    def _converse(self) -> Talk:
        hearing, due = self._hearing, self.messages
        while due:
            yield from self._send(due)
            self.sent_s = self.sent_s or self._moment.now_s
            if not (sent := [message for message in due if message.tries]):
                return
            yield from self._wait(lambda: hearing.takes_settings or hearing.timed_out, inf)
            if not hearing.takes_settings or hearing.echoes:
                return
            yield from self._count()
            doubted = [m for m in sent if m.fate is None and m.step.kind in ("time", "ephemeris")]
            if not self.whole and due is self.messages:
                yield from self._read_back(sample := doubted[-_SAMPLE:])
                doubted = doubted[:-_SAMPLE] * any(m.fate == "put off" for m in sample)
            yield from self._read_back(doubted)
            due = [message for message in sent if message.fate == "put off" and message.is_due]

    def _send(self, due: list[Message]) -> Talk:
        self._counted, self._acks, self._naks = {}, Counter(), Counter()
        for message in due:
            if message in self._held_back and self.sent_s is None:
                yield from self._wait(lambda: self._is_known() or self._hearing.mute, _LISTEN_S)
            if frame := self._make(message):
                message.fate, message.reason = None, LOST
                if self._hearing.acks_asked:
                    self._counted.setdefault(frame[3], []).append(message)
                yield frame

    def _count(self) -> Talk:
        total = sum(map(len, self._counted.values()))
        # Reading back takes over from here, so the wait can be short.
        limit_s = self._hearing.patience_s / 2
        yield from self._wait(lambda: self._acks.total() + self._naks.total() >= total, limit_s)
        for ident, messages in self._counted.items():
            for message in messages:
                if self._acks[ident] == len(messages):
                    message.fate = "accepted"
                elif self._naks[ident] == len(messages):
                    message.fate, message.reason = "refused", "the receiver refused it"
        # Firmware may accept the setting and still not acknowledge.
        if total > _WINDOW and not self._acks and not self._naks:
            self._hearing.acks_asked = False
        self._counted = {}

    def _read_back(self, messages: list[Message]) -> Talk:
        self._first = b""
        self._polled = {message.step.number: message for message in messages}
        for attempt in range(TRIES):
            answers, self._asks_again = self._answers, attempt > 0
            for number in list(self._polled):
                yield from self._wait(lambda: len(self._flight) < _WINDOW)
                if len(self._flight) == _WINDOW:
                    if self._answers == answers:
                        break
                    self._flight.clear()
                self._flight.append(number)
                yield aid.EPH_POLL.encode(svid=number) if number else encode_frame(aid.INI.key, b"")
            else:
                yield from self._wait(lambda: not self._flight)
            self._flight.clear()
            self.judged = 1
        # With no answer at all, nothing is known. Not all firmware may answer for the time.
        answered = self._answers or any(m.fate == "accepted" for m in self.messages)
        for number, message in self._polled.items():
            message.fate = "lost" if number and answered else None
        self._polled = {}


def _within_week(difference_s: float) -> float:
    return (difference_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2


def _is_as_new(theirs: bytes, ours: bytes) -> bool:
    """Both are payloads of AID-EPH. A receiver has three ways to say that it has none."""
    if not any(theirs[8:]):
        return False
    their_s, our_s = (16 * int.from_bytes(payload[_TOE], "little") for payload in (theirs, ours))
    is_as_good = theirs[_URA] & 0x0F <= max(ours[_URA] & 0x0F, _BROADCAST_URA)
    return is_as_good and _within_week(their_s - our_s) > -_OLDER_S
