"""MGA-ANO for several days, as it is written to a receiver's flash."""

from collections.abc import Iterable
from datetime import date
from hashlib import sha256

from server.orbits.gnsstime import DAY_S
from server.orbits.mgaframes import prediction_frame
from server.orbits.predictions import Prediction
from server.orbits.readers.capture_mga import prediction_of
from server.ubx import mga
from server.ubx.framing import FRAME_OVERHEAD

_FRAME_BYTES = mga.ANO.size + FRAME_OVERHEAD
_PAYLOAD_AT, _DATE_AT = 6, 10


class AnoFile:
    """Whole UBX frames, day by day, and nothing else: u-blox's library flashes no almanacs."""

    __slots__ = ("data", "days", "end_s", "sha256")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.sha256 = sha256(data).hexdigest()
        first, last = (self._message(at).epoch for at in (0, len(data) - _FRAME_BYTES))
        self.end_s = round(last + DAY_S / 2)
        # As in a request to u-blox's service, the first day is not counted.
        self.days = round((last - first) / DAY_S)

    @classmethod
    def of(cls, messages: Iterable[Prediction]) -> "AnoFile":
        return cls(b"".join(map(prediction_frame, messages)))

    def messages(self) -> list[Prediction]:
        return [self._message(at) for at in range(0, len(self.data), _FRAME_BYTES)]

    def satellites_on(self, day: date) -> set[tuple[str, int]]:
        written = bytes([day.year % 100, day.month, day.day])
        starts = range(0, len(self.data), _FRAME_BYTES)
        found = (self._message(at) for at in starts if self.data.startswith(written, at + _DATE_AT))
        return {(message.gnss, message.svid) for message in found}

    def _message(self, at: int) -> Prediction:
        return prediction_of(self.data[at + _PAYLOAD_AT : at + _PAYLOAD_AT + mga.ANO.size])
