"""The layouts of the AID class."""

from enum import IntFlag

from server.ubx.layout import Field, Layout, Repeated, joined, named

AID_ALPSRV, AID_ALP = 0x0B32, 0x0B50


class HuiFlags(IntFlag):
    HEALTH = 1 << 0
    UTC = 1 << 1
    KLOBUCHAR = 1 << 2


# Never sent. CFG-MSG names it to make a cold receiver ask for aiding with AID-DATA.
REQ = Layout("AID-REQ", 0x0B00)

DATA = Layout("AID-DATA", 0x0B10, variant="poll")

INI = Layout(
    "AID-INI",
    0x0B01,
    Field("ecefXOrLat", "I4", "cm or 1e-7 deg"),
    Field("ecefYOrLon", "I4", "cm or 1e-7 deg"),
    Field("ecefZOrAlt", "I4", "cm"),
    Field("posAcc", "U4", "cm"),
    Field("tmCfg", "X2", bits={"fEdge": 0x02, "tm1": 0x10, "f1": 0x40}),
    Field("wn", "U2", "week"),
    Field("tow", "U4", "ms"),
    Field("towNs", "I4", "ns"),
    Field("tAccMs", "U4", "ms"),
    Field("tAccNs", "U4", "ns"),
    Field("clkDOrFreq", "I4", "ns/s or Hz"),
    Field("clkDAccOrFreqAcc", "U4", "ns/s or ppm"),
    Field("flags", "X4", bits=named("pos time clockD tp clockF lla altInv prevTm")),
    polled=True,
)

_EPH_HEAD = Field("svid", "U4"), Field("how", "U4")

EPH = Layout(
    "AID-EPH",
    0x0B31,
    *_EPH_HEAD,
    joined("words", *(Field(f"sf{subframe}d", "U4", count=8) for subframe in (1, 2, 3))),
    polled=True,
)
EPH_ABSENT = Layout("AID-EPH", 0x0B31, *_EPH_HEAD, variant="absent")
EPH_POLL = Layout("AID-EPH", 0x0B31, Field("svid", "U1"), variant="poll")

_ALM_HEAD = Field("svid", "U4"), Field("week", "U4", "week")

ALM = Layout(
    "AID-ALM", 0x0B30, *_ALM_HEAD, joined("words", Field("dwrd", "U4", count=8)), polled=True
)
ALM_ABSENT = Layout("AID-ALM", 0x0B30, *_ALM_HEAD, variant="absent")
ALM_POLL = Layout("AID-ALM", 0x0B30, Field("svid", "U1"), variant="poll")

# The length of an AID-EPH or AID-ALM that says "nothing for this satellite".
ABSENT_SIZE = EPH_ABSENT.size

_KLOBUCHAR = (
    Field(f"klob{series}{power}", "R4", unit)
    for series in "AB"
    for power, unit in enumerate(("s", "s/semicircle", "s/semicircle^2", "s/semicircle^3"))
)

HUI = Layout(
    "AID-HUI",
    0x0B02,
    Field("health", "X4"),
    # The specification prints A1 first. Receivers and u-blox's service put A0 first.
    Field("utcA0", "R8", "s"),
    Field("utcA1", "R8", "s/s"),
    Field("utcTOW", "I4", "s"),
    Field("utcWNT", "I2", "week"),
    Field("utcLS", "I2", "s"),
    Field("utcWNF", "I2", "week"),
    Field("utcDN", "I2", "day"),
    Field("utcLSF", "I2", "s"),
    Field("utcSpare", "I2"),
    joined("klobuchar", *_KLOBUCHAR),
    Field("flags", "X4", bits=named("health utc klob", HuiFlags)),
    polled=True,
)

_ID_SIZE = Field("idSize", "U1", "bytes")
_SPAN = Field("ofs", "U2", "words"), Field("size", "U2", "words"), Field("fileId", "U2")
_REQUEST = (
    _ID_SIZE,
    Field("type", "U1", only=range(0xFF)),
    *_SPAN,
    Field("dataSize", "U2", "bytes"),
    Field("id1", "U1"),
    Field("id2", "U1"),
    Field("id3", "U4"),
)

ALPSRV_REQUEST = Layout("AID-ALPSRV", AID_ALPSRV, *_REQUEST, variant="request")
ALPSRV_REPLY = Layout(
    "AID-ALPSRV",
    AID_ALPSRV,
    *_REQUEST,
    repeated=Repeated("data", Field("data", "U1"), counted_by="dataSize"),
    variant="reply",
)
ALPSRV_UPDATE = Layout(
    "AID-ALPSRV",
    AID_ALPSRV,
    _ID_SIZE,
    Field("type", "U1", only=(0xFF,)),
    *_SPAN,
    repeated=Repeated("data", Field("data", "U2"), counted_by="size"),
    variant="update",
)

# Some AID-ALP variants differ only in direction: STOP and ACK have one byte, and a chunk can have
# 24 bytes like a status. A capture records no direction, so the receiver's variants come first.
ALP_ACK = Layout("AID-ALP", AID_ALP, Field("ack", "U1", only=(1,)), variant="ack")
ALP_NAK = Layout("AID-ALP", AID_ALP, Field("nak", "U1", only=(0,)), variant="nak")
ALP_STATUS = Layout(
    "AID-ALP",
    AID_ALP,
    Field("predTow", "U4", "s"),
    Field("predDur", "U4", "s"),
    Field("age", "I4", "s"),
    Field("predWno", "U2", "week"),
    Field("almWno", "U2", "week"),
    Field("res1", "U4"),
    Field("svs", "U1"),
    Field("res2", "U1"),
    Field("res3", "U1"),
    Field("res4", "U1"),
    variant="status",
    polled=True,
)
ALP_STOP = Layout("AID-ALP", AID_ALP, Field("dummy", "U1"), variant="stop")
ALP_DATA = Layout(
    "AID-ALP",
    AID_ALP,
    repeated=Repeated("alpData", Field("alpData", "U2"), at_least=1),
    variant="data",
)
