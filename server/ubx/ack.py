"""The layouts of the ACK class: a receiver's verdict on a CFG message."""

from server.ubx.layout import Field, Layout

_SUBJECT = Field("clsID", "U1"), Field("msgID", "U1")

NAK = Layout("ACK-NAK", 0x0500, *_SUBJECT)
ACK = Layout("ACK-ACK", 0x0501, *_SUBJECT)
