"""One run of aiding, in the messages that the receiver's generation takes."""

from collections import deque
from collections.abc import Callable
from datetime import datetime
from zlib import crc32

from server.aiding import aid, mga
from server.aiding.snapshot import SATELLITES_FOR_A_FIX, Snapshot
from server.session.receiver import Receiver

# When a message of so many bytes would have reached the receiver if written now.
Arrival = Callable[[int], datetime]


class Delivery:
    """A `whole` delivery is time, ephemerides, health and almanacs. Any other is new ephemerides.

    Each frame is looked up when its turn comes, so one that has expired meanwhile is left out.
    `head` counts the frames still to go before the receiver has enough for a fix.
    """

    def __init__(
        self, receiver: Receiver, snapshot: Snapshot, accuracy_s: float, whole: bool, now_s: float
    ) -> None:
        self.whole = whole
        self.is_mga = receiver.takes_mga
        self.head = (1 + SATELLITES_FOR_A_FIX) * whole
        self.time_frame = b""
        self._form = "mga" if self.is_mga else "aid"
        self._receiver = receiver
        self._accuracy_s = accuracy_s
        self._marks: list[bytes] = []
        # A step has a kind, a constellation, and a satellite's number or a frame's index.
        self._steps: deque[tuple[str, str, int]] = deque()
        if whole:
            receiver.sent = b""
            self._steps += [("time", "", 0), ("position", "", 0)]
        order = snapshot.highest_first(receiver.position_at(now_s))
        self._steps += (("ephemeris", *satellite) for satellite in order)
        if whole:
            ready = snapshot.messages(self._form)
            for gnss, frames in ready.aux.items():
                self._steps += (("aux", gnss, at) for at in range(len(frames)))
            self._steps += (("almanac", *satellite) for satellite in ready.almanacs)

    def next_frame(self, snapshot: Snapshot, now_s: float, arrival: Arrival) -> bytes | None:
        """None at the end."""
        while self._steps:
            kind, gnss, number = self._steps.popleft()
            if kind in ("time", "position"):
                frame = None if snapshot.clock_fault else self._ini(kind, snapshot, now_s, arrival)
            else:
                frame = self._ready_frame(kind, gnss, number, snapshot.messages(self._form))
            if frame:
                self.head = max(0, self.head - 1)
                return frame
        self._receiver.sent = b"".join(self._marks)
        return None

    def _ini(self, kind: str, snapshot: Snapshot, now_s: float, arrival: Arrival) -> bytes | None:
        position = self._receiver.position_at(now_s)
        if kind == "position":
            return mga.build_position(position) if position and self.is_mga else None
        if self.is_mga:
            return mga.build_time(arrival(mga.TIME_BYTES), snapshot.leaps, self._accuracy_s)
        time = snapshot.leaps.to_gps(arrival(aid.INI_BYTES))
        self.time_frame = aid.build_ini(time, self._accuracy_s, position)
        return self.time_frame

    def _ready_frame(self, kind: str, gnss: str, number: int, ready: aid.Messages) -> bytes | None:
        if self.is_mga and gnss not in (self._receiver.gnss or ["gps"]):
            return None
        if kind == "aux":
            frames = ready.aux.get(gnss, ())
            return frames[number] if number < len(frames) else None
        if kind == "almanac":
            return ready.almanacs.get((gnss, number))
        if frame := ready.ephemerides.get((gnss, number)):
            self._marks.append(crc32(frame).to_bytes(4))
        return frame if frame and self._marks[-1] not in (self._receiver.sent or b"") else None
