import csv
import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Font
from openpyxl.worksheet.table import Table

from geodesy import GeodesyError, convert

LAT, LON, HEIGHT = convert("CH95", "WGS84", 47.25, 8.5, 304.8).coordinates
NOON = datetime.fromisoformat("2024-01-01T12:00")


def book(*rows):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    return made


def saved(made):
    made.save(stream := io.BytesIO())
    return stream.getvalue()


def values(data):
    return list(openpyxl.load_workbook(io.BytesIO(data)).active.values)


def test_only_the_coordinates_change(run):
    made = book(
        ["Survey"],
        [],
        ["id", "Lat", "Lon", "Alt (HAE) ft", "when", "twice"],
        ["007", 47.25, "8°30'E", 1000, NOON, "=D4*2"],
        [],
        ["mean", "=AVERAGE(B4:B5)"],
        ["checked by the foreman"],
    )
    made.active["B4"].font = Font(bold=True)
    (chart := BarChart()).add_data(Reference(made.active, 4, 4, 4, 4))
    made.active.add_chart(chart)
    made.create_sheet("Notes").append(["no", "points"])
    output, job = run(given := saved(made))
    expected = values(given)
    expected[3] = "007", round(LAT, 9), round(LON, 9), round(HEIGHT / 0.3048, 4), NOON, "=D4*2"
    assert values(output) == expected
    assert openpyxl.load_workbook(io.BytesIO(output)).active["B4"].font.bold
    before, after = (zipfile.ZipFile(io.BytesIO(data)) for data in (given, output))
    changed = [name for name in before.namelist() if before.read(name) != after.read(name)]
    assert changed == ["xl/worksheets/sheet1.xml"]
    assert [str(warning)[-8:] for warning in job.warnings()] == ['"Notes".']


def test_a_new_column_goes_last_and_a_table_follows_its_header(run):
    made = book(["lat", "lon", "id"], [47.25, 8.5, "a"])
    made.active.add_table(Table(displayName="Points", ref="A1:C2"))
    output = run(saved(made), "WGS84", "UTM")[0]
    zone, *metres, _ = convert(0, "UTM", 47.25, 8.5).coordinates
    easting, northing = (round(value, 4) for value in metres)
    assert values(output) == [("zone", "easting", "id", "northing"), (zone, easting, "a", northing)]
    table = openpyxl.load_workbook(io.BytesIO(output)).active.tables["Points"]
    assert table.column_names == ["zone", "easting", "id"]


def test_minus_zero_degrees_survive_a_sheet(run):
    output = run(saved(book(["lat", "min", "lon", "min"], [47, 15, 0, -30])), "WGS84")[0]
    assert values(output)[1] == (47, 15, "-0", 30)


@pytest.mark.parametrize(
    ("value", "shown", "words"),
    [
        (147, "General", "beyond 90"),
        (47.25 / 24, "[h]°mm", "not an angle"),
        (47.15, "00.00\\'", "other than it is stored"),
        ("=40+7", "General", "missing"),
    ],
)
def test_a_bad_row_is_named_or_emptied(run, value, shown, words):
    made = book(["lat", "lon"], [value, 8], [47.25, 8.5])
    made.active["A2"].number_format = shown
    with pytest.raises(GeodesyError, match=f'Sheet "Sheet", row 2.*{words}'):
        run(saved(made))
    assert values(run(saved(made), "WGS84", skip_bad=True)[0])[1:] == [(None, None), (47.25, 8.5)]


def test_text_stays_text_between_csv_and_a_workbook(run):
    output = run("a;b;c;lat;lon\n=1+1;007;1,234;47,25;8,5\n", "WGS84", suffix=".xlsx")[0]
    row = openpyxl.load_workbook(io.BytesIO(output)).active[2]
    assert [(cell.value, cell.data_type) for cell in row] == [
        ("=1+1", "s"), ("007", "s"), ("1,234", "s"), (47.25, "n"), (8.5, "n"),
    ]  # fmt: skip
    back = run(output, "WGS84", suffix=".csv")[0].decode()
    assert back.splitlines()[1] == '\'=1+1,007,"1,234",47.250000000,8.500000000'
    dated = run(saved(book(["t", "lat", "lon"], [NOON, 1, 2])), suffix=".csv")[0].decode()
    assert next(csv.DictReader(dated.splitlines()))["t"] == "2024-01-01T12:00:00"


def test_a_workbook_without_points_or_with_entities_is_refused(run):
    given = saved(book(["x", "y"], [8, 47]))
    with pytest.raises(GeodesyError, match=r'Sheet "Sheet": .*never guessed'):
        run(given)
    before = zipfile.ZipFile(io.BytesIO(given))
    with zipfile.ZipFile(hostile := io.BytesIO(), "w") as after:
        for name in before.namelist():
            after.writestr(
                name, b'<!DOCTYPE a [<!ENTITY b "c">]>' * ("sheet1" in name) + before.read(name)
            )
    with pytest.raises(GeodesyError, match="entities"):
        run(hostile.getvalue(), columns="y,x")
