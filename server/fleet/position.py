"""Where a receiver was, and how little that says about where it is."""

from dataclasses import dataclass

from server.ubx import nav
from server.ubx.framing import Packet, Sentence
from server.ubx.ini import Position
from server.ubx.nmea import fix_in

# A receiver may report in a local datum, which can lie kilometres from WGS 84.
_FLOOR_M = 3000.0
_MAX_SPEED_MPS = 50.0
# With more doubt than this, a position says little about which satellites are up.
_USELESS_M = 3_000_000.0


@dataclass(frozen=True, slots=True)
class LastFix:
    lat_deg: float
    lon_deg: float
    time_s: float

    def position_at(self, now_s: float) -> Position | None:
        """The receiver may have been moving ever since."""
        accuracy_m = _FLOOR_M + _MAX_SPEED_MPS * (now_s - self.time_s)
        if accuracy_m > _USELESS_M:
            return None
        return Position(self.lat_deg, self.lon_deg, None, accuracy_m)


def reported_fix(packet: Packet, now_s: float) -> LastFix | None:
    place = fix_in(packet) if isinstance(packet, Sentence) else nav.fix_in(packet)
    return LastFix(*place, now_s) if place else None
