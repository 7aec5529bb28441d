"""Against the figures of u-blox, NGA, IOGP and EPSG."""

import csv
from math import dist, hypot

import pytest
from pyproj import Geod
from pyproj.crs import CoordinateOperation

from geodesy import Datum, Ellipsoid, Transform, convert, get_datum, search_datums

GEOD = Geod(ellps="WGS84")


def rows(data, name):
    with (data / "geodesy" / name).open(encoding="utf-8") as lines:
        return list(csv.DictReader(lines))


def numbers(row, *keys):
    return tuple(float(row[key]) for key in keys)


def horizontal_m(one, other):
    return GEOD.inv(one[1], one[0], other[1], other[0])[2]


def test_the_table_is_the_firmwares(data):
    shapes, turns = rows(data, "ellipsoids.csv"), rows(data, "rotations.csv")
    printed = zip(rows(data, "datums.csv"), rows(data, "areas.csv"), search_datums(), strict=True)
    for row, area, datum in printed:
        shape, turn = shapes[int(row["ellipsoid"])], turns[int(row["rotation"])]
        assert (datum.index, datum.code, datum.name) == (
            int(row["index"]),
            row["code"],
            row["name"],
        )
        assert datum.ellipsoid == Ellipsoid(
            *numbers(shape, "a", "inverse_flattening"), shape["name"]
        )
        assert datum.shift_m == numbers(row, "dx", "dy", "dz")
        assert (*datum.rotation_arcsec, datum.scale_ppm) == numbers(turn, "rx", "ry", "rz", "scale")
        sides = "west", "south", "east", "north"
        assert tuple(getattr(datum.area, side) for side in sides) == numbers(area, *sides)
        assert (datum.accuracy_m or 0) == float(area["accuracy_m"] or 0)
    for shape in shapes:
        found = get_datum({"ellipsoid": shape["name"]}).ellipsoid
        assert (found.a_m, found.inverse_flattening) == numbers(shape, "a", "inverse_flattening")


def test_the_shifts_are_those_of_the_epsg_dataset_in_pyproj():
    compared = [datum for datum in search_datums() if datum.transformation]
    assert len(compared) > 200
    for datum in compared:
        operation = CoordinateOperation.from_authority(*datum.transformation.split(":"))
        assert tuple(operation.towgs84[:3]) == datum.shift_m, datum.code


def test_ngas_291_cases_pass_within_two_metres(data):
    cases = rows(data, "nga_vectors.csv")
    assert len(cases) == 291
    for case in cases:
        result = convert(case["from_code"], case["to_code"], *numbers(case, "lat", "lon"))
        expected = numbers(case, "expected_lat", "expected_lon")
        assert horizontal_m(result.coordinates, expected) < 2, case


def test_corrected_rows_give_the_computed_points(data):
    cases = rows(data, "corrected.csv")
    wrong = [d.code for d in search_datums() if d.erratum and d.erratum.kind == "wrong"]
    assert [case["code"] for case in cases] == wrong
    for case in cases:
        result = convert(case["code"], 0, *numbers(case, "lat", "lon", "h"), corrected=True)
        assert horizontal_m(result.coordinates, numbers(case, "wgs84_lat", "wgs84_lon")) < 1e-3
        assert result.height_m == pytest.approx(float(case["wgs84_h"]), abs=1e-3)


def test_every_disagreement_of_over_a_metre_is_an_erratum(data):
    for row in rows(data, "disagreements.csv"):
        if max(numbers(row, "max_horizontal_m", "max_height_m")) > 1:
            assert get_datum(int(row["index"])).erratum, row


def registered(code, shape, convention):
    """GIGS takes these two from the EPSG dataset."""
    values = [parameter.value for parameter in CoordinateOperation.from_epsg(code).params]
    return Datum(get_datum(shape).ellipsoid, (*values[:3],), (*values[3:6],), values[6], convention)


@pytest.mark.parametrize(
    ("number", "count", "tolerance_m"),
    [
        (5201, 27, 0.01), (5203, 41, 0.035), (5204, 41, 0.035),
        (5211, 27, 0.005), (5212, 27, 0.005), (5213, 14, 0.005),
    ],
)  # fmt: skip
def test_the_gigs_cases_pass(data, number, count, tolerance_m):
    datum = {
        5201: "WGS84",
        5203: registered(1314, "OGB-A", "position-vector"),
        5204: registered(15929, "EUR-A", "coordinate-frame"),
    }.get(number, 84)
    files = (data / "geodesy" / "gigs").glob(f"GIGS_tfm_{number}_*")
    lines = [line for path in files for line in path.read_text().splitlines()]
    cases = [line.split("\t") for line in lines if line.startswith("GIGS")]
    assert len(cases) == count
    for case in cases:
        end = next(i for i, cell in enumerate(case) if cell in ("FORWARD", "REVERSE"))
        values = [float(cell) for cell in case[1 : end - 1]]
        sides = [
            (datum, values[: len(values) // 2], number in (5201, 5211)),
            ("WGS84", values[len(values) // 2 :], number == 5211),
        ]
        (source, given, from_ecef), (target, expected, to_ecef) = (
            sides if case[end] == "FORWARD" else sides[::-1]
        )
        got = Transform(source, target, from_ecef=from_ecef, to_ecef=to_ecef)(*given).coordinates
        if to_ecef:
            error = dist(got, expected)
        else:
            up = got[2] - expected[2] if len(expected) == 3 else 0
            error = hypot(horizontal_m(got, expected), up)
        assert error < tolerance_m, case
