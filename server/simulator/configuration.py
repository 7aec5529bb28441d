"""A simulated receiver's settings, and its answers to polls."""

import geodesy
from server.datums import datum_of
from server.ubx import ack, aid, catalogue, cfg, mon
from server.ubx.cfg_keys import Layers, values_in
from server.ubx.cfg_values import CUSTOM_DATUM, Navx5Mask
from server.ubx.framing import Frame
from server.ubx.generations import NEWEST, generation_of
from server.ubx.layout import Layout

_CFG_CLASS = 0x06
_DATUM = "majA", "flat", "dX", "dY", "dZ", "rotX", "rotY", "rotZ", "scale"


class Configuration:
    """A frame whose key is in `refuses` gets a NAK, as does one that its generation lacks.

    `applied` lists the accepted CFG frames, but for the one that turns on `asks`. `saved` has
    the keys that CFG-VALSET has written to flash.
    """

    def __init__(self, generation: int, software: str = "SIMULATED") -> None:
        self.generation = generation
        self.software = software
        self.dialect = generation_of(generation, software)
        # A generation beyond the table has a hardware version that nobody knows.
        self.hardware = self.dialect.hardware if generation <= NEWEST.number else "000F0000"
        self.antenna = mon.AntennaStatus.OK
        self.applied: list[Frame] = []
        self.saved: dict[str, float] = {}
        self.refuses: set[int] = set()
        self.reset()

    def reset(self) -> None:
        self.datum = geodesy.get_datum(0)
        self.asks = self.acknowledges = self.serves_alp = False
        self.first_week: int | None = None

    def answer(self, frame: Frame) -> bytes:
        later = self.generation >= 8
        if frame.key >> 8 == _CFG_CLASS:
            subject = {"clsID": _CFG_CLASS, "msgID": frame.key & 0xFF}
            layout = catalogue.find(frame)
            if frame.key in self.refuses or not layout or not self._has(layout, frame):
                return ack.NAK.encode(**subject)
            return self._configure(layout, frame) + ack.ACK.encode(**subject)
        if frame == Frame(mon.VER.key, b""):
            extension = ["GPS;GLO;GAL;BDS", "SBAS;QZSS"] if later else []
            versions = {"swVersion": self.software, "hwVersion": self.hardware}
            return mon.VER.encode(**versions, extension=extension)
        if frame == Frame(mon.HW.key, b"") and self.dialect is not NEWEST:
            layout = mon.HW_17_PINS if self.generation >= 7 else mon.HW
            return layout.encode(aStatus=self.antenna, aPower=mon.AntennaPower.ON)
        if frame == Frame(mon.RF.key, b"") and self.dialect.keyed:
            return mon.RF.encode(blocks=[{"antStatus": self.antenna}])
        if frame == Frame(mon.GNSS.key, b"") and later:
            # All four are supported, and GPS and GLONASS are enabled.
            return Frame(mon.GNSS.key, bytes([0, 0x0F, 0x03, 0x03, 3, 0, 0, 0])).encode()
        return b""

    def _has(self, layout: Layout, frame: Frame) -> bool:
        dialect = self.dialect
        if layout is cfg.VALSET:
            values = values_in(frame.payload)
            usb = dialect is NEWEST and any(name.endswith("_USB") for name in values or ())
            return dialect.keyed and values is not None and not usb
        if dialect is NEWEST:
            return frame.key == cfg.CFG.key
        if frame.key == cfg.MSG.key and frame.payload[0] == aid.REQ.key >> 8:
            return not dialect.keyed
        if frame.key in (cfg.TP.key, cfg.TMODE.key):
            return not dialect.later_timing
        if frame.key in (cfg.TP5.key, cfg.TMODE2.key):
            return self.generation >= 6
        return dialect.numbered_datums or layout is not cfg.DAT_STANDARD

    def _configure(self, layout: Layout, frame: Frame) -> bytes:
        if frame == Frame(cfg.DAT.key, b""):
            number = CUSTOM_DATUM if self.datum.index is None else self.datum.index
            figures = geodesy.cfg_dat(self.datum)
            return cfg.DAT.encode(datumNum=number, datumName=self.datum.code[:6], **figures)
        if layout.variant == "poll":
            return b""
        v = layout.decode(frame.payload)
        rate_of = int.from_bytes(frame.payload[:2]) if layout is cfg.MSG else None
        if rate_of == aid.REQ.key:
            self.asks = bool(v["rate"])
            return b""
        self.applied = [*self.applied[-99:], frame]
        if rate_of == aid.AID_ALPSRV:
            self.serves_alp = bool(v["rate"])
        elif layout is cfg.DAT_STANDARD:
            self.datum = geodesy.get_datum(v["datumNum"])
        elif layout is cfg.DAT_CUSTOM:
            self.datum = datum_of(v)
        elif layout is cfg.NAVX5:
            if v["mask1"] & Navx5Mask.ACK_AIDING:
                # A u-blox 6 stands for firmware that takes the setting and then ignores it.
                self.acknowledges = bool(v["ackAiding"]) and self.generation >= 7
            if v["mask1"] & Navx5Mask.WEEK_ROLLOVER:
                self.first_week = v["wknRollover"]
        elif layout is cfg.VALSET:
            self._set_keys(values_in(frame.payload) or {}, v["layers"])
        return b""

    def _set_keys(self, values: dict[str, float], layers: int) -> None:
        if layers & Layers.FLASH:
            self.saved |= values
        if not layers & Layers.RAM:
            return
        self.acknowledges = bool(values.get("NAVSPG-ACKAIDING", self.acknowledges))
        self.first_week = int(values.get("NAVSPG-WKNROLLOVER", 0)) or self.first_week
        if values.get("NAVSPG-USE_USRDAT"):
            self.datum = datum_of({n: values[f"NAVSPG-USRDAT_{n.upper()}"] for n in _DATUM})
        elif "NAVSPG-USE_USRDAT" in values:
            self.datum = geodesy.get_datum(0)
