"""Each real file gives the records that counting its lines says it holds."""

from math import pi

import pytest

from server.orbits.gps import GpsAlmanac, GpsEphemeris
from server.orbits.readers import read_file
from server.orbits.readers.archives import unpack
from server.orbits.screening import screen
from tests.support import icd_mga, sky

NAVIGATION_FILES = [
    "07590920.05n", "14601736.18n", "16dBatt_no_interference_coldstart.nav.gz",
    "AMEL00NLD_R_20210010000_01D_MN.rnx", "BRD400DLR_S_20230710000_01D_MN.rnx.gz",
    "BRD400DLR_S_20261800000_01H_MN_trim.rnx", "BRDC00IGS_R_20223650000_01D_MN.rnx.gz",
    "BRDC00IGS_R_20230010000_01D_MN.rnx.gz", "BRDC00WRD_R_20213650000_01D_MN.zip",
    "BRDC00WRD_S_20230730000_01D_MN.rnx", "CEDA00USA_R_20182100000_01D_MN.rnx.gz",
    "HERT00GBR_R_20240920000_01D_GN.rnx.gz", "KMS300DNK_R_20221591000_01H_MN.rnx.gz",
    "ab422100.18n.Z", "brdc0670.26n", "brdc1820.10n", "brdc2420.18n.gz", "brdc3300.18n",
    "cbw10010.21n.gz", "p1462100.18g",
]  # fmt: skip
# Each was looked at. Those of brdc2420 are L2C (CNAV) records that a merger put in a RINEX 2 file:
# their toe, 23:30, is no multiple of 16 s, and they claim accuracies of 64 to 2048 m.
WITHHELD = {
    # C14's last record before a manoeuvre, once healthy and once not.
    "BRD400DLR_S_20230710000_01D_MN.rnx.gz": ["C14", "C14"],
    # Unhealthy, in the middle of a manoeuvre.
    "BRDC00IGS_R_20230010000_01D_MN.rnx.gz": ["J07"],
    "brdc0670.26n": ["G04"],
    "brdc1820.10n": ["G01"],
    "brdc2420.18n.gz": ["G04", "G10", "G12", "G15", "G24", "G25", "G27", "G29"],
}


def gps_records_in(text):
    lines = text.splitlines()
    body = lines[next(n for n, line in enumerate(lines) if "END OF HEADER" in line) + 1 :]
    if lines[0].strip().startswith("4"):
        return sum(line.startswith("> EPH G") and "LNAV" in line for line in body)
    if lines[0].strip().startswith("3"):
        return sum(line.startswith("G") for line in body)
    return sum(bool(line[:2].strip()) for line in body) if lines[0][20] == "N" else 0


@pytest.mark.parametrize("name", NAVIGATION_FILES)
def test_navigation_file(data, name):
    content = (data / "nav" / name).read_bytes()
    reading = read_file(content, sky.NOW)
    expected = sum(gps_records_in(member.decode("latin-1")) for _, member in unpack(content))
    assert sum(isinstance(record, GpsEphemeris) for record in reading.records) == expected
    assert reading.damage == []
    assert sorted(record.name for record in screen(reading.records)) == WITHHELD.get(name, [])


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


def test_a_qzss_almanac_is_served_as_offsets_from_its_nominal_orbit(data):
    records = sky.records_of((data / "almanac/q2019034.alm").read_bytes())
    frames = sky.snapshot_of(records, sky.NOON.replace(2019, 2, 4)).mga.almanacs
    first, *_, last = icd_mga.of_kind(b"".join(frames.values()), "MGA-QZSS-ALM")
    assert list(frames) == [("qzss", svid) for svid in (1, 2, 3, 7)]
    assert first["e"] + 0.06 == pytest.approx(0.0754337883, abs=3e-7)
    assert (first["deltai"] + 0.25) * pi == pytest.approx(0.7204137038, abs=4e-6)
    assert max(last["e"], abs(last["deltai"])) < 0.001


def test_a_receivers_answers_to_polls_are_read(data):
    reading = read_file((data / "ubx/receiver_eph_hui_20160810.ubx").read_bytes(), sky.NOW)
    ephemeris = reading.records[0]
    assert str(ephemeris.epoch).startswith("2016-08-10")
    assert screen(reading.records) == {}
    assert {record.kind for record in reading.records[1:]} == {"utc", "leap_seconds", "ionosphere"}
