import json

import pytest

from server.feeds.intake import ingest
from server.simulator.almanacplus import make_file
from server.simulator.constellation import write_rinex
from tests.support import icd, sky

AT = "2026-03-04T12:30"


@pytest.fixture
def nav(tmp_path):
    path = tmp_path / "day.rnx"
    path.write_bytes(sky.rinex())
    return path


def test_aid_writes_time_position_and_orbits(firstfix, nav, tmp_path):
    out = tmp_path / "out.ubx"
    assert firstfix("aid", nav, "--at", AT, "--lat", -33.9, "--lon", 151, "-o", out).exit_code == 0
    keys = [key for key, _ in icd.frames(out.read_bytes())]
    assert keys == [icd.INI, *[icd.EPH] * 31, icd.HUI, *[icd.ALM] * 31]
    (ini,) = icd.payloads(out.read_bytes(), icd.INI)
    assert (icd.ini_time(ini).gps_s, icd.ini_position(ini)[:2]) == (sky.NOW, (-33.9, 151))
    assert not (tmp_path / "data-home").exists()


def test_aid_works_in_a_pipe(firstfix):
    result = firstfix("aid", "-", "--at", AT, "-o", "-", input=sky.rinex())
    assert len(icd.frames(result.stdout_bytes)) == 64


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--at", "2020-01-01"], "The files' orbits are for 2026-03-04"),
        (["--at", "soon"], "ISO 8601"),
        (["--at", AT, "--lat", "147", "--lon", "8"], "swapped"),
        (["--at", AT, "--lat", "47"], "go together"),
        (["--at", AT, "missing.rnx"], "missing.rnx: No such file"),
    ],
)
def test_aid_names_the_cause_and_keeps_the_old_output(firstfix, nav, tmp_path, arguments, cause):
    out = tmp_path / "out.ubx"
    out.write_bytes(b"old")
    result = firstfix("aid", nav, *arguments, "-o", out)
    assert result.exit_code != 0
    assert cause in result.stderr
    assert out.read_bytes() == b"old"


def test_import_then_status(firstfix, nav, tmp_path):
    page, wrong = tmp_path / "page.gz", tmp_path / "wrong.rnx"
    page.write_text("<html>")
    wrong.write_text(write_rinex([sky.SKY.ephemeris(5, sky.toe(4), m0=0)], sky.NOW))
    result = firstfix("import", page, nav, wrong)
    assert result.exit_code == 1
    assert "page.gz: this is an HTML page" in result.stderr
    assert "124 ephemerides" in result.stdout
    assert "withheld G05 ephemeris" in result.stdout
    text = firstfix("status", "--clock", AT).stdout
    assert "GPS: 31 ephemerides, 31 almanacs" in text
    assert "from the satellite's record of" in text
    assert json.loads(firstfix("status", "--clock", AT, "--json").stdout)["ready"] is True


def test_status_without_a_database_makes_none(firstfix, tmp_path):
    assert "there is no database" in firstfix("status").stderr
    assert not (tmp_path / "data-home").exists()


def test_tokens_are_made_listed_and_revoked(firstfix):
    secret = firstfix("token", "create", "vans", "--scope", "gateway").stdout.strip()
    assert "already" in firstfix("token", "create", "vans", "--scope", "client").stderr
    listing = firstfix("token", "list").stdout
    assert "vans" in listing
    assert secret not in listing
    assert [row["name"] for row in json.loads(firstfix("token", "list", "--json").stdout)] == [
        "vans"
    ]
    assert firstfix("token", "revoke", "vans").exit_code == 0
    assert "no token named" in firstfix("token", "revoke", "vans").stderr


def test_status_tells_of_the_almanacplus_file(firstfix, db, database_url):
    ingest(db, make_file(sky.NOW - 14 * 86400 + 3 * 3600), "test", sky.NOON)
    text = firstfix("status", "--database", database_url, "--clock", sky.NOON.isoformat()).stdout
    assert "AlmanacPlus: a 14-day file" in text
    assert "Warning: The AlmanacPlus file expires in 3 h" in text
