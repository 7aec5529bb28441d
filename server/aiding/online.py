"""A request to the AssistNow Online service, and its reply."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from math import degrees, nan
from urllib.parse import unquote

from server.aiding.aid import build_ini
from server.aiding.catalog import SatelliteId
from server.aiding.snapshot import Snapshot
from server.errors import FirstfixError, printable
from server.orbits.records import GNSS_LETTERS
from server.ubx.ini import Position

_DATATYPES = ("eph", "alm", "aux", "pos")
_GNSS_IDS = {"0": "gps", "2": "gal", "3": "bds", "5": "qzss", "6": "glo"}
# A satellite this far below the horizon can rise within ten minutes.
_RISING_DEG = 5
_EARTH_RADIUS_M = 6_371_000


class ParameterError(FirstfixError):
    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"{name}: {cause}")


@dataclass(frozen=True, slots=True)
class OnlineRequest:
    gnss: frozenset[str]
    datatypes: frozenset[str]
    position: Position | None
    time_accuracy_s: float
    latency_s: float
    only_in_view: bool
    only: frozenset[SatelliteId] | None


def split_query(query: str) -> dict[str, str]:
    """u-blox's clients separate pairs with ";" as well as "&", and a key may stand alone."""
    pairs = (pair.partition("=") for pair in query.replace("&", ";").split(";") if pair)
    return {unquote(key).strip().lower(): unquote(value).strip() for key, _, value in pairs}


def parse_request(query: Mapping[str, str]) -> OnlineRequest:
    """Unknown keys are ignored: deployed clients cannot be corrected."""
    form = (query.get("format") or "mga").lower()
    if form != "aid":
        cause = "mga, the default, is not served yet" if form == "mga" else _unknown(form)
        raise ParameterError("format", f"{cause}; ask for format=aid")
    position = None
    height_m = parse_number(query, "alt", -1000, 50_000, 0)
    accuracy_m = parse_number(query, "pacc", 0, 6_000_000, 300_000)
    if query.get("lat") or query.get("lon"):
        lat_deg = parse_number(query, "lat", -90, 90, None)
        lon_deg = parse_number(query, "lon", -180, 180, None)
        position = Position(lat_deg, lon_deg, height_m, accuracy_m)
    return OnlineRequest(
        gnss=_choices("gnss", query.get("gnss") or "gps", tuple(GNSS_LETTERS)),
        datatypes=_choices("datatype", query.get("datatype", "eph,alm,aux"), _DATATYPES),
        position=position,
        time_accuracy_s=parse_number(query, "tacc", 0, 3600, 10),
        latency_s=parse_number(query, "latency", 0, 3600, 0),
        only_in_view=query.get("filteronpos", "0").lower() not in ("0", "false"),
        only=_satellites(query["filteronsv"]) if query.get("filteronsv") else None,
    )


def build_reply(
    request: OnlineRequest, snapshot: Snapshot, utc: datetime, clock_accuracy_s: float
) -> bytes:
    """In the order of u-blox's service: time, ephemerides, almanacs, then HUI."""
    position, wanted = request.position, request.datatypes
    frames = [
        build_ini(
            snapshot.leaps.to_gps(utc).plus(request.latency_s),
            max(request.time_accuracy_s, clock_accuracy_s),
            position if "pos" in wanted else None,
        )
    ]
    messages = snapshot.aid
    if "eph" in wanted:
        lowest_deg = -90.0
        if position and request.only_in_view:
            # Moving along the ground tilts the horizon and adds parallax, a third as much again.
            lowest_deg = -_RISING_DEG - degrees(position.accuracy_m / _EARTH_RADIUS_M) * 4 / 3
        frames += [
            messages.ephemerides.get(satellite, b"")
            for satellite in snapshot.highest_first(position, lowest_deg)
            if satellite[0] in request.gnss and (request.only is None or satellite in request.only)
        ]
    if "alm" in wanted:
        frames += [frame for (gnss, _), frame in messages.almanacs.items() if gnss in request.gnss]
    if "aux" in wanted and "gps" in request.gnss:
        frames.append(messages.aux)
    return b"".join(frames)


def parse_number(
    query: Mapping[str, str], name: str, low: float, high: float, default: float | None
) -> float:
    text = query.get(name)
    if not text:
        if default is None:
            raise ParameterError(name, "it is missing")
        return default
    try:
        value = float(text)
    except ValueError:
        value = nan
    if not low <= value <= high:
        raise ParameterError(name, f'"{printable(text, 30)}" is not a number from {low} to {high}')
    return value


def _choices(name: str, text: str, known: tuple[str, ...]) -> frozenset[str]:
    chosen = frozenset(filter(None, map(str.strip, text.lower().split(","))))
    if unknown := chosen.difference(known):
        raise ParameterError(name, f"{_unknown(min(unknown))}; choose from {', '.join(known)}")
    return chosen


def _satellites(text: str) -> frozenset[SatelliteId]:
    satellites = set()
    for pair in filter(None, text.lower().split(",")):
        gnss, _, svid = map(str.strip, pair.partition(":"))
        gnss = _GNSS_IDS.get(gnss, gnss)
        if gnss not in GNSS_LETTERS or not (svid.isdecimal() and len(svid) <= 3):
            raise ParameterError("filteronsv", f"{_unknown(pair)}; write 0:17 for GPS PRN 17")
        satellites.add((gnss, int(svid)))
    return frozenset(satellites)


def _unknown(text: str) -> str:
    return f'"{printable(text, 30)}" is not known'
