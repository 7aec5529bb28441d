import json

import pytest

BRITISH = "convert", "--from", "EPSG:27700", "--to", "OSGB36"


@pytest.mark.parametrize(
    "typed",
    [
        ["651409.903", "313177.270"],
        ["651409.903, 313177.270"],
        ["651409.903 313177.270 0"],
        ["651409,903", "313177,270"],
        ["651 409.903", "313 177.270"],
        ["651409.903E", "313177.270 mN"],
    ],
)
def test_a_grid_point_as_people_type_it(firstfix, typed):
    """The Ordnance Survey's worked example."""
    result = firstfix(*BRITISH, "--dms", *typed)
    assert result.stdout.startswith("52°39'27.253")
    assert "1°43'04.517" in result.stdout
    assert "British National Grid: easting and northing (metre)" in result.stderr


@pytest.mark.parametrize(
    ("source", "typed"),
    [
        ("MGRS", ["32TMT6710536927", "5"]),
        ("MGRS", ["32t", "mt", "67105", "36927", "5"]),
        ("UTM", ["32", "N", "467105.5", "5236927.5", "5"]),
        ("UTM", ["32T 467105.5 5236927.5 5"]),
        ("UTM", ["32T 467105.5mE 5236927.5mN 5"]),
        ("UTM:32N", ["E 467105.5, N 5236927.5, 5"]),
        ("UTM:32N", ["467105.5", "5236927.5", "5"]),
    ],
)
def test_zones_and_references_with_or_without_spaces(firstfix, source, typed):
    result = firstfix("convert", "--from", source, "--to", "UTM", *typed)
    assert result.stdout == "32N 467105.5000 5236927.5000 5.0000\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*BRITISH, "451,010", "289,386"], "two ways"),
        ([*BRITISH, "451 010 289 386"], "EASTING NORTHING"),
        ([*BRITISH, "289386N", "451010E"], "easting"),
        ([*BRITISH, "--ddmm", "451010", "289386"], "--ddmm"),
        (["convert", "--from", "2263", "--to", "0", "984250m", "194305m"], "US survey foot"),
        (["convert", "--from", "MGRS", "--to", "0", "32TMT", "6710", "536"], "not an MGRS"),
        (["convert", "--from", "MGRS", "--to", "0", "3" * 41], "longer than 40"),
        (["convert", "--from", "UTM", "--to", "0", "467105", "5236927", "5"], "not a UTM zone"),
    ],
)
def test_a_point_in_doubt_is_refused(firstfix, arguments, words):
    result = firstfix(*arguments)
    assert (result.exit_code > 0, result.stdout) == (True, "")
    assert words in result.stderr


def test_datums_finds_grids_and_tells_their_units(firstfix):
    assert "EPSG:2263" in firstfix("datums", "new", "york", "long", "island").stdout
    assert json.loads(firstfix("datums", "EPSG:2263", "--json").stdout)["unit"] == "US survey foot"
