"""A request to the AssistNow Online service, and its reply."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from math import degrees, nan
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
_OPTION_KEYS = "format", "gnss", "datatype", "tacc", "latency", "filteronpos", "filteronsv"
_DATATYPES = ("eph", "alm", "aux", "pos")
_GNSS_IDS = {str(number): gnss for gnss, number in GNSS_IDS.items()}
# A satellite this far below the horizon can rise within ten minutes.
_RISING_DEG = 5
_EARTH_RADIUS_M = 6_371_000


class ParameterError(FirstfixError):
    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"{name}: {cause}")


@dataclass(frozen=True, slots=True)
class Options:
    """All of a request but its position."""

    form: str
    gnss: frozenset[str]
    datatypes: frozenset[str]
    time_accuracy_s: float
    latency_s: float
    only_in_view: bool
    only: frozenset[SatelliteId] | None


OnlineRequest = tuple[Options, Position | None]


def split_query(query: str) -> dict[str, str]:
    """u-blox's clients separate pairs with ";" as well as "&", and a key may stand alone."""
    pairs = {}
    for pair in filter(None, query.replace("&", ";").split(";")):
        key, _, value = pair.partition("=")
        if "%" in pair:
            key, value = unquote(key).strip(), unquote(value).strip()
        pairs[key.lower()] = value
    return pairs


def parse_format(query: Mapping[str, str]) -> str:
    form = (query.get("format") or "mga").lower()
    if form not in ("mga", "aid"):
        raise ParameterError("format", f"{_unknown(form)}; choose from mga, aid")
    return form


def parse_gnss(name: str, text: str) -> frozenset[str]:
    return parse_choices(name, text, tuple(GNSS_LETTERS))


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
    return _parse_options(*map(query.get, _OPTION_KEYS)), position


# A fleet's trackers all send the same options.
@lru_cache(maxsize=256)
def _parse_options(*values: str | None) -> Options:
    query = {key: text for key, text in zip(_OPTION_KEYS, values, strict=True) if text is not None}
    return Options(
        parse_format(query),
        parse_gnss("gnss", query.get("gnss") or "gps"),
        parse_choices("datatype", query.get("datatype", "eph,alm,aux"), _DATATYPES),
        parse_number(query, "tacc", 0, 3600, DEFAULT_TIME_ACCURACY_S),
        parse_number(query, "latency", 0, 3600, 0),
        query.get("filteronpos", "0").lower() not in ("0", "false"),
        _satellites(query["filteronsv"]) if query.get("filteronsv") else None,
    )


def build_reply(
    request: OnlineRequest, snapshot: Snapshot, utc: datetime, clock_accuracy_s: float
) -> bytes:
    """In the order of u-blox's service: time, position, ephemerides, almanacs, then the rest."""
    options, position = request
    wanted, leaps = options.datatypes, snapshot.leaps
    if position and not (position.lat_deg or position.lon_deg or position.accuracy_m):
        position = None  # the zeroed fields of a tracker that has never had a fix
    accuracy_s = max(options.time_accuracy_s, clock_accuracy_s)
    told = position if "pos" in wanted else None
    if options.form == "aid":
        frames = [build_ini(leaps.to_gps(utc).plus(options.latency_s), accuracy_s, told)]
    else:
        if options.latency_s:
            # By way of GPS time, since a leap second may lie between.
            utc = leaps.to_utc(leaps.to_gps(utc).plus(options.latency_s))
        frames = [mga.build_time(utc, leaps, accuracy_s), mga.build_position(told) if told else b""]
    stock = stock_of(snapshot, options.form, options.gnss, options.only)
    if "eph" in wanted:
        frames += stock.ephemerides(position, options.only_in_view)
    if "alm" in wanted:
        frames.append(stock.almanacs)
    if "aux" in wanted:
        frames.append(stock.aux)
    return b"".join(frames)


@dataclass(frozen=True, slots=True)
class Stock:
    """What a snapshot has in one format for some satellites. `sky` pairs positions with frames."""

    sky: list[tuple[Vector, bytes]]
    almanacs: bytes
    aux: bytes

    def ephemerides(self, position: Position | None, only_in_view: bool) -> list[bytes]:
        """With a position, the highest satellite comes first."""
        if position is None:
            return [frame for _, frame in self.sky]
        lowest_deg = -90.0
        if only_in_view:
            # Moving along the ground tilts the horizon. Parallax adds a third as much again.
            lowest_deg = -_RISING_DEG - degrees(position.accuracy_m / _EARTH_RADIUS_M) * 4 / 3
        return Horizon(position.lat_deg, position.lon_deg).highest_first(self.sky, lowest_deg)


# The cache is small, since each entry keeps its snapshot alive.
@lru_cache(maxsize=64)
def stock_of(
    snapshot: Snapshot, form: str, gnss: frozenset[str], only: frozenset[SatelliteId] | None = None
) -> Stock:
    messages = snapshot.messages(form)
    chosen = (s for s in messages.ephemerides if s[0] in gnss and (only is None or s in only))
    return Stock(
        [(snapshot.positions_m[s], messages.ephemerides[s]) for s in chosen],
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


def parse_choices(name: str, text: str, known: tuple[str, ...]) -> frozenset[str]:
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
