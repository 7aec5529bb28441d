"""A request to the AssistNow Offline service for MGA-ANO, and its reply."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from server.aiding.ano import frames_by_day
from server.aiding.catalog import Catalog
from server.aiding.online import ParameterError, parse_gnss, parse_number
from server.aiding.snapshot import Snapshot
from server.orbits.predictions import LONGEST_DAYS

_YES, _NO = ("", "1", "true"), ("0", "false")


@dataclass(frozen=True, slots=True)
class OfflineRequest:
    gnss: frozenset[str]
    days: int
    resolution_days: int
    almanacs: frozenset[str]


def parse_request(query: Mapping[str, str]) -> OfflineRequest:
    gnss = parse_gnss("gnss", query.get("gnss") or "gps")
    weeks = _whole(query, "period", LONGEST_DAYS // 7, 4)
    name = "almanac" if "almanac" in query else "alm"
    text = query.get(name, "0").lower()
    return OfflineRequest(
        gnss,
        _whole(query, "days", LONGEST_DAYS, weeks * 7),
        _whole(query, "resolution", 3, 1),
        gnss if text in _YES else frozenset() if text in _NO else parse_gnss(name, text),
    )


def build_reply(
    request: OfflineRequest, catalog: Catalog, snapshot: Snapshot, utc: datetime
) -> bytes | None:
    """Almanacs, then day by day from today. None if no prediction that was asked for is stored."""
    # Like u-blox's service, send today and then `days` more days.
    days = frames_by_day(catalog, snapshot.reserve, request.gnss, utc, request.days + 1)
    if not days:
        return None
    frames = [frame for s, frame in snapshot.mga.almanacs.items() if s[0] in request.almanacs]
    # What is stored may itself skip days, so the step counts from the last day that was taken.
    due = 0
    for day in sorted(days):
        if day >= due:
            frames += days[day].values()
            due = day + request.resolution_days
    return b"".join(frames)


def _whole(query: Mapping[str, str], name: str, highest: int, default: int) -> int:
    value = parse_number(query, name, 1, highest, default)
    if value % 1:
        raise ParameterError(name, f"{value:g} is not a whole number")
    return int(value)
