from datetime import timedelta

import pytest

from server.aiding.clockcheck import Witnesses
from server.aiding.snapshot import build_snapshot
from tests.support import sky

CATALOG = sky.catalog_of(sky.ephemerides())


@pytest.mark.parametrize(
    ("hours", "fault"),
    [
        (0, None),
        (72, None),
        (-0.6, None),
        (-1, "not yet broadcast"),
        (-24 * 365, "days before the stored orbits"),
        (24 * 7 * 1024, "days after the stored orbits"),
    ],
)
def test_the_hosts_clock_is_checked_against_the_orbits(hours, fault):
    utc = sky.NOON + timedelta(hours=hours)
    snapshot = build_snapshot(CATALOG, utc, clock_trusted=False)
    assert fault in snapshot.clock_fault if fault else snapshot.clock_fault is None
    assert bool(snapshot.aid.almanacs) == (fault is None)
    assert build_snapshot(CATALOG, utc, clock_trusted=True).clock_fault is None


def test_a_clock_that_was_never_set_is_noticed_without_data():
    utc = sky.NOON.replace(year=2000)
    assert "long past" in build_snapshot(sky.catalog_of([]), utc, clock_trusted=False).clock_fault


@pytest.mark.parametrize(
    ("offsets_s", "fault"),
    [
        ([600], None),
        ([600, 590, 1], None),
        ([600, 590], "The clock is 590 s behind those of the feeds' hosts"),
        ([-60, -61], "The clock is 60 s ahead of those of the feeds' hosts"),
    ],
)
def test_it_takes_two_hosts_and_no_dissent_to_overrule_the_clock(offsets_s, fault):
    witnesses = Witnesses()
    for host, offset_s in enumerate(offsets_s):
        witnesses.hear(str(host), sky.NOON + timedelta(seconds=offset_s), 0)
    assert witnesses.fault(sky.NOON + timedelta(seconds=100), 100) == fault


def test_a_few_satellites_with_wrong_dates_do_not_stop_the_service():
    strays = [sky.SKY.ephemeris(svid, sky.toe(hour)) for svid in range(1, 7) for hour in (168, 170)]
    catalog = sky.catalog_of(sky.ephemerides() + strays)
    assert build_snapshot(catalog, sky.NOON, clock_trusted=False).ready
