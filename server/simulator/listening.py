"""A simulated receiver that reads the satellites' own messages, so it can be harvested."""

from collections.abc import Callable
from random import Random

from server.orbits.gnsstime import GpsTime
from server.orbits.gps import SVIDS, GpsEphemeris
from server.simulator.broadcast import gps_subframe
from server.simulator.constellation import Constellation
from server.simulator.receiver import Receiver
from server.ubx import aid, cfg, rxm
from server.ubx.cfg_keys import values_in
from server.ubx.framing import Frame

_MASK_DEG = 5


class ListeningReceiver(Receiver):
    """With a fix it reads the ephemerides in view every 30 s, over whatever it was given.

    `spoof` changes each ephemeris on its way from the sky. One subframe in `damage` has a wrong
    bit. `streamed_bytes` counts the subframes that it has passed on.
    """

    def __init__(
        self, sky: Constellation, lat_deg: float, lon_deg: float, generation: int = 5
    ) -> None:
        super().__init__(sky, lat_deg, lon_deg, generation, searches=True)
        self.spoof: Callable[[GpsEphemeris], GpsEphemeris] = lambda ephemeris: ephemeris
        self.damage = 20
        self.streams = False
        self.streamed_bytes = 0
        self.in_view: list[GpsEphemeris] = []
        self._constellation = sky
        self._random = Random(generation)
        self._subframe = self._frame = -1

    def power_up(self) -> None:
        super().power_up()
        self.streams = False

    def epoch(self) -> bytes:
        data = super().epoch()
        if not (self.now and self.has_fix) or self._subframe == self.now // 6:
            return data
        self._subframe = int(self.now // 6)
        if self._frame != self._subframe // 5:
            self._frame = self._subframe // 5
            self._read_sky(self.now)
        start = GpsTime(self._subframe * 6 - 6)
        frames = b"".join(
            self._damaged(gps_subframe(e, start)) for e in self.in_view * self.streams
        )
        self.streamed_bytes += len(frames)
        return data + self.line.to_server(frames)

    def _read_sky(self, now: GpsTime) -> None:
        sky = self._constellation
        places = ((svid, sky.position_m(svid, now)) for svid in SVIDS)
        self.in_view = [
            self.spoof(ephemeris)
            for svid, place in places
            if place and self._horizon.elevation_deg(place) > _MASK_DEG
            if (ephemeris := sky.on_air(svid, now))
        ]
        for ephemeris in self.in_view:
            how, words = ephemeris.words()
            payload = aid.EPH.encode(svid=ephemeris.svid, how=how, words=words)[6:-2]
            self.held[aid.EPH.key, payload[:1]] = Frame(aid.EPH.key, payload)

    def _damaged(self, frame: bytes) -> bytes:
        if not self.damage or self._random.randrange(self.damage):
            return frame
        payload = bytearray(frame[6:-2])
        payload[self._random.randrange(16, len(payload), 4) + 1] ^= 1 << self._random.randrange(8)
        return Frame(rxm.SFRBX.key, bytes(payload)).encode()

    def _answer(self, frame: Frame, now: GpsTime) -> bytes:
        answer, applied = super()._answer(frame, now), self.configuration.applied
        if applied and applied[-1] is frame and self.configuration.generation >= 8:
            if frame.key == cfg.MSG.key and frame.payload[:2] == rxm.SFRBX.key.to_bytes(2):
                self.streams = bool(frame.payload[2])
            elif frame.key == cfg.VALSET.key:
                values = values_in(frame.payload) or {}
                self.streams = bool(values.get("MSGOUT-RXM-SFRBX_UART1", self.streams))
        return answer
