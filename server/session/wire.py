"""The serial line behind a gateway. TCP is far faster, and a gateway buffers only about 1 kB."""

_BITS_PER_BYTE = 10
# Writing this far ahead keeps the line busy when a timer is late.
_LEAD_S = 0.02
# These bytes and one more frame fill about half of a gateway's buffer.
_MAX_AHEAD_BYTES = 400


class Wire:
    """`ready_s` is when the next frame may be written."""

    __slots__ = ("baud", "ready_s")

    def __init__(self, baud: int) -> None:
        self.baud = baud
        self.ready_s = -_LEAD_S

    def arrival_s(self, size: int, now_s: float) -> float:
        """When the last of `size` bytes would reach the receiver if written now."""
        free_s = self.ready_s + _LEAD_S
        return (now_s if now_s > free_s else free_s) + size * _BITS_PER_BYTE / self.baud

    def within_buffer(self, ahead_s: float) -> float:
        return max(0, min(ahead_s, _MAX_AHEAD_BYTES * _BITS_PER_BYTE / self.baud))

    def occupy(self, size: int, now_s: float) -> None:
        start_s = now_s - _LEAD_S
        start_s = start_s if start_s > self.ready_s else self.ready_s
        self.ready_s = start_s + size * _BITS_PER_BYTE / self.baud
