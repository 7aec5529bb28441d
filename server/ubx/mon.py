"""The layouts of the MON class: a receiver's version, hardware and buffers."""

from enum import IntEnum

from server.ubx.layout import Field, Layout, Repeated, named


class AntennaStatus(IntEnum):
    INIT = 0
    UNKNOWN = 1
    OK = 2
    SHORT = 3
    OPEN = 4


class AntennaPower(IntEnum):
    OFF = 0
    ON = 1
    UNKNOWN = 2


IO = Layout(
    "MON-IO",
    0x0A02,
    repeated=Repeated(
        "ports",
        Field("rxBytes", "U4", "bytes"),
        Field("txBytes", "U4", "bytes"),
        Field("parityErrs", "U2"),
        Field("framingErrs", "U2"),
        Field("overrunErrs", "U2"),
        Field("breakCond", "U2"),
        Field("rxBusy", "U1"),
        Field("txBusy", "U1"),
        Field("res", "U2"),
        at_least=1,
    ),
    polled=True,
)

VER = Layout(
    "MON-VER",
    0x0A04,
    Field("swVersion", "CH", count=30),
    Field("hwVersion", "CH", count=10),
    repeated=Repeated("extension", Field("extension", "CH", count=30)),
    polled=True,
)

MSGPP = Layout(
    "MON-MSGPP",
    0x0A06,
    *(Field(f"msg{port}", "U2", count=8) for port in range(1, 7)),
    Field("skipped", "U4", "bytes", count=6),
    polled=True,
)

_BUFFERS = (
    Field("pending", "U2", "bytes", count=6),
    Field("usage", "U1", "%", count=6),
    Field("peakUsage", "U1", "%", count=6),
)

RXBUF = Layout("MON-RXBUF", 0x0A07, *_BUFFERS, polled=True)

TXBUF = Layout(
    "MON-TXBUF",
    0x0A08,
    *_BUFFERS,
    Field("tUsage", "U1", "%"),
    Field("tPeakusage", "U1", "%"),
    Field("errors", "X1", bits={"limit": 0x3F, "mem": 0x40, "alloc": 0x80}),
    Field("res", "U1"),
    polled=True,
)

_HARDWARE = (
    Field("pinSel", "X4"),
    Field("pinBank", "X4"),
    Field("pinDir", "X4"),
    Field("pinVal", "X4"),
    Field("noisePerMS", "U2"),
    Field("agcCnt", "U2"),
    Field("aStatus", "U1", enum=AntennaStatus),
    Field("aPower", "U1", enum=AntennaPower),
    Field("flags", "X1", bits=named("rtcCalib")),
    Field("res1", "U1"),
    Field("usedMask", "X4"),
)
_AFTER_PIN_MAP = (
    Field("res2", "U1", count=3),
    Field("pinIrq", "X4"),
    Field("pullH", "X4"),
    Field("pullL", "X4"),
)

HW = Layout("MON-HW", 0x0A09, *_HARDWARE, Field("VP", "U1", count=25), *_AFTER_PIN_MAP, polled=True)
# From u-blox 7 on, chips map 17 pins.
HW_17_PINS = Layout(
    "MON-HW", 0x0A09, *_HARDWARE, Field("VP", "U1", count=17), *_AFTER_PIN_MAP, variant="17-pins"
)

# From M9 on, the antenna's state is here and no longer in MON-HW. Each band has a block.
RF = Layout(
    "MON-RF",
    0x0A38,
    Field("version", "U1"),
    Field("nBlocks", "U1"),
    Field("reserved0", "U1", count=2),
    repeated=Repeated(
        "blocks",
        Field("blockId", "U1"),
        Field("flags", "X1", bits={"jammingState": 0x03}),
        Field("antStatus", "U1", enum=AntennaStatus),
        Field("antPower", "U1", enum=AntennaPower),
        Field("postStatus", "U4"),
        Field("reserved1", "U4"),
        Field("noisePerMS", "U2"),
        Field("agcCnt", "U2"),
        Field("jamInd", "U1"),
        Field("ofsI", "I1"),
        Field("magI", "U1"),
        Field("ofsQ", "I1"),
        Field("magQ", "U1"),
        Field("reserved2", "U1", count=3),
        counted_by="nBlocks",
    ),
    polled=True,
)

GNSS = Layout(
    "MON-GNSS",
    0x0A28,
    Field("version", "U1"),
    Field("supported", "X1", bits=named("GPSSup GlonassSup BeidouSup GalileoSup")),
    Field("defaultGnss", "X1", bits=named("GPSDef GlonassDef BeidouDef GalileoDef")),
    Field("enabled", "X1", bits=named("GPSEna GlonassEna BeidouEna GalileoEna")),
    Field("simultaneous", "U1"),
    Field("reserved0", "U1", count=3),
    polled=True,
)
