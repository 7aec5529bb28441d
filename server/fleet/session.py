"""One receiver on one link: bytes and the time in, bytes and the next deadline out."""

from datetime import datetime, timedelta
from math import inf

from server.aiding.aid import INI_BYTES
from server.aiding.snapshot import Snapshot
from server.fleet.position import LastFix, reported_fix
from server.fleet.push import Push
from server.fleet.wire import Wire
from server.ubx import aid
from server.ubx.framing import Frame, Packet, Scanner

# How long a false header may hold back the packets behind it.
_RESYNC_S = 1.0


class Session:
    """Times ending in `_s` are monotonic. `time_accuracy_s` is what AID-INI claims."""

    def __init__(
        self, wire: Wire, time_accuracy_s: float, last_fix: LastFix | None, now_s: float
    ) -> None:
        self.last_fix = last_fix
        self._wire = wire
        self._time_accuracy_s = time_accuracy_s
        self._scanner = Scanner()
        self._resync_s = inf
        self._push = Push(now_s)

    @property
    def idle(self) -> bool:
        """Whether nothing is waiting to be sent."""
        return self._push.due_s == inf

    @property
    def deadline_s(self) -> float:
        """When `transmit` next has something to do."""
        return min(self._resync_s, max(self._push.due_s, self._wire.ready_s))

    def receive(self, data: bytes, now_s: float) -> None:
        packets = self._scanner.feed(data)
        for packet in packets:
            self._handle(packet, now_s)
        if not self._scanner.waiting:
            self._resync_s = inf
        elif packets or self._resync_s == inf:
            self._resync_s = now_s + _RESYNC_S

    def transmit(self, snapshot: Snapshot, now_s: float, utc: datetime) -> bytes:
        """Whole frames, no more than the serial line can take now. Write them at once."""
        if now_s >= self._resync_s:
            self._resync_s = inf
            for packet in self._scanner.resync():
                self._handle(packet, now_s)
        self._push.on_snapshot(snapshot, now_s)
        frames = []
        while now_s >= self._wire.ready_s and (frame := self._next_frame(snapshot, now_s, utc)):
            self._wire.occupy(len(frame), now_s)
            frames.append(frame)
        return b"".join(frames)

    def _handle(self, packet: Packet, now_s: float) -> None:
        if isinstance(packet, Frame) and aid.DATA.matches(packet):
            self._push.on_request(now_s)
        elif fix := reported_fix(packet, now_s):
            self.last_fix = fix
            self._push.on_fix()

    def _next_frame(self, snapshot: Snapshot, now_s: float, utc: datetime) -> bytes | None:
        arrival = utc + timedelta(seconds=self._wire.arrival_s(INI_BYTES, now_s) - now_s)
        position = self.last_fix.position_at(now_s) if self.last_fix else None
        return self._push.next_frame(snapshot, now_s, arrival, self._time_accuracy_s, position)
