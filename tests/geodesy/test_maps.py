"""GPX, KML and KMZ."""

import csv
import io
import re
import subprocess
import zipfile
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodesy import GeodesyError, convert
from tests.support.programs import find_program

GPX = """<?xml version="1.0" encoding="UTF-8"?>
<!-- lat="1" lon="2" -->
<gpx version="1.1" creator="a" xmlns="http://www.topografix.com/GPX/1/1" xmlns:x="urn:x">
<wpt lon='{lon}' lat = "{lat}"><ele>408.5</ele><name>=Zürich &amp; <![CDATA[<b>]]></name></wpt>
<rte><name>Way</name><rtept lat="{lat}" lon="{lon}">
<extensions><x:rpt lat="{lat}" lon="{lon}"/></extensions></rtept></rte>
<trk><name>Walk</name><trkseg>
<trkpt lat="{lat}" lon="{lon}"><time>2024-01-01T10:00:00Z</time></trkpt>
<trkpt lat="{lat}" lon="{lon}" />
</trkseg></trk></gpx>
"""
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>
<LookAt><longitude>{lon}</longitude><latitude>{lat}</latitude><range>500</range></LookAt>
<Folder><name>Walk</name>
<Placemark><name>Zürich</name><Point><coordinates>{lon},{lat},408.5</coordinates></Point></Placemark>
<Placemark><MultiGeometry><LineString><coordinates>
  {lon},{lat} {lon}, {lat}, 7&#10;<![CDATA[{lon},{lat}]]>
</coordinates></LineString><Point><coordinates/></Point></MultiGeometry></Placemark>
<Placemark><gx:Track><when>2024-01-01T10:00:00Z</when><gx:coord>{lon} {lat} 5</gx:coord></gx:Track>
</Placemark></Folder></Document></kml>
"""
THERE = convert("CH95", "WGS84", 47.25, 8.5)
NUMBER = r"\b(?:47|8)\.\d+"


def filled(template):
    return template.format(lat=47.25, lon=8.5)


def notes(job):
    return [warning.code for warning in job.warnings()]


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def assert_moved(text, template):
    """Heights bend the shift by a millimetre."""
    expected = template.format(lat=THERE.lat_deg, lon=THERE.lon_deg)
    assert re.sub(NUMBER, "#", text) == re.sub(NUMBER, "#", expected)
    got, wanted = ([*map(float, re.findall(NUMBER, each))] for each in (text, expected))
    assert got == pytest.approx(wanted, abs=2e-7)


@pytest.mark.parametrize("template", [GPX, KML], ids=["GPX", "KML"])
@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_every_position_moves_and_no_other_byte(run, template, encoding):
    output, job = run(filled(template).replace("UTF-8", encoding).encode(encoding))
    assert_moved(output.decode(), template)
    assert notes(job) == ["datum_mismatch", "height_unchanged"]


@pytest.mark.parametrize("template", [GPX, KML], ids=["GPX", "KML"])
def test_another_datum_is_written_with_a_warning_and_a_grid_is_not(run, template):
    assert notes(run(filled(template), "WGS84", "CH95")[1])[0] == "not_wgs84"
    assert notes(run(filled(template), "WGS84", "WGS84")[1]) == []
    with pytest.raises(GeodesyError, match=r"cannot hold UTM.*\.csv"):
        run(filled(template), "WGS84", "UTM")


def test_the_geoid_takes_the_change_of_height_and_bounds_hold_their_points(run):
    given = """<gpx><bounds minlat="46" minlon="7" maxlat="47" maxlon="9"/>
    <wpt lat="46" lon="9"><ele>400</ele><geoidheight>2.0</geoidheight></wpt>
    <wpt lat="47" lon="7"><cmt>N47 00.000 E007 00.000</cmt></wpt></gpx>"""
    output, job = run(given)
    box, *points = ElementTree.fromstring(output)
    ele, geoid = (float(node.text) for node in points[0])
    assert (ele, ele + geoid) == (400, pytest.approx(convert("CH95", 0, 46, 9, 402).height_m))
    for axis in "lat", "lon":
        values = [float(point.get(axis)) for point in points]
        edges = [float(box.get(side + axis)) for side in ("min", "max")]
        assert edges == pytest.approx([min(values), max(values)], abs=3e-4)
        assert edges[0] - 1e-7 <= min(values) <= max(values) <= edges[1] + 1e-7
    assert (job.converted, "position_unchanged" in notes(job)) == (2, True)


def test_a_kmz_keeps_its_other_files_and_is_unpacked_by_name(run):
    given = zipped(
        {"doc.kml": filled(KML), "files/": "", "files/a.png": b"\x89PNG", "b.KML": filled(KML)}
    )
    archive = zipfile.ZipFile(io.BytesIO(run(given)[0]))
    assert archive.namelist() == ["doc.kml", "files/", "files/a.png", "b.KML"]
    assert archive.read("files/a.png") == b"\x89PNG"
    assert_moved(archive.read("b.KML").decode(), KML)
    output, job = run(given, suffix=".kml")
    assert (output, notes(job)[0]) == (archive.read("doc.kml"), "files_dropped")
    assert zipfile.ZipFile(io.BytesIO(run(filled(KML), suffix=".kmz")[0])).read("doc.kml") == output


def test_a_link_is_named_unless_its_file_is_converted_too(run):
    link = "<kml><NetworkLink><Link><href>b.kml</href></Link></NetworkLink></kml>"
    assert '"b.kml" at line 1' in str(run(link, "WGS84")[1].warnings()[0])
    assert notes(run(zipped({"doc.kml": link, "b.kml": filled(KML)}), "WGS84")[1]) == []


def test_a_map_becomes_a_table_on_a_grid(run):
    def table(template):
        output = run(filled(template), "WGS84", "UTM:32N", suffix=".csv")[0]
        return list(csv.reader(output.decode().splitlines()))

    place = [f"{metres:.4f}" for metres in convert(0, "EPSG:32632", 47.25, 8.5).coordinates[:2]]
    header, first, *_, timed, _ = table(GPX)
    assert header[4:] == ["description", "easting", "northing", "height"]
    assert first == ["wpt", "", "'=Zürich & <b>", "", "", *place, "408.5000"]
    assert timed == ["trkpt", "Walk", "", "2024-01-01T10:00:00Z", "", *place, ""]
    assert table(KML)[-1] == ["Track", "Walk", "", "2024-01-01T10:00:00Z", "", *place, "5.0000"]


@settings(max_examples=15)
@given(st.text("a<>&\"',é]", min_size=1, max_size=8), st.sampled_from([".gpx", ".kml"]))
def test_a_table_becomes_a_map_and_its_text_stays_text(run, name, suffix):
    csv.writer(table := io.StringIO()).writerows([["name", "lon", "lat"], [name, 8.5, 47.25]])
    output = run(table.getvalue(), suffix=suffix)[0]
    assert ElementTree.fromstring(output).find(".//{*}name").text == name
    assert f"{THERE.lon_deg:.9f}".encode() in output


@pytest.mark.parametrize(
    ("template", "old", "new", "words"),
    [
        (GPX, 'lat = "47.25"', 'lat="147.25"', "line 4, wpt: 147.25 is beyond 90"),
        (GPX, 'lat = "47.25"', "", "line 4, wpt: wpt has no lat"),
        (GPX, "408.5", "high", "line 4, wpt: .*not a number"),
        (KML, "8.5,47.25,408.5", "8.5,147", "line 5, Point: .*longitude, latitude"),
        (KML, "8.5,47.25,408.5", "8,5,47,25", "line 5, Point: .*not longitude,latitude"),
        (KML, "8.5,47.25,408.5", "8.5 47.25", "line 5, Point: .*not longitude,latitude"),
    ],
    ids=range(6),
)
def test_a_bad_point_is_named_or_left_out(run, template, old, new, words):
    given = filled(template).replace(old, new)
    with pytest.raises(GeodesyError, match=words):
        run(given)
    output, job = run(given, skip_bad=True)
    assert (job.skipped, "Zürich" in output.decode()) == (1, False)
    assert ElementTree.fromstring(output) is not None


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
        (lambda: '<!DOCTYPE kml SYSTEM "a.dtd"><kml/>'.encode("utf-16"), "entities"),
        (lambda: filled(GPX)[:-20], "cut short"),
        (lambda: filled(GPX).encode("cp1252"), "line 4: .*`encoding`"),
        (lambda: "<gpx>" + "<a>" * 200, "nested more than 100"),
        (lambda: '<gpx><a b="' + "c" * 5 * 2**20, "longer than 4 MiB"),
        (lambda: "<html><body>", "not GPX or KML"),
        (lambda: zipped({"doc.kml": b"<kml>" + b" " * 2**23}), "would unpack to 8 MiB"),
        (lambda: zipped({"doc.kml": "<kml>"}), '"doc.kml", line 1: .*cut short'),
        (lambda: zipped({"a.csv": "lat,lon"}), "neither"),
    ],
)
def test_a_broken_or_hostile_file_is_refused(run, content, words):
    with pytest.raises(GeodesyError, match=words):
        run(content(), skip_bad=True)


def through(*command, content, folder, suffix):
    (path := folder / f"in{suffix}").write_bytes(content)
    words = [str(path) if word == "FILE" else word for word in command[1:]]
    return subprocess.run(
        [find_program(command[0]), *words], capture_output=True, check=True
    ).stdout


@pytest.mark.parametrize("kind", ["gpx", "kml"])
def test_gpsbabel_reads_ours_and_we_read_its_own(run, tmp_path, kind):
    def babel(content, given, wanted):
        options = "-i", given, "-f", "FILE", "-o", wanted, "-F", "-"
        return through("gpsbabel", *options, content=content, folder=tmp_path, suffix=f".{given}")

    theirs = babel(filled(GPX).encode(), "gpx", kind)
    before, after = (
        list(csv.DictReader(babel(content, kind, "unicsv").decode().splitlines()))
        for content in (theirs, run(theirs)[0])
    )
    assert before
    for old, new in zip(before, after, strict=True):
        place = float(new["Latitude"]), float(new["Longitude"])
        assert place == pytest.approx(THERE.coordinates[:2], abs=1e-6)
        assert new | {"Latitude": 0, "Longitude": 0} == old | {"Latitude": 0, "Longitude": 0}


@pytest.mark.parametrize("suffix", [".gpx", ".kmz"])
def test_gdal_reads_a_table_that_we_made_a_map(run, tmp_path, suffix):
    ours = run("name,lat,lon,kind\nZürich,47.25,8.5,mast\n", suffix=suffix)[0]
    options = "-f", "CSV", "/vsistdout/", "FILE", "-lco", "GEOMETRY=AS_XY"
    layer = ["waypoints"] * (suffix == ".gpx")
    theirs = through("ogr2ogr", *options, *layer, content=ours, folder=tmp_path, suffix=suffix)
    row = list(csv.reader(theirs.decode().splitlines()))[1]
    assert (float(row[1]), float(row[0])) == pytest.approx(THERE.coordinates[:2], abs=1e-9)
    assert re.search("Zürich.*mast", ",".join(row))
