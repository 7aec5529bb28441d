"""The datums of u-blox receivers, and conversion between them.

>>> import geodesy
>>> result = geodesy.convert("WGS84", "CH95", 47.285, 8.565, 500)
>>> geodesy.format_angle(result.lat_deg, "lat", decimals=5), result.accuracy_m
('47.28635', 1.0)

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
