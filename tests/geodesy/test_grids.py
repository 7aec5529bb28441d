"""Grids, UTM and MGRS, against PROJ's cs2cs and GeographicLib's GeoConvert."""

import subprocess

import numpy as np
import pytest
from pyproj import CRS

from geodesy import GeodesyError, Transform, convert

HAIR = 1e-7


def ask(command, rows):
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    return [line.split() for line in done.stdout.splitlines()]


def codes(result):
    return [caveat.code for caveat in result.warnings]


@pytest.fixture(scope="module")
def places():
    """Both sides of the edges of zones and bands, of Norway's, Svalbard's and the poles' zones."""
    lats = -80, -72, -8, 0, 8, 56, 64, 72, 84
    lons = -174, -6, 0, 3, 6, 9, 12, 21, 33, 42, 174
    sides = -HAIR, 0, HAIR
    points = [(lat + a, lon + b) for lat in lats for lon in lons for a in sides for b in sides]
    points += [(lat, lon) for lat in (-90, -85, 1, 87, 90) for lon in (-180, -90, 0, 90, 180)]
    random = np.random.default_rng(17)
    return np.array([*points, *random.uniform((-90, -180), (90, 180), (300, 2))]).round(9)


def in_decimals(points):
    """GeoConvert would take the e of 1e-07 for east."""
    return [(f"{lat:.9f}", f"{lon:.9f}") for lat, lon in points]


def test_utm_agrees_with_geoconvert_both_ways(program, places):
    theirs = ask([program("GeoConvert"), "-u", "-p", "5"], in_decimals(places))
    zones = [row[0].upper().lstrip("0") for row in theirs]
    metres = np.array([row[1:] for row in theirs], float).T
    ours = Transform("WGS84", "UTM")(*places.T)
    assert ours.zone.tolist() == zones
    assert np.abs(metres - (ours.easting, ours.northing)).max() < 1e-4
    back = Transform("UTM", "WGS84", to_ecef=True)(zones, *metres)
    true = Transform("WGS84", "WGS84", to_ecef=True)(*places.T)
    assert np.abs(np.subtract(back.coordinates, true.coordinates)).max() < 1e-4


def test_mgrs_agrees_with_geoconvert_both_ways(program, places):
    theirs = [row[0] for row in ask([program("GeoConvert"), "-m"], in_decimals(places))]
    assert Transform("WGS84", "MGRS")(*places.T).mgrs.tolist() == theirs
    # Coarser references too: 100 m, and the bare square.
    theirs += [f"{text[:-7]}{text[-5:-2]}" for text in theirs[::7]] + [t[:-10] for t in theirs[::7]]
    centres = np.array(ask([program("GeoConvert"), "-p", "6"], zip(theirs)), float)
    ours = Transform("MGRS", "WGS84", to_ecef=True)(theirs)
    true = Transform("WGS84", "WGS84", to_ecef=True)(*centres.T)
    assert np.abs(np.subtract(ours.coordinates, true.coordinates)).max() < 1e-4


def test_a_slip_in_an_mgrs_letter_is_refused_where_geoconvert_refuses_it(program):
    letters = "ABCDEFGHJKLMNPQRSTUVWXYZ"
    texts = [f"32{band}M{row}5050" for band in "CTX" for row in letters]
    texts += [f"32T{column}T5050" for column in letters] + [f"Z{c}G5050" for c in letters]
    theirs = ask([program("GeoConvert")], zip(texts))
    refused = {index for index, row in enumerate(theirs) if row[0] == "ERROR:"}
    assert refused
    assert (
        Transform("MGRS", "WGS84").faults((np.array(texts), np.zeros(len(texts)))).keys() == refused
    )


# Among them: northing first, feet, axes that point south and west, Paris, and both poles.
@pytest.mark.parametrize(
    "code", [27700, 2056, 31467, 2263, 2193, 28992, 2053, 5513, 27572, 3031, 32661, 3857, 5650]
)
def test_a_grid_agrees_with_cs2cs_both_ways(program, code):
    grid = CRS(code)
    datum = "EPSG:4275" if code == 27572 else f"EPSG:{grid.geodetic_crs.to_epsg()}"
    west, south, east, north = grid.area_of_use.bounds
    points = np.random.default_rng(code).uniform((south, west), (north, east), (20, 2))
    rows = ask([program("cs2cs"), "-d", "6", datum, f"EPSG:{code}"], points)
    theirs = np.array(rows, float).T[:2]
    easting, northing = theirs[::-1] if code in (31467, 2193, 5513, 32661) else theirs
    ours = convert(datum, f"EPSG:{code}", *points.T)
    assert np.hypot(ours.easting - easting, ours.northing - northing).max() < 1e-4
    back = convert(f"EPSG:{code}", datum, easting, northing)
    assert np.abs(points.T - (back.lat_deg, back.lon_deg)).max() < 1e-8


def test_the_ordnance_surveys_worked_example():
    """From "A guide to coordinate systems in Great Britain"."""
    lat, lon = 52 + 39 / 60 + 27.2531 / 3600, 1 + 43 / 60 + 4.5177 / 3600
    result = convert("OSGB36", "British National Grid", lat, lon)
    assert (result.easting, result.northing) == pytest.approx((651409.903, 313177.270), abs=1e-3)


@pytest.mark.parametrize(
    ("key", "same"),
    [
        ("UTM:32N", "EPSG:32632"),
        ("utm zone 32T", "32632"),
        ("ED50/UTM:32N", "ED50 / UTM zone 32N"),
        ("ED50 UTM 32N", "urn:ogc:def:crs:EPSG::23032"),
        ("+proj=utm +zone=32 +ellps=intl +towgs84=-87,-96,-120", "EUR-A/UTM:32N"),
        ("ellipsoid=International 1924,dx=-87,dy=-96,dz=-120/UTM:32N", "EUR-A/UTM:32N"),
    ],
)
def test_ways_to_name_a_grid(key, same):
    ours, expected = (convert("WGS84", name, 50, 9.5).coordinates for name in (key, same))
    assert ours == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("source", "point", "code"),
    [
        ("EPSG:27700", (52.5, -1.25), "looks_like_degrees"),
        ("EPSG:2056", (1_200_000, 2_600_000), "outside_area"),
        ("UTM", ("32N", 5_236_000, 467_000), "outside_area"),
        ("UTM", ("33S", 500_000, 4_000_000), "zone_assumed"),
        ("UTM:33S", (500_000, 4_000_000), "zone_assumed"),
        ("MGRS", ("32T MT 671 369",), "coarse_reference"),
        ("EPSG:2053", (1000, 2_876_834), "axes_reversed"),
    ],
)
def test_a_likely_mistake_gets_a_warning(source, point, code):
    assert code in codes(Transform(source, "WGS84")(*point))


@pytest.mark.parametrize(
    ("source", "point", "words"),
    [
        ("UTM:32", (1, 2), "not a UTM zone"),
        ("UTM", ("61N", 500_000, 0), "not a UTM zone"),
        ("UTM", (500_000, 0), "zone, easting, northing and height"),
        ("EPSG:27700", (1e9, 1e9), "not a place in"),
        ("EPSG:27700", ([4e5, np.nan], [3e5, 3e5]), "Point 1"),
        ("EPSG:27700", (4e5, 3e5, 1e9), "height"),
        ("MGRS", ("32TMT 6710 536927",), "not an MGRS reference"),
        ("MGRS", ("32TMT67105",), "not an MGRS reference"),
        ("EPSG:5773", (1, 2), "WGS84\\+EPSG:5773"),
        ("EPSG:99999", (1, 2), "does not know"),
    ],
)
def test_what_is_no_point_of_a_grid_is_refused(source, point, words):
    with pytest.raises(GeodesyError, match=words):
        Transform(source, "WGS84")(*point)


@pytest.mark.parametrize("system", ["UTM", "MGRS", "EPSG:27700"])
def test_arrays_keep_their_shape_even_when_empty(system):
    for shape in (0,), (1,), (2, 3):
        there = convert("WGS84", system, np.full(shape, 52.5), -1.25)
        back = Transform(system, "WGS84")(*there.coordinates)
        assert back.lat_deg.shape == shape
        assert np.allclose(back.lat_deg, 52.5, atol=1e-5, rtol=0)
