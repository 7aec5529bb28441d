"""The GPS satellites of an orbit file, for a simulated receiver to hear."""

from collections.abc import Sequence
from functools import lru_cache

from server.aiding.catalog import Catalog
from server.aiding.selection import select
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.gps import GpsEphemeris
from server.orbits.kepler import Vector
from server.orbits.records import Record
from server.orbits.screening import screen
from server.simulator.constellation import Constellation

_FRAME_S = 30


class RecordedConstellation(Constellation):
    """Its orbits are real, so a server that harvests them stores nothing made up."""

    def __init__(self, records: Sequence[Record]) -> None:
        super().__init__(GpsTime(0), count=0)
        self._catalog = Catalog(records, screen(records))
        self._in_frame = lru_cache(maxsize=64)(self._select)

    def position_m(self, svid: int, time: GpsTime) -> Vector | None:
        near = self._catalog.sound(GpsEphemeris, ("gps", svid), time - DAY_S, time + DAY_S)
        nearest = min(near, key=lambda record: abs(record.epoch - time), default=None)
        return nearest.position_m(time) if nearest else None

    def on_air(self, svid: int, time: GpsTime) -> GpsEphemeris | None:
        return self._in_frame(svid, time // _FRAME_S)

    def _select(self, svid: int, frame: float) -> GpsEphemeris | None:
        ephemeris = select(self._catalog, ("gps", svid), GpsTime(frame * _FRAME_S)).ephemeris
        return ephemeris if isinstance(ephemeris, GpsEphemeris) else None
