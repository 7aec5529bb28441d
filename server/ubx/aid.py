"""The layouts of the AID class."""

from enum import IntFlag

from server.ubx.layout import Field, Layout

DATA = Layout("AID-DATA", 0x0B10)

INI = Layout(
    "AID-INI",
    0x0B01,
    Field("ecefXOrLat", "I4", "cm or 1e-7 deg"),
    Field("ecefYOrLon", "I4", "cm or 1e-7 deg"),
    Field("ecefZOrAlt", "I4", "cm"),
    Field("posAcc", "U4", "cm"),
    Field("tmCfg", "X2"),
    Field("wn", "U2", "week"),
    Field("tow", "U4", "ms"),
    Field("towNs", "I4", "ns"),
    Field("tAccMs", "U4", "ms"),
    Field("tAccNs", "U4", "ns"),
    Field("clkDOrFreq", "I4", "ns/s or Hz"),
    Field("clkDAccOrFreqAcc", "U4", "ns/s or ppm"),
    Field("flags", "X4"),
)

EPH = Layout(
    "AID-EPH",
    0x0B31,
    Field("svid", "U4"),
    Field("how", "U4"),
    Field("words", "U4", count=24),
)

ALM = Layout(
    "AID-ALM",
    0x0B30,
    Field("svid", "U4"),
    Field("week", "U4", "week"),
    Field("words", "U4", count=8),
)

# The length of an AID-EPH or AID-ALM that says "nothing for this satellite".
ABSENT_SIZE = 8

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
    Field("klobuchar", "R4", "s/semicircle^n", count=8),
    Field("flags", "X4"),
)


class HuiFlags(IntFlag):
    HEALTH = 1 << 0
    UTC = 1 << 1
    KLOBUCHAR = 1 << 2
