"""Everything that is valid now, ready to send. Requests read this and never the database."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from server.aiding.aid import Messages, build_messages
from server.aiding.ano import frames_by_day
from server.aiding.catalog import Catalog, SatelliteId
from server.aiding.clockcheck import fault_against_data
from server.aiding.mga import build_messages as build_mga
from server.aiding.reserve import NO_RESERVE, Reserve
from server.aiding.selection import Satellite, select, select_parameters
from server.orbits.gnsstime import DAY_S, GpsTime, LeapTable
from server.orbits.kepler import Horizon, Vector
from server.orbits.mgaframes import LAYOUTS
from server.orbits.records import GNSS_LETTERS, HealthPage, Orbit, Record
from server.ubx.ini import Position

SATELLITES_FOR_A_FIX = 4
# A snapshot fixes each satellite's position. In this time an elevation moves by half a degree.
_LIFE_S = 60


@dataclass(frozen=True, slots=True, eq=False)
class Snapshot:
    """With a `clock_fault` it is empty, since orbits chosen by a wrong clock are wrong too.

    `predicted` are the satellites whose ephemeris is predicted. `ano` is today's MGA-ANO.
    """

    built: datetime
    expires: datetime
    leaps: LeapTable
    clock_fault: str | None = None
    satellites: tuple[Satellite, ...] = ()
    parameters: tuple[Record, ...] = ()
    positions_m: Mapping[SatelliteId, Vector] = field(default_factory=dict)
    aid: Messages = field(default_factory=Messages)
    mga: Messages = field(default_factory=Messages)
    predicted: frozenset[SatelliteId] = frozenset()
    ano: Mapping[SatelliteId, bytes] = field(default_factory=dict)
    reserve: Reserve = NO_RESERVE

    def messages(self, form: str) -> Messages:
        return self.aid if form == "aid" else self.mga

    @property
    def ready(self) -> bool:
        return self.most_of_one_gnss >= SATELLITES_FOR_A_FIX

    @property
    def most_of_one_gnss(self) -> int:
        """Ephemerides of the best served constellation. QZSS alone gives no fix."""
        counts = Counter(gnss for gnss, _ in self.positions_m if gnss != "qzss")
        return max(counts.values(), default=0)

    def covers(self, utc: datetime) -> bool:
        return self.built <= utc < self.expires

    def highest_first(
        self, position: Position | None, lowest_deg: float = -90
    ) -> list[SatelliteId]:
        """The satellites of any constellation that have an ephemeris. All, with no position."""
        if position is None:
            return list(self.positions_m)
        sky = zip(self.positions_m.values(), self.positions_m, strict=True)
        return Horizon(position.lat_deg, position.lon_deg).highest_first(sky, lowest_deg)


def build_snapshot(
    catalog: Catalog,
    utc: datetime,
    *,
    clock_trusted: bool,
    clock_fault: str | None = None,
    reserve: Reserve = NO_RESERVE,
) -> Snapshot:
    """`clock_fault` is one that the caller has found by other means."""
    now = catalog.leaps.to_gps(utc)
    if not clock_trusted and (fault := clock_fault or fault_against_data(catalog, utc, now)):
        return Snapshot(utc, utc + timedelta(seconds=_LIFE_S), catalog.leaps, fault)
    satellites = tuple(select(catalog, satellite, now, reserve) for satellite in catalog.satellites)
    today_s = DAY_S - utc.timestamp() % DAY_S
    life_s = min([_LIFE_S, today_s, *(satellite.until - now for satellite in satellites)])
    parameters = tuple(_parameters(catalog, satellites, now))
    return Snapshot(
        built=utc,
        expires=utc + timedelta(seconds=life_s),
        leaps=catalog.leaps,
        satellites=satellites,
        parameters=parameters,
        positions_m={s.id: s.ephemeris.position_m(now) for s in satellites if s.ephemeris},
        aid=build_messages(satellites, parameters, catalog.leaps, utc),
        mga=build_mga(satellites, parameters, catalog.leaps, utc),
        predicted=frozenset(s.id for s in satellites if s.ephemeris and s.ephemeris.predicted),
        ano=frames_by_day(catalog, reserve, GNSS_LETTERS, utc, 1).get(0, {}),
        reserve=reserve,
    )


def _parameters(
    catalog: Catalog, satellites: tuple[Satellite, ...], now: GpsTime
) -> Iterator[Record]:
    for kind in LAYOUTS:
        if issubclass(kind, Orbit) or not (record := select_parameters(catalog, kind, now)):
            continue
        # A health page is out of date as soon as one satellite says otherwise of itself.
        if not isinstance(record, HealthPage) or all(
            record.calls_healthy(s.id[1]) in (None, s.healthy)
            for s in satellites
            if s.id[0] == record.gnss and s.healthy is not None
        ):
            yield record
