import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from geodesy import convert

SWISS = "convert", "--from", "CH95", "--to", "WGS84"
TABLE = "name,lat,lon,h\nA,47.25,8.5,400\n"


def printed(*arguments, **more):
    return "{:.9f} {:.9f} {:.4f}\n".format(*convert(*arguments, **more).coordinates)


RESULT = "name,lat,lon,h\nA," + printed("CH95", 0, 47.25, 8.5, 400).replace(" ", ",")


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text(TABLE)
    return path


@pytest.mark.parametrize(
    "point",
    [
        ["-33.5", "-70.25", "-5"],
        ["--", "-33,5", "-70,25", "-5"],
        ["33°30'S", "-70 15", "-5m"],
        ["-33.5,", "-70.25,", "-5"],
        ["-33.5, -70.25, -5"],
        ["(-33.5, -70.25, -5)"],
        ["-33.5 -70.25 -5"],
        ["33°30'00.0\"S 70°15'00.0\"W -5"],
        ["33.5°", "S,", "70.25°", "W", "-5"],
        ["33", "30", "S", "70", "15", "W", "-5"],
        ["--ddmm", "3330.0S", "-07015.0", "-5"],
    ],
)
def test_a_point_with_negative_numbers(firstfix, point):
    result = firstfix("convert", "--from", "san-d", "--to", "0", *point)
    assert result.stdout == printed("SAN-D", 0, -33.5, -70.25, -5)
    assert result.stderr == "Accuracy: 21 m\nMethod: the receiver's SAN-D, a 3-parameter shift\n"


def test_a_known_error_is_a_warning_until_it_is_corrected(firstfix):
    point = "convert", "28.2", "-177.4", "--from", "MID", "--to", "WGS84"
    assert "1078 m horizontally and 1.5 m in height). Use --corrected" in firstfix(*point).stderr
    result = firstfix(*point, "--corrected")
    assert result.stdout == printed("MID", 0, 28.2, -177.4, corrected=True)
    assert "Warning" not in result.stderr


def test_dms_ecef_and_json(firstfix):
    same = "convert", "--from", "0", "--to", "0"
    assert firstfix(*same, "--to-ecef", 0, 180).stdout == "-6378137.0000 0.0000 0.0000\n"
    result = firstfix(*same, "--from-ecef", "--dms", 0, -6378140, 0)
    assert result.stdout == "0°00'00.00000\"N 90°00'00.00000\"W 3.0000\n"
    assert json.loads(firstfix(*same, "--json", 1, 2).stdout) == {
        "lat": 1, "lon": 2, "height": 0, "accuracy_m": 0, "warnings": [],
        "method": "no change of datum",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["47"], "A point is LAT LON"),
        (["47", "22", "8", "32"], "in quotes"),
        (["47 22.5"], "A point is LAT LON"),
        (["--ddmm", "473036N", "0083012E"], "too large for NMEA's form"),
        (["47", "8N"], 'lon: "8N" has N on a longitude'),
        (["4717.1", "833.9"], "use --ddmm"),
        (["47", "8", "--to", "WSG84"], '--to: There is no datum "WSG84". Did you mean WGS84'),
        (["47", "8", "--corected"], "--corrected"),
        (["47", "8", "-o", "x.csv"], "--output is for a file"),
        (["47", "8", "-i", "x.csv"], "not both"),
        (["47", "8", "--dms", "--to-ecef"], "--dms is for angles"),
        (["-i", "absent.csv"], "absent.csv: cannot read it"),
        (["-i", "-", "--encoding", "klingon"], "no encoding"),
        (["-i", "-", "--json"], "--json is for one point"),
    ],
)
def test_mistakes_are_explained(firstfix, arguments, words):
    result = firstfix(*SWISS, *arguments)
    assert (result.exit_code != 0, result.stdout) == (True, "")
    assert words in result.stderr


def test_a_file_and_a_pipe(firstfix, table):
    output = table.with_name("out.csv")
    assert firstfix(*SWISS, "-i", table, "-o", output).stderr == (
        "Converted 1 point. Accuracy: 1 m\nMethod: the receiver's CH95, a 3-parameter shift\n"
    )
    assert output.read_text() == RESULT
    assert firstfix(*SWISS, input=TABLE).stdout == RESULT
    assert firstfix(*SWISS, "-i", "-", "-o", "-", input=TABLE).stdout == RESULT


def test_a_failed_run_leaves_the_old_output_and_nothing_else(firstfix, table):
    table.write_text(TABLE + "B,47,8,0\n" * 60_000 + "C,147.2,8,0\n")
    output = table.with_name("out.csv")
    output.write_text("old")
    output.chmod(0o600)
    result = firstfix(*SWISS, "-i", table, "-o", output)
    assert result.exit_code == 1
    assert 'points.csv line 60003, column "lat": 147.2 is beyond 90' in result.stderr
    assert (output.read_text(), set(table.parent.iterdir())) == ("old", {table, output})
    result = firstfix(*SWISS, "-i", table, "-o", output, "--skip-bad")
    assert "Converted 60,001 points, 1 skipped" in result.stderr
    assert (output.read_text().count("\n"), output.stat().st_mode & 0o777) == (60_002, 0o600)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("points.csv", "is the input"),
        ("no/out.csv", "cannot write"),
        ("out.geojson", "This is CSV"),
    ],
)
def test_an_output_that_makes_no_sense_is_refused(firstfix, table, name, words):
    assert words in firstfix(*SWISS, "-i", table, "-o", table.parent / name).stderr
    assert [path.read_text() for path in table.parent.iterdir()] == [TABLE]


def test_skipping_every_row_is_a_failure(firstfix):
    result = firstfix(*SWISS, "--skip-bad", input="lat,lon\n4717.1,833.9\n")
    assert result.exit_code == 1
    assert "Every entry is bad" in result.stderr


def test_a_run_that_is_stopped_leaves_nothing(tmp_path):
    command = [sys.executable, "-m", "server", *SWISS, "-o", tmp_path / "out.csv"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        # Far more than a pipe holds, so the write returns only once rows are being converted.
        process.stdin.write(b"lat,lon\n" + b"47,8\n" * 200_000)
        process.stdin.flush()
        assert list(tmp_path.iterdir())
        process.send_signal(signal.SIGTERM)
    assert not list(tmp_path.iterdir())


def test_a_terminal_gets_a_progress_bar(table):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "server", *SWISS, "-i", table]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as child:
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
        assert child.stdout.read().decode() == RESULT
    assert b"Converting" in shown
    assert b"%d/%d bytes" % (len(TABLE), len(TABLE)) in shown


def test_output_named_dev_stdout_is_appended_where_the_shell_appends(table):
    log = table.with_name("log")
    log.write_text("earlier\n")
    command = [sys.executable, "-m", "server", *SWISS, "-i", table, "-o", "/dev/stdout"]
    with log.open("ab") as stream:
        subprocess.run(command, stdout=stream, check=True)
    assert log.read_text() == "earlier\n" + RESULT


def test_converting_does_not_import_the_orbit_readers():
    code = "import sys, server.cli.convert_file; sys.exit('server.orbits' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "pasted",
    [["N47 15.000 E008 30.000"], ["N47", "15.000", "E008", "30.000"], ["8.5°E, 47.25°N"]],
)
def test_a_point_pasted_with_its_letters(firstfix, pasted):
    assert firstfix(*SWISS, *pasted).stdout == firstfix(*SWISS, "47.25", "8.5").stdout != ""
