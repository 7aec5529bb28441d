"""A new workbook of one sheet, and the cells that go into any sheet."""

import re
from collections.abc import Iterator

from geodesy.errors import GeodesyError
from geodesy.files.syntax.archives import zipped
from geodesy.files.syntax.markup import DECLARATION, escaped
from geodesy.files.syntax.quoting import cell_text, whole_rows
from geodesy.files.syntax.source import Source
from geodesy.files.syntax.workbook import MAX_ROWS, letters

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
# Other text stays text: a number has no -0, no leading zeros and 15 digits, and 1,234 is unclear.
_NUMBER = re.compile(r"(?!-0$)-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+|,(?![0-9]{3}$)[0-9]+)?")


def as_workbook(table: Iterator[bytes]) -> Iterator[bytes]:
    """From CSV whose separator is the commonest in its first line."""
    return zipped(
        [*((name, [text.encode()]) for name, text in _WORKBOOK.items()), (_SHEET, _sheet(table))]
    )


def _sheet(table: Iterator[bytes]) -> Iterator[bytes]:
    source = Source.of(table, None)
    first = source.peek(4096).partition(b"\n")[0]
    delimiter = bytes([max(b"\t;|,", key=lambda c: (first.count(c), c == ord(",")))])
    yield f'{DECLARATION}<worksheet xmlns="{_MAIN}"><sheetData>'.encode()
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


def cell_markup(prefix: str, reference: str, style: str, text: str) -> str:
    """Text is written as such, so that no program takes it for a formula."""
    opening = f'<{prefix}c r="{reference}"' + f' s="{escaped(style)}"' * bool(style)
    if not text:
        return f"{opening}/>"
    if _NUMBER.fullmatch(text):
        return f"{opening}><{prefix}v>{text.replace(',', '.')}</{prefix}v></{prefix}c>"
    inner = f"<{prefix}is><{prefix}t>{escaped(text)}</{prefix}t></{prefix}is>"
    return f'{opening} t="inlineStr">{inner}</{prefix}c>'
