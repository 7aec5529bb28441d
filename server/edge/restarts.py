"""gpsd 3.22 drops a receiver's request for aiding, so one is made anew at each restart."""

import time
from collections.abc import Callable

from server.edge.lookout import SENTENCES, Lookout, News, time_in
from server.ubx import aid, nav
from server.ubx.framing import Frame, Packet, Scanner, encode_frame

_POLL_STATUS = encode_frame(nav.STATUS.key, b"")
_KNOWS_TIME = nav.FixFlags.WEEK_SET | nav.FixFlags.TOW_SET
# A receiver that loses its fix and has run for less than this has restarted.
_YOUNG_MS = 10_000


class Restarts:
    """A receiver in a tunnel keeps its time and keeps running. One that has restarted does not."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write = write
        self._scanner, self._lookout = Scanner(), Lookout()
        # The kinds of report that have shown a date since the last restart.
        self._dated: set[int | bytes] = set()
        self._polled = False

    def with_requests(self, messages: bytes) -> bytes:
        restarts = [self._shows_restart(p) for p in self._scanner.feed(messages, SENTENCES)]
        return messages + aid.DATA.encode() * any(restarts)

    def _shows_restart(self, packet: Packet) -> bool:
        had_fix = self._lookout.fix
        news = self._lookout.read(packet, time.monotonic())
        kind = packet.key if isinstance(packet, Frame) else packet.body[2:5]
        if time_in(packet):
            self._dated.add(kind)
            restarted = False
        else:
            restarted = kind in self._dated and not self._lookout.fix
        if self._polled and isinstance(packet, Frame) and nav.STATUS.matches(packet):
            v, self._polled = nav.STATUS.decode(packet.payload), False
            restarted = v["msss"] < _YOUNG_MS or v["flags"] & _KNOWS_TIME != _KNOWS_TIME
        if restarted or news in (News.STARTED, News.ASKED):
            # The start-up text, or a request that a later gpsd passes on, says it already.
            self._dated, self._polled = set(), False
        elif news is News.FIX_CHANGED and had_fix:
            self._polled = True
            self._write(_POLL_STATUS)
        return restarted
