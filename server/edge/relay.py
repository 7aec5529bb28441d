"""A bridge that reads what it passes on, to send little, keep a cache and stamp the time."""

import logging
from datetime import timedelta
from math import inf

from server.clock import Clock, Jump
from server.edge.cache import Cache
from server.edge.lean import Lean
from server.edge.lookout import SENTENCES, Lookout, News, time_in
from server.edge.pipe import Pipe
from server.edge.ports import Port
from server.edge.serverlink import ServerLink
from server.edge.stamping import TIME_KEYS, Stamper, time_of
from server.edge.standby import Standby
from server.edge.stocking import Download, Gleaner
from server.edge.timekeeping import Timekeeper
from server.links.channel import Features, Kind, SendAll, Status, Want, body_of
from server.links.uplink import Uplink
from server.orbits.gnsstime import LeapTable
from server.ubx.framing import ALL_SENTENCES, RESYNC_S, Frame, Packet, Scanner
from server.ubx.splitting import Splitter, key_of

log = logging.getLogger(__name__)

# How long a server that does not say so keeps a silent link.
_IDLE_S = 900.0
_STATUS_S = 3600.0
# A server that knows the channel has opened it by then.
_OPENING_S = 5.0
# A receiver that has lost its time as well as its fix has restarted. Any other may be in a
# tunnel, with better ephemerides than the cache has.
_RESTARTED_S, _TUNNEL_S = 3.0, 120.0
# The receiver is polled only when the server has sent nothing for so long.
_QUIET_S = 10.0
# An earlier date may be 1,024 weeks out, unless the cache bears it out.
_FIRST_SURE_YEAR = 2020


class Relay(Pipe):
    def __init__(
        self,
        clock: Clock,
        name: str | None,
        auto_baud: bool,
        time: Timekeeper,
        lean: Lean | None,
        cache: Cache | None,
        cache_days: int,
        pin: str | None,
    ) -> None:
        super().__init__(clock, name, auto_baud)
        self._time, self._lean, self._cache, self._pin = time, lean, cache, pin
        self._download = Download(cache, cache_days) if cache else None
        self._gleaner = Gleaner(cache, time, self.write) if cache else None
        self._standby: Standby | None = None
        self._status: Status | None = None
        self._report_every_s = lean.report_every_s if lean else inf
        self._server_s = self._asked_s = self._dated_s = self._packet_s = -inf
        self._lost_s = self._greeted_s = inf
        self._reported_s = -inf
        self._wanted: Want | None = None
        self._announced: frozenset[int] = frozenset()
        self._told_old = False
        self._jumps = clock.on_jump(self._on_jump)

    @property
    def _leaps(self) -> LeapTable:
        return self._cache.leaps if self._cache else LeapTable()

    async def close(self) -> None:
        await super().close()
        self._jumps.cancel()
        if self._gleaner and self._cache:
            self._gleaner.save()
            await self._cache.flush()

    def new_link(self, uplink: Uplink, features: str | None = None) -> ServerLink:
        self._status, self._wanted, self._greeted_s = None, None, inf
        for part in self._lean, self._download:
            if part:
                part.on_link()
        self._announced = frozenset(self._standby.predicted if self._standby else ())
        return super().new_link(uplink, str(Features(bool(self._lean), self._announced)))

    def on_link(self, link: ServerLink | None) -> None:
        super().on_link(link)
        self._asked_s = self._clock.monotonic()
        # A link often goes with the fix, and then the wait for the tunnel's end still holds.
        if not (link or self._lookout.fix) and self._lost_s == inf:
            self._on_need()

    def on_port(self, port: Port | None) -> None:
        super().on_port(port)
        if self._standby:
            self._standby.stand_down()
        self._scanner, self._lookout = Scanner(), Lookout()
        self._time.on_receiver_start()
        if port:
            self._stamper = Stamper(port, self._clock, self._pin)
            if self._cache and (gleaner := self._gleaner):
                parts = self._cache, self._time, self._clock, port.baud, self._write_own
                self._standby = Standby(*parts, gleaner)
                self._on_need()

    def pass_up(self, data: bytes) -> None:
        now_s, lean, scanner = self._clock.monotonic(), self._lean, self._scanner
        wanted = ALL_SENTENCES if lean and lean.awaits_answer(now_s) else SENTENCES
        packets = scanner.feed(data, wanted)
        if packets or not scanner.waiting:
            self._packet_s = now_s
        elif now_s > self._packet_s + RESYNC_S:
            packets, self._packet_s = scanner.resync(), now_s
        if self._standby and self._standby.driver:
            self._standby.driver.receive(data)
        read = [(packet, self._read(packet, now_s)) for packet in packets]
        if self.link and (up := lean.pick(data, read, scanner.pending, now_s) if lean else data):
            self.link.send(up)

    def on_record(self, kind: int, payload: bytes) -> None:
        now_s, download = self._clock.monotonic(), self._download
        self._greeted_s = min(self._greeted_s, now_s)
        want: Want | None = None
        if kind == Kind.STATUS:
            self._status = status = body_of(Status, payload)
            if self._standby:
                self._standby.predicted -= self._announced
            want = download.on_status(status) if download else None
            if self._lean and status.idle_s:
                self._lean.report_every_s = min(self._report_every_s, status.idle_s / 2)
        elif kind == Kind.PART and download:
            want = download.on_part(payload)
        elif kind == Kind.SEND_ALL and self._lean:
            self._lean.send_all_until(now_s + body_of(SendAll, payload).seconds)
        # A server that has no orbits is no better than none.
        if self._standby and (not self._status or self._status.ready):
            self._standby.stand_down()
        self._wanted = want or self._wanted
        self._ask_for_part()
        super().on_record(kind, payload)

    def pass_down(self, data: bytes) -> None:
        now_s = self._server_s = self._clock.monotonic()
        for message in self._splitter.feed(data):
            if self._lean:
                self._lean.on_sent(message, now_s)
            if (key := key_of(message)) is not None:
                frame = Frame(key, message[6:-2])
                if key in TIME_KEYS and (told := time_of(frame, self._leaps)):
                    self._time.on_server_time(*told)
                    own = self._time.reading()
                    if own and own.source == "host" and own.accuracy_s < told[1]:
                        message = self._stamper.stamp(frame, own, self._leaps)
                elif self._gleaner:
                    self._gleaner.on_frame(frame, now_s, from_receiver=False)
            self.write(message)

    def tick(self) -> None:
        super().tick()
        now_s, lookout = self._clock.monotonic(), self._lookout
        has_time = now_s < self._dated_s + _RESTARTED_S
        if now_s >= self._lost_s + (_TUNNEL_S if has_time else _RESTARTED_S):
            self._lost_s = inf
            self._on_need()
        if self._standby and not has_time:
            self._standby.has_own_orbits = False
        if self._standby and self._gleaner:
            self._standby.review(lookout.fix)
            quiet = now_s > self._server_s + _QUIET_S and not self._standby.driver
            # A receiver that has fallen silent is no longer where it last said.
            is_live = bool(lookout.fix) and now_s < self._reported_s + _RESTARTED_S
            self._gleaner.tick(lookout.place, is_live, quiet, now_s)
        if link := self.link:
            self._look_after(link, now_s)

    def _look_after(self, link: ServerLink, now_s: float) -> None:
        self._ask_for_part()
        if link.channel.is_open:
            if self._cache and now_s > self._asked_s + _STATUS_S:
                self._ask_status()
        elif now_s > self._greeted_s + _OPENING_S and not self._told_old:
            self._told_old = True
            lacks = ["It cannot fill the cache with predictions."] * bool(self._cache)
            if self._lean:
                lacks.append("A capture holds only what --lean passes on.")
                self._lean.report_every_s = min(self._report_every_s, _IDLE_S / 2)
            if lacks:
                log.warning("The server is older than this bridge. %s", " ".join(lacks))

    def _ask_for_part(self) -> None:
        """The first records can come before the link is known to be made."""
        if self._wanted and self.link:
            self.link.send(self._wanted, Kind.WANT)
            self._wanted = None

    def _ask_status(self) -> None:
        if self.link:
            self.link.send(b"", Kind.ASK_STATUS)
            self._asked_s = self._clock.monotonic()

    def _read(self, packet: Packet, now_s: float) -> News | None:
        lookout = self._lookout
        news = lookout.read(packet, now_s)
        if news is News.STARTED:
            self._time.on_receiver_start()
            self._dated_s = -inf
        elif news is News.FIX_CHANGED:
            self._lost_s = inf if lookout.fix or self._reported_s == -inf else now_s
        is_need = news in (News.STARTED, News.ASKED)
        if self._standby and (lookout.fix or is_need):
            self._standby.has_own_orbits = not is_need
        if is_need:
            self._on_need()
        elif news:
            self._reported_s = now_s
        if self._gleaner and isinstance(packet, Frame):
            self._gleaner.on_frame(packet, now_s, from_receiver=True)
        if now_s > self._dated_s + 0.9 and (utc := time_in(packet)):
            self._dated_s, fix = now_s, bool(lookout.fix)
            believable = utc if fix and utc.year >= _FIRST_SURE_YEAR else None
            if known := (self._cache and self._cache.unrolled(utc)) or believable:
                self._time.on_receiver_time(known, fix)
        return news

    def _on_need(self) -> None:
        if self._standby and self._standby.on_need():
            self._ask_status()

    def _on_jump(self, jump: Jump) -> None:
        before = jump.to - timedelta(seconds=jump.by_s - jump.slept_s)
        self._time.on_jump(jump, bool(self._cache and self._cache.unrolled(before) == before))
        if self._standby and self._gleaner:
            self._gleaner.on_jump()
            self._standby.drop_session()
            self._on_need()

    def _write_own(self, data: bytes) -> None:
        for message in Splitter().feed(data):
            frame = Frame(key_of(message) or 0, message[6:-2])
            if frame.key in TIME_KEYS and time_of(frame, self._leaps):
                if not ((reading := self._time.reading()) and reading.sendable):
                    continue
                message = self._stamper.stamp(frame, reading, self._leaps)
            self.write(message)
