"""What is served, read back by a second decoder, against orbits measured from the ground."""

from math import dist

import pytest

from server.aiding.snapshot import build_snapshot
from server.orbits.gnsstime import GpsTime
from server.orbits.gps import GpsEphemeris
from server.orbits.readers import read_file
from server.orbits.screening import screen
from tests.support import icd, sky
from tests.support.sp3 import read_sp3


def misses(catalog, gps_s, truth, kind):
    utc = catalog.leaps.to_utc(GpsTime(gps_s))
    messages = build_snapshot(catalog, utc, clock_trusted=True).aid
    frames, key, position = {
        "ephemeris": (messages.ephemerides, icd.EPH, icd.ephemeris_position),
        "almanac": (messages.almanacs, icd.ALM, icd.almanac_position),
    }[kind]
    payloads = icd.payloads(b"".join(frames.values()), key)
    return [dist(position(p, gps_s), truth[p[0]]) for p in payloads if p[0] in truth]


@pytest.fixture(scope="module")
def new_year(data):
    paths = (data / f"nav/BRDC00IGS_R_{day}0000_01D_MN.rnx.gz" for day in (2022365, 2023001))
    readings = (read_file(path.read_bytes(), sky.NOW, ["gps"]) for path in paths)
    return sky.catalog_of(record for reading in readings for record in reading.records)


@pytest.mark.parametrize(("kind", "limit_m"), [("ephemeris", 10), ("almanac", 10_000)])
def test_all_through_a_day_that_starts_a_week(data, new_year, kind, limit_m):
    epochs = read_sp3(data / "sp3/COD0MGXFIN_20230010000_01D_05M_ORB.SP3.gz")
    assert (min(epochs), len(epochs)) == (2243 * icd.WEEK_S, 289)
    for gps_s in sorted(epochs)[:-1]:
        found = misses(new_year, gps_s, epochs[gps_s], kind)
        assert len(found) >= 28
        assert max(found) < limit_m


def test_another_satellites_orbit_is_never_served(data):
    catalog = sky.catalog_of(sky.records_of((data / "nav/brdc1820.10n").read_bytes()))
    for gps_s, truth in read_sp3(data / "sp3/igs15904.sp3").items():
        found = misses(catalog, gps_s, truth, "ephemeris")
        assert len(found) >= 26
        assert max(found) < 20
        assert max(misses(catalog, gps_s, truth, "almanac")) < 10_000


@pytest.mark.parametrize(("name", "svid"), [("brdc0670.26n", 4), ("brdc1820.10n", 1)])
def test_the_wrong_record_is_withheld_at_every_size_of_a_growing_file(data, name, svid):
    records = sky.records_of((data / "nav" / name).read_bytes())
    records = [record for record in records if isinstance(record, GpsEphemeris)]
    (wrong,) = screen(records)
    assert wrong.svid == svid
    at = records.index(wrong)
    for size in range(at + 1, min(at + 100, len(records)), 3):
        assert list(screen(records[:size])) == [wrong]
