from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.orbits.gnsstime import GpsTime, LeapReport, LeapTable, parse_utc, past_week


@pytest.mark.parametrize(
    ("utc", "week", "tow_s"),
    [
        ("1980-01-06", 0, 0),
        ("1999-08-21T23:59:47", 1024, 0),
        ("2016-12-31T23:59:59", 1930, 16),
        ("2017-01-01", 1930, 18),
        ("2022-12-31T23:59:42Z", 2243, 0),
        ("2023-01-01T02:00+02:00", 2243, 18),
    ],
)
def test_known_dates(utc, week, tow_s):
    assert LeapTable().to_gps(parse_utc(utc)) == GpsTime.of(week, tow_s)


@given(st.integers(0, 2 * 10**9))
def test_utc_survives_the_round_trip(seconds):
    utc = datetime(1980, 1, 6, tzinfo=UTC) + timedelta(seconds=seconds)
    assert LeapTable().to_utc(LeapTable().to_gps(utc)) == utc


def test_rounding_carries_into_the_week():
    assert GpsTime.of(2242, 604799.9996).week_and_tow_ms == (2243, 0)


def test_a_ten_bit_week_is_taken_to_be_past():
    now = GpsTime.of(2450, 0)
    assert [past_week(week, now) for week in (402, 403, 862, 2087)] == [2450, 2451, 1886, 2087]


@pytest.mark.parametrize("text", ["noon", "", "1979-12-31", "9999-01-01", "01/02/2023"])
def test_bad_times_are_refused(text):
    with pytest.raises(ValueError, match=r"ISO 8601|outside GPS time"):
        parse_utc(text)


def announced(*days, next_offset=19):
    # 2027-06-30 is the Wednesday, day 4, of week 2477.
    dates = (GpsTime.from_calendar(2027, 2, day) for day in days)
    return [LeapReport(date, 18, next_offset, 2477 % 256, 4) for date in dates]


def withdrawn(*days):
    return [LeapReport(GpsTime.from_calendar(2027, 2, day), 18, 18, 137, 7) for day in days]


def counted(count, *days, month=7):
    dates = (GpsTime.from_calendar(2027, month, day) for day in days)
    return [LeapReport(date, count, count, 0, 0) for date in dates]


def test_an_announced_leap_second_takes_effect_on_its_day():
    table = LeapTable().extended(announced(1, 2))
    assert table.offset_s(parse_utc("2027-06-30T23:59:59")) == 18
    assert table.offset_s(parse_utc("2027-07-01")) == 19
    assert table.broadcast_step(parse_utc("2027-02-01")).week_and_day == (2477, 4)


@pytest.mark.parametrize(("count", "believed"), [(19, 19), (15, 18), (0, 18), (37, 18)])
def test_a_bare_count_extends_the_table_only_if_it_is_possible(count, believed):
    assert LeapTable().extended(counted(count, 1, 2)).offset_s(parse_utc("2027-08-02")) == believed


def test_no_report_changes_what_the_table_knows():
    table = LeapTable().extended(counted(19, *range(1, 20), month=1))
    assert table.offset_s(parse_utc("2027-06-30T23:59:59")) == 18


@pytest.mark.parametrize(
    ("reports", "offset_s"),
    [
        ([LeapReport(GpsTime.from_calendar(2026, 3, 8), 18, 19, 2407 % 256, 7)], 18),
        (announced(1), 18),
        (announced(1, 1), 18),
        (counted(19, 5), 18),
        (counted(19, 5, 5), 18),
        (announced(1) + counted(19, 5), 19),
        (announced(1, 2, next_offset=17), 17),
        (announced(1, 2) + withdrawn(3), 19),
        (announced(1, 2) + withdrawn(3, 4), 18),
        (withdrawn(1, 2) + announced(3, 4) + withdrawn(5), 19),
        (announced(1, 2) + counted(18, 1, 2), 19),
        (announced(1, 2) + counted(18, *range(1, 9)), 18),
        (announced(1, 2) + counted(18, *range(1, 9)) + counted(19, 8), 18),
        (announced(1, 2) + counted(18, *range(1, 9)) + counted(19, 8, 9), 19),
        (counted(18, 1) + counted(19, 1), 18),
        (counted(18, 1) + counted(19, 2, 3), 19),
    ],
)
def test_one_file_alone_does_not_move_the_time(reports, offset_s):
    assert LeapTable().extended(reports).offset_s(parse_utc("2027-07-20")) == offset_s
