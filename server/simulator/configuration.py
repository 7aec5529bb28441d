"""A simulated receiver's settings, and its answers to polls."""

import geodesy
from server.session.watcher import MON_GNSS, datum_of
from server.ubx import ack, catalogue, cfg, mon
from server.ubx.cfg_values import CUSTOM_DATUM
from server.ubx.framing import Frame

_HARDWARE = {5: "00040005", 6: "00040007", 7: "00070000", 8: "00080000", 10: "000A0000"}
_CFG_CLASS = 0x06


class Configuration:
    """`applied` lists the accepted CFG frames. A frame whose key is in `refuses` gets a NAK."""

    def __init__(self, generation: int, software: str = "SIMULATED") -> None:
        self.generation = generation
        self.software = software
        self.datum = geodesy.get_datum(0)
        self.applied: list[Frame] = []
        self.refuses: set[int] = set()

    def answer(self, frame: Frame) -> bytes:
        if frame.key >> 8 == _CFG_CLASS:
            subject = {"clsID": _CFG_CLASS, "msgID": frame.key & 0xFF}
            known = self.generation > 7 or catalogue.find(frame)
            if frame.key in self.refuses or not known:
                return ack.NAK.encode(**subject)
            return self._configure(frame) + ack.ACK.encode(**subject)
        if frame == Frame(mon.VER.key, b""):
            extension = ["GPS;GLO;GAL;BDS", "SBAS;QZSS"] if self.generation > 7 else []
            hardware = _HARDWARE[self.generation]
            return mon.VER.encode(swVersion=self.software, hwVersion=hardware, extension=extension)
        if frame == Frame(mon.HW.key, b""):
            return mon.HW.encode(aStatus=mon.AntennaStatus.OK, aPower=mon.AntennaPower.ON)
        if frame == Frame(MON_GNSS, b"") and self.generation > 7:
            # All four are supported, and GPS and GLONASS are enabled.
            return Frame(MON_GNSS, bytes([0, 0x0F, 0x03, 0x03, 3, 0, 0, 0])).encode()
        return b""

    def _configure(self, frame: Frame) -> bytes:
        if frame == Frame(cfg.DAT.key, b""):
            number = CUSTOM_DATUM if self.datum.index is None else self.datum.index
            figures = geodesy.cfg_dat(self.datum)
            return cfg.DAT.encode(datumNum=number, datumName=self.datum.code[:6], **figures)
        self.applied = [*self.applied[-99:], frame]
        if cfg.DAT_STANDARD.matches(frame):
            self.datum = geodesy.get_datum(cfg.DAT_STANDARD.decode(frame.payload)["datumNum"])
        elif cfg.DAT_CUSTOM.matches(frame):
            self.datum = datum_of(cfg.DAT_CUSTOM.decode(frame.payload))
        return b""
