"""The fix and datum in a receiver's NMEA output, read quickly. `sentences` decodes it all."""

import re
from datetime import UTC, datetime
from functools import lru_cache

# Characters 2 to 4 of the sentences that say whether there is a fix; "BX," is PUBX.
FIX_KINDS = frozenset((b"GGA", b"RMC", b"GLL", b"GNS", b"BX,"))

_ANGLES = rb"(\d\d)([0-5]\d(?:\.\d+)?),([NS]),(\d\d\d)([0-5]\d(?:\.\d+)?),([EW]),"
# Measured fixes only: GGA's qualities 6 to 8, and the modes E, M and S, are estimates.
_FIXES = {
    b"GGA": re.compile(rb"G[A-Z]GGA,[^,]*," + _ANGLES + rb"[1-5],"),
    b"RMC": re.compile(
        rb"G[A-Z]RMC,[^,]*,A," + _ANGLES + rb"(?:[^,]*,){4}[EW]?(?:,[ADFR](?:,.?)?)?\Z"
    ),
    b"GLL": re.compile(rb"G[A-Z]GLL," + _ANGLES + rb"[^,]*,A(?:,[ADFR])?\Z"),
    b"GNS": re.compile(rb"G[A-Z]GNS,[^,]*," + _ANGLES + rb"[A-Z]*[ADFR][A-Z]*,"),
    b"BX,": re.compile(rb"PUBX,00,[^,]*," + _ANGLES + rb"[^,]*,(?:[GD][23]|RK),"),
}
NO_FIX = re.compile(
    rb"G[A-Z](?:GGA,(?:[^,]*,){5}[06],|RMC,[^,]*,V,|GLL,(?:[^,]*,){5}V|GNS,(?:[^,]*,){5}[NE]+,)"
    rb"|PUBX,00,(?:[^,]*,){6}NF,"
)
_TIME_ONLY = re.compile(rb"PUBX,00,(?:[^,]*,){6}TT,")
_OFFSET = rb"(-?\d{1,2}(?:\.\d+)?),"
_DATUM = re.compile(rb"G[A-Z]DTM,(\w+),([^,]*)," + _OFFSET + rb"([NS])," + _OFFSET + rb"([EW]),")


def fix_in(body: bytes) -> tuple[float, float] | None:
    """Latitude and longitude in degrees, if this sentence reports a fix."""
    pattern = _FIXES.get(body[2:5])
    if not pattern or not (found := pattern.match(body)):
        return None
    lat = (int(found[1]) + float(found[2]) / 60) * (1 if found[3] == b"N" else -1)
    lon = (int(found[4]) + float(found[5]) / 60) * (1 if found[6] == b"E" else -1)
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else None


def unix_time_in(rmc: bytes) -> int | None:
    fields = rmc.split(b",", 10)
    if len(fields) < 10:
        return None
    time, day_s = fields[1][:6], _day_start_s(fields[9])
    if day_s is None or not time.isdigit():
        return None
    digits = int(time)
    return day_s + digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100


@lru_cache(maxsize=16)
def _day_start_s(ddmmyy: bytes) -> int | None:
    try:
        day, month, year = (int(ddmmyy[at : at + 2]) for at in (0, 2, 4))
        return int(datetime(2000 + year, month, day, tzinfo=UTC).timestamp())
    except ValueError:
        return None


def denies_fix(body: bytes) -> bool:
    return NO_FIX.match(body) is not None


def has_time_only(body: bytes) -> bool:
    """A timing receiver's fix, which measures no position."""
    return _TIME_ONLY.match(body) is not None


def datum_in(body: bytes) -> tuple[str, float, float] | None:
    """From DTM: the datum's name, and local minus WGS 84 in degrees north and east."""
    if not (found := _DATUM.match(body)):
        return None
    north = float(found[3]) / 60 * (1 if found[4] == b"N" else -1)
    east = float(found[5]) / 60 * (1 if found[6] == b"E" else -1)
    names = {b"W84": b"WGS84", b"W72": b"WGS72", b"999": found[2] or b"custom"}
    return names.get(found[1], found[1]).decode(), north, east
