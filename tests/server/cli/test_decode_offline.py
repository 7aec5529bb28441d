import gzip
import json
from dataclasses import replace

import pytest

from alp.body import encode, marked
from alp.record import SatelliteRecord, Segment
from server.orbits import ano
from server.orbits.mgaframes import prediction_frame
from server.simulator.almanacplus import make_file
from server.ubx import mga
from tests.server.orbits.test_ano import state
from tests.support import sky

START = sky.toe(0)
SEGMENT = Segment(24, ((1, 0, 0), (2, 0, 0), (3, 0, 0)))


def records():
    """Almanacs that are corrected by (1, 2, 3) m throughout."""
    for ephemeris in sky.ephemerides(before_h=1, after_h=0):
        almanac = ephemeris.as_almanac(START)
        yield SatelliteRecord(
            almanac.svid, (0,) * 6, -4, round(START.tow_s), START.week, almanac.epoch.week,
            almanac.words(), 144, (2**21, 0, 0), (SEGMENT,) * 6,
        )  # fmt: skip


FILE = encode(records()).data
HEAD = (
    "AlmanacPlus validFrom=2026-03-04T11:59:42Z validUntil=2026-03-05T11:59:42Z "
    "days=1 bytes=6036 numSV=31"
)


@pytest.mark.parametrize("saved", [bytes, gzip.compress, lambda data: data.hex(" ").encode()])
def test_an_almanacplus_file_has_a_line_for_each_satellite(firstfix, saved):
    result = firstfix("decode", input=saved(FILE))
    head, *rows = result.output.splitlines()
    assert (result.exit_code, head, len(rows)) == (0, HEAD, 31)
    assert rows[6].startswith("  svid=7 segments=6 ")
    assert firstfix("decode", "--summary", input=saved(FILE)).output == HEAD + "\n"


def test_its_json_has_positions_and_clocks(firstfix):
    row = json.loads(firstfix("decode", "--json", input=FILE).stdout)["fields"]["satellites"][6]
    x, y, z = sky.SKY.ephemeris(7, START).as_almanac(START).position_m(START)
    assert row["ecef"] == pytest.approx([x + 1, y + 2, z + 3], abs=0.01)
    assert (row["af0"], row["tgd"]) == pytest.approx((2**-10, -(2**-29)), rel=1e-8, abs=0)


def test_what_was_made_here_says_so(firstfix):
    said = 'origin="made by Firstfix, experimental"'
    assert said in firstfix("decode", "--summary", input=encode(map(marked, records())).data).stdout
    for body, ours in (state(), False), (state().marked(), True):
        output = firstfix("decode", input=prediction_frame(ano.encode(body))).stdout
        assert (said in output) == ours


@pytest.mark.parametrize(
    ("data", "head", "cause"),
    [
        (FILE[:-8], False, "is cut short: it has 6,028 bytes"),
        (FILE * 30, False, "at most 131,072 bytes"),
        (make_file(START), True, "the record of PRN 1 cannot be decoded"),
        (encode(replace(r, almanac=(0,) * 8) for r in records()).data, True, "almanac of PRN 1"),
    ],
    ids=["cut", "long", "noise", "no almanac"],
)
def test_a_damaged_file_fails_with_the_cause(firstfix, data, head, cause):
    result = firstfix("decode", input=data)
    assert (result.exit_code, "validFrom" in result.stdout) == (1, head)
    assert cause in result.stderr


def test_mga_ano_gains_a_row_for_its_body(firstfix):
    frames = prediction_frame(ano.encode(state("bds")))
    frames += mga.ANO.encode(svId=5, year=26, month=3, day=4, data=[1] * 16)
    frames += mga.ANO.encode(svId=5, year=26, month=13, day=4)
    result = firstfix("decode", "--json", input=frames)
    good, noise, dateless = (json.loads(line)["fields"] for line in result.stdout.splitlines())
    (body,) = good["body"]
    assert (body["sv"], body["time"], body["age"]) == ("C07", "2026-03-04T11:59:56Z", 48)
    assert (body["j2000Pos"], body["pole"]) == ([-15e6, 20e6, -9e6], [-0.125, 0.5])
    assert body["clock"] == pytest.approx(-(2**-11) - 2 * 86400 * 2**-40, abs=1e-12)
    assert (noise["data"], "not noon" in noise["undecoded"]) == ([1] * 16, True)
    assert "is not a date" in dateless["undecoded"]


def test_import_says_what_was_made_here(firstfix, database_url):
    def summary(data):
        options = "--database", database_url, "--clock", sky.NOON.isoformat()
        return firstfix("import", "-", *options, input=data).output

    said = "(made by Firstfix, experimental)"
    assert f"AlmanacPlus {said}" in summary(encode(map(marked, records())).data)
    assert f"MGA-ANO {said}" in summary(prediction_frame(ano.encode(state().marked())))
    assert "AlmanacPlus: a 1-day file" in summary(FILE)
    assert "UBX: 1 MGA-ANO" in summary(prediction_frame(ano.encode(state())))
