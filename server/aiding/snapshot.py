"""Everything that is valid now, ready to send. Requests read this and never the database."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from server.aiding.aid import Messages, build_messages
from server.aiding.catalog import Catalog, SatelliteId
from server.aiding.clockcheck import fault_against_data
from server.aiding.selection import Satellite, select, select_parameters
from server.orbits.gnsstime import LeapTable
from server.orbits.gps import GpsIonosphere, GpsUtc
from server.orbits.kepler import Horizon, Vector
from server.ubx.ini import Position

SATELLITES_FOR_A_FIX = 4
# Elevations are those of the moment of building, and move by half a degree in this time.
_LIFE_S = 60


@dataclass(frozen=True, slots=True)
class Snapshot:
    """With a `clock_fault` it is empty, since orbits chosen by a wrong clock are wrong too."""

    built: datetime
    expires: datetime
    leaps: LeapTable
    clock_fault: str | None = None
    satellites: tuple[Satellite, ...] = ()
    utc: GpsUtc | None = None
    ionosphere: GpsIonosphere | None = None
    positions_m: Mapping[SatelliteId, Vector] = field(default_factory=dict)
    aid: Messages = field(default_factory=Messages)

    @property
    def ready(self) -> bool:
        return len(self.positions_m) >= SATELLITES_FOR_A_FIX

    def covers(self, utc: datetime) -> bool:
        return self.built <= utc < self.expires

    def highest_first(
        self, position: Position | None, lowest_deg: float = -90
    ) -> list[SatelliteId]:
        """The satellites that have an ephemeris. All, in their own order, with no position."""
        if position is None:
            return list(self.positions_m)
        elevation_deg = Horizon(position.lat_deg, position.lon_deg).elevation_deg
        sky = [(elevation_deg(where), satellite) for satellite, where in self.positions_m.items()]
        return [satellite for deg, satellite in sorted(sky, reverse=True) if deg >= lowest_deg]


def build_snapshot(
    catalog: Catalog, utc: datetime, *, clock_trusted: bool, clock_fault: str | None = None
) -> Snapshot:
    """`clock_fault` is one that the caller has found by other means."""
    now = catalog.leaps.to_gps(utc)
    if not clock_trusted and (fault := clock_fault or fault_against_data(catalog, utc, now)):
        return Snapshot(utc, utc + timedelta(seconds=_LIFE_S), catalog.leaps, fault)
    satellites = tuple(select(catalog, satellite, now) for satellite in catalog.satellites)
    life_s = min([_LIFE_S, *(satellite.until - now for satellite in satellites)])
    offset = select_parameters(catalog, GpsUtc, now)
    ionosphere = select_parameters(catalog, GpsIonosphere, now)
    return Snapshot(
        built=utc,
        expires=utc + timedelta(seconds=life_s),
        leaps=catalog.leaps,
        satellites=satellites,
        utc=offset,
        ionosphere=ionosphere,
        positions_m={s.id: s.ephemeris.position_m(now) for s in satellites if s.ephemeris},
        aid=build_messages(satellites, offset, ionosphere, catalog.leaps, utc),
    )
