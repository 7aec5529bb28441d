"""The position in a receiver's UBX output."""

from math import atan2, degrees, hypot

from server.ubx.framing import Frame
from server.ubx.layout import Field, Layout

SOL = Layout(
    "NAV-SOL",
    0x0106,
    Field("iTOW", "U4", "ms"),
    Field("fTOW", "I4", "ns"),
    Field("week", "I2", "week"),
    Field("gpsFix", "U1"),
    Field("flags", "X1"),
    Field("ecef", "I4", "cm", count=3),
    Field("pAcc", "U4", "cm"),
    Field("ecefV", "I4", "cm/s", count=3),
    Field("sAcc", "U4", "cm/s"),
    Field("pDOP", "U2", "0.01"),
    Field("res1", "U1"),
    Field("numSV", "U1"),
    Field("res2", "U4"),
)

_MEASURED_FIXES = (2, 3, 4)
_FIX_OK = 1
_AXIS_RATIO_SQUARED = 0.99330562


def fix_in(frame: Frame) -> tuple[float, float] | None:
    """Latitude and longitude in degrees, if this is a NAV-SOL that reports a fix."""
    if not SOL.matches(frame):
        return None
    v = SOL.decode(frame.payload)
    x, y, z = v["ecef"]
    if v["gpsFix"] not in _MEASURED_FIXES or not v["flags"] & _FIX_OK or hypot(x, y, z) < 6e8:
        return None
    # Exact on the ellipsoid, and 3 m off for each kilometre of height.
    return degrees(atan2(z, hypot(x, y) * _AXIS_RATIO_SQUARED)), degrees(atan2(y, x))
