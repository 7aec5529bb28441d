"""The layouts of the RXM class: what a receiver knows and measures of each satellite."""

from server.ubx.layout import Field, Layout, Repeated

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
