"""The datums of u-blox receivers, and conversion between them and map grids.

>>> import geodesy
>>> result = geodesy.convert("WGS84", "CH95", 47.285, 8.565, 500)
>>> geodesy.format_angle(result.lat_deg, "lat", decimals=5), result.accuracy_m
('47.28635', 1.0)

A source of points, a `Transform`, a writer. `systems` reads the name of each end as a datum and a
form of coordinates (`forms`, `grids`, `utm`, `mgrs`). `shifts` lists the ways between two datums,
from the receiver's `tables` and PROJ's `registry`. `direct` runs one fixed way, and `route` chooses
one for each point. `documents` and `files` read and write the points.

Only the names in `__all__` are public. pyproj and NumPy are imported when first needed.
"""

from geodesy.angles import format_angle, parse_angle
from geodesy.errors import GeodesyError
from geodesy.lookup import get_datum, search_datums
from geodesy.model import Datum, Ellipsoid
from geodesy.receiver import cfg_dat, dtm_offsets
from geodesy.result import Result
from geodesy.transform import Transform, convert

__all__ = [
    "Datum",
    "Ellipsoid",
    "GeodesyError",
    "Result",
    "Transform",
    "cfg_dat",
    "convert",
    "dtm_offsets",
    "format_angle",
    "get_datum",
    "parse_angle",
    "search_datums",
]
