"""A simulated receiver of any generation, as unkind as the real one."""

from collections import Counter, deque
from datetime import timedelta
from statistics import fmean

import geodesy
from server.orbits.gnsstime import GpsTime, LeapTable
from server.orbits.kepler import Vector
from server.simulator import output
from server.simulator.almanacplus import Flash, HostReader
from server.simulator.configuration import Configuration
from server.simulator.constellation import Constellation
from server.simulator.line import Line
from server.simulator.memory import Memory
from server.simulator.offline import AnoFlash, OfflineOrbits
from server.ubx import ack, aid, cfg, mga, mon, nav
from server.ubx.aid import AID_ALP, AID_ALPSRV
from server.ubx.cfg_values import Start
from server.ubx.framing import Frame, Scanner
from server.ubx.mga import AckInfo
from server.ubx.mga_flash import MGA_FLASH

# With `searches`, the epochs that each of these takes. They are typical figures, not measured.
_TIME_FROM_SKY, _UNAIDED, _OFFLINE, _WITH_EPHEMERIDES, _WITH_POSITION = 8, 32, 10, 4, 2
_M_PER_DEG = 111_000
_MAX_FRAME_ERRORS = 100
_LEAPS = LeapTable()


class Receiver(Memory):
    """It has a fix as soon as it has the time and four satellites in view.

    With `searches` it takes as long as a real one: it also learns the time from the sky, and in
    the end gets a fix with no aiding. Keep `now` up to date for its sentences to have a date.

    Faults of the line are in `line`, and those of the antenna in `configuration`. A `clone`
    ignores all input. One that is `overrun` drops two answers in three. One that is
    `rolled_over` dates its output 1,024 weeks back, unless it is told the week. Each MGA message
    uses up one of `mga_codes`, where None stands for a message that is lost.
    """

    def __init__(
        self,
        sky: Constellation | None,
        lat_deg: float,
        lon_deg: float,
        generation: int = 5,
        software: str = "SIMULATED",
        searches: bool = False,
    ) -> None:
        super().__init__(sky, lat_deg, lon_deg)
        self.configuration = Configuration(generation, software)
        self.line = Line()
        self.flash = Flash()
        self.ano_flash = AnoFlash()
        self.reader = HostReader()
        self.offline = OfflineOrbits(self._truth, self.complaints)
        self.now: GpsTime | None = None
        self.clone = self.overrun = self.rolled_over = False
        self.mga: Counter[int] = Counter()
        self.mga_codes: deque[AckInfo | None] = deque()
        self._searches = searches
        self._place = lat_deg, lon_deg
        self._scanner = Scanner()
        self._news = b""
        self._answers = self._frame_errors = 0
        self._antenna: mon.AntennaStatus | None = None
        self.restart()

    @property
    def has_fix(self) -> bool:
        found = self._found if self._searches else self.fix_after_bytes is not None
        return found and not self.flash.halted

    def restart(self, start: int = Start.COLD) -> None:
        self.forget(start)
        self._epochs = self._aided_epochs = self._offline_epochs = self._fix_epochs = 0
        self._found = False
        if start != Start.HOT:
            self.received_bytes = 0
            # How much aiding it took to have the time and four satellites in view.
            self.fix_after_bytes: int | None = None

    def power_up(self) -> None:
        """A cold start that also loses the settings, and prints the start-up text."""
        configuration = self.configuration
        configuration.reset()
        self.reader.enabled, self._frame_errors = False, 0
        self.restart()
        self._news += output.text(f"HW UBX-SIM {configuration.hardware}")

    def epoch(self) -> bytes:
        """One second's output: sentences, any request for aiding, then any ALPSRV request."""
        if self.flash.halted:
            return b""
        self._search()
        if self.now:
            self.offline.review(self.now)
        configuration, utc = self.configuration, None
        if self.now and self.time_error_s is not None:
            is_back = self.rolled_over and not configuration.first_week
            utc = _LEAPS.to_utc(self.now) - timedelta(weeks=1024 * is_back)
        place = self._position() if self.has_fix else None
        data, self._news = self._news, b""
        data += output.epoch(configuration.dialect, utc, place, len(self.errors_m))
        if self._antenna not in (None, configuration.antenna):
            data += output.text(f"ANTSTATUS={configuration.antenna.name}")
        self._antenna = configuration.antenna
        data += output.text("txbuf alloc", level=0) * self.overrun
        data += aid.DATA.encode() * (configuration.asks and not place)
        return self.line.to_server(data + _frames(AID_ALPSRV, self.reader.request()))

    def receive(self, data: bytes, now: GpsTime) -> bytes:
        """Handle bytes from the server, and return the receiver's answers."""
        line, self.now = self.line, now
        echo, data = data * line.echo, line.to_receiver(data)
        if line.wrong_baud and line.down and self._frame_errors <= _MAX_FRAME_ERRORS:
            self._frame_errors += len(data)
            if self._frame_errors > _MAX_FRAME_ERRORS:
                self._news += output.text("More than 100 frame errors, UART RX was disabled", 1)
        if self.clone or self._frame_errors > _MAX_FRAME_ERRORS:
            return echo
        packets = self._scanner.feed(data)
        if line.doubles_ff:
            # A frame that was spoilt on the way may claim the bytes of those behind it.
            packets += self._scanner.resync()
        answers = [self._answer(p, now) for p in packets if isinstance(p, Frame)]
        if self._scanner.bad_checksums:
            self._scanner.bad_checksums = 0
            self.complaints.append("a frame had a wrong checksum")
        return echo + line.to_server(b"".join(a for a in answers if a and self._has_room()))

    def _truth(self, satellite: tuple[str, int], time: GpsTime) -> Vector | None:
        gnss, svid = satellite
        return self._sky.position_m(svid, time) if self._sky and gnss == "gps" else None

    def _has_room(self) -> bool:
        self._answers += 1
        return not self.overrun or self._answers % 3 == 1

    def _search(self) -> None:
        self._epochs += 1
        if self._searches and self._epochs >= _TIME_FROM_SKY and self.time_error_s is None:
            self.time_error_s = 0.0
        timed = self.time_error_s is not None
        self._aided_epochs += timed and len(self.errors_m) >= 4
        self._offline_epochs += timed and self._has_offline_data()
        self._found = (
            self._aided_epochs >= (_WITH_POSITION if self.given_position else _WITH_EPHEMERIDES)
            or self._offline_epochs >= _OFFLINE
            or self._epochs >= _UNAIDED
        )
        self._fix_epochs += self.has_fix

    def _has_offline_data(self) -> bool:
        days = sum(key == mga.ANO.key for key, _ in self.held)
        return bool(self.flash.held or self.ano_flash.held or self.reader.complete or days >= 4)

    def _position(self) -> tuple[float, float]:
        """One that searches is off by its orbits' error, until it has the satellites' own."""
        lat, lon = self._place
        if self._searches and self._epochs < _UNAIDED and self.errors_m:
            lat += fmean(self.errors_m.values()) / _M_PER_DEG
        if self.configuration.datum.index == 0:
            return lat, lon
        local = geodesy.convert("WGS84", self.configuration.datum, lat, lon)
        return local.lat_deg, local.lon_deg

    def _answer(self, frame: Frame, now: GpsTime) -> bytes:
        configuration, kind = self.configuration, frame.key >> 8
        takes_mga = configuration.dialect.protocol == "mga"
        if frame.key in (AID_ALP, AID_ALPSRV) and takes_mga:
            return b""
        if frame.key == AID_ALP:
            held, replies = self.flash.held, self.flash.on_message(frame.payload)
            if self.flash.held != held:
                self.offline.check_almanacplus(self.flash.held, now)
            return _frames(AID_ALP, *replies)
        if self.flash.halted:
            self.complaints.append("another message came during a download")
        if frame.key == AID_ALPSRV:
            request = self.reader.on_reply(frame.payload)
            if request and self.reader.complete:
                self.offline.check_almanacplus(self.reader.data, now)
            return _frames(AID_ALPSRV, request)
        if frame.key == MGA_FLASH and takes_mga:
            held, answer = self.ano_flash.held, self.ano_flash.on_message(frame)
            if self.ano_flash.held != held:
                self.offline.check_ano(self.ano_flash.payloads, now)
            return answer
        if kind == mga.ACK.key >> 8:
            return self._on_mga(frame, now) if takes_mga else b""
        if kind == AID_ALP >> 8:
            return b"" if configuration.dialect.keyed else self._on_aid(frame, now)
        if cfg.RST.matches(frame):
            self.restart(cfg.RST.decode(frame.payload)["navBbrMask"])
            return b""
        if frame == Frame(nav.STATUS.key, b""):
            return self._status()
        answer = configuration.answer(frame)
        self.reader.enabled |= configuration.serves_alp and not takes_mga
        return answer

    def _on_aid(self, frame: Frame, now: GpsTime) -> bytes:
        if not self.take_aid(frame, now):
            return self.answer_poll(frame, now)
        self._count(frame)
        subject = {"clsID": frame.key >> 8, "msgID": frame.key & 0xFF}
        return ack.ACK.encode(**subject) * self.configuration.acknowledges

    def _on_mga(self, frame: Frame, now: GpsTime) -> bytes:
        if (code := self.mga_codes.popleft() if self.mga_codes else AckInfo.ACCEPTED) is None:
            return b""
        self.mga[frame.key & 0xFF] += 1
        code = code or self.take_mga(frame, now)
        if not code and frame.key == mga.ANO.key:
            self.offline.take_ano(frame.payload)
        self._count(frame)
        quote = {"msgId": frame.key & 0xFF, "msgPayloadStart": frame.payload[:4].ljust(4, b"\0")}
        answer = mga.ACK.encode(type=int(not code), infoCode=code, **quote)
        return answer * self.configuration.acknowledges

    def _count(self, frame: Frame) -> None:
        self.received_bytes += len(frame.encode())
        timed = self.time_error_s is not None
        if self.fix_after_bytes is None and timed and len(self.errors_m) >= 4:
            self.fix_after_bytes = self.received_bytes

    def _status(self) -> bytes:
        timed, fix = self.time_error_s is not None, self.has_fix
        return nav.STATUS.encode(
            gpsFix=nav.FixType.FIX_3D * fix,
            flags=nav.FixFlags.FIX_OK * fix
            | (nav.FixFlags.WEEK_SET | nav.FixFlags.TOW_SET) * timed,
            ttff=1000 * (self._epochs - self._fix_epochs) * fix,
            msss=1000 * (self._epochs + 1),
        )


def _frames(key: int, *payloads: bytes | None) -> bytes:
    return b"".join(Frame(key, payload).encode() for payload in payloads if payload)
