"""MGRS: a UTM or UPS zone, the letters of a 100 km square, and digits within that square.

PyGeodesy names the squares, and PROJ gives the digits.
"""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pygeodesy

from geodesy import tables
from geodesy.errors import GeodesyError, quoted
from geodesy.forms import Arrays, Doubts, Form
from geodesy.result import Caveat
from geodesy.utm import BANDS, POLE, Utm, zones_at

_SQUARE_M = 100_000
_ROWS_M = 2_000_000
_REFERENCE = re.compile(r"(\d{0,2})([A-HJ-NP-Z]{3})((?:\d\d){0,8})", re.ASCII)
_POLAR_BANDS = "ABYZ"
_COARSE = Caveat(
    "coarse_reference", "An MGRS reference names a square of 100 m or more. Its centre was used."
)
_UTM = Utm(tables.ellipsoids()[0])


class Mgrs(Form):
    """A reference names a square. Writing cuts to the metre, and reading gives the centre."""

    axes: tuple[str, ...] = ("mgrs", "height")
    name, unit = "MGRS", "metre"

    def to_degrees(self, *given: Any) -> Arrays:
        references, height = given
        centres = np.zeros((3, len(references)))
        for index, text in enumerate(references.tolist()):
            with suppress(ValueError):
                centres[:, index] = _centre(text)
        return *_UTM.unproject(centres[0].astype(int), *centres[1:]), height

    def from_degrees(self, lat: Any, lon: Any, height: Any) -> Arrays:
        # A point that failed earlier is reported by the caller, and only needs a place here.
        lat, lon = (np.where(np.abs(lat + lon) < 1000, angle, 0) for angle in (lat, lon))
        zones = zones_at(lat, lon)
        # A point on a meridian or a pole may come out of PROJ a nanometre short of its square.
        metres = np.floor(_UTM.project(zones, lat, lon) + 1e-8).astype(int)
        metres[1] = np.minimum(metres[1], 9_999_999)
        (column, row), (east, north) = np.divmod(metres, _SQUARE_M)
        bands = np.clip(lat // 8 + 10, 0, len(BANDS) - 1).astype(int)
        squares = map(_square_name, *(a.tolist() for a in (zones, bands, column, row)))
        digits = (east * _SQUARE_M + north).tolist()
        return np.array([f"{s}{d:010}" for s, d in zip(squares, digits, strict=True)], str), height

    def fault(self, *point: Any) -> GeodesyError | None:
        message = f"{quoted(point[0])} is not an MGRS reference, such as 32TMT6710536927."
        return GeodesyError(message, "mgrs")

    def doubts_of_input(self, *given: Any) -> Doubts:
        digits = (sum(map(str.isdigit, text.strip()[2:])) for text in given[0].tolist())
        yield _COARSE, np.fromiter(digits, int, len(given[0])) < 8


@lru_cache(maxsize=2**16)
def _square_name(zone: int, band: int, column: int, row: int) -> str:
    side, corner = "N" if zone > 0 else "S", (column * _SQUARE_M, row * _SQUARE_M)
    if abs(zone) == POLE:
        letter = _POLAR_BANDS[2 * (zone > 0) + (column >= 20)]
        return f"{letter}{pygeodesy.toMgrs(pygeodesy.Ups(0, side, *corner, band=letter)).EN}"
    square = pygeodesy.toMgrs(pygeodesy.Utm(abs(zone), side, *corner, band=BANDS[band]))
    return f"{abs(zone):02}{BANDS[band]}{square.EN}"


def _centre(text: str) -> tuple[int, float, float]:
    found = _REFERENCE.fullmatch("".join(text.upper().split()))
    apart = re.search(r"(\d+)\s+(\d+)\s*$", text[-40:])
    if not found or (apart and len(apart[1]) != len(apart[2])):
        raise ValueError
    zone, west, south = _square_corner(int(found[1] or 0), found[2])
    half = len(found[3]) // 2
    east, north = (
        (int(digits or 0) + 0.5) * 10.0 ** (5 - half)
        for digits in (found[3][:half], found[3][half:])
    )
    return zone, west + east, south + north


@lru_cache(maxsize=2**16)
def _square_corner(number: int, letters: str) -> tuple[int, float, float]:
    """The library's errors are ValueErrors."""
    band = letters[0]
    if number > 60 or (band in _POLAR_BANDS) != (number == 0):
        raise ValueError
    corner = pygeodesy.Mgrs(number, letters[1:], 0, 0, band=band).toUtmUps()
    zone = (number or POLE) * (1 if band >= "N" else -1)
    west, south = float(corner.easting), float(corner.northing)
    if number:
        # Row letters repeat every 2,000 km. A slip in one puts the square outside its band.
        bottom = BANDS.index(band) * 8 - 80
        middle_m = (bottom + 4) * 111_000 % 10_000_000
        # The library takes the wrong repeat for some squares on the edge of a band.
        south += _ROWS_M * round((middle_m - south) / _ROWS_M)
        eastings, northings = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * float(_SQUARE_M)
        lats = _UTM.unproject(np.full(4, zone), west + eastings, south + northings)[0]
        # The outermost bands overlap the poles' zones, and X is 12 degrees high.
        low, high = bottom - (band == "C"), bottom + (13 if band == "X" else 8)
        if not (lats.max() >= low and lats.min() <= high):
            raise ValueError
    return zone, west, south
