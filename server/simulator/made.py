"""Offline files of made-up satellites. The real makers get the true paths as their forecast."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace

import numpy as np

from alp import AlpFile
from alp.file import HEADER
from server.forecast.almanacplus import make_almanacplus
from server.forecast.ano import EXTRA_DAYS, make_ano
from server.forecast.integrator import Array
from server.forecast.predictor import Forecast
from server.orbits.galileo import GalileoEphemeris
from server.orbits.gnsstime import DAY_S, GpsTime, LeapTable
from server.orbits.kepler import Vector
from server.orbits.predictions import Prediction
from server.orbits.records import Ephemeris
from server.simulator.constellation import Constellation
from server.simulator.flown import POLE_RAD, FlownConstellation

SatelliteId = tuple[str, int]


@dataclass(frozen=True, slots=True, eq=False)
class _Foreknown(Forecast):
    """`paths` gives each satellite's positions, under a record with its clock."""

    paths: Mapping[Ephemeris, Callable[[Array], Array]]

    @property
    def newest(self) -> tuple[Ephemeris, ...]:
        return tuple(self.paths)

    @property
    def pole_rad(self) -> tuple[float, float]:
        return POLE_RAD

    def only(self, satellites: Container[SatelliteId]) -> "_Foreknown":
        kept = {r: path for r, path in self.paths.items() if (r.gnss, r.svid) in satellites}
        return replace(self, paths=kept)

    def positions_m(self, times: Array) -> Array:
        return np.array([path(times) for path in self.paths.values()])

    def clocks_s(self, times: Array) -> Array:
        return np.outer([record.values["af0"] for record in self.paths], np.ones(len(times)))

    def errors_m(self, times: Array) -> Array:
        return np.zeros((len(self.paths), len(times)))


def almanacplus_of(sky: Constellation, now: GpsTime, count: int, mark: bytes = b"") -> AlpFile:
    """One day of the first `count` satellites. `mark` follows the last record."""

    def path(svid: int) -> Callable[[Array], Array]:
        return lambda times: np.array([sky.position_m(svid, GpsTime(t)) for t in times.tolist()])

    paths: dict[Ephemeris, Callable[[Array], Array]] = {
        sky.ephemeris(svid, now.day_start): path(svid) for svid in range(1, count + 1)
    }
    data = make_almanacplus(_Foreknown(now, now, now.plus(DAY_S), {}, (), paths), 1).file.data
    whole = bytearray(data + mark + bytes(-len(mark) % 4))
    magic, *offsets, _, tow_s, week, duration = HEADER.unpack_from(data)
    HEADER.pack_into(whole, 0, magic, *offsets, len(whole) // 4, tow_s, week, duration)
    return AlpFile(bytes(whole))


class Galileo(FlownConstellation):
    """Satellites for MGA-ANO, today and tomorrow. It cannot describe those of `Constellation`,
    which feel no force but the Earth's.
    """

    def __init__(self, now: GpsTime, count: int) -> None:
        self._now, self._end = now, now.plus((1 + EXTRA_DAYS) * DAY_S)
        super().__init__(now.plus(-DAY_S), self._end, count)

    def truth(self, satellite: SatelliteId, time: GpsTime) -> Vector | None:
        return self.position_m(satellite[1], time) if satellite[0] == "gal" else None

    def ano(self) -> list[Prediction]:
        def path(svid: int) -> Callable[[Array], Array]:
            return lambda times: self._positions_m(svid, times)

        blank = dict.fromkeys(GalileoEphemeris.table.fields, 0)
        paths: dict[Ephemeris, Callable[[Array], Array]] = {
            GalileoEphemeris(svid, self._now, blank): path(svid) for svid in self._orbits
        }
        forecast = _Foreknown(self._now, self._now, self._end, {}, (), paths)
        return make_ano(forecast, 1, LeapTable()).messages
