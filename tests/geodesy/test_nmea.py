import csv
import io

import pytest
from pynmeagps import NMEAReader
from pyubx2 import UBXReader

from geodesy import GeodesyError, Transform, convert
from geodesy.files import convert_file
from geodesy.files.job import Job, Options
from server.ubx.framing import Sentence

PLACE = "4717.10000,N,00833.90000,E"
GGA = f"GPGGA,101500.00,{PLACE},1,08,1.0,452.0,M,48.0,M,,"
POSITIONS = [
    GGA,
    f"GNRMC,101500.00,A,{PLACE},0.0,,010124,,,A",
    f"GPGLL,{PLACE},101500.00,A,A",
    f"GNGNS,101500.00,{PLACE},AN,08,1.0,452.0,48.0,,",
    f"PUBX,00,101500.00,{PLACE},500.000,G3,2.0,2.0,0.0,0.0,0.0,,1.0,1.0,1.0,8,0,0",
]
LOCAL = convert("WGS84", "CH95", 47.285, 8.565, 500)


def log(*bodies):
    return b"".join(Sentence(body.encode()).encode() for body in bodies)


def parsed(data):
    return [NMEAReader.parse(line) for line in data.splitlines(keepends=True)]


def test_every_kind_of_position_moves_and_the_separation_takes_the_height(run):
    gga, *_, gns, pubx = sentences = parsed(run(log(*POSITIONS), "WGS84", "CH95")[0])
    for sentence in sentences:
        assert (sentence.lat, sentence.lon) == pytest.approx(LOCAL.coordinates[:2], abs=1e-7)
    assert gga.alt == gns.alt == 452
    assert gga.alt + gga.sep == gns.alt + gns.sep == pytest.approx(LOCAL.height_m, abs=0.05)
    assert pubx.altRef == pytest.approx(LOCAL.height_m, abs=5e-4)


def test_all_else_passes_through(run):
    other = log("GPTXT,01,01,02,hello", "GPGGA,,,,,,0,00,99.99,,,,,,", "PGRMC,A,1,2") + b"\xb5b\0\1"
    output, job = run(other + b"12:00 " + log(GGA) + other)
    assert output == other + b"12:00 " + run(log(GGA))[0] + other
    assert [warning.code for warning in job.warnings()] == ["ubx_unchanged"]


def test_dtm_is_rewritten_and_one_that_contradicts_the_source_is_pointed_out(run):
    output, job = run(log(GGA, "GPDTM,W84,,0.0,N,0.0,E,0.0,W84"), "WGS84", "CH95")
    assert output.endswith(b"$GPDTM,999,CH95,0.08,N,0.07,E,-47.7,W84*1C\r\n")
    assert not job.warnings()
    assert 'the log is in "CH95"' in run(output, "WGS84", "WGS72")[1].warnings()[0].message


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (log(GGA).replace(b"4717", b"4718"), "checksum is wrong"),
        (log(GGA)[:-10] + b"\r\n", "cut short"),
        (log(GGA.replace("4717", "4777")), "77.1 minutes"),
        (log(GGA.replace(",N,", ",,")), "hemisphere"),
        (log(GGA.replace("452.0", "high")), "not a number"),
        (log("GPGGA,1,2"), "cut short"),
    ],
)
def test_a_damaged_sentence_is_never_given_a_good_checksum(run, bad, words):
    content = log(GGA) + bad + log(GGA)
    with pytest.raises(GeodesyError, match=f"line 2, GPGGA: .*{words}"):
        run(content)
    assert run(content, skip_bad=True)[0] == run(log(GGA, GGA))[0]


def test_a_log_becomes_a_table_by_the_outputs_name(run):
    output = run(log(*POSITIONS[:2]).decode().encode("utf-16"), "WGS84", "CH95", suffix=".CSV")[0]
    lat, lon = (f"{degrees:.9f}" for degrees in LOCAL.coordinates[:2])
    assert list(csv.reader(output.decode().splitlines())) == [
        ["line", "sentence", "time", "lat", "lon", "height"],
        ["1", "GGA", "10:15:00.00", lat, lon, f"{LOCAL.height_m:.3f}"],
        ["2", "RMC", "10:15:00.00", lat, lon, ""],
    ]


def test_a_live_log_is_answered_sentence_by_sentence():
    arriving = [log(GGA), log(GGA)]
    blocks = convert_file(lambda _: arriving.pop(), Job(Transform(0, 1), Options()))[1]
    assert next(blocks).startswith(b"$GPGGA")
    assert len(arriving) == 1


@pytest.mark.parametrize("name", ["receiver_lea5h_nmea.log", "receiver_sfrb_20080526.ubx"])
def test_real_logs_as_pyubx2_reads_them(run, data, name):
    given = (data / "ubx" / name).read_bytes()
    output, job = run(given, "WGS84", "TOY-A")
    messages = (UBXReader(io.BytesIO(content), quitonerror=0) for content in (given, output))
    moved = 0
    for (old_bytes, old), (new_bytes, new) in zip(*messages, strict=True):
        if old_bytes.startswith(b"$") and getattr(old, "lat", ""):
            expected = convert("WGS84", "TOY-A", old.lat, old.lon).coordinates[:2]
            assert (new.lat, new.lon) == pytest.approx(expected, abs=2e-6)
            moved += 1
        else:
            assert new_bytes == old_bytes
    assert moved == job.converted > 50
