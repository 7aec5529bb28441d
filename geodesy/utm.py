"""UTM with the zone of each point, and UPS at the poles. NGA.SIG.0012 defines them.

A zone is a number here, negative in the south. 61 stands for a pole.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from geodesy.errors import GeodesyError, quoted
from geodesy.forms import Arrays, Doubts, Form
from geodesy.grids import Grid
from geodesy.model import Area, Ellipsoid
from geodesy.pipeline import figure
from geodesy.result import GRID, Caveat

POLE = 61
BANDS = "CDEFGHJKLMNPQRSTUVWX"
_ZONE = re.compile(rf"(?:0?([1-9]|[1-5]\d|60) *)?(NORTH|SOUTH|[{BANDS}])")
_BAND_S_NORTHINGS = 3_540_000, 4_435_000
_BAND_S = Caveat(
    "zone_assumed",
    "The S of a zone was read as south. If it is the band from 32 to 40 degrees north, write N.",
)
_OTHER_BAND = Caveat(
    "zone_assumed", "A northing is outside the latitude band of its zone. Check the zone's letter."
)


def parse_zone(text: str) -> int:
    """N and S are hemispheres. Any other letter is a latitude band, as in 32T."""
    found = _ZONE.fullmatch(text.strip().upper())
    if not found or (not found[1] and found[2][0] not in "NS"):
        message = f"{quoted(text)} is not a UTM zone. Give 1 to 60 and N or S, such as 32N."
        raise GeodesyError(message, "zone")
    return int(found[1] or POLE) * (-1 if found[2][0] == "S" or found[2][0] < "N" else 1)


def _zone_name(zone: int) -> str:
    return f"{abs(zone) % POLE or ''}{'N' if zone > 0 else 'S'}"


def zones_at(lat: Any, lon: Any) -> Any:
    east = np.floor(lon)
    zone = (east + 180) // 6 % 60 + 1
    norway = (lat >= 56) & (lat < 64) & (east >= 3) & (east < 6)
    svalbard = (lat >= 72) & (east >= 0) & (east < 42)
    zone = np.where(svalbard, 2 * ((east + 183) // 12) + 1, np.where(norway, 32, zone))
    zone = np.where((lat >= 84) | (lat < -80), POLE, zone)
    return np.nan_to_num(np.where(lat < 0, -zone, zone)).astype(int)


def _is_in_band_s(northing: Any) -> Any:
    return (northing > _BAND_S_NORTHINGS[0]) & (northing < _BAND_S_NORTHINGS[1])


class _Zone(Grid):
    def doubts_of_input(self, *given: Any) -> Doubts:
        yield from super().doubts_of_input(*given)
        if self.zone and self.zone < 0:
            yield _BAND_S, _is_in_band_s(given[1])


def zone_grid(ellipsoid: Ellipsoid, zone: int) -> Grid:
    if abs(zone) == POLE:
        terms, area = "ups", Area(-180, 83.5, 180, 90) if zone > 0 else Area(-180, -90, 180, -79.5)
    else:
        terms, west = f"utm +zone={abs(zone)}", abs(zone) * 6 - 186
        # Norway's and Svalbard's zones reach three degrees further, and so may a survey.
        sides = ((edge + 180) % 360 - 180 for edge in (west - 3, west + 9))
        area = Area(next(sides), -1 if zone > 0 else -80.5, next(sides), 84.5 if zone > 0 else 1)
    pipeline = f"+proj={terms}{' +south' * (zone < 0)} {figure(ellipsoid)}"
    grid = _Zone(f"UTM:{_zone_name(zone)}", pipeline, area)
    grid.zone = zone
    return grid


class Utm(Form):
    axes: tuple[str, ...] = ("zone", *GRID)
    name, unit = "UTM", "metre"

    def __init__(self, ellipsoid: Ellipsoid) -> None:
        self._ellipsoid = ellipsoid

    def _each(self, zones: Any) -> Iterator[tuple[Grid, Any]]:
        for zone in np.flatnonzero(np.bincount(zones + POLE)).tolist():
            if zone != POLE:
                yield zone_grid(self._ellipsoid, zone - POLE), zones == zone - POLE

    def project(self, zones: Any, lat: Any, lon: Any) -> Any:
        metres = np.full((2, len(zones)), np.nan)
        for grid, within in self._each(zones):
            metres[:, within] = grid.from_degrees(lat[within], lon[within], None)[:2]
        return metres

    def unproject(self, zones: Any, easting: Any, northing: Any) -> Any:
        degrees = np.full((2, len(zones)), np.nan)
        for grid, within in self._each(zones):
            degrees[:, within] = grid.to_degrees(easting[within], northing[within], None)[:2]
        return degrees

    def to_degrees(self, *given: Any) -> Arrays:
        names, easting, northing, height = given
        return *self.unproject(_zones(names), easting, northing), height

    def from_degrees(self, lat: Any, lon: Any, height: Any) -> Arrays:
        zones = zones_at(lat, lon)
        return _NAMES[zones + POLE], *self.project(zones, lat, lon), height

    def fault(self, *point: Any) -> GeodesyError | None:
        try:
            return zone_grid(self._ellipsoid, parse_zone(point[0])).fault(*point[1:])
        except GeodesyError as error:
            return error

    def doubts_of_input(self, *given: Any) -> Doubts:
        names, easting, northing, _ = given
        zones = _zones(names)
        could_be = (zones < 0) & _is_in_band_s(northing)
        yield _BAND_S, could_be & np.char.endswith(np.char.upper(names), "S")
        off = (np.abs(zones) != POLE) & (np.abs(easting - 500_000) > 500_000)
        message = "An easting is far outside its zone. Are easting and northing swapped?"
        yield Caveat("outside_area", message, self.name), off
        middles = np.fromiter(map(_middle_of_band_deg, names.tolist()), float, len(names))
        # Roughly the latitude. Bands are 8 degrees high, but the last is 12.
        lat = (northing - 10_000_000 * (zones < 0)) / 111_000
        yield _OTHER_BAND, (lat < middles - 4.5) | (lat > middles + np.where(middles > 75, 9, 5))


_NAMES = np.array([_zone_name(zone) for zone in range(-POLE, POLE + 1)])


def _zones(names: Any) -> Any:
    return np.fromiter(map(_zone_or_zero, names.tolist()), int, len(names))


@lru_cache(maxsize=4096)
def _zone_or_zero(name: str) -> int:
    try:
        return parse_zone(name)
    except GeodesyError:
        return 0


@lru_cache(maxsize=4096)
def _middle_of_band_deg(name: str) -> float:
    """NaN where the letter is a hemisphere."""
    found = _ZONE.fullmatch(name.strip().upper())
    is_band = found and found[2][0] not in "NS"
    return BANDS.index(found[2]) * 8 - 76 if found and is_band else np.nan
