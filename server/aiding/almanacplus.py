"""Which AlmanacPlus file to serve."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from alp import AlpFile
from server.errors import BadFileError
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime, LeapTable, format_utc
from server.orbits.predictions import MADE_HERE
from server.orbits.records import satellite_name

# A file is published at about its start time, so one that starts much later has a damaged date.
# Such a file would always expire last, and so would be preferred to every good file.
_MAX_LEAD_S = 2 * DAY_S
_WARNING_S = 2 * DAY_S
# The generation from which receivers take MGA, and neither AID nor AlmanacPlus.
FIRST_WITHOUT_ALP = 8
SYNTHETIC_MARK = b"FIRSTFIX SYNTHETIC"
# These stand in for a file's digest in the record of a receiver's flash.
# HALTED: a download was cut off, and the receiver may not navigate until it gets STOP.
# PARTIAL: the receiver has answered STOP, but its flash holds an incomplete file.
HALTED, PARTIAL = "halted", "partial"
TURNED_OFF = "make_offline is off"


@dataclass(frozen=True, slots=True)
class StoredFile:
    """`made` tells Firstfix's own. `disputed` has the satellites that the broadcast contradicts."""

    file: AlpFile
    file_id: int
    stored_at: datetime
    source: str
    made: bool = False
    withdrawn: str | None = None
    disputed: Mapping[tuple[str, int], str] = field(default_factory=dict)

    def describe(self, now: GpsTime) -> dict[str, Any]:
        file = self.file
        return {
            "sha256": file.sha256,
            "file_id": self.file_id,
            "days": file.days,
            "bytes": len(file.data),
            "satellites": len(file.satellites),
            "valid_from": when(file.start_s),
            "valid_until": when(file.end_s),
            "remaining_s": max(0, round(file.end_s - now)),
            "stored": format_utc(self.stored_at),
            "source": self.source,
            "made_here": self.made,
            "withdrawn": self.withdrawn,
            "disputed": {satellite_name(*key): why for key, why in self.disputed.items()},
        }


def when(gps_s: float) -> str:
    return format_utc(LeapTable().to_utc(GpsTime(gps_s)))


def require_current(file: AlpFile, now: GpsTime) -> None:
    if file.end_s <= now:
        raise BadFileError(
            f"this AlmanacPlus file expired at {when(file.end_s)}. To replay that day, use --clock"
        )
    if file.start_s > now + _MAX_LEAD_S:
        raise BadFileError(
            f"this AlmanacPlus file begins only at {when(file.start_s)}. Is the clock right?"
        )


class Shelf:
    """`files` are in the order of storing. `days` is the duration that the operator prefers."""

    def __init__(self, files: Iterable[StoredFile] = (), days: int | None = None) -> None:
        self.files = list(files)
        self._days = days

    def served(self, now: GpsTime) -> StoredFile | None:
        """Any file of u-blox's comes before one of ours, even if that has the right duration."""
        choices = filter(None, (self.best(now, self._days), self.best(now)))
        return min(choices, key=lambda s: s.made, default=None)

    def best(self, now: GpsTime, days: int | None = None) -> StoredFile | None:
        """The valid file that expires last. Those that have begun are preferred, then u-blox's."""
        valid = [
            stored
            for stored in reversed(self.files)
            if stored.file.start_s - _MAX_LEAD_S <= now < stored.file.end_s
            and days in (None, stored.file.days)
            and not stored.withdrawn
        ]
        return max(
            valid, key=lambda s: (s.file.start_s <= now, not s.made, s.file.end_s), default=None
        )

    def modified(self, stored: StoredFile, now: GpsTime) -> datetime:
        """The file's Last-Modified time, which is when it became the file to serve.

        HTTP dates count whole seconds, so it is at least a second after that of any earlier file.
        """
        at, second = self.files.index(stored), timedelta(seconds=1)
        time = self.files[0].stored_at - second
        for earlier in self.files[: at + 1]:
            time = max(time + second, earlier.stored_at)
        # It may have taken over from a later file or, if it is ours, from any of u-blox's.
        rivals = self.files[at + 1 :] + [s for s in self.files[:at] if stored.made and not s.made]
        turns = [stored.file.start_s, *(rival.file.end_s for rival in rivals)]
        passed = (LeapTable().to_utc(GpsTime(turn_s)) for turn_s in turns if turn_s <= now)
        return max([time, *passed]).replace(microsecond=0)

    def warning(self, now: GpsTime) -> str | None:
        """Warn of an expiring or expired file. A server with no files may not want any."""
        advice = 'Check the feed, or run "firstfix import" with a new one.'
        if served := self.served(now):
            left_s = served.file.end_s - now
            # Ours are made anew each day, so the one-day file is meant to run to its end.
            daily = served.source == MADE_HERE and served.file.days == 1
            if left_s < min(_WARNING_S, served.file.duration_s / 4) and not daily:
                return f"The AlmanacPlus file expires in {left_s / HOUR_S:.0f} h. {advice}"
        elif files := [stored for stored in self.files if stored.withdrawn != TURNED_OFF]:
            if cause := files[-1].withdrawn:
                return f"The AlmanacPlus file made here is withdrawn: {cause}."
            return f"No AlmanacPlus file is valid now, so none is served. {advice}"
        return None

    def describe(self, now: GpsTime) -> dict[str, Any]:
        served = self.served(now)
        return {
            "served": served.describe(now) if served else None,
            "files": [stored.describe(now) for stored in reversed(self.files)],
        }
