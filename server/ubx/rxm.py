"""The layouts of the RXM class: what a receiver knows and measures of each satellite."""

from server.ubx.layout import Field, Layout, Repeated
from server.ubx.mga import GnssId

_SV_BITS = {"ura": 0x0F, "healthy": 0x10, "ephVal": 0x20, "almVal": 0x40, "notAvail": 0x80}

SVSI = Layout(
    "RXM-SVSI",
    0x0220,
    Field("iTOW", "I4", "ms"),
    Field("week", "I2", "week"),
    Field("numVis", "U1"),
    Field("numSV", "U1"),
    repeated=Repeated(
        "satellites",
        Field("svid", "U1"),
        Field("svFlag", "X1", bits=_SV_BITS),
        Field("azim", "I2", "deg"),
        Field("elev", "I1", "deg"),
        # Days and hours, each with 4 added so that a reference time may lie ahead.
        Field("age", "X1", bits={"almAge": 0x0F, "ephAge": 0xF0}),
        counted_by="numSV",
    ),
    polled=True,
)

# A subframe as u-blox 6 and earlier report it: ten words of 24 bits, without their parity.
SFRB = Layout(
    "RXM-SFRB", 0x0211, Field("chn", "U1"), Field("svid", "U1"), Field("dwrd", "X4", count=10)
)

# A subframe, page or string as M8 and later report it. GPS words keep their six parity bits.
SFRBX = Layout(
    "RXM-SFRBX",
    0x0213,
    Field("gnssId", "U1", enum=GnssId),
    Field("svId", "U1"),
    Field("sigId", "U1"),
    Field("freqId", "U1"),
    Field("numWords", "U1"),
    Field("chn", "U1"),
    Field("version", "U1"),
    Field("reserved0", "U1"),
    repeated=Repeated("dwrd", Field("dwrd", "X4"), counted_by="numWords"),
    polled=True,
)
