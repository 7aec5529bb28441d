"""Filling the cache: from the server about once a day, and from the receiver while it has a fix."""

import logging
import zlib
from collections.abc import Callable
from dataclasses import replace
from math import inf

from server.aiding import mga as mga_builder
from server.aiding.provisions import MAX_BYTES, Place, Provisions
from server.edge.cache import RECEIVER, SERVER, Cache
from server.edge.timekeeping import Reading, Timekeeper
from server.errors import BadFileError, LinkError
from server.links.channel import PART_HEAD, Status, Want
from server.orbits import gps
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.mgaframes import LAYOUTS
from server.orbits.readers.capture import read_capture
from server.orbits.readers.reading import Reading as Found
from server.orbits.records import FRESH_S, Ephemeris, Record
from server.ubx import aid
from server.ubx.framing import Frame, encode_frame

log = logging.getLogger(__name__)

_ORBIT_KEYS = {aid.EPH.key, aid.ALM.key, aid.HUI.key, *(layout.key for layout in LAYOUTS.values())}
_MAX_HEARD = 600
# A receiver has the ephemerides in view within a minute of its first fix.
_FIRST_ROUND_S, _ROUND_S = 60.0, 1800.0
# From M9 on, receivers do not answer these polls.
_UNANSWERED_POLLS = 4
# Frames are dated by the time at which they are read, so they are not kept unread for long.
_UNREAD_S = 10.0


class Download:
    """The server's provisions, part by part. Each method returns what to ask for next."""

    def __init__(self, cache: Cache, days: int) -> None:
        self._cache, self._days = cache, days
        self.on_link()

    def on_link(self) -> None:
        self._got: bytes | None = None
        self._status = Status()
        self._tried = -inf

    def on_status(self, status: Status) -> Want | None:
        if status.now is None:
            return None
        self._status = status
        for name, held in list(self._cache.held.items()):
            if (kept := self._sound(held)) is not held:
                self._cache.put(name, kept)
        if abs(status.now - self._tried) < HOUR_S / 2 or not self._is_due(status, status.now):
            return None
        self._got, self._tried = b"", status.now
        return Want(self._days, 0)

    def on_part(self, part: bytes) -> Want | None:
        if self._got is None:
            return None
        if len(part) <= PART_HEAD.size:
            raise LinkError("the server sent an empty part of the cache")
        offset, size, checksum = PART_HEAD.unpack_from(part)
        if offset != len(self._got) or size > MAX_BYTES:
            raise LinkError("the server sent a part of the cache that was not asked for")
        self._got += part[PART_HEAD.size :]
        if len(self._got) < size:
            return Want(self._days, len(self._got))
        whole, self._got = self._got, None
        try:
            if zlib.crc32(whole) != checksum:
                raise BadFileError("it is damaged")
            fetched = self._sound(Provisions.from_bytes(whole))
        except BadFileError as error:
            log.warning("What the server sent for the cache is ignored: %s.", error)
            return None
        self._cache.put(SERVER, fetched)
        if count := len(fetched.outlook.tracks):
            log.info("Cached %d days of predictions for %d satellites.", fetched.days, count)
        else:
            log.warning("Cached almanacs alone, since the server has no predictions yet.")
        return None

    def _sound(self, held: Provisions) -> Provisions:
        """A server that predicts nothing, perhaps because it is new, withdraws nothing by that."""
        status, mine = self._status, {svid for _, svid in held.outlook.tracks}
        return held.without({*status.unfit, *(mine - set(status.predicted or mine))})

    def _is_due(self, status: Status, now: float) -> bool:
        held = self._cache.held.get(SERVER)
        tracks = held.outlook.tracks.values() if held else ()
        if not status.predicted and any(now < track.valid_until for track in tracks):
            return False  # old predictions are better than none
        if not (status.predicted or status.ready):
            return False
        if not held or held.days != self._days or 2 * len(tracks) < len(status.predicted):
            return True
        return not -HOUR_S < now - held.made < DAY_S


class Gleaner:
    """Keeps the position, and the orbits that pass the bridge in either direction.

    It polls for one satellite a second, since all at once would crowd out the receiver's fixes.
    """

    def __init__(self, cache: Cache, time: Timekeeper, write: Callable[[bytes], None]) -> None:
        self.place: Place | None = cache.place
        self._cache, self._time, self._write = cache, time, write
        self._heard: list[bytes] = []
        self._heard_s = self._round_s = inf
        self._polls: list[bytes] = []
        self._unanswered = 0
        self._unsaved = False

    def on_frame(self, frame: Frame, now_s: float, from_receiver: bool) -> None:
        if frame.key in _ORBIT_KEYS and len(frame.payload) >= aid.ABSENT_SIZE:
            self._unanswered *= not from_receiver
            if len(self._heard) < _MAX_HEARD:
                self._heard.append(frame.encode())
                self._heard_s = min(self._heard_s, now_s)

    def tick(self, place: tuple[float, float] | None, fix: bool, quiet: bool, now_s: float) -> None:
        """Call it each second. While the line is not `quiet`, nothing is polled."""
        if now_s > self._heard_s + _UNREAD_S:
            self.read_heard()
        if not (fix and (reading := self._checked_time())):
            return
        if place:
            self.place, self._unsaved = Place(*place, self._cache.leaps.to_gps(reading.utc)), True
        if self._round_s == inf:
            self._round_s = now_s + _FIRST_ROUND_S
            self.save()
        elif now_s >= self._round_s:
            self._round_s, self._polls, self._unanswered = now_s + _ROUND_S, self._round(), 0
        elif self._polls and quiet:
            if (poll := self._polls.pop(0)) and self._unanswered < _UNANSWERED_POLLS:
                self._unanswered += 1
                self._write(poll)
            if not self._polls:
                self.save()

    def on_jump(self) -> None:
        self._heard, self._heard_s = [], inf

    def save(self) -> None:
        if reading := self._checked_time():
            self.read_heard()
            if self._unsaved:
                self._unsaved = False
                self._cache.put(RECEIVER, self._with([], self._cache.leaps.to_gps(reading.utc)))

    def _checked_time(self) -> Reading | None:
        return reading if (reading := self._time.reading()) and reading.checked else None

    def _round(self) -> list[bytes]:
        """The empty one at the end is a second in which the last answer can come."""
        polls = [aid.EPH_POLL.encode(svid=svid) for svid in gps.SVIDS]
        if SERVER not in self._cache.held:
            polls += (aid.ALM_POLL.encode(svid=svid) for svid in gps.SVIDS)
        return [*polls, encode_frame(aid.HUI.key, b""), b""]

    def read_heard(self) -> None:
        frames, cache, found = self._heard, self._cache, Found()
        self._heard, self._heard_s = [], inf
        if not (frames and (reading := self._checked_time())):
            return
        now = cache.leaps.to_gps(reading.utc)
        try:
            # MGA's orbits name no week, and are dated by the time message before them.
            dated = mga_builder.build_time(reading.utc, cache.leaps, 1)
            read_capture(b"".join([dated, *frames]), now, found)
        except BadFileError:
            return
        if stock := cache.held.get(SERVER):
            belied = {
                record.svid
                for record in found.records
                if isinstance(record, Ephemeris)
                and _is_current(record, now)
                and (track := stock.outlook.tracks.get((record.gnss, record.svid)))
                and track.contradiction(record)
            }
            if belied:
                log.info("%d predictions are dropped, as the broadcast differs.", len(belied))
                cache.put(SERVER, stock.without(belied))
        cache.put(RECEIVER, self._with(found.records, now), write=False)
        self._unsaved = True

    def _with(self, new: list[Record], now: GpsTime) -> Provisions:
        """The latest of each kind for each satellite."""
        held = self._cache.held.get(RECEIVER) or Provisions(now)
        latest = {
            (record.gnss, record.kind, record.svid): record
            for record in sorted((*held.records, *new), key=lambda record: record.epoch)
            if _is_current(record, now) and not record.defect()
        }
        return replace(held, made=now, records=tuple(latest.values()), place=self.place)


def _is_current(record: Record, now: float) -> bool:
    """A receiver's battery keeps ephemerides for months. One that is unhealthy tells for a day."""
    if not isinstance(record, Ephemeris):
        return abs(now - record.epoch) < FRESH_S
    return record.valid_from - HOUR_S < now < record.valid_until + DAY_S * (not record.healthy)
