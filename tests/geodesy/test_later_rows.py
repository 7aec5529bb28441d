"""What a table says away from its header: in a title, a comment, or a row far down."""

import io

import openpyxl
import pytest

from geodesy import GeodesyError, Transform, convert
from geodesy.files import convert_file
from geodesy.files.job import Job, Options
from geodesy.files.table.header import SAMPLE_ROWS

LINE = SAMPLE_ROWS + 3


def converted(content, source="OGB-M", **options):
    job = Job(Transform(source, "WGS84"), Options(**options))
    data = content.encode() if isinstance(content, str) else content
    output = b"".join(convert_file(io.BytesIO(data).read, job)[1])
    return output, {warning.code: warning.message for warning in job.warnings()}


def long(header, usual, last):
    return "\n".join([header, *[usual] * (SAMPLE_ROWS + 1), last, ""])


def last_row(output):
    return output.decode().splitlines()[-1].split(",")


@pytest.mark.parametrize("skip_bad", [False, True])
@pytest.mark.parametrize(
    ("header", "usual", "last", "cause"),
    [
        ("lat,,lon,", "52.5,,1.25,", "52.5,N,1.25,W", '"N"'),
        ("lat,,lon,", "52,,1,", "52,30,1,15", '"15"'),
        ("lat,lon,h,unit", "52.5,1.25,3,", "52.5,1.25,3,ft", '"ft"'),
        ("lat,lon,format", "52.5,1.25,dd", "52.3,1.15,dd.mmss", "dd.mmss"),
        ("lat,lon,sys", "52.5,1.25,", "52.5,1.25,WGS84", "trust_from"),
        ("lat,lon,h", "52.5,1.25,3", "# datum: WGS84", "trust_from"),
        ("lat,lon,h", "52.5,1.25,3", "Heights in feet", "Split the file"),
        ("id,lat,lon", "1,52.5,1.25", "id,lat_wgs84,lon_wgs84", "trust_from"),
    ],
)
def test_a_later_row_that_changes_the_reading_is_refused(header, usual, last, cause, skip_bad):
    with pytest.raises(GeodesyError, match=f"line {LINE}: .*{cause}"):
        converted(long(header, usual, last), skip_bad=skip_bad)


def test_so_is_one_in_a_sheet():
    book = openpyxl.Workbook()
    usual = [[52.5, 1.25, 3]] * (SAMPLE_ROWS + 1)
    for row in ["lat", "lon", "h", "unit"], *usual, [52.5, 1.25, 3, "ft"]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with pytest.raises(GeodesyError, match=f'row {LINE}: Column "unit" says "ft"'):
        converted(saved.getvalue())


@pytest.mark.parametrize(
    "text", ['"52.5, -1.25"', "point(1 52)", "52°30'N 1°15'W", "30UXD1879018091", "SP5100089000"]
)
def test_a_second_position_is_named_in_any_row(text):
    _, notes = converted(long("lat,lon,note", "52.5,1.25,12:00:01.5", f"52.5,1.25,{text}"))
    assert notes["position_unchanged"].startswith(f'Column "note" at line {LINE}')


def test_later_notes_and_kinds_of_height_change_nothing_else():
    last = "52.5,1.25,3,MSL,W\n,,,,at an altitude of 300 ft in WGS84"
    text = long("lat,lon,h,height_ref,note", "52.5,1.25,3,HAE,dry", last)
    output, notes = converted(text, skip_bad=True)
    assert last_row(output)[1:] == ["1.248245414", "3", "MSL", "W"]
    assert notes.keys() == {"height_unchanged", "skipped"}


@pytest.mark.parametrize(
    ("text", "source", "point"),
    [
        ("# Angles are dd.mmss\nlat,lon\n52.30,-1.15", "OGB-M", [52.300124930, -1.150544918]),
        ("lat (D.MS),lon (D.MS)\n52.30,-1.15", "OGB-M", [52.300124930, -1.150544918]),
        ("lat,lat_decmin,lon,lon_decmin\n52,30,-1,15", "OGB-M", [52, 30.0208216, -1, 15.0908196]),
        ("lat,lon\n52-30-00N,001-15-00W", "OGB-M", [52.500347026, -1.251513661]),
        ("lat,lon,,\n52.5,1.25,N.,W.", "OGB-M", [52.500347026, 1.251513661]),
        ("lat,lon,h\n# In all rows, heights are in feet\n52.5,-1.25,1000", "OGB-M", [1154.8433]),
        ("lat,lon,Height (')\n52.5,-1.25,1000", "OGB-M", [1154.8433]),
        ("# Speed values in ft/s, positive west\nlat,lon,h\n52.5,-1.25,3", "OGB-M", [50.1962]),
        ("zone,easting,northing\nC,500000,0", "UTM:32N", [0, 9]),
        # The grid is in feet, and its central meridian is 300 km from its origin.
        ("Units: metres\neasting,northing\n300000,0", "EPSG:2263", [40 + 1 / 6, -74]),
    ],
)
def test_titles_and_names_are_honoured(text, source, point):
    numbers = [float(cell) for cell in last_row(converted(text, source)[0]) if cell not in "NWC"]
    assert numbers[-len(point) :] == pytest.approx(point, abs=2e-9)


@pytest.mark.parametrize(
    ("text", "source", "cause"),
    [
        ("# Longitude is positive west\nlat,lon\n52.5,1.25", "OGB-M", "positive west"),
        ("lat,min,lon,min\n52,30,1,15\n-,-,-,-", "OGB-M", "line 3.*missing"),
        ("lat,,lon,\n52.5,+,1.25,-", "OGB-M", "A sign by itself"),
        ("lat,,lon,\n52.5,Nord,1.25,Ouest", "OGB-M", "not an angle"),
        ("lat,lon,sys\n52,1,OSGB36\n52,1,WGS84\n52,1,unknown", "OGB-M", "line 3"),
        ("lat,lon,wkid\n52.5,1.25,4326", "OGB-M", "EPSG:4326"),
        ('{"type":"Point","srid":4326,"coordinates":[1,52]}', "OGB-M", "EPSG:4326"),
        ('{"type":"FeatureCollection","datum":"WGS84","features":[]}', "OGB-M", "datum"),
        ("$PGRMM,WGS 84*06\r\n", "OGB-M", "PGRMM"),
        ("UTM zone 33N\neasting,northing\n500000,4000000", "UTM:32N", "UTM:33N"),
        ("easting,northing,zone\n500000,4000000,32 South", "UTM:32N", "32 SOUTH"),
        ("easting,northing,zone\n500000,4000000,33.0", "UTM:32N", "33.0"),
        ("easting,northing,hemisphere\n500000,4000000,S", "UTM:32N", "zone is S"),
    ],
)
def test_what_cannot_be_honoured_is_refused(text, source, cause):
    with pytest.raises(GeodesyError, match=cause):
        converted(text, source)


def test_a_height_with_no_unit_on_a_grid_in_feet_gets_a_warning():
    table = "northing,easting,elevation{}\n200000,1000000,100"
    assert "read as metres" in converted(table.format(""), "EPSG:2263")[1]["unit_assumed"]
    assert "unit_assumed" not in converted(table.format(" (ft)"), "EPSG:2263")[1]


def test_a_track_over_a_border_gets_a_warning_even_between_two_blocks():
    lisbon, paris = "38.7,-9.1\n", "48.9,2.3\n"
    assert "methods_mixed" not in converted(f"lat,lon\n{lisbon * 2}", "ED50")[1]
    assert "methods_mixed" in converted(f"lat,lon\n{lisbon}{paris}", "ED50")[1]
    job = Job(Transform("ED50", "WGS84"), Options())
    for point in (38.7, -9.1, 0), (48.9, 2.3, 0):
        job.convert(job.blank(1) + [[value] for value in point], str)
    assert "methods_mixed" in {warning.code for warning in job.warnings()}


def test_a_best_method_far_from_the_receivers_row_gets_a_warning():
    (warning,) = convert("Indian 1975", "WGS84", 14, 100.5, best=True).warnings
    assert (warning.code, "over 100 m" in warning.message) == ("methods_disagree", True)
    near = convert("OGB-M", "WGS84", 52.5, -1.25, best=True)
    assert "methods_disagree" not in {warning.code for warning in near.warnings}


def test_a_band_that_does_not_fit_its_northing_gets_a_warning():
    lats = [lat + edge for lat in range(-80, 80, 8) for edge in (0, 7.999)] + [83.999]
    bands = [band for band in "CDEFGHJKLMNPQRSTUVWX" for _ in range(2)] + ["X"]
    _, *metres = Transform("WGS84", "UTM")(lats, 11.99).coordinates
    zones = [zone[:-1] for zone in Transform("WGS84", "UTM")(lats, 11.99).zone]
    names = [zone + band.replace("S", "N") for zone, band in zip(zones, bands, strict=True)]
    assert not Transform("UTM", "WGS84")(names, *metres).warnings
    (warning,) = Transform("UTM", "WGS84")("17M", 630084, 4833438).warnings
    assert warning.code == "zone_assumed"
