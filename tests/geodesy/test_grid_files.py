import csv
import json

import pytest

from geodesy import GeodesyError, Transform

# The Ordnance Survey's worked example, in "A guide to coordinate systems in Great Britain".
ANGLES = "52 39 27.2531 N,1 43 4.5177 E"
GRID = pytest.approx([651409.903, 313177.270], abs=1e-3)


def rows(output):
    return list(csv.reader(output.decode().splitlines()))


@pytest.mark.parametrize(
    "table",
    [
        f"id,lat,lon,x\na,{ANGLES},b",
        "id,lon,lat,x\na,{1},{0},b".format(*ANGLES.split(",")),
        "id,lat,min,sec,N/S,lon,min,sec,E/W,x\na,52,39,27.2531,N,1,43,4.5177,E,b",
    ],
)
@pytest.mark.parametrize("tail", ["", ","])
def test_angles_become_an_easting_and_then_a_northing(run, table, tail):
    header, row = rows(run(table + tail, "OSGB36", "EPSG:27700")[0])
    assert header == ["id", "easting", "northing", "x"]
    assert (row[0], list(map(float, row[1:3])), row[3]) == ("a", GRID, "b")


@pytest.mark.parametrize(
    "table",
    [
        "easting,northing\n651409.903,313177.270",
        "Northing (m);Easting (m)\n313177,270;651409,903",
        "E (km),N (km)\n651.409903,313.177270",
        "easting,northing\n651409.903E,313177.270 mN",
    ],
)
def test_a_grids_columns_by_name(run, table):
    output = run(table, "EPSG:27700", "OSGB36", dms=True)[0].decode()
    assert output[:7] in ("lat,lon", "lat;lon")
    assert "52°39'27.253" in output.replace(",", ".")


@pytest.mark.parametrize(
    ("table", "source", "words"),
    [
        ("x,y\n651409,313177", "EPSG:27700", "easting and northing .* never guessed"),
        ('easting,northing\n"651,409","313,177"', "EPSG:27700", "two ways"),
        ("easting_ft,northing_ft\n651409,313177", "EPSG:27700", "in feet, but the system"),
        ("zone,easting,northing\n32N,5e5,5e6\n33N,5e5,5e6", "UTM:32N", "line 3: The zone is 33N"),
        ("zone,easting,northing\n32,5e5,5e6", "UTM", 'line 2, column "zone"'),
        ("mgrs\n32TMT6710536927\n32TMT671053692", "MGRS", 'line 3, column "mgrs"'),
    ],
)
def test_what_is_not_guessed(run, table, source, words):
    with pytest.raises(GeodesyError, match=words):
        run(table, source)


@pytest.mark.parametrize(("system", "names"), [("UTM", "zone,easting,northing"), ("MGRS", "mgrs")])
def test_zones_and_references_there_and_back(run, system, names):
    places = [[47.25, 8.5, 400], [-33.5, -70.5, 0], [88, 10, 5]]
    table = "lat,lon,h\n" + "".join("{},{},{}\n".format(*place) for place in places)
    output = run(table, "WGS84", system)[0]
    assert output.startswith(
        f"{names},h\n{Transform(0, system)(47.25, 8.5).coordinates[0]},".encode()
    )
    header, *back = rows(run(output, system, "WGS84")[0])
    assert header == ["lat", "lon", "h"]
    assert [list(map(float, row)) for row in back] == [pytest.approx(p, abs=2e-4) for p in places]


def test_a_zones_letter_in_its_own_column(run):
    def lat(name):
        return float(rows(run(f"zone,{name},easting,northing\n32,S,5e5,4e6", "UTM")[0])[1][0])

    assert (round(lat("band")), round(lat("hemisphere"))) == (36, -54)


def test_a_zone_column_follows_the_grid(run):
    output = run("zone,easting,northing\n32T,7e5,5e6\n32,7e5,5e6", "UTM:32N", "UTM:33N")[0]
    assert [row[0] for row in rows(output)] == ["zone", "33N", "33"]


def test_geojson_on_a_grid_names_it(run):
    point = {"type": "Point", "coordinates": [1.717921583, 52.657570306]}
    output = run(json.dumps(point), "OSGB36", "EPSG:27700")[0]
    assert json.loads(output)["coordinates"] == GRID
    assert json.loads(output)["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::27700"
    back = json.loads(run(output, "EPSG:27700", "OSGB36")[0])
    assert back == point | {"coordinates": pytest.approx(point["coordinates"], abs=2e-9)}
