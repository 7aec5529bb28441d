"""A request to GetAssistNowData.ashx, u-blox's one route for both live and predicted orbits.

The parameters are those of u-blox's AssistNow API 1.0.4.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from server.aiding import online
from server.aiding.offline import OfflineRequest
from server.aiding.snapshot import Snapshot

_DAYS = {f"uporb_{days}": days for days in (1, 3, 7, 14)}
# The first byte of an MGA payload is its type. Each has one meaning in every constellation.
_AUX_TYPES = {"utime": (3, 5), "usvht": (4,), "ukion": (6,)}
_TYPE_AT = 6
_DATA = ("ulorb_l1", "ualm", *_AUX_TYPES, *_DAYS)


@dataclass(frozen=True, slots=True)
class CombinedRequest:
    live: online.OnlineRequest
    data: frozenset[str]
    predicted: OfflineRequest | None

    @property
    def has_ephemerides(self) -> bool:
        return "ulorb_l1" in self.data


def parse_request(query: Mapping[str, str]) -> CombinedRequest:
    if not (data := online.parse_choices("data", query.get("data", ""), _DATA)):
        raise online.ParameterError("data", f"it is missing; choose from {', '.join(_DATA)}")
    options, position = online.parse_request({**query, "format": "mga", "datatype": "eph"})
    days = max(_DAYS.get(name, 0) for name in data)
    predicted = OfflineRequest(options.gnss, days, 1, frozenset()) if days else None
    return CombinedRequest((options, position), data, predicted)


def build_live_part(
    request: CombinedRequest, snapshot: Snapshot, utc: datetime, clock_accuracy_s: float
) -> bytes:
    """The time comes only with ephemerides, since a client keeps any other reply for days."""
    gnss, frames = request.live[0].gnss, []
    if request.has_ephemerides:
        frames.append(online.build_reply(request.live, snapshot, utc, clock_accuracy_s))
    if "ualm" in request.data:
        frames.append(online.stock_of(snapshot, "mga", gnss).almanacs)
    types = [number for name in request.data for number in _AUX_TYPES.get(name, ())]
    for name, aux in snapshot.mga.aux.items():
        frames += (frame for frame in aux if name in gnss and frame[_TYPE_AT] in types)
    return b"".join(frames)
