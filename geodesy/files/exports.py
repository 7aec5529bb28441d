"""A table written as a new file of another format: GPX, KML or a workbook."""

import re
from collections.abc import Iterator
from functools import partial

from geodesy.angles import DEGREE_DECIMALS, METRE_DECIMALS
from geodesy.errors import GeodesyError
from geodesy.files.archives import zipped
from geodesy.files.claims import note_not_wgs84
from geodesy.files.delimited import convert_table
from geodesy.files.job import Job, Points
from geodesy.files.markup import escaped
from geodesy.files.names import words
from geodesy.files.quoting import cell_text, whole_rows
from geodesy.files.sheets import cell_markup
from geodesy.files.source import Source
from geodesy.files.workbook import MAX_ROWS, letters

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_FRAMES = {
    "GPX": (
        '<gpx version="1.1" creator="Firstfix" xmlns="http://www.topografix.com/GPX/1/1">',
        "</gpx>",
    ),
    "KML": ('<kml xmlns="http://www.opengis.net/kml/2.2"><Document>', "</Document></kml>"),
}
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_TYPE = "application/vnd.openxmlformats-"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_LINK = (
    f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
    f'<Relationship Id="rId1" Type="{_LINKS}/%s" Target="%s"/></Relationships>'
)
_SHEET = "xl/worksheets/sheet1.xml"
# The least that ECMA-376 asks of a workbook, beside its sheet.
_WORKBOOK = {
    "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
    '<Override PartName="/xl/workbook.xml" '
    f'ContentType="{_TYPE}officedocument.spreadsheetml.sheet.main+xml"/>'
    f'<Override PartName="/{_SHEET}" '
    f'ContentType="{_TYPE}officedocument.spreadsheetml.worksheet+xml"/></Types>',
    "_rels/.rels": _LINK % ("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _LINK % ("worksheet", "worksheets/sheet1.xml"),
    "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
    '<sheets><sheet name="Points" sheetId="1" r:id="rId1"/></sheets></workbook>',
}
_ROLES = {
    "name": ("name", "title", "label", "id"),
    "description": ("description", "desc", "comment"),
    "time": ("time", "timestamp", "datetime"),
}
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:\d\d)?")


def as_map(source: Source, job: Job, kind: str) -> Iterator[bytes]:
    """Each row becomes a waypoint or a placemark."""
    note_not_wgs84(job, kind)
    opening, closing = _FRAMES[kind]
    blocks = convert_table(source, job, partial(_marks, job, kind))
    yield f"{_DECLARATION}{opening}\n".encode() + next(blocks)
    yield from blocks
    yield f"{closing}\n".encode()


def _marks(
    job: Job,
    kind: str,
    points: Points,
    has_height: list[bool],
    names: list[str],
    rows: list[list[str]],
) -> bytes:
    keys = ["".join(words(name)) for name in names]
    roles = {
        role: next((keys.index(name) for name in choices if name in keys), -1)
        for role, choices in _ROLES.items()
    }
    if any(has_height) and not job.transform.to_system.vertical:
        job.note(
            "height_ellipsoidal",
            f"The heights are ellipsoidal, but {kind} counts from sea level. For that, add +EGM96 "
            "to the target.",
        )
    marks = []
    for (lat, lon, height), is_known, row in zip(points.T.tolist(), has_height, rows, strict=True):
        cells = {column: text for column, text in enumerate(row) if text}
        name, about = (escaped(cells.pop(roles[role], "")) for role in ("name", "description"))
        time = cells.pop(roles["time"]) if _ISO_TIME.fullmatch(cells.get(roles["time"], "")) else ""
        others = [(escaped(names[column][:100]), escaped(text)) for column, text in cells.items()]
        angles = f"{lat:z.{DEGREE_DECIMALS}f}", f"{lon:z.{DEGREE_DECIMALS}f}"
        up = f"{height * job.transform.to_system.height_unit_m:z.{METRE_DECIMALS}f}" * is_known
        marks.append(
            (_waypoint if kind == "GPX" else _placemark)(*angles, up, name, about, time, others)
        )
    return "".join(marks).encode()


def _tag(name: str, content: str) -> str:
    return f"<{name}>{content}</{name}>" if content else ""


def _waypoint(
    lat: str, lon: str, up: str, name: str, about: str, time: str, others: list[tuple[str, str]]
) -> str:
    """Other columns go in the comment, as devices drop extensions that they do not know."""
    comment = "; ".join(f"{key}: {value}" for key, value in others)
    parts = map(_tag, ("ele", "time", "name", "cmt", "desc"), (up, time, name, comment, about))
    return f'<wpt lat="{lat}" lon="{lon}">{"".join(parts)}</wpt>\n'


def _placemark(
    lat: str, lon: str, up: str, name: str, about: str, time: str, others: list[tuple[str, str]]
) -> str:
    data = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in others)
    point = _tag("coordinates", ",".join(filter(None, (lon, lat, up))))
    tags = "name", "description", "TimeStamp", "ExtendedData", "Point"
    # A viewer shows a description as HTML, which a cell is not.
    parts = map(
        _tag, tags, (name, about.replace("&lt;", "&amp;lt;"), _tag("when", time), data, point)
    )
    return f"<Placemark>{''.join(parts)}</Placemark>\n"


def as_workbook(table: Iterator[bytes]) -> Iterator[bytes]:
    """From CSV whose separator is the commonest in its first line."""
    return zipped(
        [*((name, [text.encode()]) for name, text in _WORKBOOK.items()), (_SHEET, _sheet(table))]
    )


def _sheet(table: Iterator[bytes]) -> Iterator[bytes]:
    source = Source.of(table, None)
    first = source.peek(4096).partition(b"\n")[0]
    delimiter = bytes([max(b"\t;|,", key=lambda c: (first.count(c), c == ord(",")))])
    yield f'{_DECLARATION}<worksheet xmlns="{_MAIN}"><sheetData>'.encode()
    number = 0
    for _, block in whole_rows(source.whole_lines(), delimiter, 1):
        rows = []
        for line in block.split(b"\n")[:-1]:
            if number or not line.lower().startswith(b"sep="):
                number += 1
                texts = (cell_text(cell, delimiter) for cell in line.split(delimiter))
                cells = (
                    cell_markup("", f"{letters(i)}{number}", "", t) for i, t in enumerate(texts)
                )
                rows.append(f'<row r="{number}">{"".join(cells)}</row>')
        if number > MAX_ROWS:
            raise GeodesyError(f"A sheet holds at most {MAX_ROWS:,} rows. Write CSV instead.")
        yield "".join(rows).encode()
    yield b"</sheetData></worksheet>"
