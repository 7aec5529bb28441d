"""The layouts of the NAV class, and the position in a receiver's UBX output."""

from enum import IntEnum, IntFlag
from math import atan2, degrees, hypot

from server.ubx.framing import Frame
from server.ubx.layout import Field, Layout, Repeated, joined, named
from server.ubx.mga import GnssId


class FixType(IntEnum):
    NONE = 0
    DEAD_RECKONING = 1
    FIX_2D = 2
    FIX_3D = 3
    GPS_AND_DEAD_RECKONING = 4
    TIME_ONLY = 5


class FixFlags(IntFlag):
    """`flags` of NAV-STATUS and NAV-SOL."""

    FIX_OK = 1 << 0
    DIFFERENTIAL = 1 << 1
    WEEK_SET = 1 << 2
    TOW_SET = 1 << 3


class TimeValid(IntFlag):
    """`valid` of NAV-TIMEGPS and NAV-TIMEUTC."""

    TOW = 1 << 0
    WEEK = 1 << 1
    UTC = 1 << 2


class SvFlags(IntFlag):
    """`flags` of a channel in NAV-SVINFO."""

    USED = 1 << 0
    DIFFERENTIAL = 1 << 1
    HAS_ORBIT = 1 << 2
    EPHEMERIS = 1 << 3
    UNHEALTHY = 1 << 4
    ALMANAC_PLUS = 1 << 5


class SbasSystem(IntEnum):
    UNKNOWN = -1
    WAAS = 0
    EGNOS = 1
    MSAS = 2
    GPS = 16


MEASURED_FIXES = (FixType.FIX_2D, FixType.FIX_3D, FixType.GPS_AND_DEAD_RECKONING)

_ITOW = Field("iTOW", "U4", "ms")
_FIX = Field("gpsFix", "U1", enum=FixType)
_ECEF = tuple(Field(f"ecef{axis}", "I4", "cm") for axis in "XYZ")
_ECEF_VELOCITY = tuple(Field(f"ecefV{axis}", "I4", "cm/s") for axis in "XYZ")

POSECEF = Layout("NAV-POSECEF", 0x0101, _ITOW, *_ECEF, Field("pAcc", "U4", "cm"), polled=True)

_GEODETIC = (
    Field("lon", "I4", "deg", scale=1e-7),
    Field("lat", "I4", "deg", scale=1e-7),
    Field("height", "I4", "mm"),
    Field("hMSL", "I4", "mm"),
    Field("hAcc", "U4", "mm"),
    Field("vAcc", "U4", "mm"),
)

POSLLH = Layout("NAV-POSLLH", 0x0102, _ITOW, *_GEODETIC, polled=True)

STATUS = Layout(
    "NAV-STATUS",
    0x0103,
    _ITOW,
    _FIX,
    Field("flags", "X1", bits=named("gpsFixOk diffSoln wknSet towSet", FixFlags)),
    Field("diffStat", "X1", bits={"dgpsIStat": 0x03}),
    Field("res", "U1"),
    Field("ttff", "U4", "ms"),
    Field("msss", "U4", "ms"),
    polled=True,
)

DOP = Layout(
    "NAV-DOP",
    0x0104,
    _ITOW,
    Field("gDOP", "U2", scale=0.01),
    Field("pDOP", "U2", scale=0.01),
    Field("tDOP", "U2", scale=0.01),
    Field("vDOP", "U2", scale=0.01),
    Field("hDOP", "U2", scale=0.01),
    Field("nDOP", "U2", scale=0.01),
    Field("eDOP", "U2", scale=0.01),
    polled=True,
)

SOL = Layout(
    "NAV-SOL",
    0x0106,
    _ITOW,
    Field("fTOW", "I4", "ns"),
    Field("week", "I2", "week"),
    _FIX,
    Field("flags", "X1", bits=named("GPSfixOK DiffSoln WKNSET TOWSET", FixFlags)),
    joined("ecef", *_ECEF),
    Field("pAcc", "U4", "cm"),
    joined("ecefV", *_ECEF_VELOCITY),
    Field("sAcc", "U4", "cm/s"),
    Field("pDOP", "U2", scale=0.01),
    Field("res1", "U1"),
    Field("numSV", "U1"),
    Field("res2", "U4"),
    polled=True,
)

VELECEF = Layout(
    "NAV-VELECEF", 0x0111, _ITOW, *_ECEF_VELOCITY, Field("sAcc", "U4", "cm/s"), polled=True
)

VELNED = Layout(
    "NAV-VELNED",
    0x0112,
    _ITOW,
    Field("velN", "I4", "cm/s"),
    Field("velE", "I4", "cm/s"),
    Field("velD", "I4", "cm/s"),
    Field("speed", "U4", "cm/s"),
    Field("gSpeed", "U4", "cm/s"),
    Field("heading", "I4", "deg", scale=1e-5),
    Field("sAcc", "U4", "cm/s"),
    Field("cAcc", "U4", "deg", scale=1e-5),
    polled=True,
)

TIMEGPS = Layout(
    "NAV-TIMEGPS",
    0x0120,
    _ITOW,
    Field("fTOW", "I4", "ns"),
    Field("week", "I2", "week"),
    Field("leapS", "I1", "s"),
    Field("valid", "X1", bits=named("tow week utc", TimeValid)),
    Field("tAcc", "U4", "ns"),
    polled=True,
)

TIMEUTC = Layout(
    "NAV-TIMEUTC",
    0x0121,
    _ITOW,
    Field("tAcc", "U4", "ns"),
    Field("nano", "I4", "ns"),
    Field("year", "U2"),
    Field("month", "U1"),
    Field("day", "U1"),
    Field("hour", "U1"),
    Field("min", "U1"),
    Field("sec", "U1"),
    Field("valid", "X1", bits=named("validTOW validWKN validUTC", TimeValid)),
    polled=True,
)

CLOCK = Layout(
    "NAV-CLOCK",
    0x0122,
    _ITOW,
    Field("clkB", "I4", "ns"),
    Field("clkD", "I4", "ns/s"),
    Field("tAcc", "U4", "ns"),
    Field("fAcc", "U4", "ps/s"),
    polled=True,
)

_SV_BITS = named("svUsed diffCorr orbitAvail orbitEph unhealthy orbitAlm", SvFlags)

SVINFO = Layout(
    "NAV-SVINFO",
    0x0130,
    _ITOW,
    Field("numCh", "U1"),
    # Later chips put a generation number in the low three bits, with 1 for u-blox 5.
    Field("globalFlags", "X1", bits=named("isU5")),
    Field("res2", "U2"),
    repeated=Repeated(
        "channels",
        Field("chn", "U1"),
        Field("svid", "U1"),
        Field("flags", "X1", bits=_SV_BITS),
        Field("quality", "X1", bits={"qualityInd": 0x0F}),
        Field("cno", "U1", "dBHz"),
        Field("elev", "I1", "deg"),
        Field("azim", "I2", "deg"),
        Field("prRes", "I4", "cm"),
        counted_by="numCh",
    ),
    polled=True,
)

SBAS = Layout(
    "NAV-SBAS",
    0x0132,
    _ITOW,
    Field("geo", "U1"),
    Field("mode", "U1"),
    Field("sys", "I1", enum=SbasSystem),
    Field("service", "X1", bits=named("Ranging Corrections Integrity Testmode")),
    Field("cnt", "U1"),
    Field("res", "U1", count=3),
    repeated=Repeated(
        "satellites",
        Field("svid", "U1"),
        Field("flags", "U1"),
        Field("udre", "U1"),
        Field("svSys", "U1"),
        Field("svService", "U1"),
        Field("res0", "U1"),
        Field("prc", "I2", "cm"),
        Field("res1", "I2"),
        Field("ic", "I2", "cm"),
        counted_by="cnt",
    ),
    polled=True,
)

_PVT = (
    _ITOW,
    Field("year", "U2"),
    *(Field(name, "U1") for name in ("month", "day", "hour", "min", "sec")),
    Field("valid", "X1", bits=named("validDate validTime fullyResolved validMag")),
    Field("tAcc", "U4", "ns"),
    Field("nano", "I4", "ns"),
    Field("fixType", "U1", enum=FixType),
    Field(
        "flags",
        "X1",
        bits={"gnssFixOK": 1, "diffSoln": 2, "psmState": 0x1C, "headVehValid": 32, "carrSoln": 192},
    ),
    Field("flags2", "X1", bits={"confirmedAvai": 32, "confirmedDate": 64, "confirmedTime": 128}),
    Field("numSV", "U1"),
    *_GEODETIC,
    *(Field(name, "I4", "mm/s") for name in ("velN", "velE", "velD", "gSpeed")),
    Field("headMot", "I4", "deg", scale=1e-5),
    Field("sAcc", "U4", "mm/s"),
    Field("headAcc", "U4", "deg", scale=1e-5),
    Field("pDOP", "U2", scale=0.01),
    Field("flags3", "X2", bits={"invalidLlh": 0x01, "lastCorrectionAge": 0x1E}),
    Field("reserved0", "U4"),
)

PVT = Layout(
    "NAV-PVT",
    0x0107,
    *_PVT,
    Field("headVeh", "I4", "deg", scale=1e-5),
    Field("magDec", "I2", "deg", scale=0.01),
    Field("magAcc", "U2", "deg", scale=0.01),
    polled=True,
)
# u-blox 7 ends the message before the vehicle's heading.
PVT_SHORT = Layout("NAV-PVT", 0x0107, *_PVT, variant="short")

_SAT_BITS = {
    "qualityInd": 0x07, "svUsed": 0x08, "health": 0x30, "diffCorr": 0x40, "smoothed": 0x80,
    "orbitSource": 0x700, "ephAvail": 0x800, "almAvail": 0x1000, "anoAvail": 0x2000,
    "aopAvail": 0x4000,
}  # fmt: skip

SAT = Layout(
    "NAV-SAT",
    0x0135,
    _ITOW,
    Field("version", "U1"),
    Field("numSvs", "U1"),
    Field("reserved0", "U2"),
    repeated=Repeated(
        "satellites",
        Field("gnssId", "U1", enum=GnssId),
        Field("svId", "U1"),
        Field("cno", "U1", "dBHz"),
        Field("elev", "I1", "deg"),
        Field("azim", "I2", "deg"),
        Field("prRes", "I2", "m", scale=0.1),
        Field("flags", "X4", bits=_SAT_BITS),
        counted_by="numSvs",
    ),
    polled=True,
)

ORB = Layout(
    "NAV-ORB",
    0x0134,
    _ITOW,
    Field("version", "U1"),
    Field("numSv", "U1"),
    Field("reserved0", "U2"),
    repeated=Repeated(
        "satellites",
        Field("gnssId", "U1", enum=GnssId),
        Field("svId", "U1"),
        Field("svFlag", "X1", bits={"health": 0x03, "visibility": 0x0C}),
        Field("eph", "X1", bits={"ephUsability": 0x1F, "ephSource": 0xE0}),
        Field("alm", "X1", bits={"almUsability": 0x1F, "almSource": 0xE0}),
        Field("otherOrb", "X1", bits={"anoAopUsability": 0x1F, "type": 0xE0}),
        counted_by="numSv",
    ),
    polled=True,
)

_AXIS_RATIO_SQUARED = 0.99330562


def fix_in(frame: Frame) -> tuple[float, float] | None:
    """Latitude and longitude in degrees, if this is a NAV-SOL or NAV-PVT with a fix."""
    if frame.key == PVT.key and len(frame.payload) >= PVT_SHORT.size:
        v = PVT_SHORT.decode(frame.payload[: PVT_SHORT.size])
        lat, lon = v["lat"] / 1e7, v["lon"] / 1e7
        measured = v["fixType"] in MEASURED_FIXES and v["flags"] & FixFlags.FIX_OK
        valid = not v["flags3"] & 1 and abs(lat) <= 90 and abs(lon) <= 180
        return (lat, lon) if measured and valid else None
    if not SOL.matches(frame):
        return None
    v = SOL.decode(frame.payload)
    x, y, z = v["ecef"]
    if (
        v["gpsFix"] not in MEASURED_FIXES
        or not v["flags"] & FixFlags.FIX_OK
        or hypot(x, y, z) < 6e8
    ):
        return None
    # Exact on the ellipsoid, and 3 m off for each kilometre of height.
    return degrees(atan2(z, hypot(x, y) * _AXIS_RATIO_SQUARED)), degrees(atan2(y, x))
