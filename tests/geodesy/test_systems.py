"""Everyday names, the choice of a row, PROJ's best method, and heights above sea level."""

import json
import os
import socket
import struct
import subprocess
import sys

import numpy as np
import pytest

from geodesy import GeodesyError, Transform, convert, search_datums, tables
from geodesy.systems import get_system


def chosen(result):
    return [caveat.datum for caveat in result.warnings if caveat.code == "row_chosen"]


@pytest.mark.parametrize(
    ("name", "lat", "lon", "row"),
    [
        ("OSGB36", 52.5, -1.25, "OGB-M"),
        ("EPSG:4277", 57, -4, "OGB-C"),
        ("osgb 1936", 52.3, -3.8, "OGB-D"),
        ("NAD27", 39.7, -105, "NAS-B"),
        ("NAD 27", 40.7, -74, "NAS-A"),
        ("NAD27", 43.7, -79.4, "NAS-H"),
        ("NAD27", 25.7, -100.3, "NAS-L"),
        ("GCS_North_American_1927", 61.2, -149.9, "NAS-D"),
        ("ED50", 40.4, -3.7, "EUR-D"),
        ("ED50", 48.9, 2.3, "EUR-A"),
        ("EPSG:4230", 60.2, 24.9, "EUR-C"),
        ("Tokyo", 33.6, 130.4, "TOY-A"),
        ("Tokyo", 35.2, 129.1, "TOY-B"),
        ("Tokyo", 26.2, 127.7, "TOY-C"),
    ],
)
def test_a_name_takes_the_row_for_the_place_and_says_so(name, lat, lon, row):
    for ends in (name, "WGS84"), ("WGS84", name):
        result = convert(*ends, lat, lon, 100)
        expected = convert(*(row if end == name else end for end in ends), lat, lon, 100)
        assert (result.coordinates, result.accuracy_m) == (
            expected.coordinates,
            expected.accuracy_m,
        )
        assert chosen(result) == [row]
        assert row in result.method


def test_a_point_gets_the_same_row_whatever_comes_with_it():
    lat, lon = np.random.default_rng(1).uniform((10, -170), (75, -50), (60, 2)).T
    transform = Transform("NAD27", "WGS84")
    together = transform(lat, lon)
    rows = {i: c.datum for c in together.warnings if c.code == "row_chosen" for i in c.points}
    for index in range(len(lat)):
        alone = transform(lat[index], lon[index])
        assert (alone.lat_deg, chosen(alone)) == (together.lat_deg[index], [rows[index]])
    assert len(set(rows.values())) > 5


def test_a_code_or_an_index_is_its_own_row_everywhere():
    for datum in search_datums():
        assert get_system(datum.index).rows == (datum,)
        assert get_system(datum.code).datum.shift_m == datum.shift_m
    assert chosen(convert("NAS-L", "WGS84", 61.2, -149.9)) == []


@pytest.mark.parametrize("row", ["OGB-A", "ellipsoid=Airy 1830,dx=371,dy=-112,dz=434"])
def test_a_grid_can_be_held_to_one_row(row):
    in_two_steps = convert("OSGB36", "BNG", *convert("WGS84", "OGB-A", 57, -4).coordinates)
    at_once = convert("WGS84", f"{row}/EPSG:27700", 57, -4)
    assert at_once.coordinates == pytest.approx(in_two_steps.coordinates, abs=1e-4)


def test_every_everyday_name_and_outline_stands_for_something():
    for name, meaning in tables.everyday_names().items():
        system, meant = get_system(name), get_system(meaning)
        assert (system.crs, system.form.code) == (meant.crs, meant.form.code), name
    assert tables.outlines().keys() <= {datum.code for datum in search_datums()}


@pytest.mark.parametrize(
    ("source", "target", "best", "point"),
    [
        ("OSGB36", "WGS84", True, (52.5, -1.25)),
        ("WGS84", "EPSG:27700", True, (52.5, -1.25)),
        ("ED50", "ETRS89", True, (40.4, -3.7)),
        ("GDA94", "GDA2020", False, (-33.9, 151.2)),
        ("JGD2011", "WGS84", False, (35.7, 139.7)),
    ],
)
def test_projs_methods_agree_with_cs2cs(program, source, target, best, point):
    ends = (get_system(end) for end in (source, target))
    command = [program("cs2cs"), "-d", "11", *(end.form.code or end.crs for end in ends)]
    text, offline = "{} {}".format(*point), os.environ | {"PROJ_NETWORK": "OFF"}
    theirs = subprocess.check_output(command, input=text, text=True, env=offline).split()[:2]
    result = convert(source, target, *point, best=best)
    within = 1e-3 if result.unit == "metre" else 1e-8
    assert result.coordinates[:2] == pytest.approx(list(map(float, theirs)), abs=within)
    assert result.method.startswith("PROJ's")


@pytest.mark.parametrize("code", ["ARF-B", "ARF-E", "ADI-E", "OGB-M", "TOY-A", "EUR-D"])
def test_best_is_never_worse_than_the_receivers_row(code):
    place = get_system(code).datum.area.centre
    usual, best = (convert(code, "WGS84", *place, best=best) for best in (False, True))
    assert best.accuracy_m <= usual.accuracy_m
    assert "outside_area" not in [caveat.code for caveat in best.warnings]


def test_where_no_direct_method_holds_best_goes_through_wgs84():
    rome = convert("ED50", "ETRS89", 41.9, 12.5, best=True)
    assert rome.coordinates == pytest.approx(convert("EUR-M", 0, 41.9, 12.5).coordinates, abs=1e-8)
    assert rome.warnings == ()


def test_the_year_matters_in_a_frame_in_which_the_ground_moves():
    """GDA2020 is ITRF2014 as of 2020, and Australia moves north by about 5.5 cm a year."""
    then, later = (convert(f"ITRF2014@{year}", "GDA2020", -33.9, 151.2) for year in (2020, 2030))
    assert then.lat_deg == pytest.approx(-33.9, abs=1e-10)
    assert (then.lat_deg - later.lat_deg) * 111_000 == pytest.approx(0.55, abs=0.03)
    assert [c.code for c in convert("ITRF2014", "GDA2020", -33.9, 151.2).warnings] == [
        "epoch_assumed"
    ]


def test_towgs84_has_position_vector_rotations(program):
    text = "+proj=longlat +ellps=airy +towgs84=446.448,-125.157,542.06,0.15,0.247,0.842,-20.489"
    command = [program("cs2cs"), "-d", "11", *text.split(), "+to", "+proj=longlat", "+datum=WGS84"]
    lon, lat = subprocess.check_output(command, input="-1.25 52.5", text=True).split()[:2]
    result = convert(text, "WGS84", 52.5, -1.25)
    assert result.coordinates[:2] == pytest.approx((float(lat), float(lon)), abs=1e-9)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("+towgs84=375,-111,431", "needs the datum's ellipsoid"),
        ("+ellps=airy +towgs84=375,-111", "three or seven"),
        ("+proj=longlat +ellps=airy +nadgrids=a.gsb", "not taken"),
        ("+proj=geocent +datum=WGS84 +units=km", "Only a map projection"),
        ("Indian/UTM", "differ in their ellipsoid"),
        ("TOY-A/EPSG:27700", "not one row"),
        ("OSGB63", "OSGB36"),
        ("WGS84+EPSG:27700", "one kind of height"),
    ],
)
def test_a_bad_name_is_explained(key, words):
    with pytest.raises(GeodesyError, match=words):
        Transform(key, "WGS84")


_IN_A_NEW_PROCESS = """
import json, geodesy
def outcome(*arguments, **flags):
    try:
        result = geodesy.convert(*arguments, **flags)
    except geodesy.GeodesyError as error:
        return str(error)
    return [result.height_m, result.method, *map(str, result.warnings)]
print(json.dumps([
    outcome("WGS84", "WGS84+EGM2008", 47, 8, 500),
    outcome("WGS84+EGM2008", "CH95", 47, 8, 460),
    outcome("CH95+EGM2008", "UTM:32N+EGM2008", 47, 8, 460),
    outcome("WGS84", "WGS84+ODN", 52.5, -1.25, 100),
    outcome("OGB-M", "WGS84", 52.5, -1.25),
    outcome("OGB-M", "WGS84", 52.5, -1.25, best=True),
]))
"""


def test_installed_grids_are_used_and_missing_ones_are_named_but_never_fetched(tmp_path):
    # A geoid 40 m above the ellipsoid everywhere, under the name that PROJ knows EGM2008's by.
    header = struct.pack(">4d2i", -90, -180, 90, 90, 3, 5)
    (tmp_path / "egm08_25.gtx").write_bytes(header + struct.pack(">15f", *[40] * 15))
    with socket.create_server(("127.0.0.1", 0)) as host:
        settings = {
            "PROJ_DATA": str(tmp_path),
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{host.getsockname()[1]}",
        }
        command = [sys.executable, "-c", _IN_A_NEW_PROCESS]
        output = subprocess.check_output(command, env=os.environ | settings, timeout=60)
        host.setblocking(False)
        with pytest.raises(BlockingIOError):
            host.accept()
    down, across, kept, absent, usual, best = json.loads(output)
    assert down[0] == pytest.approx(460)
    assert across[0] == pytest.approx(convert("WGS84", "CH95", 47, 8, 500).height_m, abs=1e-3)
    assert kept[0] == 460
    assert "pyproj sync --file uk_os_OSGM15_GB.tif" in absent
    assert "OSTN15_NTv2_OSGBtoETRS.tif, exists but is not installed" in usual[1]
    assert "pyproj sync --file uk_os_OSTN15" in best[2]
