"""`firstfix predict` and `firstfix aid --predict`."""

import subprocess
import sys
from math import dist

import pytest

from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.readers import read_file
from server.simulator.constellation import write_rinex
from server.simulator.flown import FlownConstellation
from tests.support import icd, sky
from tests.support.sp3 import read_sp3

AT = "2026-03-04T12:30"


@pytest.fixture(scope="module")
def flown():
    return FlownConstellation(sky.toe(-40), sky.toe(26), count=5)


@pytest.fixture
def nav(flown, tmp_path):
    path = tmp_path / "history.rnx"
    path.write_text(write_rinex(flown.ephemerides(sky.toe(-40), sky.toe(2)), sky.NOW))
    return path


def test_sp3_has_the_orbits_marked_and_ignores_what_was_sent_later(firstfix, flown, nav, tmp_path):
    later, out = tmp_path / "later.rnx", tmp_path / "out.sp3"
    later.write_text(write_rinex([flown.ephemeris(1, sky.toe(4), health=63)], sky.NOW))
    result = firstfix("predict", nav, later, "--at", AT, "--days", 1, "--format", "sp3", "-o", out)
    assert "5 satellites predicted" in result.stderr
    epochs = read_sp3(out)
    assert min(epochs) <= sky.NOW < sky.NOW + DAY_S <= max(epochs)
    for time, places in epochs.items():
        assert len(places) == 5
        assert all(dist(at, flown.position_m(n, GpsTime(time))) < 15 for n, at in places.items())
    lines = [line for line in out.read_text().splitlines() if line.startswith("PG")]
    # SP3 has the flags of a predicted clock and orbit in columns 76 and 80.
    assert {(line[75], line[79]) for line in lines} == {("P", "P")}


def test_rinex_is_marked_and_is_not_taken_for_broadcast(firstfix, nav):
    result = firstfix("predict", nav, "--at", AT, "--days", 1, "--format", "rinex", "-o", "-")
    assert "PREDICTED BY FIRSTFIX" in result.stdout.partition("END OF HEADER")[0]
    reading = read_file(result.stdout_bytes, sky.NOW)
    assert (reading.records, reading.damage) == ([], [])
    assert reading.unused["predicted by Firstfix"] == 5 * 13


def test_aid_fills_only_the_gaps(firstfix, flown, nav, tmp_path):
    fresh = tmp_path / "fresh.rnx"
    fresh.write_text(write_rinex([flown.ephemeris(1, sky.toe(h)) for h in (22, 24)], sky.NOW))
    result = firstfix("aid", nav, fresh, "--at", "2026-03-05T11:00", "--predict", "-o", "-")
    assert "5 ephemerides (4 predicted)" in result.stderr
    assert len(icd.payloads(result.stdout_bytes, icd.EPH)) == 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--at", "2026-03-03T12:00"], "at least 36 h of history are needed"),
        (["--at", "2020-01-01"], "no GPS ephemerides sent before"),
        (["--at", "2026-04-01"], "predictions reach 14 days"),
        (["--at", AT, "--gnss", "gal"], "no Galileo ephemerides"),
        (["--at", AT, "--gnss", "glo"], "choose from gps, gal, bds"),
        (["--at", AT, "--days", "15"], "1<=x<=14"),
        (["--at", AT, "--days", "4", "--format", "alp"], "1, 2, 3, 5, 7, 10 or 14 days"),
    ],
)
def test_predict_names_the_cause_and_keeps_the_old_output(
    firstfix, nav, tmp_path, arguments, cause
):
    out = tmp_path / "out"
    out.write_bytes(b"old")
    result = firstfix("predict", nav, "--format", "sp3", *arguments, "-o", out)
    assert result.exit_code != 0
    assert cause in result.stderr
    assert out.read_bytes() == b"old"


def test_aid_without_predict_loads_no_numpy(nav):
    code = "import sys; sys.modules['numpy'] = None; from server.cli import main; main()"
    arguments = "aid", nav, "--at", AT, "-o", "-"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, check=True)
    assert len(icd.payloads(done.stdout, icd.EPH)) == 5
