"""Every assumption about time: weeks, their rollovers, the other time scales, and leap seconds.

UTC is always an aware `datetime` and GPS time always a `GpsTime`, so the two cannot be mixed.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

HOUR_S = 3600
DAY_S = 86400
WEEK_S = 7 * DAY_S
GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
GPS_EPOCH_JD = 2444244.5
# Terrestrial Time, which the Sun and the Moon keep, is this far ahead of GPS time.
TT_AHEAD_S = 51.184
# Far enough for any lab; AID-HUI's signed 16-bit weeks would last until 2607.
LAST_YEAR = 2199
# How far each constellation's weeks begin after those of GPS. GLONASS has none: it follows UTC.
SCALE_LAG_S = {"gps": 0, "gal": 0, "qzss": 0, "bds": 14, "glo": 0}
GST_FIRST_WEEK = 1024
BDT_FIRST_WEEK = 1356
# GLONASS counts days in Moscow, in cycles of four years from 1996.
_MOSCOW = timedelta(hours=3)
_GLONASS_FIRST_YEAR = 1996


class GpsTime(float):
    """Seconds since 1980-01-06 on the GPS scale, which has no leap seconds."""

    __slots__ = ()

    @classmethod
    def of(cls, week: int, tow_s: float) -> "GpsTime":
        return cls(week * WEEK_S + tow_s)

    @classmethod
    def from_calendar(
        cls, year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0
    ) -> "GpsTime":
        """A date that is itself on the GPS scale, as in RINEX."""
        start = datetime(year, month, day, hour, minute, tzinfo=UTC)
        return cls((start - GPS_EPOCH).total_seconds() + second)

    @property
    def week(self) -> int:
        return int(self // WEEK_S)

    @property
    def tow_s(self) -> float:
        return self % WEEK_S

    @property
    def week_and_tow_ms(self) -> tuple[int, int]:
        return divmod(round(self * 1000), WEEK_S * 1000)

    @property
    def day_start(self) -> "GpsTime":
        return GpsTime(self - self % DAY_S)

    def plus(self, seconds: float) -> "GpsTime":
        return GpsTime(self + seconds)

    def nearest(self, tow_s: float) -> "GpsTime":
        """The instant with that time of week that lies closest to this one."""
        return self.plus((tow_s - self.tow_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2)

    def __str__(self) -> str:
        return f"{GPS_EPOCH + timedelta(seconds=self):%Y-%m-%d %H:%M:%S} GPS"


def nearest_week(truncated: int, modulus: int, near: GpsTime) -> int:
    """The full week closest to `near`, for a week that belongs to data of that date."""
    return near.week + (truncated - near.week + modulus // 2) % modulus - modulus // 2


def past_week(truncated: int, now: GpsTime) -> int:
    """The full week of a 10-bit one in a file of unknown age: old is likelier than future."""
    if truncated >= 1024:
        return truncated
    latest = now.week + 52
    return max(truncated, latest - (latest - truncated) % 1024)


def parse_utc(text: str) -> datetime:
    """ISO 8601, in UTC unless it says otherwise."""
    try:
        time = datetime.fromisoformat(text.strip().upper().removesuffix(" UTC"))
    except ValueError:
        raise ValueError(f"{text!r} is not an ISO 8601 time such as 2023-01-01T12:00:00Z") from None
    time = time if time.tzinfo else time.replace(tzinfo=UTC)
    if time < GPS_EPOCH or time.year > LAST_YEAR:
        raise ValueError(f"{text!r} is outside GPS time, 1980-01-06 to {LAST_YEAR}")
    return time.astimezone(UTC)


def format_utc(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


class LeapStep(NamedTuple):
    """From `start` on, GPS time is `offset_s` ahead of UTC."""

    start: datetime
    offset_s: int

    @property
    def week_and_day(self) -> tuple[int, int]:
        """As broadcast: the day, Sunday being 1, at whose end the step happens."""
        week, day = divmod((self.start - GPS_EPOCH).days - 1, 7)
        return week, day + 1


class LeapReport(NamedTuple):
    """What a file said on the day `seen`: the offset then, and perhaps the next one."""

    seen: GpsTime
    offset_s: int
    next_offset_s: int
    week: int
    day: int


# IERS Bulletin C.
_STEP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7),
    (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7),
    (2015, 7), (2017, 1),
)  # fmt: skip
_BUILT_IN = tuple(
    LeapStep(datetime(year, month, 1, tzinfo=UTC), count)
    for count, (year, month) in enumerate(_STEP_MONTHS, 1)
)
# The first day on which a step can have happened that the table above does not know, after
# Bulletin C 72.
_TABLE_END = datetime(2027, 7, 1, tzinfo=UTC)
_NOTICE = timedelta(days=184)
# A file speaks for one day, so no file alone can change the count.
_DAYS_TO_BELIEVE = 2


@dataclass(frozen=True, slots=True)
class LeapTable:
    steps: tuple[LeapStep, ...] = _BUILT_IN

    def offset_s(self, utc: datetime) -> int:
        for step in reversed(self.steps):
            if step.start <= utc:
                return step.offset_s
        return 0

    def to_gps(self, utc: datetime) -> GpsTime:
        return GpsTime((utc - GPS_EPOCH).total_seconds() + self.offset_s(utc))

    def to_utc(self, time: GpsTime) -> datetime:
        unshifted = GPS_EPOCH + timedelta(seconds=time)
        guess = unshifted - timedelta(seconds=self.offset_s(unshifted))
        return unshifted - timedelta(seconds=self.offset_s(guess))

    def broadcast_step(self, utc: datetime) -> LeapStep:
        """The step that satellites name: the next once it is announced, else the last."""
        announced = [step for step in self.steps if step.start <= utc + _NOTICE]
        return announced[-1] if announced else self.steps[0]

    def extended(self, reports: Iterable[LeapReport]) -> "LeapTable":
        """With the steps after the built-in table's end that the reports bear out."""
        reports = sorted(reports)
        steps = list(_BUILT_IN)
        start = _TABLE_END
        while reports and start <= _date(reports[-1].seen) + _NOTICE:
            end = _half_year_after(start)
            before_s = steps[-1].offset_s
            if (offset_s := _offset_between(start, end, before_s, reports)) != before_s:
                steps.append(LeapStep(start, offset_s))
            start = end
        return LeapTable(tuple(steps))


# GLONASS epochs are placed with the built-in table, so that a record's key never changes. A leap
# second that it lacks moves only their validity, by that second: messages keep Moscow's time.
_GLONASS_LEAPS = LeapTable()


def from_glonass_utc(reading: GpsTime) -> GpsTime:
    """For a date that was read as GPS time but is in UTC, as RINEX has it for GLONASS."""
    return reading.plus(_GLONASS_LEAPS.offset_s(_date(reading)))


def moscow_time_of_day_s(time: GpsTime) -> float:
    return (_GLONASS_LEAPS.to_utc(time) + _MOSCOW - GPS_EPOCH).total_seconds() % DAY_S


def nearest_moscow_time(time_of_day_s: float, near: GpsTime) -> GpsTime:
    utc = _GLONASS_LEAPS.to_utc(near)
    shift_s = (time_of_day_s - moscow_time_of_day_s(near) + DAY_S / 2) % DAY_S - DAY_S / 2
    return GpsTime(round(_GLONASS_LEAPS.to_gps(utc + timedelta(seconds=shift_s))))


def from_glonass_day(day: int, time_of_day_s: float, near: GpsTime, cycle: int = 0) -> GpsTime:
    """`day` and `cycle` count from 1. With no cycle, the latest up to 30 days after `near`."""
    cycles = [cycle] if cycle else range((_date(near).year - _GLONASS_FIRST_YEAR) // 4 + 2, 0, -1)
    time = near
    for number in cycles:
        start = datetime(_GLONASS_FIRST_YEAR + 4 * (number - 1), 1, 1, tzinfo=UTC) - _MOSCOW
        time = _GLONASS_LEAPS.to_gps(start + timedelta(days=day - 1, seconds=time_of_day_s))
        if time <= near + 30 * DAY_S:
            break
    return GpsTime(round(time))


def _offset_between(
    start: datetime, end: datetime, before_s: int, reports: list[LeapReport]
) -> int:
    """One file can be wrong and old firmware writes stale counts, so it goes by days of reports."""
    announced = before_s
    # The days on which each offset was given as the current one, and as the next one.
    days, notices = defaultdict[int, set[float]](set), defaultdict[int, set[float]](set)
    for report in reports:
        seen = _date(report.seen)
        if start <= seen < end and _possible(report.offset_s, start):
            days[report.offset_s].add(report.seen // DAY_S)
        elif start - _NOTICE <= seen < start and report.day:
            week = nearest_week(report.week, 256, report.seen)
            named = GPS_EPOCH + timedelta(weeks=week, days=report.day) == start
            is_step = abs(report.next_offset_s - before_s) == 1
            said = report.next_offset_s if named and is_step else before_s
            notices[said].add(report.seen // DAY_S)
            # The last word that was said on two days stands. It then takes two more to undo it.
            if len(notices[said]) >= _DAYS_TO_BELIEVE:
                announced = said
                notices = defaultdict(set, {said: notices[said]})
    if announced != before_s:
        # Headers lag a true step by some days, but not by a week in every feed.
        stale = len(days[announced]) < _DAYS_TO_BELIEVE and len(days[before_s]) >= 7
        return before_s if stale else announced
    # A count below the one before is stale, unless a step down was announced.
    counts = [n for n in days if n > before_s and len(days[n] | notices[n]) >= _DAYS_TO_BELIEVE]
    return max([before_s, *counts], key=lambda offset_s: len(days[offset_s]))


def _date(time: GpsTime) -> datetime:
    return GPS_EPOCH + timedelta(seconds=time)


def _half_year_after(start: datetime) -> datetime:
    return start.replace(month=7) if start.month == 1 else start.replace(start.year + 1, 1)


def _possible(offset_s: int, at: datetime) -> bool:
    """At most one step in each half year since the table's end."""
    steps = 1 + max(0, (at - _TABLE_END).days // 181)
    return abs(offset_s - _BUILT_IN[-1].offset_s) <= steps
