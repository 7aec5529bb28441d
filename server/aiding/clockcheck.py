"""Whether the host's clock is plainly wrong. A wrong time costs a receiver more than none."""

from datetime import UTC, datetime, timedelta

from server.aiding.catalog import WINDOW_S, Catalog
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime, format_utc
from server.orbits.records import Almanac, Ephemeris

# An earlier time predates this program. It means a board with no battery, or an unset clock.
_EARLIEST = datetime(2026, 1, 1, tzinfo=UTC)
# An ephemeris is first sent when its fit interval begins, give or take this.
_MARGIN_S = 600
# The clock is wrong only if this many satellites, and half of all, contradict it. A few damaged
# dates then cannot stop the service.
_QUORUM = 4
_RECENT = 16
DATE_TOLERANCE_S = 30
_DATE_LIFE_S = 6 * HOUR_S
# After a step, the hosts have this long to speak before NTP is believed.
_HEARING_S = 5
_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
# A 10-bit week that is read at this time falls between 2017 and 2036.
_STAND_IN = datetime(2036, 1, 1, tzinfo=UTC)


def time_for_weeks(utc: datetime, trusted: bool) -> datetime:
    """The time that gives a file's 10-bit weeks their era. A clock that was never set cannot."""
    return utc if utc >= (_GPS_EPOCH if trusted else _EARLIEST) else _STAND_IN


def fault_by_itself(utc: datetime) -> str | None:
    return f"The clock reads {format_utc(utc)}, which is long past" if utc < _EARLIEST else None


def fault_against_data(catalog: Catalog, utc: datetime, now: GpsTime) -> str | None:
    reads = f"The clock reads {format_utc(utc)}"
    start, end = now - WINDOW_S, now + WINDOW_S
    # Records over a month ahead are ignored here. If others fit the clock, those are misdated.
    tracked = {
        satellite: newest
        for satellite in catalog.satellites
        for newest in catalog.sound(Ephemeris, satellite, now - DAY_S, end, _RECENT)[-1:]
    }
    # GPS is also counted by itself, since the other constellations' feeds may have stopped.
    for voters in list(tracked.values()), [r for r in tracked.values() if r.gnss == "gps"]:
        ahead = sum(min(r.issued, r.valid_from) > now + _MARGIN_S for r in voters)
        if ahead >= max(_QUORUM, len(voters) / 2):
            return f"{reads}, but {ahead} satellites have orbits that were not yet broadcast then"
    if catalog.extent is None:
        return fault_by_itself(utc)
    if any(
        catalog.sound(kind, satellite, start, end)
        for satellite in catalog.satellites
        for kind in (Ephemeris, Almanac)
    ):
        return None
    first, last = catalog.extent
    if now < first:
        return f"{reads}, {(first - now) // DAY_S:.0f} days before the stored orbits"
    span = f"{(now - last) // DAY_S:.0f} days" if now > last else "over a month"
    return f"{reads}, {span} after the stored orbits: it is wrong, or they are out of date"


class Witnesses:
    """The Date headers of the feeds' hosts. They catch errors too small for orbits to show.

    `now_s` is `Clock.elapsed`, so what a host said stays true through a step and a suspend.
    """

    def __init__(self) -> None:
        self._heard: dict[str, tuple[datetime, float]] = {}
        self._doubted: set[str] = set()
        # The sum of the steps on which no host has spoken, and when the last one came.
        self._unheard_s = self._stepped_s = 0.0

    def hear(self, host: str, date: datetime, now_s: float) -> None:
        self._heard[host] = date, now_s
        self._doubted.discard(host)
        self._unheard_s = 0
        if len(self._heard) - len(self._doubted) >= 2:
            while self._doubted:
                del self._heard[self._doubted.pop()]

    def doubt(self, step_s: float, now_s: float) -> None:
        """Time may have passed uncounted. What was heard stands until two hosts speak again."""
        self._doubted = set(self._heard)
        self._unheard_s += step_s
        self._stepped_s = now_s

    def awaited(self, utc: datetime, now_s: float) -> bool:
        """Whether aiding is stopped by what may be a pause, and one host's word would settle it."""
        return self._unheard_s > 0 and self.fault(utc, now_s) is not None

    def take_for_pause(self, now_s: float) -> None:
        """NTP vouches for the clock. If no host speaks, a step forward was time that passed."""
        if self._unheard_s > 0 and now_s >= self._stepped_s + _HEARING_S:
            lost_s, self._unheard_s = self._unheard_s, 0
            self._heard = {host: (date, s - lost_s) for host, (date, s) in self._heard.items()}

    def fault(self, utc: datetime, now_s: float) -> str | None:
        """Report a fault only if all hosts, and at least two, agree. One host may be wrong."""
        errors_s = [
            (utc - date - timedelta(seconds=now_s - heard_s)).total_seconds()
            for date, heard_s in self._heard.values()
            if now_s - heard_s < _DATE_LIFE_S
        ]
        if len(errors_s) < 2:
            return None
        if min(errors_s) > DATE_TOLERANCE_S:
            return f"The clock is {min(errors_s):.0f} s ahead of those of the feeds' hosts"
        if max(errors_s) < -DATE_TOLERANCE_S:
            return f"The clock is {-max(errors_s):.0f} s behind those of the feeds' hosts"
        return None
