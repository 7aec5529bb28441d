"""Which latitudes, longitudes, heights and ECEF coordinates can be real."""

from math import hypot
from typing import Any

from geodesy.angles import check_angle
from geodesy.errors import GeodesyError
from geodesy.model import Ellipsoid
from geodesy.result import ECEF, GEODETIC

# From far below any mine to beyond the geostationary orbit.
MIN_HEIGHT_M = -100_000
MAX_HEIGHT_M = 40_000_000


def is_valid(ecef: Ellipsoid | None, a: Any, b: Any, c: Any) -> Any:
    """For numbers or arrays: X, Y and Z around `ecef`, or else latitude, longitude and height.

    NaN fails every comparison, so it is never valid.
    """
    if ecef:
        square = a * a + b * b + c * c
        low, high = ecef.b_m + MIN_HEIGHT_M, ecef.a_m + MAX_HEIGHT_M
        return (square >= low**2) & (square <= high**2)
    on_globe = (a >= -90) & (a <= 90) & (b >= -180) & (b <= 360)
    return on_globe & (c >= MIN_HEIGHT_M) & (c <= MAX_HEIGHT_M)


def fault(ecef: Ellipsoid | None, a: float, b: float, c: float) -> GeodesyError | None:
    """Why this point cannot be converted, if it cannot."""
    if is_valid(ecef, a, b, c):
        return None
    for field, value in zip(ECEF if ecef else GEODETIC, (a, b, c), strict=True):
        if not abs(value) < 1e300:
            return GeodesyError(f"{field} is not a finite number.", field)
    if ecef:
        distance = f"{hypot(a, b, c) / 1000:.6g} km from the Earth's centre"
        return GeodesyError(f"This point is {distance}. Are x, y and z ECEF, in metres?", "x")
    try:
        check_angle(a, "lat")
        check_angle(b, "lon")
    except GeodesyError as error:
        return error
    limits = f"{MIN_HEIGHT_M:,} to {MAX_HEIGHT_M:,} m"
    return GeodesyError(f"A height of {c:.15g} is outside {limits}. Is it in metres?", "height")
