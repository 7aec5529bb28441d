"""Each file in data/geodesy/awkward gives what its README states."""

import pytest

CONVERT = "convert", "--from", "OGB-M", "--to", "WGS84"
LAT, LON, SENTENCE = "52.500347", "-1.251513", "5230.02082,N,00115.09082,W"


@pytest.mark.parametrize(
    ("name", "options", "printed", "told"),
    [
        ("split-degrees.csv", (), ["mast,52,30,1.249", ",-1,15,5.449"], ""),
        ("packed-seconds.csv", (), None, "Which packing"),
        ("packed-seconds.csv", ("--angles", "dd.mmss"), ["mast,52.3001249", ",-1.1505449"], ""),
        ("letters-apart.csv", (), [LAT, f",{LON[1:]}", ",N,W"], ""),
        ("satellite-count.csv", (), [LAT, LON, ",1,9"], ""),
        ("feet.csv", (), [",1154.84"], ""),
        ("u-center.csv", (), [",197.196"], '"X", "Y" and "Z"'),
        ("plain-height.csv", (), [",147.196"], "as ellipsoidal"),
        ("named-datum.csv", (), None, '"WGS84"'),
        ("named-datum.csv", ("--trust-from",), [LAT, LON], '"WGS84"'),
        ("other-crs.geojson", (), None, "4230"),
        ("other-crs.geojson", ("--trust-from",), [LAT, LON], "4230"),
        ("wkt-beside.csv", (), [LAT], '"WKT"'),
        ("nul-padded.csv", (), [LAT, LON], ""),
        ("waypoints.nmea", (), [f"GLL,{SENTENCE}", f"WPL,{SENTENCE}"], ""),
    ],
)
def test_a_file(firstfix, data, name, options, printed, told):
    result = firstfix(*CONVERT, *options, "-i", data / "geodesy" / "awkward" / name)
    assert result.exit_code == (0 if printed else 1)
    assert all(text in result.stdout for text in printed or ())
    assert told in result.stderr


def test_a_void_fix_is_no_row(firstfix, data, tmp_path):
    firstfix(*CONVERT, "-i", data / "geodesy/awkward/void-fix.nmea", "-o", tmp_path / "x.csv")
    _, row = (tmp_path / "x.csv").read_text().splitlines()
    assert row.startswith(f"3,RMC,12:00:00.00,{LAT}")
