"""The aiding that a simulated receiver holds. It is checked against the simulated sky."""

from datetime import UTC, datetime
from math import dist

from server.orbits.gnsstime import GpsTime, LeapTable
from server.orbits.gps import SVIDS, GpsAlmanac, GpsEphemeris
from server.orbits.kepler import Horizon
from server.orbits.readers.capture_mga import read_mga
from server.orbits.readers.reading import Reading
from server.orbits.records import Orbit
from server.simulator.constellation import Constellation
from server.ubx import aid, catalogue, mga
from server.ubx.cfg_values import Start
from server.ubx.framing import Frame
from server.ubx.ini import Ecef, Ini, Position, Time
from server.ubx.mga import AckInfo

_MASK_DEG = 5
_ALMANAC_TOLERANCE_M = 10_000


class Memory:
    """`complaints` lists whatever it was sent that would have misled a real receiver.

    With no `sky` it checks that an orbit is plausible, but not that the satellite is there.
    `ephemerides` and `almanacs` are GPS PRNs. Other constellations' are only in `held`.
    """

    def __init__(self, sky: Constellation | None, lat_deg: float, lon_deg: float) -> None:
        self.complaints: list[str] = []
        # Raise it for predicted ephemerides.
        self.tolerance_m = 10.0
        self._sky = sky
        self._horizon = Horizon(lat_deg, lon_deg)

    def forget(self, start: int) -> None:
        if start == Start.COLD:
            self.time_error_s: float | None = None
            self.given_position: Position | Ecef | None = None
            self.almanacs: set[int] = set()
            self.has_hui = False
            # The last frame of each message and satellite, by key and the payload's first bytes.
            self.held: dict[tuple[int, bytes], Frame] = {}
        if start != Start.HOT:
            self.ephemerides: set[int] = set()
            # How far off the ephemeris of each satellite in view is.
            self.errors_m: dict[int, float] = {}
            self.held = {at: f for at, f in self.held.items() if f.key != aid.EPH.key}

    def take_aid(self, frame: Frame, now: GpsTime) -> bool:
        """Whether it is aiding, and not a poll."""
        if aid.INI.matches(frame):
            ini = Ini.decode(frame.payload)
            self.given_position = ini.position or self.given_position
            if time := ini.time:
                given = GpsTime.of(time.week, time.tow_ns / 1e9)
                self._take_time(given - now, time.accuracy_ns / 1e9, bool(time.mark))
            return True
        if aid.EPH.matches(frame):
            v = aid.EPH.decode(frame.payload)
            self._take_ephemeris(GpsEphemeris.from_words(v["svid"], v["how"], v["words"], now), now)
        elif aid.ALM.matches(frame):
            self._take_almanac(GpsAlmanac.from_words(**aid.ALM.decode(frame.payload)), now)
        elif aid.HUI.matches(frame):
            self.has_hui = True
        else:
            return False
        self.held[frame.key, frame.payload[: frame.key != aid.HUI.key]] = frame
        return True

    def answer_poll(self, frame: Frame, now: GpsTime) -> bytes:
        if frame == Frame(aid.INI.key, b""):
            if self.time_error_s is None:
                return Ini().encode()
            week, tow_ms = now.plus(self.time_error_s).week_and_tow_ms
            return Ini(Time(week, tow_ms * 10**6, 10**9)).encode()
        if frame == Frame(aid.HUI.key, b""):
            held = self.held.get((frame.key, b""))
            return held.encode() if held else aid.HUI.encode()
        if frame.key not in (aid.EPH.key, aid.ALM.key) or len(frame.payload) > 1:
            return b""
        return b"".join(
            self.held.get(
                (frame.key, bytes([svid])), Frame(frame.key, svid.to_bytes(8, "little"))
            ).encode()
            for svid in frame.payload or SVIDS
        )

    def take_mga(self, frame: Frame, now: GpsTime) -> AckInfo:
        layout = catalogue.find(frame)
        if not layout or not frame.payload:
            known = [v for v in catalogue.LAYOUTS if v.key == frame.key and v.fields]
            if not any(frame.payload[:1] == bytes(v.fields[0].only) for v in known):
                return AckInfo.UNKNOWN_TYPE
            return AckInfo.UNSUPPORTED_VERSION if any(frame.payload[1:2]) else AckInfo.WRONG_SIZE
        v = layout.decode(frame.payload)
        if layout in (mga.INI_TIME_UTC, mga.INI_TIME_GNSS):
            accuracy_s = v["tAccS"] + v["tAccNs"] / 1e9
            self._take_time(_time_in(v) - now, accuracy_s, bool(v["ref"]))
        elif layout is mga.INI_POS_LLH:
            place = v["lat"] / 1e7, v["lon"] / 1e7, v["alt"] / 100, v["posAcc"] / 100
            self.given_position = Position(*place)
        elif self.time_error_s is None:
            return AckInfo.NO_TIME
        else:
            self.held[frame.key, frame.payload[:4]] = frame
            self.has_hui |= layout is mga.GPS_IONO
            if layout in (mga.GPS_EPH, mga.GPS_ALM):
                self._take_gps(frame, now)
        return AckInfo.ACCEPTED

    def _take_gps(self, frame: Frame, now: GpsTime) -> None:
        dating = mga.INI_TIME_GNSS.encode(week=now.week, tow=int(now.tow_s))[6:-2]
        match read_mga({Frame(mga.INI_TIME_GNSS.key, dating): 0, frame: 1}, Reading()):
            case [GpsEphemeris() as ephemeris]:
                self._take_ephemeris(ephemeris, now)
            case [GpsAlmanac() as almanac]:
                self._take_almanac(almanac, now)
            case _:
                self.complaints.append(f"G{frame.payload[2]:02d}: the orbit is not valid now")

    def _take_time(self, error_s: float, accuracy_s: float, is_marked: bool) -> None:
        """A time that goes with a pulse cannot be judged, since no pulse is simulated."""
        self.time_error_s = 0.0 if is_marked else error_s
        if abs(error_s) > accuracy_s + is_marked * 2:
            self.complaints.append(f"the time is {error_s:.0f} s off, beyond its claim")

    def _take_ephemeris(self, ephemeris: GpsEphemeris, now: GpsTime) -> None:
        if self.time_error_s is None:
            self.complaints.append(f"{ephemeris.name}: the ephemeris came before the time")
        if not ephemeris.valid_from - 1 <= now <= ephemeris.valid_until + 1:
            self.complaints.append(f"{ephemeris.name}: the ephemeris is not valid now")
        if (error_m := self._error_m(ephemeris, now, self.tolerance_m)) is not None:
            self.ephemerides.add(ephemeris.svid)
            if self._horizon.elevation_deg(ephemeris.position_m(now)) > _MASK_DEG:
                self.errors_m[ephemeris.svid] = error_m

    def _take_almanac(self, almanac: GpsAlmanac, now: GpsTime) -> None:
        if self._error_m(almanac, now, _ALMANAC_TOLERANCE_M) is not None:
            self.almanacs.add(almanac.svid)

    def _error_m(self, orbit: Orbit, now: GpsTime, tolerance_m: float) -> float | None:
        """None, and a complaint, if the orbit is of no use."""
        fault, error_m = orbit.defect() or (None if orbit.healthy else "it is unhealthy"), 0.0
        if self._sky and not fault:
            truth = self._sky.position_m(orbit.svid, now)
            if truth is None or (error_m := dist(truth, orbit.position_m(now))) > tolerance_m:
                fault = "it is not where the satellite is"
        if fault:
            self.complaints.append(f"{orbit.name} {orbit.kind}: {fault}")
        return None if fault else error_m


def _time_in(v: dict[str, int]) -> GpsTime:
    if "week" in v:
        return GpsTime.of(v["week"], v["tow"] + v["ns"] / 1e9)
    year, month, day, hour, minute = (v[n] for n in ("year", "month", "day", "hour", "minute"))
    utc = datetime(year, month, day, hour, minute, tzinfo=UTC)
    return LeapTable().to_gps(utc).plus(v["second"] + v["ns"] / 1e9)
