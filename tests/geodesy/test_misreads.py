"""What a file says about a number is honoured, or the user is told. One property for each kind."""

import csv
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodesy import GeodesyError, convert
from geodesy.angles import lettered_point, parse_angle
from server.ubx.framing import Sentence

# A shift of a hundred metres or more everywhere. In whole seconds, which every notation can hold.
DATUM = "ellipsoid=Airy 1830,dx=375,dy=-111,dz=431"
NEAR_ZERO = st.integers(-70, 70)
PLACES = st.tuples(
    NEAR_ZERO | st.integers(-80 * 3600, 80 * 3600), NEAR_ZERO | st.integers(-179 * 3600, 179 * 3600)
).map(lambda seconds: (seconds[0] / 3600, seconds[1] / 3600))
some = settings(max_examples=8)


@pytest.fixture(scope="module")
def table(run):
    def table(*rows, source=DATUM, **options):
        text = "".join(",".join(map(str, row)) + "\n" for row in rows)
        output, job = run(text, source, **options)
        return list(csv.reader(output.decode().splitlines())), notes(job)

    return table


def notes(job):
    return {warning.code: warning.message for warning in job.warnings()}


def moved(*point):
    return pytest.approx(convert(DATUM, "WGS84", *point).coordinates[:2], abs=3e-9)


def sexagesimal(degrees):
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    return "-" * (degrees < 0), *divmod(minutes, 60), seconds


def summed(*parts):
    size = sum(abs(float(part)) / 60**place for place, part in enumerate(parts))
    return -size if parts[0].startswith("-") else size


def letters(lat, lon):
    return "NS"[lat < 0], "EW"[lon < 0]


def signed(value, letter):
    return -float(value) if letter in "SW" else float(value)


@some
@given(PLACES)
@pytest.mark.parametrize(
    "header",
    [
        "lat,min,sec,lon,min,sec",
        "LatD,LatM,LatS,LonD,LonM,LonS",
        "lat_deg,lat_min,lat_sec,long_deg,long_min,long_sec",
        "Latitude,,,Longitude,,",
        "Latitude Degrees,Latitude Minutes,Longitude Degrees,Longitude Minutes",
    ],
)
def test_degrees_minutes_and_seconds_in_columns_of_their_own(table, header, place):
    names, cells = header.split(","), []
    half = len(names) // 2
    for sign, d, m, s in map(sexagesimal, place):
        cells += [f"{sign}{d}", m, s] if half == 3 else [f"{sign}{d}", f"{m + s / 60:.9f}"]
    (top, row), _ = table(names, cells)
    assert (top, (summed(*row[:half]), summed(*row[half:]))) == (names, moved(*place))


@some
@given(PLACES)
def test_parts_with_their_letters_under_a_row_of_units(table, place):
    (_, *a), (_, *b) = map(sexagesimal, place)
    north, east = letters(*place)
    header = ["Latitude", "", "", "", "Longitude", "", "", ""]
    (_, row), _ = table(header, ["deg", "min", "sec", ""] * 2, [*a, north, *b, east])
    assert (signed(summed(*row[:3]), row[3]), signed(summed(*row[4:7]), row[7])) == moved(*place)


def test_the_sign_of_a_part_and_what_is_not_a_part(table):
    header = "lat", "min", "lon", "min"
    assert table(header, (0, "-3E1", -1, -15))[0] == table(header, ("-0", 30, -1, 15))[0]
    for row in (52, -30, 1, 15), (52.5, 30, 1, 15), (52, 60, 1, 15):
        with pytest.raises(GeodesyError, match='line 2, column "lat"'):
            table(header, row)
    for header in "lat,lon,min,sec,a,b", "lat,lon,lat_min,lat_max,lon_min,lon_max":
        (_, row), _ = table([header], (52, 1, 30, 40, 1, 2))
        assert (tuple(map(float, row[:2])), row[2:]) == (moved(52, 1), ["30", "40", "1", "2"])
    assert "minutes_ignored" in table(["lat,a,lon,b"], (52, 30, 1, 15))[1]


PACKED = {
    "ddmm.mmm": (lambda d, m, s: f"{d}{m + s / 60:012.9f}", lambda w, f: (w[:-2], f"{w[-2:]}.{f}")),
    "DDMMSS": (
        lambda d, m, s: f"{d}{m:02}{s:02}",
        lambda w, f: (w[:-4], w[-4:-2], f"{w[-2:]}.{f}"),
    ),
    "dd.mmss": (lambda d, m, s: f"{d}.{m:02}{s:02}", lambda w, f: (w, f[:2], f"{f[2:4]}.{f[4:]}")),
}


@some
@given(PLACES, st.sampled_from(["{}_{}", "{} ({})", "GPS {} [{}]"]), st.booleans())
@pytest.mark.parametrize("packing", PACKED)
def test_a_packed_angle_comes_back_packed_alike(table, packing, place, style, by_option):
    pack, unpack = PACKED[packing]
    names = [style.format(axis, "dms" if by_option else packing) for axis in ("lat", "lon")]
    cells = [sign + pack(*parts) for sign, *parts in map(sexagesimal, place)]
    (_, row), _ = table(
        names, cells, angles=packing.lower().removesuffix(".mmm") * by_option or None
    )
    assert tuple(summed(*unpack(*cell.split("."))) for cell in row) == moved(*place)


@some
@given(PLACES)
def test_dms_in_one_number_is_read_only_if_its_digits_show_how(table, place):
    names, parts = ("lat_dms", "lon_dms"), list(map(sexagesimal, place))
    with pytest.raises(GeodesyError, match="Which packing"):
        table(names, ["{}{}.{:02}{:02}".format(*angle) for angle in parts])
    cells = ["{}{:03}{:02}{:02}".format(*angle) for angle in parts]
    assert table(names, cells)[0][1] == table(("lat_ddmmss", "lon_ddmmss"), cells)[0][1]


@pytest.mark.parametrize(
    ("unit", "size", "decimals"),
    [("_rad", 57.29577951308232, 12), (" (gon)", 0.9, 10), ("E7", 1e-7, 0)],
)
def test_an_angle_in_another_unit(table, unit, size, decimals):
    cells = [f"{degrees / size:.{decimals}f}" for degrees in (52.5, -1.25)]
    (_, row), _ = table((f"latitude{unit}", f"longitude{unit}"), cells)
    expected = convert(DATUM, 0, 52.5, -1.25).coordinates[:2]
    assert [float(cell) * size for cell in row] == pytest.approx(expected, abs=6e-8)


@some
@given(PLACES, st.permutations(range(5)), st.sampled_from(["", "Unnamed: 3", "hemisphere"]))
def test_hemisphere_letters_wherever_they_stand(table, place, order, name):
    names, cells = ("lat", "lon", name, name, "id"), (*map(abs, place), *letters(*place), "x")
    (_, row), _ = table([names[i] for i in order], [cells[i] for i in order])
    lat, lon, north, east, _ = (row[order.index(i)] for i in range(5))
    assert (signed(lat, north), signed(lon, east)) == moved(*place)


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("lat_ddmmss,lon_ddmmss", "52.3000,-1.1500", "Which packing"),
        ("lat,lon,format", "52.3000,-1.1500,DMS", "Which packing"),
        ("lat,lon,units", "0.9,0.1,rad\n52,1,deg", "Only some rows"),
        ("min,lon,min,lat", "15,-1,30,52", "Whose minutes"),
        ("lat,min,lon,min", "52,,1,15", "missing"),
        ("lat,lon,lon_sign", "52,1,-", "A sign by itself"),
        ("lat,lon,,", "52,1,N,O", "east in some languages"),
        ("lat,lon,h", "52,1,5\nlat,lon,h (ft)\n52,1,5", "second header"),
        ("lat,lon,height52.5", "", "line ends are lost"),
    ],
)
def test_what_can_be_read_in_two_ways_is_refused(run, header, row, words):
    with pytest.raises(GeodesyError, match=words):
        run(f"{header}\n{row}" if row else f"{header},1,5", DATUM, skip_bad=True)


def test_a_hemisphere_in_a_name_in_one_shared_column_or_in_doubt(table):
    lat, lon = (f"{abs(angle):.9f}" for angle in convert(DATUM, 0, 52.5, -1.25).coordinates[:2])
    assert table(["Lat (N),Lon (W)"], (52.5, 1.25))[0][1] == [lat, lon]
    assert table(["Lat (N),Lon (W)"], (52.5, -1.25))[0][1] == [lat, f"-{lon}"]
    assert table(["lat,lon,quadrant"], (52.5, 1.25, "NW"))[0][1] == [lat, lon, "NW"]
    assert table(["lat,lon,"], (52.5, 1.25, "W"))[0][1] == [lat, lon, "W"]
    assert '"flag"' in table(["lat,lon,flag"], (52.5, 1.25, "W"))[1]["sign_assumed"]


@some
@given(PLACES, st.integers(0, 40), st.sampled_from(["ns", "NS", "ew"]))
def test_a_count_is_not_a_hemisphere(table, place, count, name):
    (_, row), _ = table(("lat", "lon", name), (*place, count))
    assert (tuple(map(float, row[:2])), row[2]) == (moved(*place), str(count))


@some
@given(PLACES, st.integers(-1000, 30_000))
@pytest.mark.parametrize(
    ("header", "cells", "metres"),
    [
        ("height (ft)", "{}", 0.3048),
        ("AltitudeFeet", "{}", 0.3048),
        ("elev_ftUS", "{}", 1200 / 3937),
        ("Alt (HAE) [mm]", "{}", 0.001),
        ("height", "{} ft", 0.3048),
        ("alt,alt_units", "{},Feet", 0.3048),
        ("height,", "{},ft", 0.3048),
        ("height,unit", "{},truck", 1),
    ],
)
def test_a_height_stays_in_its_unit(table, header, cells, metres, place, height):
    (_, row), _ = table(("lat", "lon", header), (*place, cells.format(height)))
    number = row[2].split()[0]
    assert float(number) == pytest.approx(
        convert(DATUM, 0, *place, height * metres).height_m / metres, abs=1e-4
    )
    assert ",".join(row[2:]) == cells.format(number)


@pytest.mark.parametrize("row", ["100,cubits", "100,m"])
def test_a_unit_that_is_unknown_or_contradicts_the_header(table, row):
    with pytest.raises(GeodesyError, match='line 2, column "height_ft"'):
        table(["lat,lon,height_ft,height_unit"], (52, 1, row))


@some
@given(st.sampled_from(["height", "H", "Höhe", "alt", "Elevation (m)", "z"]), st.booleans())
def test_a_height_that_may_be_above_sea_level_is_pointed_out_if_it_moves(table, name, is_chosen):
    rows, columns = (("lat", "lon", name), (52, 1, 100)), "1,2,3" if is_chosen else None
    assert name in table(*rows, columns=columns)[1]["height_assumed"]
    assert not table(*rows, source="WGS84", columns=columns)[1]
    (_, row), said = table(*rows, source="OSGB36+EGM96", target="WGS84+EGM96")
    assert (row[2], "height_assumed" in said) == ("100.0000", False)


def test_heights_that_are_said_to_be_above_sea_level_stay(table, run):
    height = f"{convert(DATUM, 0, 52, 1, 150).height_m:.4f}"
    (_, row), said = table(["Lat,Lon,Alt (MSL),Alt (HAE),X,Y,Z"], (52, 1, 100, 150, 4e6, 7e4, 5e6))
    assert (row[2:4], list(said)) == (["100", height], ["columns_unchanged"])
    assert '"X", "Y" and "Z"' in said["columns_unchanged"]
    rows, _ = table(["lat,lon,alt,alt_ref"], (52, 1, 150, "MSL"), (52, 1, 150, "ellipsoid"))
    assert [row[2] for row in rows[1:]] == ["150", height]
    for position, expected in ([1, 52], []), ([1, 52, 9], ["height_assumed"]):
        point = json.dumps({"type": "Point", "coordinates": position})
        assert list(notes(run(point, DATUM)[1])) == expected


OTHERS = st.sampled_from(["WGS84", "WGS 84", "wgs-84", "EPSG:4230", "4326", "NAD27", "EPSG:27700"])
SAME = {"OSGB36": "WGS84", "ogb-m": "WGS84", "EPSG:4277": "EPSG:4326", "4277": "4326", "": ""}


@some
@given(
    OTHERS,
    st.sampled_from(["datum", "CRS", "Geodetic Datum", "gps_map_datum", "srid"]),
    st.integers(0, 30),
)
def test_a_datum_column_that_contradicts_the_source(table, other, name, before):
    rows = ("lat", "lon", name), *[(52, 1, "OSGB36")] * before, (52, 1, other)
    with pytest.raises(GeodesyError, match=f"line {before + 2}: .*{other}.*`trust_from`"):
        table(*rows, source="OGB-M", skip_bad=True)
    converted, said = table(*rows, source="OGB-M", trust_from=True)
    assert (converted[-1][2] in SAME.values(), "datum_mismatch" in said) == (True, True)


def test_a_datum_column_that_agrees_gets_the_new_datum_and_a_date_stays(table):
    cells = SAME | {"24.12.2024": "24.12.2024", "2024-12-24 10:00": "2024-12-24 10:00"}
    rows, said = table(["lat,lon,Datum"], *((52, 1, cell) for cell in cells), source="OGB-M")
    assert ([row[2] for row in rows[1:]], list(said)) == ([*cells.values()], ["no_height"])
    assert "site grid" in table(["lat,lon,datum"], (52, 1, "site grid"))[1]["datum_unknown"]


@pytest.mark.parametrize(
    "head",
    [
        "lat_wgs84,lon_wgs84",
        "Latitude (NAD27),Longitude (NAD27)",
        "Datum: ED50\nlat,lon",
        "lat,lon,a\n# on NAD27",
    ],
)
def test_a_datum_in_a_name_or_a_title(table, head):
    with pytest.raises(GeodesyError, match="to be read as OGB-M"):
        table([head], (52, 1), source="OGB-M")


@some
@given(OTHERS, st.permutations(["type", "crs", "features"]), st.booleans())
def test_a_crs_member_that_contradicts_the_source(run, other, order, is_within):
    crs = {"type": "name", "properties": {"name": other.replace("EPSG:", "urn:ogc:def:crs:EPSG::")}}
    point = {"type": "Point", "coordinates": [1, 52], "crs": crs if is_within else None}
    features = [{"type": "Feature", "geometry": point}]
    members = {"type": "FeatureCollection", "crs": None if is_within else crs, "features": features}
    text = json.dumps({key: members[key] for key in order})
    with pytest.raises(GeodesyError, match="crs member says"):
        run(text, "OGB-M", skip_bad=True)
    assert run(text, "OGB-M", trust_from=True)[1].converted == 1


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("shape", "POINT ({lon:.4f} {lat:.4f})"),
        ("place", '"{lat:.5f}, {lon:.5f}"'),
        ("link", "https://example.org/?q={lat:.5f}%2C{lon:.5f}"),
        ("note", "N52 30.000 W001 15.000"),
        ("ref", "30UXD1879417954"),
        ("Easting", "451010"),
        ("geohash", "gcr4"),
    ],
)
@settings(max_examples=5)
@given(place=PLACES)
def test_a_second_position_is_named(table, name, cell, place):
    _, said = table(("lat", "lon", name), (*place, cell.format(lat=place[0], lon=place[1])))
    assert f'"{name}"' in said["columns_unchanged"]


@pytest.mark.parametrize(
    "members",
    [
        {"properties": {"x": 451010, "y": 289386}},
        {"properties": {"shape": "POINT (8 47)"}},
        {"centre": {"type": "Point", "coordinates": [8, 47]}},
    ],
)
def test_what_a_feature_says_beside_its_geometry(run, members):
    feature = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [8, 47]}}
    assert list(notes(run(json.dumps(feature | members))[1])) == ["position_unchanged"]
    assert not notes(run(json.dumps(feature | {"properties": {"city": "Tokyo"}}))[1])
    with pytest.raises(GeodesyError, match='property "datum" says "ED50"'):
        run(json.dumps(feature | {"properties": {"datum": "ED50"}}))


def test_a_row_of_totals_is_pointed_out(table):
    _, said = table(["id,lat,lon"], ("a", 1, 2), ("b", 3, 4), ("Total", 4, 6), ("", "", ""))
    assert "Line 4" in said["total_row"]


def test_a_second_position_far_down_or_among_properties(table, run):
    _, said = table(["lat,lon,a"], *[(52, 1, "")] * 300, (52, 1, "POINT(1 52)"))
    assert "line 302" in said["position_unchanged"]
    feature = {"type": "Feature", "geometry": None, "properties": {"lat_err": 1, "Latitude": 52}}
    assert '"Latitude"' in notes(run(json.dumps(feature))[1])["position_unchanged"]


def sentence(body, place):
    parts = (
        f"{d:0{2 + i}}{m + s / 60:09.6f}" for i, (_, d, m, s) in enumerate(map(sexagesimal, place))
    )
    fields = ",".join(map(",".join, zip(parts, letters(*place), strict=True)))
    return Sentence(body.format(fields).encode()).encode()


@settings(max_examples=4)
@given(PLACES.filter(any))
@pytest.mark.parametrize(
    "body",
    [
        "GPWPL,{},MAST",
        "GPRMB,A,0.66,L,003,004,{},001.3,052.5,000.5,V",
        "GPBWC,220516,{},213.8,T,218.0,M,0004.6,N,EGLM",
        "IIBWR,220516,{},213.8,T,218.0,M,0004.6,N,EGLM",
        "GPBEC,220516,{},213.8,T,218.0,M,0004.6,N,EGLM",
        "RATLL,01,{},SHIP,120000,T,",
        "LCRMA,A,{},,,1.0,2.0,3.0,W",
        "PMGNWPL,{},0000100,M,MAST,,a",
    ],
)
def test_a_sentence_with_a_waypoint(run, body, place):
    before, after = body.split("{}")
    output = run(sentence(body, place), DATUM)[0].decode()
    lat, north, lon, east = output[1:-5].removeprefix(before).removesuffix(after).split(",")
    got = signed(summed(lat[:2], lat[2:]), north), signed(summed(lon[:3], lon[3:]), east)
    assert got == pytest.approx(convert(DATUM, 0, *place).coordinates[:2], abs=3e-8)


def test_an_unknown_sentence_with_a_position_is_named(run):
    log = sentence("GPGLL,{},120000,A", (52, 1)) + sentence("PASHR,POS,0,9,120000,{},50", (52, 1))
    assert "PASHR at line 2" in notes(run(log)[1])["position_unchanged"]


FIXES = {
    "GPGGA,120000,{},0,00,99.9,,M,,M,,": False,
    "GPGGA,120000,{},2,08,1.0,5,M,4,M,,": True,
    "GPRMC,120000,V,{},,,010124,,,N": False,
    "GPRMC,120000,A,{},,,010124,,": True,
    "GPGLL,{},120000,V": False,
    "GNGNS,120000,{},NN,00,,,,,": False,
    "GNGNS,120000,{},NA,05,1.0,5,4,,": True,
    "PUBX,00,120000,{},0.0,NF,1,1": False,
    "GPRMB,A,0.66,L,003,004,{},001.3,052.5,000.5,V": False,
}


@some
@given(st.lists(st.sampled_from(list(FIXES)), min_size=1))
def test_only_true_fixes_become_rows(run, bodies):
    output, job = run(b"".join(sentence(body, (47, 8)) for body in bodies), suffix=".csv")
    lines = [int(row["line"]) for row in csv.DictReader(output.decode().splitlines())]
    assert lines == [line for line, body in enumerate(bodies, 1) if FIXES[body]]
    assert bool(job.warnings()) == (len(lines) < len(bodies))


@some
@given(st.lists(st.integers(0, 600), min_size=4, max_size=4), st.sampled_from([b"\0", b"\xff"]))
def test_padding_between_and_after_lines(run, counts, last):
    lines = b"lat,lon\r\n", b"47.5,8\r\n", b"46,7.25\r\n"
    padded = b"".join(line + b"\0" * count for line, count in zip(lines, counts, strict=False))
    assert run(padded + last * counts[3])[0] == run(b"".join(lines))[0]


def test_padding_that_may_have_cut_a_row(run):
    assert "maybe_cut" in notes(run(b"lat,lon\n47.5,8.\0\0\0")[1])
    with pytest.raises(GeodesyError, match="line 2: There is a NUL"):
        run(b"lat,lon\n47.5,8.\0\0\0\x0025\n")
    point = b'{"type":"Point","coordinates":[8,47]}'
    assert run(point + b"\0" * 99)[0] == run(point)[0]


@settings(max_examples=10)
@given(PLACES, st.sampled_from([" ", ", "]), st.sampled_from(["{}{} {}", "{} {}° {}'"]))
def test_a_point_pasted_with_its_letters_first(place, gap, form):
    pairs = zip(letters(*place), map(sexagesimal, place), strict=True)
    text = gap.join(form.format(side, d, f"{m + s / 60:.9f}") for side, (_, d, m, s) in pairs)
    lat, lon, height = lettered_point(f"{text} 12.5")
    assert (parse_angle(lat, "lat"), parse_angle(lon, "lon"), height) == (
        *map(pytest.approx, place),
        "12.5",
    )
