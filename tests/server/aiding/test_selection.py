import struct
from dataclasses import replace
from datetime import timedelta

import pytest

from server.aiding.selection import select
from server.orbits.gps import GpsIonosphere, GpsUtc
from tests.support import icd, sky
from tests.support.sky import NOW, SKY, toe


def record(hour, **changes):
    return SKY.ephemeris(1, toe(hour), **changes)


def chosen(records, now=NOW):
    return select(sky.catalog_of(records), ("gps", 1), now)


def hui(records):
    (payload,) = icd.payloads(sky.snapshot_of(records).aid.joined_aux(), icd.HUI)
    return struct.unpack("<Iddi6h8fI", payload)


def test_the_valid_one_that_lasts_longest_is_chosen():
    assert chosen([record(hour) for hour in (-2, 0, 2, 4)]).ephemeris.epoch == toe(2)


@pytest.mark.parametrize(
    ("seconds", "reason"), [(-7201, "no ephemeris"), (-7200, None), (7199, None), (7200, "expired")]
)
def test_only_inside_the_fit_interval(seconds, reason):
    satellite = chosen([record(0)], toe(0).plus(seconds))
    assert (satellite.reason, satellite.ephemeris is None) == (reason, reason is not None)


def test_a_snapshot_ends_when_an_ephemeris_does():
    end = sky.LeapTable().to_utc(toe(2))
    assert sky.snapshot_of([record(0)], end - timedelta(seconds=5)).expires == end


def test_an_unhealthy_word_outweighs_an_earlier_one_that_is_still_valid():
    satellite = chosen([record(0), record(2, health=63)])
    assert (satellite.ephemeris, satellite.almanac, satellite.reason) == (None, None, "unhealthy")


def test_in_one_slot_the_later_transmission_decides():
    well, ill = record(2), record(2, health=63)
    assert chosen([well, replace(ill, sent=toe(0.25))]).ephemeris is None
    assert chosen([replace(well, sent=toe(0.25)), ill]).ephemeris is not None


def test_a_satellite_that_is_well_again_is_served():
    assert chosen([record(0, health=63), record(2)]).ephemeris.epoch == toe(2)


def test_the_good_neighbour_stands_in_for_a_withheld_record():
    records = [record(-2), record(0), record(2, m0=0)]
    assert chosen(records).ephemeris.epoch == toe(0)
    assert chosen(records, toe(3)).reason.startswith("withheld: it is")


def test_an_almanac_is_derived_unless_a_fresh_and_true_one_is_stored():
    fresh = record(0).as_almanac(NOW.plus(2 * 86400))
    stale = record(0).as_almanac(NOW.plus(-8 * 86400))
    anothers = replace(SKY.ephemeris(2, toe(0)).as_almanac(NOW), svid=1)
    assert chosen([record(0), fresh]).almanac is fresh
    assert all(chosen([record(0), *other]).almanac_derived for other in ([], [stale], [anothers]))


def test_hui_flags_only_what_is_known_from_whichever_feed():
    few = [record(0)]
    ionosphere = GpsIonosphere.seen_at(NOW.day_start, [2**-30, 0, 0, 0, 2048, 0, 0, 0])
    offset = GpsUtc.seen_at(NOW.day_start, 2**-29, 2**-48, 405504, NOW.week % 256)
    assert sky.snapshot_of(few).aid.joined_aux() == b""
    assert hui([*few, ionosphere])[-1] == 4
    assert hui([*few, offset])[1:] == (2**-29, 2**-48, 405504, 2408, 18, 2441, 7, 18, *[0] * 9, 2)
    assert hui([*sky.ephemerides(), ionosphere, offset])[-1] == 7
    assert hui([*few, offset, replace(ionosphere, epoch=NOW.plus(-8 * 86400))])[-1] == 2


def test_the_health_mask_clears_the_unhealthy_and_the_absent():
    records = [*sky.ephemerides(2, 0), SKY.ephemeris(3, toe(2), health=1)]
    assert hui(records)[0] == 0x7FFFFFFB


def test_health_is_not_flagged_while_a_satellite_may_merely_be_unheard():
    one_station = [SKY.ephemeris(n, toe(-2 * (n % 6))) for n in range(1, 32)]
    cut_almanac = [ephemeris.as_almanac(NOW) for ephemeris in one_station]
    assert (
        sky.snapshot_of(one_station).aid.joined_aux()
        == sky.snapshot_of(cut_almanac).aid.joined_aux()
        == b""
    )
    whole = [*cut_almanac[1:], replace(cut_almanac[0], svid=32)]
    assert hui(whole)[0] == 0xFFFFFFFE


def test_an_unhealthy_almanac_outweighs_an_expired_ephemeris_but_not_a_valid_one():
    ill = record(0, health=63).as_almanac(NOW)
    assert (chosen([record(-18), ill]).healthy, chosen([record(-18), ill]).almanac) == (False, None)
    assert chosen([record(0), ill]).healthy
