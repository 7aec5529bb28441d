"""What a receiver's output says about it: its version, antenna, datum, fix and position."""

import math
import re
import struct
from calendar import timegm
from collections.abc import Callable, Mapping
from contextlib import suppress

from server.errors import printable
from server.orbits.gnsstime import DAY_S, WEEK_S
from server.session.policy import ToWgs84
from server.session.receiver import LastFix, Receiver
from server.ubx import cfg, generations, inf, mon, nav, nmea
from server.ubx.framing import Frame, sentences_like

_SENTENCES = sentences_like(b"..(?:%s|TXT|DTM)" % b"|".join(sorted(nmea.FIX_KINDS)))
# While RMC reports a fix in each epoch, the other sentences are news only if they deny it.
_SENTENCES_BESIDE_RMC = sentences_like(b"..(?:RMC|TXT|DTM)", nmea.NO_FIX.pattern)
_EPOCH_S = 1.5
# MON-GNSS has a bit for each, in this order.
_GNSS = {"GPS": "gps", "GLO": "glo", "BDS": "bds", "GAL": "gal"}
_HARDWARE = re.compile(r"HW\s.*?\b([0-9A-F]{8})\b")
_SOFTWARE = re.compile(r"(ROM|EXT) CORE ")
# NAV-PVT's date, its validity, the fix's type and flags, longitude and latitude.
_PVT = struct.Struct("<4xHBB3xB8xBB2xii")
# A position in a local datum can be kilometres from WGS 84. The better accuracy is claimed only
# when the receiver's datum is known.
_ACCURACY_M, _ACCURACY_IN_ANY_DATUM_M = 100.0, 3000.0
# Over this distance, a datum's shift changes by under 10 m.
_SHIFT_HOLDS_DEG = 0.2
# The lines of one start-up text arrive within this time.
_BOOT_S = 3.0
# For this long after a restart was ordered, a reported fix is taken to be from before the restart.
# A report of no fix ends the doubt.
_STALE_S = 5.0
# A sentence whose date lies this far back was buffered by the gateway, so its position is as old.
# If it lies further back, the receiver's date is wrong.
_LAGS_S = 30, 30 * 86_400
# The lag cannot grow faster than time passes, so it is worked out this seldom while there is none.
_DATED_S = 10.0
# Makes a named tuple in half the time that its own constructor takes.
_new = tuple.__new__
_ERA_S = 1024 * WEEK_S
_CENTURY_S = 36_525 * DAY_S
_GPS_EPOCH_UNIX_S = 315_964_800


class Watcher:
    """`fix` is None until the receiver has reported on this link whether it has one.

    `stirred` is set when there is news that the session must act on, and `booted` when the news
    is a start-up text. The session clears both.
    """

    def __init__(
        self,
        receiver: Receiver,
        now_s: float,
        to_wgs84: ToWgs84,
        on_text: Callable[[str, float], bool],
    ) -> None:
        self.fix: bool | None = None
        self.stirred = self.booted = False
        # What it has said on this link: its version in any form, MON-VER, and MON-GNSS.
        self.knows_version = self.gave_version = self.knows_gnss = False
        self._to_wgs84 = to_wgs84
        self._pass_text = on_text
        # Unix time minus the monotonic time.
        self.unix_lead_s: float | None = None
        # Told how far the time of a fix lies behind ours, and when.
        self.on_lag: Callable[[float, float], None] | None = None
        self._lag_s = 0.0
        self._rmc_s = self._dated_s = -math.inf
        self._receiver = receiver
        self._searching_since_s: float | None = now_s
        self._boot_s = self._stale_until_s = now_s - _BOOT_S
        self._datum: Mapping[str, float] | None = None
        # Degrees to add to a reported position, and where that was worked out.
        self._shift: tuple[float, float] | None = None
        self._shift_at: tuple[float, float] | None = None

    def wanted(self, now_s: float) -> re.Pattern[bytes]:
        """The sentences that are worth scanning for. Most of a receiver's output is not."""
        return _SENTENCES_BESIDE_RMC if now_s < self._rmc_s + _EPOCH_S else _SENTENCES

    def on_sentence(self, body: bytes, now_s: float) -> None:
        kind = body[2:5]
        if kind in nmea.FIX_KINDS:
            if now_s == self._rmc_s and kind != b"RMC":
                return  # the epoch's other sentences say the same
            if place := nmea.fix_in(body):
                if kind == b"RMC":
                    self._rmc_s = now_s
                    if now_s >= self._dated_s + _DATED_S:
                        self._on_date(nmea.unix_time_in(body), now_s)
                self._on_place(*place, now_s)
            elif nmea.denies_fix(body):
                self._rmc_s = -math.inf
                self._on_fix(False, now_s)
                if kind == b"RMC" and now_s >= self._dated_s + _DATED_S:
                    self._on_date(nmea.unix_time_in(body), now_s)
            elif nmea.has_time_only(body):
                self._on_fix(True, now_s)
        elif kind == b"TXT":
            self._on_text(body.split(b",", 4)[-1], now_s)
        elif kind == b"DTM" and (offsets := nmea.datum_in(body)):
            name, north_deg, east_deg = offsets
            self._receiver.datum = printable(name, 8)
            self._datum, self._shift = None, (-north_deg, -east_deg)

    def on_output(self, output: bytes) -> None:
        """A receiver that does not give its version is known by the sentences that it prints."""
        receiver = self._receiver
        if self.knows_version:
            return
        if (number := generations.number_from_sentences(output) or 0) > (receiver.generation or 0):
            # An M8 can be set to print what an M9 does, so a stored version of M8 stands.
            if receiver.hardware and number > (receiver.generation or 0) >= 8:
                return
            receiver.generation, receiver.hardware, receiver.software = number, None, None
            self.stirred = receiver.urgent = True
        if receiver.takes_mga and not receiver.hardware and not self.knows_gnss:
            heard = {*generations.gnss_from_sentences(output), *(receiver.gnss or ())}
            receiver.gnss = _with_qzss([gnss for gnss in _GNSS.values() if gnss in heard]) or None

    def on_restart(self, now_s: float) -> None:
        self._on_fix(False, now_s)
        self._searching_since_s, self._stale_until_s = now_s, now_s + _STALE_S

    def set_datum(self, name: str | None, figures: Mapping[str, float] | None) -> None:
        """WGS 84 has no `figures`."""
        self._receiver.datum, self._receiver.urgent = name, True
        self._datum, self._shift, self._shift_at = figures, (0.0, 0.0), None

    def _on_date(self, unix_s: float | None, now_s: float) -> None:
        if not (self.unix_lead_s and unix_s):
            return
        lag_s = self.unix_lead_s + now_s - unix_s
        self._lag_s = lag_s if _LAGS_S[0] < lag_s < _LAGS_S[1] else 0
        is_lagging = _LAGS_S[0] - _DATED_S < lag_s < _LAGS_S[1]
        self._dated_s = -math.inf if is_lagging else now_s
        # NMEA's year has two digits, so 1999 reads as 2099.
        eras = (lag_s + _CENTURY_S * (lag_s < -_CENTURY_S / 2)) / _ERA_S
        is_out = round(eras) != 0 and abs(eras - round(eras)) * _ERA_S < 2 * DAY_S
        self._receiver.set_problem("week_rollover", is_out, now_s)
        if self.on_lag and self.fix and not is_out:
            self.on_lag(lag_s, now_s)

    def _on_place(self, lat_deg: float, lon_deg: float, now_s: float) -> None:
        if self._datum:
            at = self._shift_at
            if not at or abs(lat_deg - at[0]) + abs(lon_deg - at[1]) > _SHIFT_HOLDS_DEG:
                true = self._to_wgs84(self._datum, lat_deg, lon_deg)
                self._shift = true and (true[0] - lat_deg, true[1] - lon_deg)
                self._shift_at = lat_deg, lon_deg
        accuracy_m = _ACCURACY_IN_ANY_DATUM_M
        if self._shift:
            lat_deg = max(-90.0, min(90.0, lat_deg + self._shift[0]))
            lon_deg, accuracy_m = (lon_deg + self._shift[1] + 180) % 360 - 180, _ACCURACY_M
        self._receiver.last_fix = _new(LastFix, (lat_deg, lon_deg, accuracy_m, now_s - self._lag_s))
        if not self.fix:
            self._on_fix(True, now_s)

    def _on_fix(self, fix: bool, now_s: float) -> None:
        if not fix:
            self._stale_until_s = now_s
        if fix == self.fix or now_s < self._stale_until_s:
            return
        receiver, since_s = self._receiver, self._searching_since_s
        if fix and self.fix is False and since_s is not None:
            receiver.ttff_s = round(now_s - since_s, 1)
            receiver.note(f"First fix after {receiver.ttff_s:g} s", now_s)
        if fix:
            self._searching_since_s = None
        self.fix = receiver.fix = fix
        self.stirred = receiver.urgent = True

    def _on_text(self, data: bytes, now_s: float) -> None:
        text = printable(data.decode("latin-1").strip(), 60)
        if text.startswith("ANTSTATUS="):
            self._set_antenna(text[10:].lower().replace("dontknow", "unknown"), now_s)
        elif found := _HARDWARE.match(text):
            self._set_hardware(found[1])
            if now_s - self._boot_s >= _BOOT_S:
                self._boot_s, self.booted, self.stirred = now_s, True, True
                self.gave_version = False
                self._datum = self._shift = self._receiver.datum = None
                self._receiver.note("Started up", now_s)
                self._on_fix(False, now_s)
                self._searching_since_s = now_s
        elif _SOFTWARE.match(text):
            self._receiver.software, self.stirred = text, True
        else:
            self._set_supported([text])
            self.stirred |= self._pass_text(text, now_s)

    def _set_hardware(self, hardware: str, extensions: str = "") -> None:
        receiver = self._receiver
        receiver.hardware = hardware
        receiver.generation = generations.number_from_version(hardware, extensions)
        self.knows_version = receiver.generation is not None
        self.stirred = receiver.urgent = True

    def _set_supported(self, lines: list[str]) -> None:
        words = {word for line in lines for word in line.split(";")}
        if "GPS" in words and not self.knows_gnss:
            self._receiver.gnss = _with_qzss(
                [gnss for word, gnss in _GNSS.items() if word in words]
            )

    def _on_notice(self, frame: Frame, now_s: float) -> None:
        self._on_text(frame.payload, now_s)

    def _on_version(self, frame: Frame, now_s: float) -> None:
        if mon.VER.matches(frame):
            v = mon.VER.decode(frame.payload)
            self._receiver.software = printable(v["swVersion"])
            self._set_hardware(printable(v["hwVersion"]), " ".join(v["extension"]))
            self._set_supported(v["extension"])
            self.gave_version = True

    def _on_gnss(self, frame: Frame, now_s: float) -> None:
        if len(frame.payload) == 8 and (mask := frame.payload[3] & 0x0F):
            enabled = [gnss for bit, gnss in enumerate(_GNSS.values()) if mask >> bit & 1]
            self._receiver.gnss, self.knows_gnss = _with_qzss(enabled), True

    def _on_hardware(self, frame: Frame, now_s: float) -> None:
        for layout in mon.HW, mon.HW_17_PINS:
            if layout.matches(frame):
                self._on_antenna(layout.decode(frame.payload)["aStatus"], now_s)

    def _on_radio(self, frame: Frame, now_s: float) -> None:
        if mon.RF.matches(frame) and (blocks := mon.RF.decode(frame.payload)["blocks"]):
            self._on_antenna(blocks[0]["antStatus"], now_s)

    def _on_antenna(self, status: int, now_s: float) -> None:
        known = status < len(mon.AntennaStatus)
        name = mon.AntennaStatus(status).name.lower() if known else "unknown"
        self._set_antenna(name, now_s)

    def _set_antenna(self, state: str, now_s: float) -> None:
        self.stirred |= state != self._receiver.antenna
        self._receiver.set_antenna(state, now_s)

    def _on_datum(self, frame: Frame, now_s: float) -> None:
        """The receiver's own figures are used, since firmwares differ in their tables."""
        if cfg.DAT.matches(frame):
            v = cfg.DAT.decode(frame.payload)
            name = printable(v["datumName"]) or ("custom" if v["datumNum"] else "WGS84")
            self.set_datum(name, v if v["datumNum"] else None)

    def _on_solution(self, frame: Frame, now_s: float) -> None:
        if not nav.SOL.matches(frame):
            return
        if place := nav.fix_in(frame):
            # Earth-centred, so in WGS 84 whatever the datum.
            plain = self._shift == (0, 0) and not self._datum
            accuracy_m = _ACCURACY_M if plain else _ACCURACY_IN_ANY_DATUM_M
            self._receiver.last_fix = LastFix(*place, accuracy_m, now_s)
        self._on_fix(bool(place) or frame.payload[10] == nav.FixType.TIME_ONLY, now_s)
        if self.fix and now_s >= self._dated_s + _DATED_S:
            tow_ms, week = struct.unpack_from("<I4xh", frame.payload)
            if frame.payload[11] & nav.FixFlags.WEEK_SET:
                # Leap seconds are far below any lag that matters.
                self._on_date(_GPS_EPOCH_UNIX_S + week * WEEK_S + tow_ms / 1000, now_s)

    def _on_status(self, frame: Frame, now_s: float) -> None:
        if nav.STATUS.matches(frame):
            v = nav.STATUS.decode(frame.payload)
            fix = bool(v["gpsFix"] >= nav.FixType.FIX_2D and v["flags"] & nav.FixFlags.FIX_OK)
            fix |= v["gpsFix"] == nav.FixType.TIME_ONLY
            self._on_fix(fix, now_s)
            if fix and v["ttff"]:
                self._receiver.ttff_s = round(v["ttff"] / 1000, 1)

    def _on_geodetic(self, frame: Frame, now_s: float) -> None:
        """NAV-POSLLH does not say whether there is a fix, except by its accuracy."""
        if self.fix is not False and nav.POSLLH.matches(frame):
            v = nav.POSLLH.decode(frame.payload)
            if 0 < v["hAcc"] < _ACCURACY_M * 1000:
                self._on_raw_place(v["lat"], v["lon"], now_s)

    def _on_pvt(self, frame: Frame, now_s: float) -> None:
        if len(frame.payload) >= _PVT.size:
            *date, valid, kind, flags, lon, lat = _PVT.unpack_from(frame.payload)
            if kind in nav.MEASURED_FIXES and flags & nav.FixFlags.FIX_OK:
                self._on_raw_place(lat, lon, now_s)
            else:
                self._on_fix(kind == nav.FixType.TIME_ONLY, now_s)
            if valid & 1 and now_s >= self._dated_s + _DATED_S:
                with suppress(ValueError):
                    self._on_date(timegm((*date, *frame.payload[8:11])), now_s)

    def _on_raw_place(self, lat: int, lon: int, now_s: float) -> None:
        if abs(lat) <= 90e7 and abs(lon) <= 180e7:
            self._on_place(lat / 1e7, lon / 1e7, now_s)


FRAME_READERS: dict[int, Callable[[Watcher, Frame, float], None]] = {
    inf.ERROR.key: Watcher._on_notice,
    inf.WARNING.key: Watcher._on_notice,
    inf.NOTICE.key: Watcher._on_notice,
    mon.VER.key: Watcher._on_version,
    mon.GNSS.key: Watcher._on_gnss,
    mon.HW.key: Watcher._on_hardware,
    mon.RF.key: Watcher._on_radio,
    cfg.DAT.key: Watcher._on_datum,
    nav.SOL.key: Watcher._on_solution,
    nav.STATUS.key: Watcher._on_status,
    nav.POSLLH.key: Watcher._on_geodetic,
    nav.PVT.key: Watcher._on_pvt,
}


def _with_qzss(gnss: list[str]) -> list[str]:
    """Receivers track QZSS along with GPS."""
    return [*gnss, "qzss"] if "gps" in gnss else gnss
