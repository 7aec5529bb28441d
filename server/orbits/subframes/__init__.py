"""Records from the raw navigation messages that a receiver passes on in RXM-SFRB and RXM-SFRBX."""

import struct

from server.orbits.gnsstime import GpsTime
from server.orbits.subframes.galileo import Pages
from server.orbits.subframes.glonass import Strings
from server.orbits.subframes.gps import Subframes, without_parity
from server.orbits.subframes.heard import NOTHING, Heard
from server.ubx import rxm
from server.ubx.framing import Frame
from server.ubx.mga import GNSS_IDS

KEYS = rxm.SFRB.key, rxm.SFRBX.key
_HEAD_BYTES = 8


class Decoder:
    """One receiver's stream. What fails its parity or is of another signal gives nothing."""

    def __init__(self) -> None:
        self._gps, self._galileo, self._glonass = Subframes(), Pages(), Strings()

    def read(self, frame: Frame, now: GpsTime) -> Heard:
        payload = frame.payload
        if rxm.SFRB.matches(frame):
            # The receiver has checked the parity, and removed it.
            data = [word & 0xFFFFFF for word in struct.unpack_from("<10I", payload, 2)]
            return self._gps.read(payload[1], data, now)
        if len(payload) < _HEAD_BYTES or len(payload) != _HEAD_BYTES + 4 * payload[4]:
            return NOTHING
        gnss, svid, signal, channel, count = payload[:5]
        words = struct.unpack_from(f"<{count}I", payload, _HEAD_BYTES)
        if gnss == GNSS_IDS["gps"] and count == 10 and (checked := without_parity(words)):
            return self._gps.read(svid, checked, now)
        if gnss == GNSS_IDS["gal"] and count >= 8:
            return self._galileo.read(svid, words, now)
        if gnss == GNSS_IDS["glo"] and count == 4:
            return self._glonass.read((svid, signal, channel), words, now)
        return NOTHING
