"""What a bridge needs to know of its receiver's output: starts, requests, fixes and the time."""

import re
from datetime import UTC, datetime
from enum import Enum, auto
from math import inf

from server.orbits.gnsstime import GpsTime, LeapTable
from server.ubx import aid, nav, nmea
from server.ubx.framing import Frame, Packet, sentences_like
from server.ubx.inf import ERROR, NOTICE

SENTENCES = sentences_like(b"..(?:%s|TXT|DTM|ZDA)" % b"|".join(sorted(nmea.FIX_KINDS)))
# The messages that say whether there is a fix, the best first. One is followed at a time, since
# two can disagree for minutes about a poor fix.
_SOURCES = b"RMC", nav.PVT.key, nav.SOL.key, b"GGA", b"GNS", b"GLL", b"BX,", nav.STATUS.key
_RANKS = {source: rank for rank, source in enumerate(_SOURCES)}
_SOURCE_LOST_S = 3.0
_BANNER = re.compile(rb"HW\s.*\b[0-9A-F]{8}\b")
_ZDA = re.compile(rb"..ZDA,(\d\d)(\d\d)(\d\d)[.\d]*,(\d\d),(\d\d),(\d{4}),")
# A receiver indoors asks for aiding every second for ever, and each answer costs kilobytes. So
# its requests count ever more rarely, and in the end as often as ephemerides are renewed.
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 10.0, 7200.0
# A request after this much silence is from a receiver that was switched off meanwhile.
_ASKED_ANEW_S = 30.0
_WEEK_AND_TOW = nav.FixFlags.WEEK_SET | nav.FixFlags.TOW_SET
_LEAPS = LeapTable()


class News(Enum):
    STARTED = auto()
    ASKED = auto()
    FIX_CHANGED = auto()
    FIX_SAME = auto()


class Lookout:
    """`fix` is None until the receiver has said. `place` goes with the latest report of a fix."""

    def __init__(self) -> None:
        self.fix: bool | None = None
        self.place: tuple[float, float] | None = None
        self._rank, self._source_s = len(_SOURCES), -inf
        self._asked_s = self._counted_s = -inf
        self._pause_s = _FIRST_PAUSE_S

    def read(self, packet: Packet, now_s: float) -> News | None:
        source = packet.key if isinstance(packet, Frame) else packet.body[2:5]
        if (rank := _RANKS.get(source)) is not None:
            if rank <= self._rank or now_s > self._source_s + _SOURCE_LOST_S:
                return self._on_report(packet, rank, now_s)
        elif source == aid.DATA.key:
            return self._on_request(now_s)
        elif (text := text_in(packet)) and _BANNER.match(text):
            self.fix, self._asked_s = False, -inf
            return News.STARTED
        return None

    def _on_report(self, packet: Packet, rank: int, now_s: float) -> News | None:
        place, fix = _verdict(packet)
        if fix is None:
            return None
        self._rank, self._source_s, self.place = rank, now_s, place
        before, self.fix = self.fix, fix
        if fix:
            self._asked_s = -inf
        return News.FIX_SAME if fix == before else News.FIX_CHANGED

    def _on_request(self, now_s: float) -> News | None:
        anew, self._asked_s = now_s > self._asked_s + _ASKED_ANEW_S, now_s
        if now_s < self._counted_s + (_FIRST_PAUSE_S if anew else self._pause_s):
            return None
        self._counted_s = now_s
        self._pause_s = _FIRST_PAUSE_S if anew else min(4 * self._pause_s, _LONGEST_PAUSE_S)
        return News.ASKED


def text_in(packet: Packet) -> bytes | None:
    """A line of the receiver's log, from TXT or an INF message."""
    if isinstance(packet, Frame):
        return packet.payload if ERROR.key <= packet.key <= NOTICE.key else None
    return packet.body.split(b",", 4)[-1] if packet.body[2:5] == b"TXT" else None


def time_in(packet: Packet) -> datetime | None:
    """The receiver's date and time, to the second, if it says that it knows both."""
    try:
        if not isinstance(packet, Frame):
            if packet.body[2:5] == b"RMC" and (unix_s := nmea.unix_time_in(packet.body)):
                return datetime.fromtimestamp(unix_s, UTC)
            if found := _ZDA.match(packet.body):
                hour, minute, second, day, month, year = map(int, found.groups())
                return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        elif packet.key == nav.PVT.key and len(packet.payload) >= nav.PVT_SHORT.size:
            v = nav.PVT_SHORT.decode(packet.payload[: nav.PVT_SHORT.size])
            if v["valid"] & 3 == 3:
                day, hour = v["day"], v["hour"]
                return datetime(v["year"], v["month"], day, hour, v["min"], v["sec"], tzinfo=UTC)
        elif nav.SOL.matches(packet):
            v = nav.SOL.decode(packet.payload)
            if v["flags"] & _WEEK_AND_TOW == _WEEK_AND_TOW:
                return _LEAPS.to_utc(GpsTime.of(v["week"], v["iTOW"] // 1000))
        elif nav.TIMEGPS.matches(packet):
            v = nav.TIMEGPS.decode(packet.payload)
            if v["valid"] & 3 == 3:
                return _LEAPS.to_utc(GpsTime.of(v["week"], v["iTOW"] // 1000))
    except (ValueError, IndexError, OverflowError):
        pass
    return None


def _verdict(packet: Packet) -> tuple[tuple[float, float] | None, bool | None]:
    """The position, and whether there is a fix. A timing receiver has a fix with no position."""
    if not isinstance(packet, Frame):
        if place := nmea.fix_in(packet.body):
            return place, True
        return None, False if nmea.denies_fix(packet.body) else None
    if place := nav.fix_in(packet):
        return place, True
    at = {nav.PVT.key: 20, nav.SOL.key: 10, nav.STATUS.key: 4}[packet.key]
    if len(packet.payload) < at + 2:
        return None, None
    kind, flags = packet.payload[at : at + 2]
    measured = packet.key == nav.STATUS.key and kind in nav.MEASURED_FIXES
    return None, bool((measured and flags & nav.FixFlags.FIX_OK) or kind == nav.FixType.TIME_ONLY)
