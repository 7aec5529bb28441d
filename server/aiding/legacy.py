"""The protocol of u-blox's first aiding server, on port 46434: one line in, one reply out."""

from collections.abc import Mapping
from datetime import datetime

from server.aiding.aid import build_ini
from server.aiding.online import (
    DEFAULT_POSITION_ACCURACY_M,
    DEFAULT_TIME_ACCURACY_S,
    HEIGHTS_M,
    WORST_POSITION_ACCURACY_M,
    ParameterError,
    parse_number,
    stock_of,
)
from server.aiding.snapshot import Snapshot
from server.ubx.ini import Position

_GPS = frozenset({"gps"})
COMMANDS = ("full", "aid", "eph", "alm")
# Trackers find the length and the body at fixed offsets, so the length always has four digits.
_HEADER = (
    b"u-blox a-gps server (c) 1997-2009 u-blox AG\nContent-Length: %04d\r\nContent-Type: %s\r\n\r\n"
)
# No network is slower. A larger latency was meant as milliseconds, and would make the time wrong.
_LONGEST_LATENCY_S = 60


def split_request(line: bytes) -> dict[str, str]:
    """Unlike a URL's query it is not escaped: "%" and "&" may be part of a password."""
    pairs = (pair.partition("=") for pair in line.decode("latin-1").split(";"))
    return {key.strip().lower(): value.strip() for key, _, value in pairs if key.strip()}


def looks_whole(line: bytes) -> bool:
    """Whether a request with no line end names a position, and cannot have been cut inside it."""
    keys = list(split_request(line))
    named = {"cmd", "pwd", "lat", "lon"}
    return named <= set(keys) and (line.endswith(b";") or keys[-1] not in named)


def error_reply(cause: str) -> bytes:
    body = f"error: {cause}\n".encode("ascii", "replace")
    return _HEADER % (len(body), b"text/plain") + body


def build_reply(
    request: Mapping[str, str],
    snapshot: Snapshot,
    utc: datetime,
    clock_accuracy_s: float,
    max_bytes: int,
) -> bytes:
    """Raises ParameterError. To fit `max_bytes` it drops almanacs, then the lowest satellites."""
    command = request.get("cmd", "").lower()
    if command not in COMMANDS:
        raise ParameterError("cmd", f"it must be one of {', '.join(COMMANDS)}")
    if snapshot.clock_fault:
        return error_reply("the server's clock is wrong, so no aiding is sent")
    position = _position(request)
    ini = hui = b""
    if command in ("full", "aid"):
        latency_s = _number(request, "latency", 0, _LONGEST_LATENCY_S) or 0
        time = snapshot.leaps.to_gps(utc).plus(latency_s)
        ini = build_ini(time, max(DEFAULT_TIME_ACCURACY_S, clock_accuracy_s), position)
        hui = snapshot.aid.joined_aux()
    orbits = [] if command == "alm" else stock_of(snapshot, "aid", _GPS).ephemerides(position, True)
    if command in ("full", "alm"):
        orbits += snapshot.aid.almanacs.values()
    frames, room = [ini], max_bytes - len(ini) - len(hui)
    for frame in orbits:
        room -= len(frame)
        if room < 0:
            break
        frames.append(frame)
    body = b"".join(frames) + hui
    if not body:
        return error_reply("the server has no such data at present")
    return _HEADER % (len(body), b"application/ubx") + body


def _position(request: Mapping[str, str]) -> Position | None:
    """Swapped or scaled numbers are not put right: a guess could be a wrong position."""
    lat_deg, lon_deg = _number(request, "lat", -90, 90), _number(request, "lon", -180, 180)
    accuracy_m: float | None = DEFAULT_POSITION_ACCURACY_M
    if request.get("pacc"):
        accuracy_m = _number(request, "pacc", 0, WORST_POSITION_ACCURACY_M)
    # A tracker that has never had a fix sends zeros.
    if lat_deg is None or lon_deg is None or accuracy_m is None or lat_deg == lon_deg == 0:
        return None
    height_m = _number(request, "alt", *HEIGHTS_M)
    return Position(lat_deg, lon_deg, height_m, accuracy_m or DEFAULT_POSITION_ACCURACY_M)


def _number(request: Mapping[str, str], name: str, low: float, high: float) -> float | None:
    try:
        return parse_number(request, name, low, high, None)
    except ParameterError:
        return None
