"""A u-blox 5 as far as aiding goes. It checks what it is sent against the simulated sky."""

from math import dist

from server.orbits.gnsstime import GpsTime
from server.orbits.gps import GpsAlmanac, GpsEphemeris
from server.orbits.kepler import Horizon
from server.orbits.records import Orbit
from server.simulator.constellation import Constellation
from server.ubx import aid
from server.ubx.framing import Frame, Scanner, Sentence
from server.ubx.ini import Ini

_MASK_DEG = 5
_EPHEMERIS_TOLERANCE_M = 10
_ALMANAC_TOLERANCE_M = 10_000


class Receiver:
    """`complaints` lists whatever it was sent that would have misled a real one."""

    def __init__(self, sky: Constellation, lat_deg: float, lon_deg: float) -> None:
        self._sky = sky
        self._place = lat_deg, lon_deg
        self._horizon = Horizon(lat_deg, lon_deg)
        self.complaints: list[str] = []
        self.restart()

    def restart(self) -> None:
        """A cold start."""
        self._scanner = Scanner()
        self.received_bytes = 0
        self.time_error_s: float | None = None
        self.given_position = False
        self.ephemerides: set[int] = set()
        self.almanacs: set[int] = set()
        self.has_hui = False
        self._in_view: set[int] = set()
        # How much aiding it took to have the time and four satellites in view.
        self.fix_after_bytes: int | None = None

    def epoch(self) -> bytes:
        """What it says each second: its position, or a request for aiding."""
        if self.fix_after_bytes is None:
            return Sentence(b"GPGGA,,,,,,0,00,99.99,,,,,,").encode() + aid.DATA.encode()
        lat, lon = self._place
        text = (
            f"GPGGA,000000.00,{_nmea_angle(lat, 2)},{'NS'[lat < 0]},"
            f"{_nmea_angle(lon, 3)},{'EW'[lon < 0]},1,{len(self._in_view):02d},1.0,0.0,M,0.0,M,,"
        )
        return Sentence(text.encode()).encode()

    def receive(self, data: bytes, now: GpsTime) -> bytes:
        """Returns its answers."""
        for packet in self._scanner.feed(data):
            self.received_bytes += len(packet.encode())
            if isinstance(packet, Frame):
                self._handle(packet, now)
            timed = self.time_error_s is not None
            if self.fix_after_bytes is None and timed and len(self._in_view) >= 4:
                self.fix_after_bytes = self.received_bytes
        if self._scanner.bad_checksums:
            self._scanner.bad_checksums = 0
            self.complaints.append("a frame had a wrong checksum")
        return b""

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
        self.given_position = ini.position is not None
        if ini.time:
            self.time_error_s = GpsTime.of(ini.time.week, ini.time.tow_ns / 1e9) - now
            if abs(self.time_error_s) > ini.time.accuracy_ns / 1e9:
                self.complaints.append(
                    f"the time is {self.time_error_s:.3f} s off, beyond its claim"
                )

    def _check_orbit(self, orbit: Orbit, now: GpsTime, tolerance_m: float) -> bool:
        truth = self._sky.position_m(orbit.svid, now)
        fault = orbit.defect() or (None if orbit.healthy else "it is unhealthy")
        if not fault and (truth is None or dist(truth, orbit.position_m(now)) > tolerance_m):
            fault = "it is not where the satellite is"
        if fault:
            self.complaints.append(f"{orbit.name} {orbit.kind}: {fault}")
        return not fault


def _nmea_angle(angle_deg: float, digits: int) -> str:
    degrees, minutes = divmod(round(abs(angle_deg) * 60, 4), 60)
    return f"{degrees:0{digits}.0f}{minutes:07.4f}"
