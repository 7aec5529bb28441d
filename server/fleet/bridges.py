"""The server's end of the channel to a bridge."""

import asyncio
import zlib
from collections.abc import Callable
from functools import lru_cache
from math import inf
from weakref import WeakKeyDictionary

from server.aiding.provisions import provisions_of
from server.aiding.reserve import Reserve
from server.aiding.snapshot import Snapshot
from server.errors import LinkError
from server.links.channel import (
    PART_BYTES,
    PART_HEAD,
    Channel,
    Features,
    Kind,
    SendAll,
    Status,
    Want,
    body_of,
)
from server.links.link import Link
from server.orbits.gnsstime import HOUR_S
from server.orbits.gps import GpsLeapSeconds
from server.state import State

# For each node and number of days: what the provisions were made from, and their bytes.
_Packed = tuple[tuple[Reserve, tuple[int, ...], float], "asyncio.Task[bytes]"]
_packed: WeakKeyDictionary[State, dict[int, _Packed]] = WeakKeyDictionary()


class BridgeEnd:
    """`features` is the value of `bridge=` in the hello line."""

    def __init__(self, link: Link, state: State, idle_s: float, features: str) -> None:
        self.lean, prns = Features.parse(features)
        self.predicted = frozenset(("gps", prn) for prn in prns)
        self._link, self._state, self._idle_s = link, state, idle_s
        self._channel = Channel()
        self._told: tuple[object, ...] = ()
        # A download goes on with the provisions that it began with.
        self._download: asyncio.Task[bytes] | None = None
        self._answering = False
        link.write(self._channel.open() + self._status(always=True))

    def wrap(self, data: bytes) -> bytes:
        return self._channel.wrap(data)

    def unwrap(self, data: bytes) -> bytes:
        """The receiver's bytes. The bridge's own requests are answered."""
        heard, asked = [], False
        for kind, payload in self._channel.unwrap(data):
            asked |= kind == Kind.ASK_STATUS
            if kind == Kind.BYTES:
                heard.append(payload)
            elif kind == Kind.WANT and not self._answering:
                try:
                    self._on_want(body_of(Want, payload))
                except LinkError as error:
                    self._link.refuse(str(error))
                    return b""
        if status := self._status(always=asked):
            self._link.write(status)
        return b"".join(heard)

    def send_all(self, seconds: float) -> None:
        if self.lean:
            self._link.write(self._channel.wrap(SendAll(seconds), Kind.SEND_ALL))

    def _status(self, always: bool) -> bytes:
        """Unasked, it is sent only if it has changed."""
        snapshot = self._state.snapshot(utc := self._state.clock.now())
        news = snapshot.ready, *_verdicts(snapshot)
        if news == self._told and not always:
            return b""
        self._told = news
        now = None if snapshot.clock_fault else round(snapshot.leaps.to_gps(utc))
        status = Status(now, news[0], self._idle_s or None, *news[1:])
        return self._channel.wrap(status, Kind.STATUS)

    def _on_want(self, want: Want) -> None:
        if not (want.offset and self._download):
            self._download = _provisions(self._state, want.days)
        if self._download:
            self._answering = True
            self._download.add_done_callback(self._answer(want.offset))

    def _answer(self, offset: int) -> Callable[["asyncio.Task[bytes]"], None]:
        def send(packing: "asyncio.Task[bytes]") -> None:
            self._answering = False
            if not (self._link.cause or packing.cancelled()):
                whole = packing.result()
                head = PART_HEAD.pack(offset, len(whole), zlib.crc32(whole))
                part = head + whole[offset : offset + PART_BYTES]
                self._link.write(self._channel.wrap(part, Kind.PART))

        return send


@lru_cache(maxsize=2)
def _verdicts(snapshot: Snapshot) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The PRNs that are predicted, and those that are unfit."""
    reserve = snapshot.reserve
    unfit = {*reserve.withdrawn, *(s.id for s in snapshot.satellites if s.healthy is False)}
    predicted, dropped = (
        tuple(sorted(svid for gnss, svid in group if gnss == "gps"))
        for group in (reserve.outlook.tracks.keys() - unfit if reserve.max_age_s else set(), unfit)
    )
    return predicted, dropped


def _provisions(state: State, days: int) -> "asyncio.Task[bytes] | None":
    """They are packed off the event loop, once an hour for all the bridges."""
    snapshot = state.snapshot(state.clock.now())
    if snapshot.clock_fault:
        return None
    now, unfit = state.gps_now(), _verdicts(snapshot)[1]
    source, made = (snapshot.reserve, unfit, now // HOUR_S), _packed.setdefault(state, {})
    if days not in made or made[days][0] != source:
        leaps = state.catalog.sound(GpsLeapSeconds, ("gps", 0), 0, inf, last=3)

        def pack() -> bytes:
            return provisions_of(snapshot, leaps, days).without(unfit).to_bytes()

        made[days] = source, asyncio.create_task(asyncio.to_thread(pack))
    return made[days][1]
