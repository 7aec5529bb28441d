"""A request to the AssistNow Online service, and its reply."""

import re
from collections.abc import Collection, Mapping
from datetime import datetime
from functools import lru_cache
from math import degrees, nan
from typing import NamedTuple
from urllib.parse import unquote

from server.aiding import mga
from server.aiding.aid import build_ini
from server.aiding.catalog import SatelliteId
from server.aiding.snapshot import Snapshot
from server.errors import FirstfixError, printable
from server.orbits.kepler import Horizon, Vector
from server.orbits.records import GNSS_LETTERS
from server.ubx.ini import Position
from server.ubx.mga import GNSS_IDS

DEFAULT_TIME_ACCURACY_S = 10
DEFAULT_POSITION_ACCURACY_M = 300_000
WORST_POSITION_ACCURACY_M = 6_000_000
HEIGHTS_M = -1000, 50_000
_PLACE = re.compile(r"(?<![^;&])lat=(-?\d+\.?\d*)[;&]lon=(-?\d+\.?\d*)(?![^;&])", re.ASCII)
_DATATYPES = ("eph", "alm", "aux", "pos")
_GNSS_IDS = {str(number): gnss for gnss, number in GNSS_IDS.items()}
# A satellite this far below the horizon can rise within ten minutes.
_RISING_DEG = 5
_EARTH_RADIUS_M = 6_371_000


class ParameterError(FirstfixError):
    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"{name}: {cause}")


class OnlineRequest(NamedTuple):
    form: str
    gnss: frozenset[str]
    datatypes: frozenset[str]
    position: Position | None
    time_accuracy_s: float
    latency_s: float
    only_in_view: bool
    only: frozenset[SatelliteId] | None


def split_query(query: str) -> dict[str, str]:
    """u-blox's clients separate pairs with ";" as well as "&", and a key may stand alone."""
    pairs = [pair.partition("=") for pair in query.replace("&", ";").split(";") if pair]
    if "%" not in query:
        return {key.lower(): value for key, _, value in pairs}
    return {unquote(key).strip().lower(): unquote(value).strip() for key, _, value in pairs}


def parse_format(query: Mapping[str, str]) -> str:
    form = (query.get("format") or "mga").lower()
    if form not in ("mga", "aid"):
        raise ParameterError("format", f"{_unknown(form)}; choose from mga, aid")
    return form


def parse_gnss(name: str, text: str) -> frozenset[str]:
    return _choices(name, text, tuple(GNSS_LETTERS))


def parse_request(query: Mapping[str, str]) -> OnlineRequest:
    """Unknown keys are ignored: deployed clients cannot be corrected."""
    position = None
    height_m = parse_number(query, "alt", *HEIGHTS_M, 0)
    accuracy_m = parse_number(
        query, "pacc", 0, WORST_POSITION_ACCURACY_M, DEFAULT_POSITION_ACCURACY_M
    )
    if query.get("lat") or query.get("lon"):
        lat_deg = parse_number(query, "lat", -90, 90, None)
        lon_deg = parse_number(query, "lon", -180, 180, None)
        position = Position(lat_deg, lon_deg, height_m, accuracy_m)
    return OnlineRequest(
        parse_format(query),
        parse_gnss("gnss", query.get("gnss") or "gps"),
        _choices("datatype", query.get("datatype", "eph,alm,aux"), _DATATYPES),
        position,
        parse_number(query, "tacc", 0, 3600, DEFAULT_TIME_ACCURACY_S),
        parse_number(query, "latency", 0, 3600, 0),
        query.get("filteronpos", "0").lower() not in ("0", "false"),
        _satellites(query["filteronsv"]) if query.get("filteronsv") else None,
    )


def parse_known(query: str) -> tuple[str | None, OnlineRequest] | None:
    """The token and the request, or None for a query that is not sound. It must be short.

    A fleet's queries differ only in their position, so all the rest is parsed once.
    """
    if not (found := _PLACE.search(query)):
        return _parse_whole(query)
    known = _parse_around(query[: found.start()], query[found.end() :])
    lat_deg, lon_deg = float(found[1]), float(found[2])
    if not known or not (place := known[1].position) or abs(lat_deg) > 90 or abs(lon_deg) > 180:
        return None
    token, request = known
    position = Position(lat_deg, lon_deg, place.height_m, place.accuracy_m)
    return token, OnlineRequest(
        request.form, request.gnss, request.datatypes, position, *request[4:]
    )


@lru_cache(maxsize=1024)
def _parse_around(before: str, after: str) -> tuple[str | None, OnlineRequest] | None:
    if split_query(f"{before};{after}").keys() & {"lat", "lon"}:
        return None
    return _parse_whole(f"{before};{after};lat=0;lon=0")


@lru_cache(maxsize=256)
def _parse_whole(text: str) -> tuple[str | None, OnlineRequest] | None:
    query = split_query(text)
    try:
        return query.get("token"), parse_request(query)
    except ParameterError:
        return None


def build_reply(
    request: OnlineRequest, snapshot: Snapshot, utc: datetime, clock_accuracy_s: float
) -> bytes:
    """In the order of u-blox's service: time, position, ephemerides, almanacs, then the rest."""
    form, position, wanted = request.form, request.position, request.datatypes
    if position and not (position.lat_deg or position.lon_deg or position.accuracy_m):
        position = None  # the zeroed fields of a tracker that has never had a fix
    accuracy_s = max(request.time_accuracy_s, clock_accuracy_s)
    told = position if "pos" in wanted else None
    if form == "aid":
        frames = [build_ini(snapshot.leaps.to_gps(utc).plus(request.latency_s), accuracy_s, told)]
    else:
        if request.latency_s:
            # By way of GPS time, since a leap second may lie between.
            utc = snapshot.leaps.to_utc(snapshot.leaps.to_gps(utc).plus(request.latency_s))
        frames = [mga.build_time(utc, snapshot.leaps, accuracy_s)]
        if told:
            frames.append(mga.build_position(told))
    if "eph" in wanted:
        frames += ephemerides_for(
            snapshot, form, request.gnss, position, request.only_in_view, request.only
        )
    stock = _stock(snapshot, form, request.gnss)
    if "alm" in wanted:
        frames.append(stock.almanacs)
    if "aux" in wanted:
        frames.append(stock.aux)
    return b"".join(frames)


def ephemerides_for(
    snapshot: Snapshot,
    form: str,
    gnss: frozenset[str],
    position: Position | None,
    only_in_view: bool,
    only: Collection[SatelliteId] | None = None,
) -> list[bytes]:
    """Their frames, the highest first if there is a position."""
    stock = _stock(snapshot, form, gnss)
    sky = stock.sky.values() if only is None else [stock.sky[s] for s in stock.sky if s in only]
    if position is None:
        return [frame for _, frame in sky]
    lowest_deg = -90.0
    if only_in_view:
        # Moving along the ground tilts the horizon and adds parallax, a third as much again.
        lowest_deg = -_RISING_DEG - degrees(position.accuracy_m / _EARTH_RADIUS_M) * 4 / 3
    return Horizon(position.lat_deg, position.lon_deg).highest_first(sky, lowest_deg)


class _Stock(NamedTuple):
    """What a snapshot has in one format for some constellations."""

    sky: dict[SatelliteId, tuple[Vector, bytes]]
    almanacs: bytes
    aux: bytes


# Each entry keeps its snapshot alive. There are 64 ways to ask, of which a fleet uses a few.
@lru_cache(maxsize=64)
def _stock(snapshot: Snapshot, form: str, gnss: frozenset[str]) -> _Stock:
    messages = snapshot.messages(form)
    return _Stock(
        {s: (snapshot.positions_m[s], f) for s, f in messages.ephemerides.items() if s[0] in gnss},
        b"".join(frame for s, frame in messages.almanacs.items() if s[0] in gnss),
        messages.joined_aux(gnss),
    )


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


@lru_cache(maxsize=256)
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
