"""A simulated u-blox 5. It checks the aiding that it is sent against the simulated sky."""

from collections import Counter
from math import dist

import geodesy
from server.orbits.gnsstime import GpsTime
from server.orbits.gps import GpsAlmanac, GpsEphemeris
from server.orbits.kepler import Horizon
from server.orbits.records import Orbit
from server.simulator.almanacplus import Flash, HostReader
from server.simulator.configuration import Configuration
from server.simulator.constellation import Constellation
from server.ubx import aid, cfg, mga
from server.ubx.aid import AID_ALP, AID_ALPSRV
from server.ubx.cfg_values import Start
from server.ubx.framing import Frame, Scanner, Sentence
from server.ubx.ini import Ecef, Ini, Position

_MASK_DEG = 5
_CFG_VALSET = 0x068A
_EPHEMERIS_TOLERANCE_M = 10
_ALMANAC_TOLERANCE_M = 10_000


class Receiver:
    """`complaints` lists whatever it was sent that would have misled a real one.

    With no `sky` it checks that an orbit is plausible, but not that the satellite is there.
    From generation 8 on it acknowledges MGA messages and counts them in `mga`, but gets no fix.
    """

    def __init__(
        self, sky: Constellation | None, lat_deg: float, lon_deg: float, generation: int = 5
    ) -> None:
        self._sky = sky
        self._place = lat_deg, lon_deg
        self._horizon = Horizon(lat_deg, lon_deg)
        self._scanner = Scanner()
        self.complaints: list[str] = []
        self.configuration = Configuration(generation)
        self.flash = Flash()
        self.reader = HostReader()
        self.mga: Counter[int] = Counter()
        self._acknowledges = False
        self.restart()

    @property
    def has_fix(self) -> bool:
        return self.fix_after_bytes is not None and not self.flash.halted

    def restart(self, start: int = Start.COLD) -> None:
        if start == Start.COLD:
            self.time_error_s: float | None = None
            self.given_position: Position | Ecef | None = None
            self.almanacs: set[int] = set()
            self.has_hui = False
        if start != Start.HOT:
            self.received_bytes = 0
            self.ephemerides: set[int] = set()
            self._in_view: set[int] = set()
            # How much aiding it took to have the time and four satellites in view.
            self.fix_after_bytes: int | None = None

    def epoch(self) -> bytes:
        """One second's output: a position or a request for aiding, then any ALPSRV request."""
        if self.flash.halted:
            return b""
        wish = _frames(AID_ALPSRV, self.reader.request())
        if not self.has_fix:
            return Sentence(b"GPGGA,,,,,,0,00,99.99,,,,,,").encode() + aid.DATA.encode() + wish
        lat, lon = self._place
        if self.configuration.datum.index != 0:
            local = geodesy.convert("WGS84", self.configuration.datum, lat, lon)
            lat, lon = local.lat_deg, local.lon_deg
        text = (
            f"GPGGA,000000.00,{_nmea_angle(lat, 2)},{'NS'[lat < 0]},"
            f"{_nmea_angle(lon, 3)},{'EW'[lon < 0]},1,{len(self._in_view):02d},1.0,0.0,M,0.0,M,,"
        )
        return Sentence(text.encode()).encode() + wish

    def receive(self, data: bytes, now: GpsTime) -> bytes:
        """Handle bytes from the server, and return the receiver's answers."""
        answers = [self._answer(p, now) for p in self._scanner.feed(data) if isinstance(p, Frame)]
        if self._scanner.bad_checksums:
            self._scanner.bad_checksums = 0
            self.complaints.append("a frame had a wrong checksum")
        return b"".join(answers)

    def _answer(self, frame: Frame, now: GpsTime) -> bytes:
        if frame.key == AID_ALP:
            return _frames(AID_ALP, *self.flash.on_message(frame.payload))
        if self.flash.halted:
            self.complaints.append("another message came during a download")
        if frame.key == AID_ALPSRV:
            return _frames(AID_ALPSRV, self.reader.on_reply(frame.payload))
        if frame.key >> 8 == mga.ACK.key >> 8:
            self.mga[frame.key & 0xFF] += 1
            subject = {"msgId": frame.key & 0xFF, "msgPayloadStart": frame.payload[:4]}
            return mga.ACK.encode(**subject) * self._acknowledges
        if cfg.RST.matches(frame):
            self.restart(cfg.RST.decode(frame.payload)["navBbrMask"])
            return b""
        if frame.key >> 8 == AID_ALP >> 8 and self.configuration.generation < 8:
            self.received_bytes += len(frame.encode())
            self._handle(frame, now)
            timed = self.time_error_s is not None
            if self.fix_after_bytes is None and timed and len(self._in_view) >= 4:
                self.fix_after_bytes = self.received_bytes
        self.reader.enabled |= frame == Frame(cfg.MSG.key, b"\x0b\x32\x01")
        self._acknowledges |= frame.key in (cfg.NAVX5.key, _CFG_VALSET)
        return self.configuration.answer(frame)

    def _handle(self, frame: Frame, now: GpsTime) -> None:
        if aid.INI.matches(frame):
            self._check_ini(Ini.decode(frame.payload), now)
        elif aid.EPH.matches(frame):
            v = aid.EPH.decode(frame.payload)
            ephemeris = GpsEphemeris.from_words(v["svid"], v["how"], v["words"], now)
            if self.time_error_s is None:
                self.complaints.append(f"{ephemeris.name}: the ephemeris came before the time")
            if not ephemeris.valid_from - 1 <= now <= ephemeris.valid_until + 1:
                self.complaints.append(f"{ephemeris.name}: the ephemeris is not valid now")
            if self._check_orbit(ephemeris, now, _EPHEMERIS_TOLERANCE_M):
                self.ephemerides.add(ephemeris.svid)
                if self._horizon.elevation_deg(ephemeris.position_m(now)) > _MASK_DEG:
                    self._in_view.add(ephemeris.svid)
        elif aid.ALM.matches(frame):
            almanac = GpsAlmanac.from_words(**aid.ALM.decode(frame.payload))
            if self._check_orbit(almanac, now, _ALMANAC_TOLERANCE_M):
                self.almanacs.add(almanac.svid)
        elif aid.HUI.matches(frame):
            self.has_hui = True

    def _check_ini(self, ini: Ini, now: GpsTime) -> None:
        self.given_position = ini.position
        if ini.time:
            self.time_error_s = GpsTime.of(ini.time.week, ini.time.tow_ns / 1e9) - now
            if abs(self.time_error_s) > ini.time.accuracy_ns / 1e9:
                self.complaints.append(
                    f"the time is {self.time_error_s:.0f} s off, beyond its claim"
                )

    def _check_orbit(self, orbit: Orbit, now: GpsTime, tolerance_m: float) -> bool:
        fault = orbit.defect() or (None if orbit.healthy else "it is unhealthy")
        if self._sky and not fault:
            truth = self._sky.position_m(orbit.svid, now)
            if truth is None or dist(truth, orbit.position_m(now)) > tolerance_m:
                fault = "it is not where the satellite is"
        if fault:
            self.complaints.append(f"{orbit.name} {orbit.kind}: {fault}")
        return not fault


def _frames(key: int, *payloads: bytes | None) -> bytes:
    return b"".join(Frame(key, payload).encode() for payload in payloads if payload)


def _nmea_angle(angle_deg: float, digits: int) -> str:
    degrees, minutes = divmod(round(abs(angle_deg) * 60, 4), 60)
    return f"{degrees:0{digits}.0f}{minutes:07.4f}"
