"""Each real file gives the records that counting its lines says it holds."""

import pytest

from server.orbits.gps import GpsAlmanac, GpsEphemeris
from server.orbits.readers import read_file
from server.orbits.readers.archives import unpack
from server.orbits.screening import screen
from tests.conftest import DATA
from tests.support import sky

# Each was looked at. Those of brdc2420 are L2C (CNAV) records that a merger put in a RINEX 2 file:
# their toe, 23:30, is no multiple of 16 s, and they claim accuracies of 64 to 2048 m.
WITHHELD = {
    "brdc0670.26n": [4],
    "brdc1820.10n": [1],
    "brdc2420.18n.gz": [4, 10, 12, 15, 24, 25, 27, 29],
}


def gps_records_in(text):
    lines = text.splitlines()
    body = lines[next(n for n, line in enumerate(lines) if "END OF HEADER" in line) + 1 :]
    if lines[0].strip().startswith("4"):
        return sum(line.startswith("> EPH G") and "LNAV" in line for line in body)
    if lines[0].strip().startswith("3"):
        return sum(line.startswith("G") for line in body)
    return sum(bool(line[:2].strip()) for line in body) if lines[0][20] == "N" else 0


@pytest.mark.parametrize("name", sorted(path.name for path in DATA.glob("nav/*")) or ["none"])
def test_navigation_file(data, name):
    content = (data / "nav" / name).read_bytes()
    reading = read_file(content, sky.NOW)
    expected = sum(gps_records_in(member.decode("latin-1")) for _, member in unpack(content))
    assert sum(isinstance(record, GpsEphemeris) for record in reading.records) == expected
    assert reading.damage == []
    assert sorted(record.svid for record in screen(reading.records)) == WITHHELD.get(name, [])


def test_one_almanac_as_yuma_and_as_sem_gives_the_same_bits(data):
    yuma, sem = (
        sky.records_of((data / "almanac" / name).read_bytes())
        for name in ("yuma.txt", "current.al3")
    )
    assert len(yuma) == 31
    assert [(r.svid, r.epoch, r.raw) for r in yuma] == [(r.svid, r.epoch, r.raw) for r in sem]
    assert yuma[0].epoch.week == 1886


def test_a_broadcast_almanac_is_served_when_the_ephemerides_bear_it_out(data):
    files = (data / name for name in ("almanac/yuma_1005.txt", "nav/brdc3300.18n"))
    records = sky.records_of(*(path.read_bytes() for path in files))
    snapshot = sky.snapshot_of(records, sky.NOON.replace(2018, 11, 26))
    served = [s for s in snapshot.satellites if isinstance(s.almanac, GpsAlmanac)]
    assert len(served) >= 30
    assert not any(satellite.almanac_derived for satellite in served)


def test_a_qzss_almanac_is_read_and_left_unused(data):
    reading = read_file((data / "almanac/q2019034.alm").read_bytes(), sky.NOW)
    assert (reading.records, reading.damage, reading.unused) == ([], [], {"QZSS": 4})


def test_a_receivers_answers_to_polls_are_read(data):
    reading = read_file((data / "ubx/receiver_eph_hui_20160810.ubx").read_bytes(), sky.NOW)
    ephemeris = reading.records[0]
    assert str(ephemeris.epoch).startswith("2016-08-10")
    assert screen(reading.records) == {}
    assert {record.kind for record in reading.records[1:]} == {"utc", "leap_seconds", "ionosphere"}
