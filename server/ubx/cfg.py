"""The layouts of the CFG class. Its enumerations and masks are in `cfg_values`."""

from server.ubx import cfg_values as values
from server.ubx.cfg_values import Port
from server.ubx.layout import Field, Layout, Repeated, named

_PROTOCOL_BITS = named("UBX NMEA", values.Protocols)


def _port(ids: tuple[Port, ...], mode: Field, speed: Field) -> tuple[Field, ...]:
    return (
        Field("portID", "U1", enum=Port, only=ids),
        Field("res0", "U1"),
        Field("res1", "U2"),
        mode,
        speed,
        Field("inProtoMask", "X2", bits=_PROTOCOL_BITS),
        Field("outProtoMask", "X2", bits=_PROTOCOL_BITS),
        Field("flags", "X2"),
        Field("pad", "U2"),
    )


_BAUD_RATE = Field("baudRate", "U4", "bit/s")
_RES2 = Field("res2", "U4")
_UART_MODE = Field("mode", "X4", bits={"charLen": 0x00C0, "parity": 0x0E00, "nStopBits": 0x3000})
_SPI_MODE = Field("mode", "X4", bits={"spiMode": 0x0006, "ffCnt": 0xFF00})
_DDC_MODE = Field("mode", "X4", bits={"slaveAddr": 0x00FE})
# Eight data bits, no parity, one stop bit, and bit 4, which ANTARIS 4 needs.
UART_8N1 = 0x08D0

PRT_POLL = Layout("CFG-PRT", 0x0600, Field("PortID", "U1", enum=Port), variant="poll")
PRT_UART = Layout(
    "CFG-PRT",
    0x0600,
    *_port((Port.UART1, Port.UART2), _UART_MODE, _BAUD_RATE),
    variant="uart",
    polled=True,
)
PRT_USB = Layout("CFG-PRT", 0x0600, *_port((Port.USB,), _RES2, Field("res3", "U4")), variant="usb")
PRT_SPI = Layout("CFG-PRT", 0x0600, *_port((Port.SPI,), _SPI_MODE, _RES2), variant="spi")
PRT_DDC = Layout("CFG-PRT", 0x0600, *_port((Port.DDC,), _DDC_MODE, _RES2), variant="ddc")
# The ports may be of different kinds, so `mode` has no named bits here.
PRT_SEVERAL = Layout(
    "CFG-PRT",
    0x0600,
    repeated=Repeated("ports", *_port((), Field("mode", "X4"), _BAUD_RATE), at_least=2),
    variant="several",
)

_MESSAGE = Field("msgClass", "U1"), Field("msgID", "U1")

MSG_POLL = Layout("CFG-MSG", 0x0601, *_MESSAGE, variant="poll")
MSG = Layout("CFG-MSG", 0x0601, *_MESSAGE, Field("rate", "U1"), variant="this-port")
MSG_ALL_PORTS = Layout(
    "CFG-MSG", 0x0601, *_MESSAGE, Field("rate", "U1", count=6), variant="all-ports"
)

_INF_PROTOCOL = Field("protocolID", "U1", enum=values.InfProtocol)
_INF_BITS = named("ERROR WARNING NOTICE TEST DEBUG", values.InfLevels)

INF_POLL = Layout("CFG-INF", 0x0602, _INF_PROTOCOL, variant="poll")
INF = Layout(
    "CFG-INF",
    0x0602,
    repeated=Repeated(
        "protocols",
        _INF_PROTOCOL,
        Field("res0", "U1"),
        Field("res1", "U2"),
        Field("infMsgMask", "X1", count=4, bits=_INF_BITS),
        at_least=1,
    ),
)

_BACKUP_BITS = named("eph alm health klob pos clkd osc utc rtc", values.Backup)

RST = Layout(
    "CFG-RST",
    0x0604,
    Field("navBbrMask", "X2", bits=_BACKUP_BITS),
    Field("resetMode", "U1", enum=values.ResetMode),
    Field("res", "U1"),
)

_DATUM_NUMBER = Field("datumNum", "U2")
_DATUM = (
    Field("majA", "R8", "m"),
    # The inverse of the flattening.
    Field("flat", "R8"),
    Field("dX", "R4", "m"),
    Field("dY", "R4", "m"),
    Field("dZ", "R4", "m"),
    # The specification's "milli-arc seconds" is a misprint.
    Field("rotX", "R4", "arcsec"),
    Field("rotY", "R4", "arcsec"),
    Field("rotZ", "R4", "arcsec"),
    Field("scale", "R4", "ppm"),
)

DAT_STANDARD = Layout("CFG-DAT", 0x0606, _DATUM_NUMBER, variant="standard")
DAT_CUSTOM = Layout("CFG-DAT", 0x0606, *_DATUM, variant="custom")
DAT = Layout(
    "CFG-DAT",
    0x0606,
    _DATUM_NUMBER,
    Field("datumName", "CH", count=6),
    *_DATUM,
    variant="current",
    polled=True,
)

TP = Layout(
    "CFG-TP",
    0x0607,
    Field("interval", "U4", "us"),
    Field("length", "U4", "us"),
    Field("status", "I1", enum=values.PulsePolarity),
    Field("timeRef", "U1", enum=values.TimeReference),
    Field("flags", "U1", bits=named("syncMode")),
    Field("res", "U1"),
    Field("antennaCableDelay", "I2", "ns"),
    Field("rfGroupDelay", "I2", "ns"),
    Field("userDelay", "I4", "ns"),
    polled=True,
)

RATE = Layout(
    "CFG-RATE",
    0x0608,
    Field("measRate", "U2", "ms"),
    Field("navRate", "U2", "cycles"),
    Field("timeRef", "U2", enum=values.TimeReference),
    polled=True,
)

_SECTION_BITS = named("ioPort msgConf infMsg navConf tpConf antConf", values.Sections)
_MASKS = tuple(Field(f"{verb}Mask", "X4", bits=_SECTION_BITS) for verb in ("clear", "save", "load"))

CFG = Layout("CFG-CFG", 0x0609, *_MASKS)
CFG_DEVICES = Layout(
    "CFG-CFG",
    0x0609,
    *_MASKS,
    Field("deviceMask", "X1", bits=named("devBBR devFlash devEEPROM", values.Devices)),
    variant="devices",
)

RXM = Layout(
    "CFG-RXM",
    0x0611,
    Field("reserved", "U1"),
    Field("lpMode", "U1", enum=values.PowerMode),
    polled=True,
)

_PIN_BITS = {"pinSwitch": 0x001F, "pinSCD": 0x03E0, "pinOCD": 0x7C00, "reconfig": 0x8000}

# The specification lists this twice. The two differ only in whether `pins` can be written.
ANT = Layout(
    "CFG-ANT",
    0x0613,
    Field("flags", "X2", bits=named("svcs scd ocd pdwnOnSCD recovery", values.AntennaFlags)),
    Field("pins", "X2", bits=_PIN_BITS),
    polled=True,
)


def _prn_bits(first: int, count: int) -> dict[str, int]:
    return {f"PRN{first + bit}": 1 << bit for bit in range(count)}


SBAS = Layout(
    "CFG-SBAS",
    0x0616,
    Field("mode", "X1", bits=named("enabled test", values.SbasMode)),
    Field("usage", "X1", bits=named("range diffCorr integrity", values.SbasUsage)),
    Field("maxSBAS", "U1"),
    Field("scanmode2", "X1", bits=_prn_bits(values.FIRST_SBAS_PRN + 32, 7)),
    Field("scanmode1", "X4", bits=_prn_bits(values.FIRST_SBAS_PRN, 32)),
    polled=True,
)

NMEA = Layout(
    "CFG-NMEA",
    0x0617,
    Field("filter", "X1", bits=named("posFilt mskPosFilt timeFilt dateFilt sbasFilt trackFilt")),
    Field("version", "U1"),
    Field("numSV", "U1"),
    Field("flags", "X1", bits=named("compat consider")),
    polled=True,
)

USB = Layout(
    "CFG-USB",
    0x061B,
    Field("vendorID", "U2"),
    Field("productID", "U2"),
    Field("reserved1", "U2"),
    Field("reserved2", "U2"),
    Field("powerConsumption", "U2", "mA"),
    Field("flags", "X2", bits=named("reEnum powerMode")),
    Field("vendorString", "CH", count=32),
    Field("productString", "CH", count=32),
    Field("serialNumber", "CH", count=32),
    polled=True,
)

TMODE = Layout(
    "CFG-TMODE",
    0x061D,
    Field("timeMode", "U4", enum=values.TimeMode),
    Field("fixedPosX", "I4", "cm"),
    Field("fixedPosY", "I4", "cm"),
    Field("fixedPosZ", "I4", "cm"),
    Field("fixedPosVar", "U4", "mm^2"),
    Field("svinMinDur", "U4", "s"),
    Field("svinVarLimit", "U4", "mm^2"),
    polled=True,
)

TMODE2 = Layout(
    "CFG-TMODE2",
    0x063D,
    Field("timeMode", "U1", enum=values.TimeMode),
    Field("reserved1", "U1"),
    Field("flags", "X2", bits=named("lla altInv")),
    Field("ecefXOrLat", "I4", "cm or 1e-7 deg"),
    Field("ecefYOrLon", "I4", "cm or 1e-7 deg"),
    Field("ecefZOrAlt", "I4", "cm"),
    Field("fixedPosAcc", "U4", "mm"),
    Field("svinMinDur", "U4", "s"),
    Field("svinAccLimit", "U4", "mm"),
    polled=True,
)

_PULSE_BITS = "active lockGnssFreq lockedOtherSet isFreq isLength alignToTow polarity gridUtcGps"

TP5 = Layout(
    "CFG-TP5",
    0x0631,
    Field("tpIdx", "U1"),
    Field("version", "U1"),
    Field("reserved0", "U2"),
    Field("antCableDelay", "I2", "ns"),
    Field("rfGroupDelay", "I2", "ns"),
    Field("freqPeriod", "U4", "Hz or us"),
    Field("freqPeriodLock", "U4", "Hz or us"),
    Field("pulseLenRatio", "U4", "us or 2^-32"),
    Field("pulseLenRatioLock", "U4", "us or 2^-32"),
    Field("userConfigDelay", "I4", "ns"),
    Field("flags", "X4", bits=named(_PULSE_BITS, values.PulseFlags)),
    polled=True,
)

# `cfg_keys` writes and reads its data.
VALSET = Layout(
    "CFG-VALSET",
    0x068A,
    Field("version", "U1"),
    Field("layers", "X1", bits=named("ram bbr flash")),
    Field("reserved0", "U2"),
    repeated=Repeated("cfgData", Field("cfgData", "U1")),
)

NAVX5 = Layout(
    "CFG-NAVX5",
    0x0623,
    Field("version", "U2"),
    Field("mask1", "X2", bits=named("minMax minCno 3dfix wknRoll ackAid aop", values.Navx5Mask)),
    Field("mask2", "X4"),
    Field("res1", "U1"),
    Field("res2", "U1"),
    Field("minSVs", "U1"),
    Field("maxSVs", "U1"),
    Field("minCNO", "U1", "dBHz"),
    Field("res3", "U1"),
    Field("iniFix3D", "U1"),
    Field("res4", "U1"),
    Field("res5", "U1"),
    # The u-blox 5 specification calls this byte res6.
    Field("ackAiding", "U1"),
    Field("wknRollover", "U2", "week"),
    Field("res7", "U4"),
    # From u-blox 6 firmware 7.01 on, its last byte switches AssistNow Autonomous.
    Field("res8", "U4", bits={"useAOP": values.USE_AUTONOMOUS}),
    *(Field(f"res{number}", "U4") for number in range(9, 12)),
    polled=True,
)

_NAV5_BITS = named("dyn minEl fixMode drLim posMask timeMask staticHoldMask", values.Nav5Mask)

NAV5 = Layout(
    "CFG-NAV5",
    0x0624,
    Field("mask", "X2", bits=_NAV5_BITS),
    Field("dynModel", "U1", enum=values.Platform),
    Field("fixMode", "U1", enum=values.FixMode),
    Field("fixedAlt", "I4", "m", scale=0.01),
    Field("fixedAltVar", "U4", "m^2", scale=0.0001),
    Field("minElev", "I1", "deg"),
    Field("drLimit", "U1", "s"),
    Field("pDop", "U2", scale=0.1),
    Field("tDop", "U2", scale=0.1),
    Field("pAcc", "U2", "m"),
    Field("tAcc", "U2", "m"),
    Field("staticHoldThresh", "U1", "cm/s"),
    Field("res1", "U1"),
    Field("res2", "U4"),
    Field("res3", "U4"),
    Field("res4", "U4"),
    polled=True,
)
