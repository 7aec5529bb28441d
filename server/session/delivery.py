"""One push on its way: each message's tries, and what the receiver made of it.

A subclass writes the conversation as one generator, which yields a frame to send it and None to
wait. `mga_delivery` and `aid_delivery` are the two.
"""

from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import chain
from math import inf
from typing import Literal

from server.aiding.outcome import Outcome
from server.aiding.snapshot import SATELLITES_FOR_A_FIX
from server.session.contents import Contents, Moment, Step
from server.session.hearing import Hearing
from server.session.own_orbits import OwnOrbits
from server.ubx.framing import Frame

TRIES = 3
LOST = "no answer came"

Talk = Generator[bytes | None, None, None]


@dataclass(eq=False, slots=True)
class Message:
    """`fate` is None unless there is a way to learn it. "refused" is final, "put off" is not."""

    step: Step
    frame: bytes = b""
    tries: int = 0
    fate: Literal["accepted", "refused", "put off", "lost"] | None = None
    reason: str = LOST

    @property
    def is_due(self) -> bool:
        return self.fate in ("put off", "lost") and self.tries < TRIES


class Delivery:
    """`head` counts the frames still to go before the receiver has enough for a fix.

    `sent_s` is when every message had been sent once. `done` is set when nothing more is awaited.
    """

    def __init__(self, contents: Contents, hearing: Hearing, moment: Moment) -> None:
        self.contents = contents
        self.whole = contents.whole
        self.head = (1 + SATELLITES_FOR_A_FIX) * contents.whole
        self.messages = [Message(step) for step in contents.steps(moment.snapshot, moment.now_s)]
        self.due_s = -inf
        self.sent_s: float | None = None
        self.done = False
        # Set when a push that has no time finds that the receiver has none either.
        self.needs_time = False
        # Rises when the fates so far can show what the line does to frames.
        self.judged = 0
        # The first frame, for as long as nothing but an echo could bring it back.
        self._first = b""
        self._hearing = hearing
        self._moment = moment
        # While the receiver is asked which ephemerides it has decoded itself.
        self.own: OwnOrbits | None = None
        self._talk = chain(self._spare_own(), self._converse())

    def next_frame(self, moment: Moment) -> bytes | None:
        self._moment, self.due_s = moment, -inf
        try:
            return next(self._talk)
        except StopIteration:
            self.done = True
            return None

    def on_frame(self, frame: Frame) -> None:
        """Takes an acknowledgement, or the answer to a poll."""
        raise NotImplementedError

    def is_echo(self, frame: Frame) -> bool:
        return self._first[2:4] == frame.key.to_bytes(2) and self._first == frame.encode()

    def missed(self) -> set[bytes]:
        """The marks of the ephemerides that another push might deliver."""
        marks, failed = self.contents.marks, ("put off", "lost")
        return {marks[m.step] for m in self.messages if m.fate in failed and m.step in marks}

    def is_futile(self) -> bool:
        """Whether its answers leave it too few ephemerides for a fix. Silence proves nothing."""
        sent = [m for m in self.messages if m.tries and m.step.kind == "ephemeris"]
        return sum(m.fate not in ("refused", "put off") for m in sent) < SATELLITES_FOR_A_FIX

    def outcome(self, now_s: float) -> Outcome:
        sent = [message for message in self.messages if message.tries]
        # Only orbits make a push a success. The time alone does not.
        accepted = [m for m in sent if m.fate == "accepted"]
        useful = any(m.step.kind not in ("time", "position") for m in accepted)
        refused = [m for m in sent if m.reason != LOST and m.fate != "accepted"]
        failed = refused or [m for m in sent if m.fate == "lost"]
        reason = Counter(m.reason for m in failed).most_common(1)[0][0] if failed else None
        if not self.done and not refused:
            reason = "it was cut off"
        counts = len(sent), len(accepted), now_s
        if useful:
            return Outcome("partial" if reason else "confirmed", reason, *counts)
        return Outcome("rejected" if refused else "unconfirmed", reason or LOST, *counts)

    def _spare_own(self) -> Talk:
        snapshot, contents, hearing = self._moment.snapshot, self.contents, self._hearing
        if not (contents.spares_own and snapshot.predicted) or hearing.mute or hearing.echoes:
            return
        due = {
            Step("ephemeris", *s.id): s.ephemeris
            for s in snapshot.satellites
            if s.ephemeris and s.id in snapshot.predicted
        }
        due = {step: record for step, record in due.items() if contents.frame(step, self._moment)}
        if due:
            now = snapshot.leaps.to_gps(self._moment.arrival(0))
            self.own = own = OwnOrbits(due.values(), now)
            yield from own.ask(contents.is_mga, self._wait)
            self.own, spared = None, {Step("ephemeris", *satellite) for satellite in own.spared}
            self.messages = [message for message in self.messages if message.step not in spared]

    def _converse(self) -> Talk:
        raise NotImplementedError

    def _make(self, message: Message) -> bytes | None:
        """Counts a try, unless there is nothing to send any longer."""
        if not (frame := self.contents.frame(message.step, self._moment)):
            message.fate, message.tries = None, 0
            return None
        message.frame = frame
        if self.sent_s is None:
            self._first = self._first or frame
        message.tries += 1
        self.head = max(0, self.head - 1)
        return frame

    def _wait(self, until: Callable[[], object], limit_s: float | None = None) -> Talk:
        """By default, for as long as an answer can take."""
        start_s = self._moment.now_s
        while not until():
            self.due_s = start_s + (self._hearing.patience_s if limit_s is None else limit_s)
            if self._moment.now_s >= self.due_s:
                self.due_s = -inf
                return
            yield None
