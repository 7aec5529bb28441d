"""MGA-FLASH, which writes MGA-ANO frames to the flash of an M8 or later."""

from enum import IntEnum

from server.ubx.layout import Field, Layout, Repeated

MGA_FLASH = 0x1321
MAX_BLOCK_BYTES = 512
# The `sequence` of the answer to STOP.
STOP_SEQUENCE = 0xFFFF


class FlashAck(IntEnum):
    ACCEPTED = 0
    SEND_AGAIN = 1
    GIVE_UP = 2


def _head(kind: int) -> tuple[Field, Field]:
    return Field("type", "U1", only=(kind,)), Field("version", "U1", only=(0,))


DATA = Layout(
    "MGA-FLASH-DATA",
    MGA_FLASH,
    *_head(1),
    Field("sequence", "U2"),
    Field("size", "U2"),
    repeated=Repeated("data", Field("data", "U1"), counted_by="size"),
)
STOP = Layout("MGA-FLASH-STOP", MGA_FLASH, *_head(2))
ACK = Layout(
    "MGA-FLASH-ACK",
    MGA_FLASH,
    *_head(3),
    Field("ack", "U1", enum=FlashAck),
    Field("reserved0", "U1"),
    Field("sequence", "U2"),
)
