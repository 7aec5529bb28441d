"""The layouts of the MGA class, which aids u-blox M8 and later.

Orbit fields are the broadcast integers. Their scales are with the records, in `server.orbits`.
"""

from enum import IntEnum

from server.ubx.layout import Field, Layout, Repeated

GNSS_IDS = {"gps": 0, "gal": 2, "bds": 3, "qzss": 5, "glo": 6}


class GnssId(IntEnum):
    GPS = 0
    SBAS = 1
    GALILEO = 2
    BEIDOU = 3
    IMES = 4
    QZSS = 5
    GLONASS = 6
    NAVIC = 7


class AckInfo(IntEnum):
    ACCEPTED = 0
    NO_TIME = 1
    UNSUPPORTED_VERSION = 2
    WRONG_SIZE = 3
    NOT_STORED = 4
    NOT_READY = 5
    UNKNOWN_TYPE = 6


_INI_UNITS: dict[str, tuple[str, float]] = {
    **dict.fromkeys(("lat", "lon"), ("deg", 1e-7)),
    **dict.fromkeys(("ecefX", "ecefY", "ecefZ", "alt", "posAcc"), ("cm", 1)),
    **dict.fromkeys(("leapSecs", "tow", "tAccS"), ("s", 1)),
    **dict.fromkeys(("ns", "tAccNs"), ("ns", 1)),
}


def _layout(name: str, message_id: int, kind: int, fields: str) -> Layout:
    """`fields` is "name:type" or "name:type:count" for each field after type and version."""
    specs = ([*field.split(":"), "1"] for field in fields.split())
    units = _INI_UNITS if name.startswith("INI") else {}
    return Layout(
        f"MGA-{name}",
        0x1300 | message_id,
        Field("type", "U1", only=(kind,)),
        Field("version", "U1", only=(0,)),
        *(
            Field(field, type_, unit, int(count), scale=scale)
            for field, type_, count, *_ in specs
            for unit, scale in [units.get(field, ("", 1))]
        ),
    )


# `type` is 1 if the message was used. `msgId` and its first four bytes say which one it was.
ACK = Layout(
    "MGA-ACK-DATA0",
    0x1360,
    Field("type", "U1", only=(1, 0)),
    Field("version", "U1"),
    Field("infoCode", "U1", enum=AckInfo),
    Field("msgId", "U1"),
    Field("msgPayloadStart", "U1", count=4),
)

# An entry of the receiver's own database, in a format that u-blox does not document.
DBD = Layout(
    "MGA-DBD",
    0x1380,
    Field("reserved0", "U1", count=12),
    repeated=Repeated("data", Field("data", "U1")),
    polled=True,
)

INI_POS_XYZ = _layout("INI-POS-XYZ", 0x40, 0, "reserved0:U2 ecefX:I4 ecefY:I4 ecefZ:I4 posAcc:U4")
INI_POS_LLH = _layout("INI-POS-LLH", 0x40, 0x01, "reserved0:U2 lat:I4 lon:I4 alt:I4 posAcc:U4")
INI_TIME_UTC = _layout(
    "INI-TIME-UTC",
    0x40,
    0x10,
    """ref:X1 leapSecs:I1 year:U2 month:U1 day:U1 hour:U1 minute:U1 second:U1 reserved0:U1 ns:U4
    tAccS:U2 reserved1:U2 tAccNs:U4""",
)
INI_TIME_GNSS = _layout(
    "INI-TIME-GNSS",
    0x40,
    0x11,
    "ref:X1 gnssId:U1 reserved0:U2 week:U2 tow:U4 ns:U4 tAccS:U2 reserved1:U2 tAccNs:U4",
)

ANO = _layout(
    "ANO", 0x20, 0, "svId:U1 gnssId:U1 year:U1 month:U1 day:U1 reserved0:U1 data:U4:16 reserved1:U4"
)

_LNAV_EPH = """svId:U1 reserved0:U1 fitInterval:U1 uraIndex:U1 svHealth:U1 tgd:I1 iodc:U2 toc:U2
    reserved1:U1 af2:I1 af1:I2 af0:I4 crs:I2 deltaN:I2 m0:I4 cuc:I2 cus:I2 e:U4 sqrtA:U4 toe:U2
    cic:I2 omega0:I4 cis:I2 crc:I2 i0:I4 omega:I4 omegaDot:I4 idot:I2 reserved2:U2"""
_LNAV_ALM = """svId:U1 svHealth:U1 e:U2 almWNa:U1 toa:U1 deltaI:I2 omegaDot:I2 sqrtA:U4 omega0:I4
    omega:I4 m0:I4 af0:I2 af1:I2 reserved0:U4"""

GPS_EPH = _layout("GPS-EPH", 0, 1, _LNAV_EPH)
GPS_ALM = _layout("GPS-ALM", 0, 2, _LNAV_ALM)
GPS_HEALTH = _layout("GPS-HEALTH", 0, 4, "reserved0:U2 healthCode:U1:32 reserved1:U4")
GPS_UTC = _layout(
    "GPS-UTC",
    0,
    5,
    """reserved0:U2 utcA0:I4 utcA1:I4 utcDtLS:I1 utcTot:U1 utcWNt:U1 utcWNlsf:U1 utcDn:U1
    utcDtLSF:I1 reserved1:U2""",
)
GPS_IONO = _layout(
    "GPS-IONO",
    0,
    6,
    """reserved0:U2 ionoAlpha0:I1 ionoAlpha1:I1 ionoAlpha2:I1 ionoAlpha3:I1 ionoBeta0:I1
    ionoBeta1:I1 ionoBeta2:I1 ionoBeta3:I1 reserved1:U4""",
)

QZSS_EPH = _layout("QZSS-EPH", 5, 1, _LNAV_EPH)
QZSS_ALM = _layout("QZSS-ALM", 5, 2, _LNAV_ALM)
QZSS_HEALTH = _layout("QZSS-HEALTH", 5, 4, "reserved0:U2 healthCode:U1:5 reserved1:U1:3")

GAL_EPH = _layout(
    "GAL-EPH",
    2,
    1,
    """svId:U1 reserved0:U1 iodNav:U2 deltaN:I2 m0:I4 e:U4 sqrtA:U4 omega0:I4 i0:I4 omega:I4
    omegaDot:I4 iDot:I2 cuc:I2 cus:I2 crc:I2 crs:I2 cic:I2 cis:I2 toe:U2 af0:I4 af1:I4 af2:I1
    sisaIndexE1E5b:U1 toc:U2 bgdE1E5b:I2 reserved1:U2 healthE1B:U1 dataValidityE1B:U1
    healthE5b:U1 dataValidityE5b:U1 reserved2:U4""",
)
GAL_ALM = _layout(
    "GAL-ALM",
    2,
    2,
    """svId:U1 reserved0:U1 ioda:U1 almWNa:U1 toa:U2 deltaSqrtA:I2 e:U2 deltaI:I2 omega0:I2
    omegaDot:I2 omega:I2 m0:I2 af0:I2 af1:I2 healthE1B:U1 healthE5b:U1 reserved1:U4""",
)
GAL_TIMEOFFSET = _layout(
    "GAL-TIMEOFFSET", 2, 3, "reserved0:U2 a0G:I2 a1G:I2 t0G:U1 wn0G:U1 reserved1:U2"
)
GAL_UTC = _layout(
    "GAL-UTC",
    2,
    5,
    "reserved0:U2 a0:I4 a1:I4 dtLS:I1 tot:U1 wnt:U1 wnLSF:U1 dN:U1 dTLSF:I1 reserved1:U2",
)

BDS_EPH = _layout(
    "BDS-EPH",
    3,
    1,
    """svId:U1 reserved0:U1 SatH1:U1 IODC:U1 a2:I2 a1:I4 a0:I4 toc:U4 TGD1:I2 URAI:U1 IODE:U1
    toe:U4 sqrtA:U4 e:U4 omega:I4 Deltan:I2 IDOT:I2 M0:I4 Omega0:I4 OmegaDot:I4 i0:I4 Cuc:I4
    Cus:I4 Crc:I4 Crs:I4 Cic:I4 Cis:I4 reserved1:U4""",
)
BDS_ALM = _layout(
    "BDS-ALM",
    3,
    2,
    """svId:U1 reserved0:U1 Wna:U1 toa:U1 deltaI:I2 sqrtA:U4 e:U4 omega:I4 M0:I4 Omega0:I4
    omegaDot:I4 a0:I2 a1:I2 reserved1:U4""",
)
BDS_HEALTH = _layout("BDS-HEALTH", 3, 4, "reserved0:U2 healthCode:U2:30 reserved1:U4")
BDS_UTC = _layout(
    "BDS-UTC",
    3,
    5,
    """reserved0:U2 a0UTC:I4 a1UTC:I4 dtLS:I1 reserved1:U1 wnRec:U1 wnLSF:U1 dN:U1 dtLSF:I1
    reserved2:U2""",
)
BDS_IONO = _layout(
    "BDS-IONO",
    3,
    6,
    """reserved0:U2 alpha0:I1 alpha1:I1 alpha2:I1 alpha3:I1 beta0:I1 beta1:I1 beta2:I1 beta3:I1
    reserved1:U4""",
)

GLO_EPH = _layout(
    "GLO-EPH",
    6,
    1,
    """svId:U1 reserved0:U1 FT:U1 B:U1 M:U1 H:I1 x:I4 y:I4 z:I4 dx:I4 dy:I4 dz:I4 ddx:I1 ddy:I1
    ddz:I1 tb:U1 gamma:I2 E:U1 deltaTau:I1 tau:I4 reserved1:U4""",
)
GLO_ALM = _layout(
    "GLO-ALM",
    6,
    2,
    """svId:U1 reserved0:U1 N:U2 M:U1 C:U1 tau:I2 epsilon:U2 lambda:I4 deltaI:I4 tLambda:U4
    deltaT:I4 deltaDT:I1 H:I1 omega:I2 reserved1:U4""",
)
GLO_TIMEOFFSET = _layout("GLO-TIMEOFFSET", 6, 3, "N:U2 tauC:I4 tauGps:I4 B1:I2 B2:I2 reserved0:U4")
