"""What the server lacks, and so may ask receivers for."""

from collections.abc import Mapping
from dataclasses import dataclass

from server.aiding.catalog import Catalog, SatelliteId
from server.aiding.snapshot import Snapshot
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.gps import GpsIonosphere, GpsUtc
from server.orbits.kepler import Vector
from server.orbits.records import FRESH_S, LAST_SVID, Almanac, Ephemeris

# The next ephemeris has been on the air for half an hour when the last has this long to run.
_LEFT_S = 90 * 60
# With this many satellites in hand, a number that has not been heard of lately is not in use.
_NEARLY_ALL = {"gps": 28, "gal": 22}
# With this many almanacs, a constellation's are no longer asked for.
_ALMANACS = {"gps": 31, "glo": 20}
_OLD_S = 2 * DAY_S


@dataclass(frozen=True, slots=True)
class Lacks:
    """`ephemerides` gives each satellite's position, if known. `almanacs` has constellations."""

    ephemerides: Mapping[SatelliteId, Vector | None]
    almanacs: frozenset[str]
    parameters: bool


def lacks_of(catalog: Catalog, snapshot: Snapshot, now: GpsTime) -> Lacks:
    """A prediction does not count as having an ephemeris."""
    known = {satellite.id: satellite for satellite in snapshot.satellites}
    fresh = {
        s.id
        for s in snapshot.satellites
        if s.ephemeris and not s.ephemeris.predicted and s.ephemeris.valid_until > now + _LEFT_S
    }
    ephemerides: dict[SatelliteId, Vector | None] = {}
    for gnss in "gps", "gal":
        whole = sum(key[0] == gnss for key in fresh) >= _NEARLY_ALL[gnss]
        for key in ((gnss, svid) for svid in range(1, LAST_SVID[gnss] + 1)):
            one = known.get(key)
            in_use = one and one.healthy and catalog.between(Ephemeris, key, now - DAY_S, now)
            if key not in fresh and (in_use or not whole):
                orbit = one and (one.ephemeris or one.almanac)
                ephemerides[key] = orbit.position_m(now) if orbit else None

    def almanacs_of(gnss: str) -> int:
        own = (key for key in known if key[0] == gnss)
        return sum(bool(catalog.sound(Almanac, key, now - _OLD_S, now + FRESH_S)) for key in own)

    # With ephemerides of nearly all of GPS, its almanacs are derived from those.
    derived = {"gps"} if sum(key[0] == "gps" for key in fresh) >= _NEARLY_ALL["gps"] else set()
    almanacs = frozenset(g for g in _ALMANACS.keys() - derived if almanacs_of(g) < _ALMANACS[g])
    recent = {type(record) for record in snapshot.parameters if record.epoch > now - _OLD_S}
    return Lacks(ephemerides, almanacs, not recent >= {GpsUtc, GpsIonosphere})
