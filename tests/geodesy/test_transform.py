import subprocess
import sys
from math import atan2, cos, degrees, dist, hypot, isfinite, radians, sin, sqrt

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import geodesy
from geodesy import Datum, Ellipsoid, GeodesyError, Transform, convert, get_datum, search_datums

WGS84 = get_datum("WGS84")
EDGES = [
    (90, 0, 0), (-90, 77, 2835), (89.9999999, -120, 10), (0, 180, 0), (0, -180, -430),
    (-17, 179.9999999, 8848), (65, -179.9999999, 50_000), (0, 0, 0),
]  # fmt: skip


def eccentricity_squared(datum):
    f = 1 / datum.ellipsoid.inverse_flattening
    return f * (2 - f)


def cartesian(datum, lat, lon, height):
    e2, lat, lon = eccentricity_squared(datum), radians(lat), radians(lon)
    normal = datum.ellipsoid.a_m / sqrt(1 - e2 * sin(lat) ** 2)
    across = (normal + height) * cos(lat)
    return np.array([across * cos(lon), across * sin(lon), (normal * (1 - e2) + height) * sin(lat)])


def geodetic(datum, x, y, z):
    e2, a, lat = eccentricity_squared(datum), datum.ellipsoid.a_m, 0.0
    for _ in range(12):
        lat = atan2(z + e2 * a * sin(lat) / sqrt(1 - e2 * sin(lat) ** 2), hypot(x, y))
    height = hypot(x, y) * cos(lat) + z * sin(lat) - a * sqrt(1 - e2 * sin(lat) ** 2)
    return degrees(lat), degrees(atan2(y, x)), height


def frame_matrix(datum):
    x, y, z = (radians(seconds / 3600) for seconds in datum.rotation_arcsec)
    return (1 + datum.scale_ppm / 1e6) * np.array([[1, z, -y], [-z, 1, x], [y, -x, 1]])


def by_hand(source, target, *point):
    wgs84 = frame_matrix(source) @ cartesian(source, *point) + source.shift_m
    return geodetic(target, *np.linalg.solve(frame_matrix(target), wgs84 - target.shift_m))


def apart_m(datum, one, other):
    return dist(cartesian(datum, *one), cartesian(datum, *other))


def middle(area):
    return (area.south + area.north) / 2, (area.west + area.width_deg / 2 + 180) % 360 - 180


def codes(result):
    return [(warning.code, warning.datum) for warning in result.warnings]


def test_all_216_agree_with_plain_arithmetic_both_ways_and_come_back_within_a_millimetre():
    datums = search_datums()
    assert len(datums) == 216
    for datum in datums:
        points = [*EDGES, (*middle(datum.area), 100)]
        for source, target in (datum, WGS84), (WGS84, datum):
            there = convert(source, target, *np.array(points).T).coordinates
            back = convert(target, source, *there).coordinates
            for point, one, two in zip(points, np.array(there).T, np.array(back).T, strict=True):
                assert apart_m(target, one, by_hand(source, target, *point)) < 1e-3, (datum, point)
                assert apart_m(source, two, point) < 1e-3, (datum, point)


@given(
    st.integers(0, 215),
    st.integers(0, 215),
    st.tuples(st.floats(-90, 90), st.floats(-180, 180), st.floats(-11_000, 100_000)),
)
def test_any_two_datums_agree_with_plain_arithmetic(one, other, point):
    source, target = get_datum(one), get_datum(other)
    result = convert(one, other, *point)
    assert apart_m(target, result.coordinates, by_hand(source, target, *point)) < 1e-3
    assert abs(result.lat_deg) <= 90
    assert abs(result.lon_deg) <= 180


@given(st.tuples(st.floats(), st.floats(), st.floats()), st.booleans(), st.booleans())
def test_nothing_but_finite_numbers_comes_out(point, from_ecef, as_arrays):
    transform = Transform("MID", "ED87", from_ecef=from_ecef)
    try:
        result = transform(*([value] * 2 if as_arrays else value for value in point))
    except GeodesyError:
        return
    assert all(map(isfinite, np.ravel(result.coordinates)))


def test_ecef_goes_in_and_out_on_either_side():
    source, target, point = get_datum("ED87"), get_datum("CH95"), (47, 8, 500)
    expected = by_hand(source, target, *point)
    out = Transform(source, target, to_ecef=True)(*point)
    assert (out.x_m, out.y_m, out.z_m) == pytest.approx(cartesian(target, *expected), abs=1e-3)
    assert not hasattr(out, "lat_deg")
    given = cartesian(source, *point)
    back = Transform(source, target, from_ecef=True)(*given)
    assert apart_m(target, back.coordinates, expected) < 1e-3
    both = Transform(source, target, from_ecef=True, to_ecef=True)
    assert both(*given).coordinates == pytest.approx(out.coordinates, abs=1e-3)
    assert ("outside_area", "CH95") not in codes(both(*given))
    assert ("outside_area", "CH95") in codes(both(*cartesian(source, 60, 8, 0)))


def test_a_datum_converts_to_itself_exactly_and_without_doubts():
    result = convert("SCK", "sck", 1.25, 2.5, 3)
    assert (result.coordinates, result.accuracy_m, result.warnings) == ((1.25, 2.5, 3), 0, ())
    assert codes(Transform("SCK", "SCK", to_ecef=True)(1, 2)) == [("known_error", "SCK")]


@pytest.mark.parametrize("shape", [(0,), (1,), (1, 1), (3,), (2, 3)])
def test_arrays_keep_their_shape_and_are_not_changed(shape):
    lat = np.full(shape, 47.0)
    result = convert("CH95", "WGS84", lat, np.float32(8), 500)
    assert result.height_m.shape == shape
    assert np.all(result.lat_deg == convert("CH95", "WGS84", 47, 8, 500).lat_deg)
    assert np.all(lat == 47)


@pytest.mark.parametrize(
    ("point", "field", "words"),
    [
        ((147.2, 8, 0), "lat", "swapped"),
        ((4717.1, 8, 0), "lat", "ddmm"),
        ((47, 361, 0), "lon", "beyond 180"),
        ((47, -181, 0), "lon", "beyond 180"),
        ((47, float("nan"), 0), "lon", "finite"),
        ((47, 8, -6e6), "height", "in metres"),
        ((47, 8, float("inf")), "height", "finite"),
    ],
)
def test_a_bad_point_is_named(point, field, words):
    with pytest.raises(GeodesyError, match=words) as alone:
        convert(0, 1, *point)
    with pytest.raises(GeodesyError, match=words) as third:
        convert(0, 1, *np.array([(1, 2, 3), (1, 2, 3), point]).T)
    assert (alone.value.field, third.value.field, third.value.point) == (field, field, 2)


@pytest.mark.parametrize("lat", [["north"], [1, 2, 3], np.ma.masked_equal([1, 2], 2), None])
def test_what_is_not_an_array_of_numbers_is_refused(lat):
    with pytest.raises(GeodesyError):
        convert(0, 1, lat, [1, 2])


def test_the_zeros_of_a_receiver_without_a_fix_are_not_a_place():
    with pytest.raises(GeodesyError, match="0 km from the Earth's centre"):
        Transform(0, 0, from_ecef=True)(0, 0, 0)


def test_accuracy_combines_both_datums_and_is_never_better_than_a_known_error():
    assert Transform("EUR-A", "WGS84").accuracy_m == 6
    assert Transform("EUR-A", "GEO").accuracy_m == 10
    assert Transform("EUR-A", "PUK").accuracy_m is None
    assert Transform("MID", "WGS84").accuracy_m == 1078
    assert Transform("MID", "WGS84", corrected=True).accuracy_m == 44


@pytest.mark.parametrize("code", ["NAR-E", "PUK", "KRA42"])
def test_an_area_across_the_antimeridian_holds_both_sides_of_it(code):
    result = convert(code, 0, 52, [179, 180, -180, -179, 0, -100], 0)
    (outside,) = (warning for warning in result.warnings if warning.code == "outside_area")
    assert outside.points.tolist() == [4, 5]


@pytest.mark.parametrize("target", ["WGS84", "OGB-A"])
def test_a_longitude_from_0_to_360_is_understood_and_pointed_out(target):
    expected = convert("OGB-A", target, 52, -1.5).coordinates
    one, many = convert("OGB-A", target, 52, 358.5), convert("OGB-A", target, 52, [-1.5, 358.5])
    assert (one.coordinates, many.lon_deg.tolist()) == (expected, [expected[1]] * 2)
    assert codes(one) == codes(many) == [("longitude_over_180", None)]


@given(
    st.sampled_from(["NAR-B", "PUK", "EUS"]),
    st.lists(st.tuples(st.sampled_from([30, 60, 90]), st.integers(-180, 360)), max_size=3),
)
@example("NAR-B", [(60, -100), (60, 10), (90, -100)])
@example("PUK", [(60, -175), (60, 0), (60, 100)])
def test_an_array_gets_the_warnings_that_its_points_get_one_by_one(code, points):
    together = convert(code, 0, *np.reshape(points, (-1, 2)).T).warnings
    for index, point in enumerate(points):
        alone = {warning.code for warning in convert(code, 0, *point).warnings}
        assert {warning.code for warning in together if index in warning.points} == alone


def test_each_datum_warns_for_its_own_area():
    assert codes(convert("CH95", "EUR-A", 47, 8)) == []
    assert codes(convert("CH95", "EUR-A", 52, 8)) == [("outside_area", "CH95")]
    assert len(convert("CH95", "EUR-A", -47, 8).warnings) == 2
    assert codes(convert("NAR-B", "WGS84", 90, 10)) == []


@pytest.mark.parametrize("code", ["SCK", "MID", "IND-P", "NTF", "ED87"])
def test_a_wrong_row_warns_with_the_size_that_its_correction_makes(code):
    area = get_datum(code).area
    grid = np.meshgrid(np.linspace(area.south, area.north, 9), np.linspace(area.west, area.east, 9))
    printed, right = convert(code, 0, *grid), convert(code, 0, *grid, corrected=True)
    east = (printed.lon_deg - right.lon_deg) * np.cos(np.radians(grid[0]))
    horizontal = 111_000 * np.hypot(printed.lat_deg - right.lat_deg, east).max()
    (warning,) = printed.warnings
    assert (warning.code, right.warnings) == ("known_error", ())
    assert warning.horizontal_m == pytest.approx(horizontal, rel=0.15, abs=0.05)
    height = np.abs(printed.height_m - right.height_m).max()
    assert height <= warning.height_m * 1.05 + 0.05


def test_a_row_with_no_correction_keeps_its_warning():
    assert codes(convert("VOR", 0, 35, 3, corrected=True)) == [("doubtful_datum", "VOR")]
    assert codes(convert("ETH90", 0, 35, 3, corrected=True)) == [("unsourced_datum", "ETH90")]


def test_far_above_the_earth_the_loss_is_within_what_the_warning_says():
    source = get_datum("WGS72")
    for height, limit, expected in (200_000, 1e-3, []), (4e7, 0.4, [("far_from_surface", None)]):
        for lat in range(0, 91, 5):
            result = convert(source, WGS84, lat, 10, height)
            truth = by_hand(source, WGS84, lat, 10, height)
            assert apart_m(WGS84, result.coordinates, truth) < limit
            assert codes(result) == expected


def test_the_two_conventions_differ_in_sign_and_one_must_be_chosen():
    shape = Ellipsoid(6378135, 298.26)
    with pytest.raises(GeodesyError, match="need a convention"):
        Datum(shape, (0, 0, 4.5), (0, 0, 0.554), 0.22)
    vector = Datum(shape, (0, 0, 4.5), (0, 0, 0.554), 0.22, "position-vector")
    expected = convert("WGS72", 0, 10, 20).coordinates
    assert convert(vector, 0, 10, 20).coordinates == pytest.approx(expected, abs=1e-9)


def test_a_sphere_is_an_ellipsoid():
    result = Transform("a=6371000,rf=0", "WGS84", to_ecef=True)(90, 0, 5)
    assert result.coordinates == pytest.approx((0, 0, 6371005), abs=1e-6)


@pytest.mark.parametrize("code", ["CH95", "WGS72", "ED87", "KUS"])
def test_cct_runs_the_exported_pipeline_and_cs2cs_agrees(program, code):
    datum, transform = get_datum(code), Transform(code, "WGS84")
    lat, lon, height = transform(47, 8, 500).coordinates

    def run(*command):
        done = subprocess.run(command, input="8 47 500\n", text=True, capture_output=True)
        return [float(word) for word in done.stdout.split()[:3]]

    cct = run(program("cct"), "-d", "10", *transform.pipeline.split())
    assert cct == pytest.approx([lon, lat, height], abs=1e-8)
    seven = *datum.shift_m, *(-turn for turn in datum.rotation_arcsec), datum.scale_ppm
    shape = f"+a={datum.ellipsoid.a_m} +rf={datum.ellipsoid.inverse_flattening}"
    crs = (
        f"+proj=latlong {shape} +towgs84={','.join(map(str, seven))} +to +proj=latlong +datum=WGS84"
    )
    # cs2cs leaves the height alone, and may shift as if it were zero.
    assert run(program("cs2cs"), "-f", "%.10f", *crs.split())[:2] == pytest.approx(
        [lon, lat], abs=3e-6
    )


def test_the_heavy_libraries_are_imported_only_when_needed():
    script = """if True:
        import sys, geodesy, server.web.geodesy, server.cli.convert, server.cli.datums
        assert not {"numpy", "pyproj"} & set(sys.modules)
        geodesy.convert("CH95", "WGS84", 47, 8)
        assert "numpy" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_public_names_are_these():
    assert " ".join(geodesy.__all__) == (
        "Datum Ellipsoid GeodesyError Result Transform cfg_dat convert dtm_offsets format_angle "
        "get_datum parse_angle search_datums"
    )


def test_a_column_and_a_row_are_not_paired_each_with_each():
    with pytest.raises(GeodesyError, match=r"one shape, not \(2, 1\) and \(2,\)"):
        convert("CH95", 0, [[47], [46]], [8, 7])


def test_ecef_needs_its_z():
    with pytest.raises(GeodesyError, match="z is missing"):
        Transform(0, 0, from_ecef=True)(6_370_000, 0)


def test_a_custom_datum_takes_any_three_numbers():
    shape = Ellipsoid(6378135, 298.26)
    assert {Datum(shape, np.array([1, 2, 3])), Datum(shape, [1, 2, 3])} == {Datum(shape, (1, 2, 3))}
    with pytest.raises(GeodesyError, match="shift_m takes three"):
        Datum(shape, (1, 2))


def test_a_corrected_shift_does_not_cite_the_transformation_it_replaces():
    assert get_datum("MID", corrected=True).transformation is None
    assert get_datum("SCK", corrected=True).transformation == "EPSG:1226"


def test_slips_with_the_library_are_explained():
    assert geodesy.parse_angle(47.5, "lat") == 47.5
    with pytest.raises(GeodesyError, match="one point"):
        geodesy.dtm_offsets("CH95", [47, 46], [8, 7])
    with pytest.raises(GeodesyError, match="Give a code"):
        get_datum("ETRS89")
