"""What a receiver's output says about it: its version, antenna, datum, fix and position."""

import math
import re
import struct
from collections.abc import Callable, Mapping

import geodesy
from server.errors import printable
from server.session.receiver import LastFix, Receiver
from server.ubx import cfg, inf, mon, nav, nmea
from server.ubx.framing import Frame, sentences_like

_SENTENCES = sentences_like(b"..(?:%s|TXT|DTM)" % b"|".join(sorted(nmea.FIX_KINDS)))
# While RMC reports a fix in each epoch, the other sentences are news only if they deny it.
_SENTENCES_BESIDE_RMC = sentences_like(b"..(?:RMC|TXT|DTM)", nmea.NO_FIX.pattern)
_EPOCH_S = 1.5
_GENERATIONS = {
    "00000040": 4, "00040001": 4, "00040005": 5, "00040007": 6, "00070000": 7, "00080000": 8,
    "00190000": 9, "000A0000": 10,
}  # fmt: skip
_GNSS = {"GPS": "gps", "GLO": "glo", "BDS": "bds", "GAL": "gal"}
_HARDWARE = re.compile(r"HW\s.*?\b([0-9A-F]{8})\b")
_SOFTWARE = re.compile(r"(ROM|EXT) CORE ")
# Messages of later generations. MON-GNSS has a bit for each constellation in `_GNSS` that is on.
MON_GNSS, _NAV_PVT = 0x0A28, 0x0107
_PVT = struct.Struct("<20xBB2xii")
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
_PROTOCOL = re.compile(r"PROTVER[= ](\d\d)")
_FIRST_PROTOCOLS = {32: 10, 27: 9, 15: 8}


class Watcher:
    """`fix` is None until the receiver has reported on this link whether it has one.

    `stirred` is set when there is news that the session must act on, and `booted` when the news
    is a start-up text. The session clears both.
    """

    def __init__(self, receiver: Receiver, now_s: float) -> None:
        self.fix: bool | None = None
        self.stirred = self.booted = self.knows_version = False
        # Unix time minus the monotonic time.
        self.unix_lead_s: float | None = None
        self._lag_s = 0.0
        self._rmc_s = -math.inf
        self._receiver = receiver
        self._searching_since_s: float | None = now_s
        self._boot_s = self._stale_until_s = now_s - _BOOT_S
        self._gnss_is_exact = False
        self._datum: geodesy.Datum | None = None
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
                    self._on_rmc(body, now_s)
                self._on_place(*place, now_s)
            elif nmea.denies_fix(body):
                self._rmc_s = -math.inf
                self._on_fix(False, now_s)
        elif kind == b"TXT":
            self._on_text(body.split(b",", 4)[-1], now_s)
        elif kind == b"DTM" and (offsets := nmea.datum_in(body)):
            name, north_deg, east_deg = offsets
            self._receiver.datum = printable(name, 8)
            self._datum, self._shift = None, (-north_deg, -east_deg)

    def on_restart(self, now_s: float) -> None:
        self._on_fix(False, now_s)
        self._searching_since_s, self._stale_until_s = now_s, now_s + _STALE_S

    def set_datum(self, datum: geodesy.Datum) -> None:
        self._receiver.datum, self._receiver.urgent = datum.code, True
        self._datum = None if datum.index == 0 else datum
        self._shift, self._shift_at = (0.0, 0.0), None

    def _on_rmc(self, body: bytes, now_s: float) -> None:
        self._rmc_s = now_s
        if self.unix_lead_s and (dated_s := nmea.unix_time_in(body)):
            lag_s = self.unix_lead_s + now_s - dated_s
            self._lag_s = lag_s if _LAGS_S[0] < lag_s < _LAGS_S[1] else 0

    def _on_place(self, lat_deg: float, lon_deg: float, now_s: float) -> None:
        if self._datum:
            at = self._shift_at
            if not at or abs(lat_deg - at[0]) + abs(lon_deg - at[1]) > _SHIFT_HOLDS_DEG:
                true = geodesy.convert(self._datum, "WGS84", lat_deg, lon_deg)
                self._shift = true.lat_deg - lat_deg, true.lon_deg - lon_deg
                self._shift_at = lat_deg, lon_deg
        accuracy_m = _ACCURACY_IN_ANY_DATUM_M
        if self._shift:
            lat_deg = max(-90.0, min(90.0, lat_deg + self._shift[0]))
            lon_deg, accuracy_m = (lon_deg + self._shift[1] + 180) % 360 - 180, _ACCURACY_M
        self._receiver.last_fix = LastFix(lat_deg, lon_deg, accuracy_m, now_s - self._lag_s)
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
                self._datum = self._shift = self._receiver.datum = None
                self._receiver.note("Started up", now_s)
                self._on_fix(False, now_s)
                self._searching_since_s = now_s
        elif _SOFTWARE.match(text):
            self._receiver.software = text
        else:
            self._set_supported([text])

    def _set_hardware(self, hardware: str) -> None:
        receiver = self._receiver
        receiver.hardware, receiver.generation = hardware, _GENERATIONS.get(hardware.upper())
        self.knows_version = receiver.generation is not None
        self.stirred = receiver.urgent = True

    def _set_supported(self, lines: list[str]) -> None:
        words = {word for line in lines for word in line.split(";")}
        if "GPS" in words and not self._gnss_is_exact:
            self._receiver.gnss = _with_qzss(
                [gnss for word, gnss in _GNSS.items() if word in words]
            )

    def _set_antenna(self, state: str, now_s: float) -> None:
        if state != self._receiver.antenna:
            self._receiver.antenna, self._receiver.urgent = state, True
            if state in ("short", "open"):
                self._receiver.note(f"The antenna is {state}", now_s)

    def _on_notice(self, frame: Frame, now_s: float) -> None:
        self._on_text(frame.payload, now_s)

    def _on_version(self, frame: Frame, now_s: float) -> None:
        if mon.VER.matches(frame):
            v = mon.VER.decode(frame.payload)
            self._receiver.software = printable(v["swVersion"])
            self._set_hardware(printable(v["hwVersion"]))
            self._set_supported(v["extension"])
            if not self.knows_version and (found := _PROTOCOL.search(" ".join(v["extension"]))):
                reached = (g for first, g in _FIRST_PROTOCOLS.items() if int(found[1]) >= first)
                self._receiver.generation = next(reached, None)
            self.knows_version = True

    def _on_gnss(self, frame: Frame, now_s: float) -> None:
        if len(frame.payload) == 8 and (mask := frame.payload[3] & 0x0F):
            enabled = [gnss for bit, gnss in enumerate(_GNSS.values()) if mask >> bit & 1]
            self._receiver.gnss, self._gnss_is_exact = _with_qzss(enabled), True

    def _on_hardware(self, frame: Frame, now_s: float) -> None:
        for layout in mon.HW, mon.HW_17_PINS:
            if layout.matches(frame):
                state = min(layout.decode(frame.payload)["aStatus"], len(mon.AntennaStatus))
                names = [*(status.name.lower() for status in mon.AntennaStatus), "unknown"]
                self._set_antenna(names[state], now_s)

    def _on_datum(self, frame: Frame, now_s: float) -> None:
        """The receiver's own figures are used, since firmwares differ in their tables."""
        if not cfg.DAT.matches(frame):
            return
        v = cfg.DAT.decode(frame.payload)
        try:
            self.set_datum(datum_of(v) if v["datumNum"] else geodesy.get_datum(0))
        except geodesy.GeodesyError:
            self._datum = self._shift = None
        self._receiver.datum = printable(v["datumName"]) or self._receiver.datum

    def _on_solution(self, frame: Frame, now_s: float) -> None:
        if place := nav.fix_in(frame):
            # Earth-centred, so in WGS 84 whatever the datum.
            accuracy_m = _ACCURACY_M if self._shift == (0, 0) else _ACCURACY_IN_ANY_DATUM_M
            self._receiver.last_fix = LastFix(*place, accuracy_m, now_s)
            self._on_fix(True, now_s)
        elif nav.SOL.matches(frame) and frame.payload[10] != nav.FixType.TIME_ONLY:
            self._on_fix(False, now_s)

    def _on_status(self, frame: Frame, now_s: float) -> None:
        if nav.STATUS.matches(frame):
            v = nav.STATUS.decode(frame.payload)
            fix = bool(v["gpsFix"] >= nav.FixType.FIX_2D and v["flags"] & nav.FixFlags.FIX_OK)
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
            kind, flags, lon, lat = _PVT.unpack_from(frame.payload)
            if kind in nav.MEASURED_FIXES and flags & nav.FixFlags.FIX_OK:
                self._on_raw_place(lat, lon, now_s)
            elif kind != nav.FixType.TIME_ONLY:
                self._on_fix(False, now_s)

    def _on_raw_place(self, lat: int, lon: int, now_s: float) -> None:
        if abs(lat) <= 90e7 and abs(lon) <= 180e7:
            self._on_place(lat / 1e7, lon / 1e7, now_s)


FRAME_READERS: dict[int, Callable[[Watcher, Frame, float], None]] = {
    inf.NOTICE.key: Watcher._on_notice,
    mon.VER.key: Watcher._on_version,
    MON_GNSS: Watcher._on_gnss,
    mon.HW.key: Watcher._on_hardware,
    cfg.DAT.key: Watcher._on_datum,
    nav.SOL.key: Watcher._on_solution,
    nav.STATUS.key: Watcher._on_status,
    nav.POSLLH.key: Watcher._on_geodetic,
    _NAV_PVT: Watcher._on_pvt,
}


def datum_of(fields: Mapping[str, float]) -> geodesy.Datum:
    """From the figures of a CFG-DAT."""
    names = "majA", "flat", "dX", "dY", "dZ", "rotX", "rotY", "rotZ", "scale"
    keys = "a", "rf", "dx", "dy", "dz", "rx", "ry", "rz", "scale"
    figures = {key: fields[name] for key, name in zip(keys, names, strict=True)}
    return geodesy.get_datum({**figures, "convention": "coordinate-frame"})


def _with_qzss(gnss: list[str]) -> list[str]:
    """Receivers track QZSS along with GPS."""
    return [*gnss, "qzss"] if "gps" in gnss else gnss
