"""Which of a satellite's records to serve at a given time."""

from dataclasses import dataclass
from functools import lru_cache
from math import dist, inf

from server.aiding.catalog import Catalog, R, SatelliteId
from server.aiding.reserve import NO_RESERVE, Reserve
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.records import FRESH_S, Almanac, Ephemeris, satellite_name

# Galileo sends the most records, and this is ten hours of them. Older ones are all superseded.
_RECORDS_CONSIDERED = 64
_LONGEST_HALF_FIT_S = 4 * HOUR_S
# A good almanac is a few kilometres off. One that is further off than this is for the satellite
# that had the PRN before, or its week was misread.
_ALMANAC_TOLERANCE_M = 50_000


@dataclass(frozen=True, slots=True)
class Satellite:
    """`healthy` is None if no recent record tells. `reason` says why there is no ephemeris.

    `predicted_until` is for how long its prediction could be served if no more records came.
    """

    id: SatelliteId
    healthy: bool | None
    ephemeris: Ephemeris | None
    reason: str | None
    almanac: Almanac | None
    almanac_derived: bool
    # When the ephemeris must be chosen again.
    until: float
    predicted_until: float | None = None
    only_harvested: bool = False

    @property
    def name(self) -> str:
        return satellite_name(*self.id)


def select(
    catalog: Catalog, satellite: SatelliteId, now: GpsTime, reserve: Reserve = NO_RESERVE
) -> Satellite:
    # Only GPS is valid for hours ahead of its epoch.
    end = now + (_LONGEST_HALF_FIT_S if satellite[0] == "gps" else HOUR_S + 60)
    records = catalog.between(Ephemeris, satellite, now - FRESH_S, end, _RECORDS_CONSIDERED)
    # Even a suspect record is believed when it says "unhealthy".
    warnings = [r for r in records if not r.healthy and min(r.issued, r.valid_from) <= now]
    usable = [r for r in records if r.healthy and r not in catalog.withheld]
    for warning in warnings[-3:]:
        usable = [r for r in usable if _supersedes(r, warning)]
    unhealthy = bool(warnings) and not any(r.issued <= now for r in usable)
    if unhealthy:
        usable = []
    recent = now - _LONGEST_HALF_FIT_S
    valid = [r for r in usable if r.epoch > recent and r.valid_from <= now < r.valid_until]
    ephemeris = max(valid, key=lambda r: (r.valid_until, r.issued), default=None)

    broadcast = _nearest(catalog.sound(Almanac, satellite, now - FRESH_S, now + FRESH_S), now)
    witness = ephemeris or _nearest(usable, now)
    word = warnings[-1] if unhealthy else witness
    healthy = None
    if broadcast and not broadcast.healthy and not ephemeris:
        healthy = bool(word and word.healthy and word.epoch > broadcast.epoch)
    elif word and now - word.epoch < DAY_S:
        healthy = word.healthy
    elif broadcast:
        healthy = broadcast.healthy

    almanac = None
    if healthy and broadcast and broadcast.healthy and _bears_out(witness, broadcast):
        almanac = broadcast
    elif healthy is not False and witness:
        almanac = witness.as_almanac(now)
        if almanac and not _bears_out(witness, almanac):
            almanac = None

    coming = (r for r in records[-24:] if r.epoch > now - HOUR_S or not r.healthy)
    edges: list[float] = [t for r in coming for t in (r.issued, r.valid_from) if t > now]

    # Only now, so that neither the health nor an almanac rests on a prediction.
    track, predicted_until = reserve.outlook.tracks.get(satellite), None
    if track and reserve.max_age_s and not unhealthy and healthy is not False:
        last_real = max([track.last_real, *(r.issued for r in usable if r.issued <= now)])
        predicted_until = min(last_real + reserve.max_age_s, track.valid_until)
        if not ephemeris and now < predicted_until:
            ephemeris = track.ephemeris_at(now)
            edges += track.next_change(now), predicted_until
    return Satellite(
        satellite,
        healthy,
        ephemeris,
        None if ephemeris else _why_none(catalog, records, unhealthy, now),
        almanac,
        almanac_derived=almanac is not None and almanac is not broadcast,
        until=min([*edges, ephemeris.valid_until if ephemeris else inf]),
        predicted_until=predicted_until,
        only_harvested=satellite in catalog.only_harvested,
    )


def select_parameters(catalog: Catalog, kind: type[R], now: GpsTime) -> R | None:
    """The latest that any feed has supplied."""
    records = catalog.sound(kind, (kind.gnss, 0), now - kind.fresh_s, now + DAY_S)
    past = [record for record in records if record.epoch <= now]
    return past[-1] if past else _nearest(records, now)


def _supersedes(record: Ephemeris, warning: Ephemeris) -> bool:
    """Whether a healthy record is newer than an unhealthy one, the `warning`.

    A new GPS upload can have a slightly earlier toe than the record that it replaces. So if the
    two epochs are close, the time of transmission decides.
    """
    if abs(record.epoch - warning.epoch) > (HOUR_S if record.gnss == "gps" else 0):
        return record.epoch > warning.epoch
    return record.sent is not None and warning.sent is not None and record.sent > warning.sent


def _nearest(records: list[R], now: GpsTime) -> R | None:
    return min(reversed(records), key=lambda record: abs(record.epoch - now), default=None)


@lru_cache(maxsize=1024)
def _bears_out(ephemeris: Ephemeris | None, almanac: Almanac) -> bool:
    """Whether both put the satellite in the same place, and on the same GLONASS channel."""
    if ephemeris is None:
        return True
    if ephemeris.raw.get("channel") != almanac.raw.get("channel"):
        return False
    time = ephemeris.epoch
    return dist(ephemeris.position_m(time), almanac.position_m(time)) < _ALMANAC_TOLERANCE_M


def _why_none(catalog: Catalog, records: list[Ephemeris], unhealthy: bool, now: GpsTime) -> str:
    if unhealthy:
        return "unhealthy"
    for record in reversed(records):
        if record in catalog.withheld and record.valid_from <= now < record.valid_until:
            return f"withheld: {catalog.withheld[record]}"
    return "expired" if any(record.valid_until <= now for record in records) else "no ephemeris"
