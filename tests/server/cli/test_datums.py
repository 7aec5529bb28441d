import json

import pytest
from pyubx2 import SET, UBXReader

from geodesy import Transform, cfg_dat


def codes(result):
    return [datum["code"] for datum in json.loads(result.stdout)["datums"]]


def test_the_list_and_its_filters(firstfix):
    assert len(firstfix("datums").stdout.strip().splitlines()) == 1 + 216
    assert codes(firstfix("datums", "european", "italy", "--json")) == ["EUR-I", "EUR-J"]
    assert codes(firstfix("datums", "--lat", "-33.9", "--lon", "18 24 E", "--json"))[0] == "CAP"
    assert codes(firstfix("datums", "EPSG:4284", "--json")) == ["PUK", "KRA42"]
    assert "NGA has withdrawn" in firstfix("datums", "--errata").stdout
    assert codes(firstfix("datums", "indian", "--errata", "--corrected", "--json")) == ["IND-I"]


def test_one_datum_in_full(firstfix):
    text = firstfix("datums", "sck", "--lat", "47", "--lon", "8").stdout
    for fact in "index 37", "616, 97, -251", "87 m in height", "outside the area", "$GPDTM,999,SCK":
        assert fact in text
    document = json.loads(firstfix("datums", "37", "--corrected", "--json").stdout)
    assert (document["ellipsoid"]["a_m"], document["erratum"]) == (6377483.865, None)


def test_exports(firstfix):
    result = firstfix("datums", "MID", "--export", "proj")
    assert result.stdout == Transform("MID", "WGS84").pipeline + "\n"
    assert "--corrected" in result.stderr
    sentence = firstfix("datums", "CH95", "--export", "dtm", "--lat", 47.285, "--lon", 8.565).stdout
    assert sentence == "$GPDTM,999,CH95,0.08,N,0.07,E,-47.7,W84*1C\n"


def test_pyubx2_reads_the_cfg_dat_frame(firstfix):
    frame = firstfix("datums", "ED87", "--export", "cfg-dat").stdout.split()[-1]
    message = UBXReader.parse(bytes.fromhex(frame), msgmode=SET)
    fields = cfg_dat("ED87")
    assert message.identity == "CFG-DAT"
    assert {name: getattr(message, name) for name in fields} == pytest.approx(fields)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["tokio"], "Did you mean TOY-M"),
        (["tokyo", "--lat", "0", "--lon", "0"], "No datum fits"),
        (["tokyo", "--export", "proj"], "Did you mean"),
        (["--export", "proj"], "needs a datum"),
        (["CH95", "--export", "dtm"], "--lat and --lon"),
        (["--lat", "1"], "go together"),
        (["ellipsoid=1,scale=-20", "--export", "cfg-dat"], "scale is -20"),
        (["--lat", "139", "--lon", "35"], "swapped"),
    ],
)
def test_mistakes_are_explained(firstfix, arguments, words):
    result = firstfix("datums", *arguments)
    assert result.exit_code != 0
    assert words in result.stderr
