"""The layouts of the TIM class: the time pulse, time marks and the survey-in."""

from server.ubx.layout import Field, Layout, named

TP = Layout(
    "TIM-TP",
    0x0D01,
    Field("towMS", "U4", "ms"),
    Field("towSubMS", "U4", "ms", scale=2**-32),
    Field("qErr", "I4", "ps"),
    Field("week", "U2", "week"),
    Field("flags", "X1", bits=named("timeBase utc")),
    Field("res", "U1"),
    polled=True,
)

_MARK_BITS = named("mode run newFallingEdge") | {
    "timeBase": 0x18,
    "utc": 0x20,
    "time": 0x40,
    "newRisingEdge": 0x80,
}

TM2 = Layout(
    "TIM-TM2",
    0x0D03,
    Field("ch", "U1"),
    Field("flags", "X1", bits=_MARK_BITS),
    Field("count", "U2"),
    Field("wnR", "U2", "week"),
    Field("wnF", "U2", "week"),
    Field("towMsR", "U4", "ms"),
    Field("towSubMsR", "U4", "ns"),
    Field("towMsF", "U4", "ms"),
    Field("towSubMsF", "U4", "ns"),
    Field("accEst", "U4", "ns"),
    polled=True,
)

SVIN = Layout(
    "TIM-SVIN",
    0x0D04,
    Field("dur", "U4", "s"),
    Field("meanX", "I4", "cm"),
    Field("meanY", "I4", "cm"),
    Field("meanZ", "I4", "cm"),
    Field("meanV", "U4", "mm^2"),
    Field("obs", "U4"),
    Field("valid", "U1"),
    Field("active", "U1"),
    Field("reserved", "U2"),
    polled=True,
)
