"""MGA against u-blox's own replies, and against orbits measured from the ground."""

from itertools import groupby, pairwise
from math import asin, atan2, degrees, dist, hypot

import pytest

from server.aiding import offline, online
from server.aiding.snapshot import build_snapshot
from server.feeds.intake import ingest
from server.orbits.gnsstime import LeapTable
from server.store.orbits import load_catalog
from tests.support import icd_mga, sky
from tests.support.sp3 import read_sp3

EVERYTHING = online.parse_request({"gnss": "gps,gal,bds,glo,qzss"})
PRECISE = "sp3/COD0MGXFIN_20230010000_01D_05M_ORB.SP3.gz"


def stored(db, reply, utc):
    assert ingest(db, reply, "test", utc).notes == []
    catalog = load_catalog(db, LeapTable().to_gps(utc))
    return catalog, build_snapshot(catalog, utc, clock_trusted=False)


@pytest.mark.parametrize("name", ["service_mga_20190201.ubx", "service_mga_20210131.ubx"])
def test_a_reply_of_the_service_is_served_again_byte_for_byte(data, db, name):
    reply = (data / "ubx" / name).read_bytes()
    utc = icd_mga.time_of(reply)
    _, snapshot = stored(db, reply, utc)
    ours = icd_mga.messages(online.build_reply(EVERYTHING, snapshot, utc, 0))
    theirs = icd_mga.messages(reply)
    missing = {(n, p[2]) for n, p in theirs if (n, p) not in ours and not n.startswith("MGA-INI")}
    assert missing == set()
    assert ours[0][1][:16] == theirs[0][1][:16]
    kinds = [kind for kind, _ in groupby(name[-3:] for name, _ in ours)]
    assert kinds[:3] == ["UTC", "EPH", "ALM"]
    # What is sent besides are almanacs, derived for satellites that the service had none for.
    assert {name[-3:] for name, p in ours[1:] if (name, p) not in theirs} <= {"ALM"}


def test_offline_data_is_relayed_as_it_came(data, db):
    reply = (data / "ubx/service_mga_ano_20190201.ubx").read_bytes()
    utc = sky.NOON.replace(2019, 2, 1)
    catalog, snapshot = stored(db, reply, utc)
    body = offline.build_reply(offline.parse_request({"gnss": "gps,glo"}), catalog, snapshot, utc)
    assert sorted(icd_mga.messages(body)) == sorted(set(icd_mga.messages(reply)))


def misses(frames, gnss, gps_s, truth):
    data = b"".join(frame for (name, _), frame in frames.items() if name == gnss)
    places = (icd_mga.position(*message, gps_s) for message in icd_mga.messages(data))
    return [dist(place, truth[svid]) for svid, place in places if svid in truth]


@pytest.mark.parametrize(
    ("gnss", "letter", "at_least"),
    [("gps", "G", 28), ("gal", "E", 18), ("bds", "C", 30), ("glo", "R", 18), ("qzss", "J", 3)],
)
def test_all_through_a_day_against_precise_orbits(data, new_year, gnss, letter, at_least):
    epochs = read_sp3(data / PRECISE, letter)
    for gps_s, snapshot in new_year.items():
        found = misses(snapshot.mga.ephemerides, gnss, gps_s, epochs[gps_s])
        assert len(found) >= at_least
        assert max(found) < 20
        if gnss != "glo":
            found = misses(snapshot.mga.almanacs, gnss, gps_s, epochs[gps_s])
            assert len(found) >= at_least
            assert max(found) < 10_000


def test_geostationary_beidou_stays_at_its_published_longitudes(new_year):
    """The precise orbits leave these out. A wrong tilt would move them by thousands of km."""
    longitudes = {1: 144.5, 2: 84, 3: 110.5, 4: 160, 5: 58.75, 59: 140, 60: 80}
    for gps_s, snapshot in new_year.items():
        for svid, longitude in longitudes.items():
            both = snapshot.mga.ephemerides["bds", svid] + snapshot.mga.almanacs["bds", svid]
            (x, y, z), rough = (icd_mga.position(*m, gps_s)[1] for m in icd_mga.messages(both))
            assert degrees(atan2(y, x)) == pytest.approx(longitude, abs=0.5)
            assert abs(degrees(asin(z / hypot(x, y, z)))) < 2.5
            assert dist((x, y, z), rough) < 20_000


def test_successive_geostationary_ephemerides_meet(new_year):
    """Each is given in a frame of its own hour, so any slip in the rotations would part them."""
    for before_s, gps_s in pairwise(new_year):
        for svid in 1, 2, 3, 4, 5, 59, 60:
            both = b"".join(new_year[t].mga.ephemerides["bds", svid] for t in (before_s, gps_s))
            old, new = icd_mga.messages(both)
            middle_s = (before_s + gps_s) / 2
            assert old != new
            assert (
                dist(icd_mga.position(*old, middle_s)[1], icd_mga.position(*new, middle_s)[1]) < 5
            )


def test_the_services_almanacs_agree_with_ours_on_every_convention(data):
    """Reference inclinations and weeks are in no message, so only real almanacs can check them."""
    reply = (data / "ubx/service_mga_20210131.ubx").read_bytes()
    gps_s = LeapTable().to_gps(icd_mga.time_of(reply))
    places = {}
    for name, payload in icd_mga.messages(reply):
        if name[-3:] in ("EPH", "ALM") and "GLO" not in name:
            svid, place = icd_mga.position(name, payload, gps_s)
            places.setdefault((name[:7], svid), []).append(place)
    pairs = {key: dist(*both) for key, both in places.items() if len(both) == 2}
    assert {("MGA-BDS", 2), ("MGA-BDS", 21), ("MGA-GAL", 2)} <= pairs.keys()
    assert max(pairs.values()) < 50_000


def test_aid_writes_all_five_constellations(data, firstfix):
    day = data / "nav/KMS300DNK_R_20221591000_01H_MN.rnx.gz"
    options = "--at 2022-06-08T10:20 --format mga --gnss gps,gal,bds,glo,qzss -o -"
    result = firstfix("aid", day, *options.split())
    names = {name for name, _ in icd_mga.messages(result.stdout_bytes)}
    assert {f"MGA-{gnss}-EPH" for gnss in ("GPS", "GAL", "BDS", "GLO", "QZSS")} <= names
    assert {"MGA-GAL-UTC", "MGA-GAL-TIMEOFFSET", "MGA-BDS-IONO"} <= names
