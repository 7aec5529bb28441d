"""The serial line behind a gateway. TCP is far faster, and a gateway buffers only about 1 kB."""

_BITS_PER_BYTE = 10
# Writing this far ahead keeps the line busy when a timer is late.
_LEAD_S = 0.02


class Wire:
    __slots__ = ("_idle_s", "baud")

    def __init__(self, baud: int) -> None:
        self.baud = baud
        self._idle_s = 0.0

    @property
    def ready_s(self) -> float:
        """When the next frame may be written."""
        return self._idle_s - _LEAD_S

    def arrival_s(self, size: int, now_s: float) -> float:
        """When the last of `size` bytes would reach the receiver if written now."""
        return max(now_s, self._idle_s) + size * _BITS_PER_BYTE / self.baud

    def occupy(self, size: int, now_s: float) -> None:
        self._idle_s = self.arrival_s(size, now_s)
