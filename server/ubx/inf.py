"""The layouts of the INF class: a receiver's log lines."""

from server.ubx.layout import Field, Layout, Repeated

_TEXT = Repeated("text", Field("char", "CH"))

ERROR = Layout("INF-ERROR", 0x0400, repeated=_TEXT)
WARNING = Layout("INF-WARNING", 0x0401, repeated=_TEXT)
NOTICE = Layout("INF-NOTICE", 0x0402, repeated=_TEXT)
TEST = Layout("INF-TEST", 0x0403, repeated=_TEXT)
DEBUG = Layout("INF-DEBUG", 0x0404, repeated=_TEXT)
