"""Which MGA-ANO messages to serve."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from functools import lru_cache

from server.aiding.catalog import Catalog, SatelliteId
from server.aiding.reserve import Reserve
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.mgaframes import prediction_frame
from server.orbits.predictions import PREDICTIONS, Prediction
from server.orbits.records import GNSS_LETTERS, LAST_SVID
from server.ubx import mga
from server.ubx.framing import FRAME_OVERHEAD, Frame, encode_frame, scan

_FRAME_BYTES = mga.ANO.size + FRAME_OVERHEAD
_FRAME_START = encode_frame(mga.ANO.key, bytes(mga.ANO.size))[:6]
# Five weeks of four constellations are 4,000 messages.
_frame = lru_cache(maxsize=8192)(prediction_frame)


def frames_by_day(
    catalog: Catalog, reserve: Reserve, gnss: Collection[str], utc: datetime, days: int
) -> dict[int, dict[SatelliteId, bytes]]:
    """For `days` days, counted from 0 on the date of `utc`.

    Ours serve only where a constellation has no relayed message for that day. They do not fill
    a single satellite's gap, which u-blox may have left for a manoeuvre that it knows of.
    """
    start = GpsTime.from_calendar(utc.year, utc.month, utc.day)
    end = start + days * DAY_S
    frames: dict[int, dict[SatelliteId, bytes]] = defaultdict(dict)

    def day_of(message: Prediction) -> int:
        return int((message.epoch - start) // DAY_S)

    for name in filter(gnss.__contains__, GNSS_LETTERS):
        relayed = set()
        for svid in range(1, LAST_SVID[name] + 1):
            # If a day has two records, the one stored later wins: it is from the newer file.
            for message in catalog.sound(PREDICTIONS[name], (name, svid), start, end):
                relayed.add(day := day_of(message))
                if (name, svid) not in reserve.disputed_ano:
                    frames[day][name, svid] = _frame(message)
        for message in (m for m in reserve.made_ano if m.gnss == name and start <= m.epoch <= end):
            if (day := day_of(message)) not in relayed:
                frames[day][name, message.svid] = _frame(message)
    return dict(frames)


@lru_cache(maxsize=1024)
def is_made(frame: bytes) -> bool:
    """By its mark, so this holds too for one that was made elsewhere and imported."""
    # Imported late, since `firstfix aid` loads this module and never asks.
    from server.orbits.ano import is_made_here
    from server.orbits.readers.capture_mga import prediction_of

    (found,) = scan(frame)
    return isinstance(found, Frame) and is_made_here(prediction_of(found.payload))


def holds_made(reply: bytes, reserve: Reserve) -> bool:
    """Whether any of the MGA-ANO messages that a reply ends with was made by Firstfix.

    Reading every mark would take too long, so of imported messages only the last is read.
    """
    ends = range(len(reply), _FRAME_BYTES - 1, -_FRAME_BYTES)
    frames = [reply[end - _FRAME_BYTES : end] for end in ends]
    if not frames or not frames[0].startswith(_FRAME_START):
        return False
    return is_made(frames[0]) or not _made_frames(reserve).isdisjoint(frames)


@lru_cache(maxsize=1)
def _made_frames(reserve: Reserve) -> frozenset[bytes]:
    return frozenset(map(_frame, reserve.made_ano))
