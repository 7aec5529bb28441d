"""Which predicted ephemerides a running receiver is spared, since it has decoded better ones.

u-blox 5 to 7 give their ephemerides back, and a predicted one is known by its mark. M8 and later
list in NAV-ORB where each of theirs came from, and how long it lasts.
"""

from collections.abc import Callable, Iterable, Iterator
from math import inf

from server.orbits.gnsstime import GpsTime
from server.orbits.gps import GpsEphemeris
from server.orbits.outlook import SPACING_S, SatelliteId
from server.orbits.records import Ephemeris
from server.ubx import aid, mga, nav
from server.ubx.framing import Frame, encode_frame

# So many answers fit a receiver's output buffer.
_AT_ONCE = 4
# The toe of a fresh GPS upload is some seconds short of the hour.
_SLACK_S = 120
_NAMES = {number: gnss for gnss, number in mga.GNSS_IDS.items()}
# NAV-ORB's source 1 is the satellite's signal. Its usability counts quarters of an hour, rounded
# up, and 31 is for unknown. Its health 2 is for unhealthy.
_DECODED, _QUARTER_S, _UNHEALTHY = 1, 900, 2


class OwnOrbits:
    """`spared` are the satellites whose own ephemeris lasts until the next predicted one is due."""

    def __init__(self, predicted: Iterable[Ephemeris], now: GpsTime) -> None:
        self.spared: set[SatelliteId] = set()
        self._needed_until = {
            (r.gnss, r.svid): r.valid_from + SPACING_S[r.gnss] - _SLACK_S for r in predicted
        }
        self._now = now
        self._awaited: set[SatelliteId] = set()

    def ask(
        self, is_mga: bool, wait: Callable[[Callable[[], object]], Iterator[bytes | None]]
    ) -> Iterator[bytes | None]:
        """A receiver that does not answer is spared nothing."""
        satellites = list(self._needed_until)
        size = len(satellites) if is_mga else _AT_ONCE
        for at in range(0, len(satellites), size):
            self._awaited = set(asked := satellites[at : at + size])
            if is_mga:
                yield encode_frame(nav.ORB.key, b"")
            else:
                yield from (aid.EPH_POLL.encode(svid=svid) for _, svid in asked)
            yield from wait(lambda: not self._awaited)
            if len(self._awaited) == len(asked):
                break
        self._awaited = set()

    def on_frame(self, frame: Frame) -> None:
        if not self._awaited:
            return
        if nav.ORB.matches(frame):
            for v in nav.ORB.decode(frame.payload)["satellites"]:
                source, quarters = divmod(v["eph"], 32)
                until = self._now + quarters * _QUARTER_S if source == _DECODED else -inf
                satellite = _NAMES.get(v["gnssId"], ""), v["svId"]
                self._holds(satellite, inf if v["svFlag"] & 3 == _UNHEALTHY else until)
            self._awaited = set()
        elif aid.EPH.matches(frame):
            v = aid.EPH.decode(frame.payload)
            own = GpsEphemeris.from_words(v["svid"], v["how"], v["words"], self._now)
            real = not own.defect() and not own.predicted and own.valid_from <= self._now + _SLACK_S
            self._holds(("gps", own.svid), own.valid_until if real else -inf)
        elif aid.EPH_ABSENT.matches(frame):
            self._holds(("gps", aid.EPH_ABSENT.decode(frame.payload)["svid"]), -inf)

    def _holds(self, satellite: SatelliteId, until: float) -> None:
        if satellite in self._awaited:
            self._awaited.remove(satellite)
            if until >= self._needed_until[satellite]:
                self.spared.add(satellite)
