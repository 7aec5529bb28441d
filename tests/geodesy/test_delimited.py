import codecs
import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geodesy import GeodesyError, Transform, convert, parse_angle
from geodesy.files.formats import delimited
from geodesy.files.syntax import quoting
from geodesy.files.syntax.numbers import write_fixed

CLEAN = "name,lat,lon,height\nZürich,47.25,8.5,408.5\nBern,46.95,7.45,1540.25\n"


def cells(lat, lon, height=0, source="CH95"):
    return "{:.9f},{:.9f},{:.4f}".format(*convert(source, "WGS84", lat, lon, height).coordinates)


RESULT = (
    f"name,lat,lon,height\nZürich,{cells(47.25, 8.5, 408.5)}\nBern,{cells(46.95, 7.45, 1540.25)}\n"
)


def notes(job):
    return [warning.code for warning in job.warnings()]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        "Survey of 2024, final\n\n" + CLEAN,
        CLEAN.replace("\n", "\n\n,,,\n  \n"),
        CLEAN.replace("Zürich", "-,[deg],°,m\nZürich"),
        CLEAN.replace("8.5,", "+008.5,").replace("46.95", "\uff14\uff16\uff0e\uff19\uff15"),
        CLEAN.replace("Bern", "# checked twice\nBern"),
        CLEAN.replace("Bern", "name,lat,lon,height\nBern"),
        CLEAN.replace("47.25,8.5", ' 47°15\'00"N , "8°30\'00""E"'),
        CLEAN.replace("1540.25", '"1,540.25"').replace("46.95", '="46.95"'),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(run, content):
    assert run(content)[0].decode() == RESULT


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(",", "\t").encode(),
        lambda text: text.replace(",", "|").encode(),
        lambda text: text.replace(",", ";").encode(),
        lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
        lambda text: ("sep=;\n" + text.replace(",", ";")).encode("mac-roman"),
        lambda text: text.replace("Zürich", "ポイント").encode("shift_jis"),
        lambda text: text.replace("lat,lon,height", "Latitude (°),GPS_LONG,h [m]").encode(),
        lambda text: text.replace("lat,lon,height", "Breite,Länge,Höhe").encode("cp1252"),
        lambda text: text.replace("lat,lon", '"stop_lat", stopLon').encode(),
        lambda text: text.replace("Bern", '"B,e\r\n""rn"').encode(),
        lambda text: text.replace("Bern", "=1+1").encode(),
        lambda text: text.replace("5\n", "5,,\n").encode() if text is CLEAN else (
            text.replace("\n", ",,\n").replace("height,,", "height").encode()
        ),
    ],
)  # fmt: skip
def test_the_result_is_spelled_as_the_file_was(run, respell):
    assert run(respell(CLEAN))[0] == respell(RESULT)


def test_a_saved_file_keeps_its_byte_order_mark_and_a_code_page_can_be_named(run):
    assert run(CLEAN.encode("utf-16"), suffix=".csv")[0] == codecs.BOM_UTF8 + RESULT.encode()
    assert run(CLEAN.encode("cp850"), encoding="cp850")[0].decode() == RESULT


def test_whole_degrees_leave_the_decimal_mark_to_the_heights(run):
    expected = cells(47, 8, 1.5).replace(",", ";").replace(".", ",")
    assert run("lat;lon;h\n47;8;1,5\n")[0].decode() == f"lat;lon;h\n{expected}\n"


def test_decimal_commas_between_commas_stay_in_quotes(run):
    lat, lon, _ = cells(47.25, 8.5).replace(",", " ").replace(".", ",").split()
    assert run('lat,lon\n"47,25","8,5"\n')[0].decode() == f'lat,lon\n"{lat}","{lon}"\n'


@settings(max_examples=60)
@given(
    st.lists(st.text('ab ,;"\n\r\té', max_size=6), min_size=1, max_size=12),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_other_columns_survive_whatever_they_hold(run, texts, delimiter, style):
    saved = io.StringIO()
    rows = [[text, 8 + i / 64, text[::-1], 47.5] for i, text in enumerate(texts)]
    csv.writer(saved, delimiter=delimiter, quoting=style).writerows(
        [["a", "lon", "b", "lat"], *rows]
    )
    output = io.StringIO(run(saved.getvalue())[0].decode(), newline="")
    for before, after in zip(rows, list(csv.reader(output, delimiter=delimiter))[1:], strict=True):
        assert after[::2] == before[::2]
        expected = convert("CH95", 0, before[3], before[1]).coordinates[:2]
        assert (float(after[3]), float(after[1])) == pytest.approx(expected, abs=1e-9)


@given(st.lists(st.floats(-4e7, 4e7) | st.floats(-1e-3, 1e-3), max_size=9))
def test_numbers_are_written_as_python_writes_them(values):
    written = write_fixed(np.array(values), 4, b".")
    for value, text in zip(values, written, strict=True):
        assert text.decode() in {f"{value + nudge:z.4f}" for nudge in (0, -1e-8, 1e-8)}


def test_columns_by_name_or_number_with_or_without_a_header(run):
    lat, lon, _ = cells(47.25, 8.5).split(",")
    assert run("X,Y\n8.5,47.25\n", columns="y,x")[0].decode() == f"X,Y\n{lon},{lat}\n"
    assert run("X,Y\n8.5,47.25\n", columns="2,1")[0].decode() == f"X,Y\n{lon},{lat}\n"
    assert run("Title\n8.5,47.25,a\n", columns="2,1")[0].decode() == f"{lon},{lat},a\n"


def test_a_height_that_is_missing_or_may_be_above_sea_level_is_pointed_out(run):
    output, job = run("lat,lon,alt\n47.25,8.5,\n47.25,8.5\n47.25,8.5,0\n")
    flat = cells(47.25, 8.5).rpartition(",")[0]
    assert output.decode().splitlines()[1:] == [f"{flat},", flat, cells(47.25, 8.5)]
    assert notes(job) == ["height_assumed"]
    output, job = run("lat,lon,height (MSL)\n47.25,8.5,100\n")
    assert (output.decode().splitlines()[1], notes(job)) == (f"{flat},100", ["no_height"])


def test_a_loggers_hemisphere_columns_carry_the_sign(run):
    output, _ = run("LATITUDE,N/S,LONGITUDE,E/W\n5130.0,N,00000.03,E\n", "OGB-A", ddmm=True)
    lat, lon, _ = cells(51.5, 0.0005, source="OGB-A").split(",")
    assert output.decode().splitlines()[1] == f"{lat},N,{lon.removeprefix('-')},W"


def test_dms_is_quoted_and_in_the_files_code_page(run):
    output = run(CLEAN.encode("cp1252"), dms=True)[0].decode("cp1252")
    row = list(csv.reader(output.splitlines()))[1]
    assert parse_angle(row[1], "lat") == pytest.approx(
        convert("CH95", 0, 47.25, 8.5, 408.5).lat_deg
    )


def test_ecef_renames_the_columns_and_adds_one_if_it_must(run):
    xyz = Transform("CH95", 0, to_ecef=True)(47.25, 8.5).coordinates
    output = run("lat,lon,id\n47.25,8.5,a\n", to_ecef=True)[0]
    assert output.decode() == "x,y,z,id\n{:.4f},{:.4f},{:.4f},a\n".format(*xyz)
    header, row = run(output, 0, "CH95", from_ecef=True)[0].decode().split()
    assert header == "lat,lon,height,id"
    assert [float(v) for v in row.split(",")[:3]] == pytest.approx([47.25, 8.5, 0], abs=2e-4)
    assert run("lat,lon,x\n", to_ecef=True)[0] == b"converted_x,converted_y,converted_z,x\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("x,y\n8,47\n", "never guessed"),
        ("47,8\n", "never guessed.*1,2"),
        ("47 8\n", "not CSV"),
        ("a_lat,a_lon,b_lat,b_lon\n", '"a_lat".* and "b_lat".* could each be lat'),
        ("lat_deg,lat_min,lon_deg,lon_min\n47,61,8,0\n", "minutes"),
        ('lat,lon,a\n47,8,"x\ny"\n\n147.2,8,z\n', 'line 5, column "lat": 147.2 .* swapped'),
        ("lat,lon,h\ndeg,deg,ft\n", "line 2"),
        ('// saved today\n{"type": "Point"}', "GeoJSON with other text"),
        ("lat,lon\n47,nan\n", 'line 2, column "lon"'),
        ("lat,lon\n47,1_0\n", 'line 2, column "lon"'),
        ("lat,lon,a\n,,x\n", "missing"),
        ("lat,lon\n47\n", 'column "lon": The value is missing'),
        ("lat,lon\n47,5,8,5\n", "line 2: There are 4 cells"),
        ("lat,lon\n47,5,8\n1\n", "line 2: There are 3 cells"),
        ("lat;lon;h\n47,5;8,5;1.234\n", "two ways"),
        ('lat,lon,a\n47,8,b\n47,8,"open\n47,8,c\n', "line 3: A quote opens"),
        ("lat,lon\n" + "47,8\n" * 300 + "47\0,8", "line 302: There is a NUL"),
        (b"PK\x03\x04\0\0", "workbook"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(run, content, words):
    with pytest.raises(GeodesyError, match=words):
        run(content)


def test_a_line_without_end_is_refused(run):
    with pytest.raises(GeodesyError, match="longer than 4 MiB"):
        run("lat,lon\n" + "1" * 5_000_000)


def test_bad_rows_are_left_out_when_asked_and_warnings_are_counted_over_blocks(run):
    good = "47.25,8.5,a\n" * 1000
    content = f'lat,lon,a\n{good}47,8,"\n"\n10,10,a\n' + "91,0,a\n" * 12 + f"{good}11,11,a\n"
    output, job = run(content, skip_bad=True)
    assert (output.count(b",a\n"), job.converted, job.skipped) == (2003, 2003, 12)
    messages = [warning.message for warning in job.warnings()]
    assert "2 points, the first at line 1004" in messages[1]
    assert messages[2].startswith('Skipped line 1005, column "lat"')
    assert messages[-1] == "Skipped 2 more."


@settings(max_examples=500)
@given(st.lists(st.sampled_from(['"', '""', ",", "\n", "\r", " ", "a", '"a,"', ',"']), max_size=9))
def test_the_quick_and_the_careful_reading_of_quotes_agree(pieces):
    block = "".join(pieces).encode()
    quick = quoting.hide(block, b",")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quoting, "_hide_regular", lambda *_: None)
        assert quoting.hide(block, b",") == quick


def test_empty_rows_and_heights_need_no_slow_reading_and_lines_still_count(run, monkeypatch):
    monkeypatch.delattr(delimited._Table, "_row_by_row")
    output, job = run('lat,lon,h\n\n\n\n47,8,\n,,\n "",\n10,10,5\n\n')
    flat = cells(47, 8).rpartition(",")[0]
    assert output.decode() == f"lat,lon,h\n{flat},\n{cells(10, 10, 5)}\n"
    assert "the first at line 8" in job.warnings()[0].message


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("", "{},S,{},W", "1,3"),
        ("", "S,{},W,{}", "2,4"),
        ("lat,hemisphere,lon,hemisphere\n", "{},S,{},W", None),
        ("lat,lat_h,lon,lon_h\n", "{},S,{},W", None),
    ],
)
def test_hemisphere_columns_are_known_by_their_letters(run, header, row, columns):
    output, job = run(header + row.format(33.5, 70.5), "SAN-D", columns=columns)
    lat, lon, _ = cells(-33.5, -70.5, source="SAN-D").replace("-", "").split(",")
    assert output.decode() == header + row.format(lat, lon) + "\n"
    assert notes(job) == ["no_height"]


def test_a_compass_point_is_not_a_hemisphere(run):
    output, _ = run("lat,lon,wind\n47,8,W\n")
    assert output.decode() == f"lat,lon,wind\n{cells(47, 8).rpartition(',')[0]},W\n"


def test_a_table_that_keeps_raw_sentences_is_still_a_table(run):
    raw = "$GPGLL,4717.11364,N,00833.91565,E,092321.00,A,A*60"
    output, _ = run(f"lat;lon;h;raw\n47;8;0;{raw}\n")
    assert output.decode() == f"lat;lon;h;raw\n{cells(47, 8).replace(',', ';')};{raw}\n"
    assert run(f"# Fix,lat,lon\nNMEA,{raw}\n")[0].endswith(run(f"{raw}\n")[0])


@pytest.mark.parametrize(
    ("content", "columns", "words"),
    [
        ("lat,lon,h\ndeg,deg,ft\n47,8,100\n", None, 'line 2: A column is in "ft"'),
        ("lat,lon\n(rad),(rad)\n0.8,0.1\n", None, "line 2: A column is in"),
        ("lat,lon\n47,8\nlon,lat\n8,47\n", None, "line 3: A second header"),
        ("Origin,Lat,Lon\nA,47,8\n\nid,longitude,latitude\n1,8,47\n", None, "line 4: A second"),
        ("x,y\n8,47\ny,x\n47,8\n", "y,x", "line 3: A second header"),
        ("lat,lon\n147,8\n", None, "Every entry is bad"),
    ],
)
def test_skipping_does_not_hide_what_would_spoil_every_row(run, content, columns, words):
    with pytest.raises(GeodesyError, match=words):
        run(content, columns=columns, skip_bad=True)


def test_a_second_header_that_agrees_can_be_skipped(run):
    assert run("lat,lon\n47,8\nLatitude,Longitude\n47,8\n", skip_bad=True)[1].converted == 2


def test_a_first_row_that_lacks_a_value_is_bad_and_not_a_title(run):
    with pytest.raises(GeodesyError, match="line 1, column 1: The value is missing"):
        run(",8,a\n47,8,b\n", columns="1,2")
    assert run("2024 survey,,\n47,8,b\n", columns="1,2")[1].converted == 1


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("lat,lon,h,dest_lat,dest_lon", ["columns_unchanged"]),
        ("lat,lon,h,lat2,lon2", ["columns_unchanged"]),
        ("North Latitude,West Longitude,h,a,b", ["sign_assumed", "outside_area"]),
        ("lat,lon,h,latency,longest", []),
    ],
)
def test_names_that_hint_at_a_misreading_are_pointed_out(run, header, expected):
    assert notes(run(f"{header}\n47,8,0,47,8\n")[1]) == expected
