"""Messages that need an answer.

They are sent one at a time, since an ACK names only the class and id of the message.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Literal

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
    """`message` is a whole frame or sentence. With no `on_done` nothing is awaited."""

    message: bytes
    on_done: Callable[[Verdict, bytes, float], None] | None = None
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
    __slots__ = ("_deadline_s", "_patience_s", "_queue", "current")

    def __init__(self, patience_s: float) -> None:
        self.current: Question | None = None
        self._queue: deque[Question] = deque()
        self._patience_s = patience_s
        self._deadline_s = inf

    @property
    def due_s(self) -> float:
        return self._deadline_s if self.current else -inf if self._queue else inf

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
        if self.current and now_s >= self._deadline_s:
            self._finish("answered" if self.current.answers else "no answer", now_s)
        if self.current or not self._queue:
            return None
        question = self._queue.popleft()
        if question.on_done:
            self.current, self._deadline_s = question, now_s + self._patience_s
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
