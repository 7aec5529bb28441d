"""The position in a receiver's NMEA output."""

import re

from server.ubx.framing import Sentence

_ANGLES = rb"(\d\d)([0-5]\d(?:\.\d+)?),([NS]),(\d\d\d)([0-5]\d(?:\.\d+)?),([EW]),"
# Measured fixes only: GGA's qualities 6 to 8 and RMC's modes E, M and S are estimates.
_GGA = re.compile(rb"G[A-Z]GGA,[^,]*," + _ANGLES + rb"[1-5],")
_RMC = re.compile(rb"G[A-Z]RMC,[^,]*,A," + _ANGLES + rb"(?:[^,]*,){4}[EW]?(?:,[ADFR](?:,.?)?)?\Z")


def fix_in(sentence: Sentence) -> tuple[float, float] | None:
    """Latitude and longitude in degrees, if this is a GGA or RMC that reports a fix."""
    found = _GGA.match(sentence.body) or _RMC.match(sentence.body)
    if not found:
        return None
    lat = (int(found[1]) + float(found[2]) / 60) * (1 if found[3] == b"N" else -1)
    lon = (int(found[4]) + float(found[5]) / 60) * (1 if found[6] == b"E" else -1)
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else None
