"""Map grids. Easting always comes before northing, whatever order the registry has."""

import re
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError
from pyproj.transformer import TransformerGroup

from geodesy import registry
from geodesy.errors import GeodesyError
from geodesy.forms import Arrays, Doubts, Form, run
from geodesy.model import Area
from geodesy.result import GEODETIC, GRID, Caveat

_LIKE_DEGREES = Caveat(
    "looks_like_degrees",
    "The easting and northing are both under 1000. Are they degrees, or kilometres?",
)
# An inverse projection is given numbers that are on no map, and answers. The way back shows that.
_ROUND_TRIP_M = 10


class Grid(Form):
    """`pipeline` takes longitude and latitude in degrees, or latitude first if `lat_first`."""

    axes: tuple[str, ...] = GRID
    unit = "metre"

    def __init__(
        self, name: str, pipeline: str, area: Area, lat_first: bool = False, swapped: bool = False
    ) -> None:
        self.name, self._pipeline, self._area = name, pipeline, area
        self._in, self._out = (-1 if lat_first else 1), (-1 if swapped else 1)

    def to_degrees(self, *given: Any) -> Arrays:
        first, second, height = given
        lon, lat = run(self._pipeline, *(first, second)[:: self._out], inverse=True)[:: self._in]
        if (far := np.flatnonzero(~self._area.contains(lat, lon))).size:
            back = self.from_degrees(lat[far], lon[far], height)
            missed_m = np.hypot(back[0] - first[far], back[1] - second[far]) * self.unit_m
            lat[far[~(missed_m < _ROUND_TRIP_M)]] = np.nan
        # On the antimeridian, PROJ's longitude may be a hair beyond it.
        return lat, lon.clip(-180, 180), height

    def from_degrees(self, lat: Any, lon: Any, height: Any) -> Arrays:
        return *run(self._pipeline, *(lon, lat)[:: self._in])[:: self._out], height

    def fault(self, *point: Any) -> GeodesyError | None:
        order = f"{self.axes[0]} first, and the unit is the {self.unit}"
        message = f"{point[0]:.15g}, {point[1]:.15g} is not a place in {self.name}. Give {order}."
        return GeodesyError(message, self.axes[0])

    def doubts_of_input(self, *given: Any) -> Doubts:
        if self.axes == GRID:
            yield _LIKE_DEGREES, (np.abs(given[0]) < 1000) & (np.abs(given[1]) < 1000)

    def doubts_of_place(self, lat: Any, lon: Any) -> Doubts:
        message = f"Outside the area of use of {self.name} ({self._area})."
        yield (
            Caveat("outside_area", message, self.code or self.name),
            ~self._area.contains(lat, lon),
        )


def grid_of(crs: CRS, degrees: CRS, code: str | None) -> Grid:
    """Also for the few systems whose angles are grads, or do not count from Greenwich."""
    name = f"{code}, {crs.name}" if code else "the custom grid"
    try:
        with registry.offline():
            pipeline = TransformerGroup(degrees, crs.to_2d()).transformers[0].definition
        registry.transformer(pipeline)
    except (ProjError, IndexError):
        raise GeodesyError(f"PROJ cannot compute {name}.") from None
    first, second = crs.axis_info[:2]
    if first.name.lower().startswith(("easting", "westing", "northing", "southing")):
        # Near a pole, both axes point north or south, and only their names tell them apart.
        swapped = first.name.lower().startswith(("north", "south"))
    else:
        swapped = (first.direction in ("north", "south")) != crs.is_geographic
    lat_first = degrees.axis_info[0].direction == "north"
    grid = Grid(name, pipeline, registry.area_of(crs), lat_first, swapped)
    grid.code, grid.unit, grid.unit_m = code, first.unit_name, first.unit_conversion_factor
    if crs.is_geographic:
        meridian = crs.prime_meridian.name if crs.prime_meridian else "Greenwich"
        grid.axes, grid.unit = GEODETIC, f"{first.unit_name}, with longitude from {meridian}"
    elif zone := re.fullmatch(r"(\d+)([NS])", crs.utm_zone or ""):
        grid.zone = int(zone[1]) * (-1 if zone[2] == "S" else 1)
    east, north = (axis.name.lower() for axis in (first, second)[:: -1 if swapped else 1])
    if east == "westing" or north == "southing":
        message = f"In {name}, easting stands for the grid's {east}, and northing for its {north}."
        grid.warnings = (Caveat("axes_reversed", message, code),)
    return grid
