"""Messages that need an answer.

They are sent one at a time, since an ACK names only the class and id of the message.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from server.session.hearing import Hearing
from server.ubx import ack
from server.ubx.framing import SYNC, Frame, Packet, Sentence

_CFG_CLASS = 0x06
# A poll may have many answers, such as one for each satellite. They end with this much quiet.
_QUIET_S = 0.5
_MAX_ANSWERS = 64
MAX_QUESTIONS = 200

Verdict = Literal["ack", "nak", "answered", "no answer"]


@dataclass(slots=True)
class Question:
    """`message` is a whole frame or sentence. With no `on_done` nothing is awaited.

    It is sent up to `tries` times, but only once to a receiver that has answered nothing.
    """

    message: bytes
    on_done: Callable[[Verdict, bytes, float], None] | None = None
    topic: str = ""
    tries: int = 1
    on_sent: Callable[[], None] | None = None
    answers: list[bytes] = field(default_factory=list)

    @property
    def key(self) -> int | None:
        return int.from_bytes(self.message[2:4]) if self.message.startswith(SYNC) else None

    def is_answered_by(self, packet: Packet) -> bool:
        if packet.encode() == self.message:
            return False  # an echo
        if isinstance(packet, Frame):
            return packet.key == self.key
        asked = self.message[1:-5]
        return packet.body.startswith(asked + b",") or packet.body[2:5] == asked[6:]


class Asking:
    __slots__ = ("_deadline_s", "_hearing", "_patience_s", "_queue", "_told", "current")

    def __init__(self, patience_s: float, hearing: Hearing | None = None) -> None:
        self._hearing = hearing or Hearing(patience_s)
        self._told: list[bytes] = []
        self.current: Question | None = None
        self._queue: deque[Question] = deque()
        self._patience_s = patience_s
        self._deadline_s = inf

    @property
    def due_s(self) -> float:
        if self._told:
            return -inf
        return self._deadline_s if self.current else -inf if self._queue else inf

    @property
    def told(self) -> int:
        return len(self._told)

    def tell(self, poll: bytes) -> None:
        """Sends a poll that gets no ACK, so it need not wait for the current question."""
        if poll not in self._told:
            self._told.append(poll)

    def drop(self, topic: str) -> None:
        """Forgets these questions, without a verdict."""
        self._queue = deque(question for question in self._queue if question.topic != topic)
        if self.current and self.current.topic == topic:
            # Its ACK may still come, and must not be taken for the next question's.
            self.current.on_done, self.current.tries = None, 1

    def ask(self, question: Question, first: bool = False) -> bool:
        """False if too many are waiting."""
        if room := len(self._queue) < MAX_QUESTIONS:
            self._queue.insert(0 if first else len(self._queue), question)
        return room

    def abandon(self, now_s: float) -> None:
        while self.current or self._queue:
            self.current = self.current or self._queue.popleft()
            self._finish("no answer", now_s)

    def next_message(self, now_s: float) -> bytes | None:
        if self._told:
            return self._told.pop(0)
        if (late := self.current) and now_s >= self._deadline_s:
            if late.tries > 1 and not late.answers and self._hearing.answers:
                late.tries, self._deadline_s = late.tries - 1, now_s + self._patience_s
                return late.message
            self._finish("answered" if late.answers else "no answer", now_s)
        if self.current or not self._queue:
            return None
        question = self._queue.popleft()
        if question.on_done:
            self.current, self._deadline_s = question, now_s + self._patience_s
        if question.on_sent:
            question.on_sent()
        return question.message

    def on_packet(self, packet: Frame | Sentence, now_s: float) -> None:
        if not (question := self.current):
            return
        key = question.key or 0
        if isinstance(packet, Frame) and packet.key in (ack.ACK.key, ack.NAK.key):
            if packet.payload == key.to_bytes(2):
                self._finish("ack" if packet.key == ack.ACK.key else "nak", now_s)
        elif question.is_answered_by(packet):
            question.answers.append(packet.encode())
            if len(question.answers) == _MAX_ANSWERS:
                self._finish("answered", now_s)
            elif key >> 8 != _CFG_CLASS:
                self._deadline_s = now_s + _QUIET_S

    def _finish(self, verdict: Verdict, now_s: float) -> None:
        question, self.current = self.current, None
        if question and question.on_done:
            question.on_done(verdict, b"".join(question.answers), now_s)
