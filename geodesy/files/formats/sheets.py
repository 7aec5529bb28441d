"""A workbook's tables. Only the cells of coordinates change, so charts and styles stay.

openpyxl cannot do this. It holds a whole workbook in memory to edit it, and it saves only what it
understands: text boxes, sparklines and the stored results of formulas are lost.
"""

import re
from collections.abc import Iterator
from itertools import islice

from geodesy.errors import GeodesyError, quoted
from geodesy.files.job import Faults, Job
from geodesy.files.syntax.archives import Members, within
from geodesy.files.syntax.markup import Span, escaped
from geodesy.files.syntax.quoting import hide, quote
from geodesy.files.syntax.source import MAX_LINE_BYTES
from geodesy.files.syntax.workbook import Row, Workbook, letters
from geodesy.files.table.fields import Cells
from geodesy.files.table.header import (
    MAX_TITLE_LINES,
    SAMPLE_ROWS,
    Header,
    NoHeaderError,
    find_header,
)
from geodesy.files.table.rows import Changes, Table
from geodesy.files.writers.xlsx import cell_markup

_TAB = b"\t"
# No name or coordinate is longer, and no table is looked for further to the right.
_MAX_HEAD_CHARS = 300
_MAX_HEAD_COLUMNS = 1000
_MAX_SMALL_PART_BYTES = 2**24
_TOTAL = re.compile(
    r"(?:SUM|SUBTOTAL|AVERAGE|MIN|MAX|COUNTA?)\((?:\d+,)?(?:\$?([A-Z]+)\$?\d+:\$?\1\$?\d|\w*\[)"
)
_FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.,eE-]*$)")


def convert_workbook(book: Workbook, job: Job) -> Members:
    renamed: dict[str, dict[str, str]] = {}
    sheets = {name: _Sheet(book, name, header, job) for name, header in _headers(book, job)}
    for name, sheet in sheets.items():
        renamed |= dict.fromkeys(book.related(name, "table").values(), sheet.renamed)
    for name in book.archive.names:
        blocks = book.archive.blocks(name)
        if name in sheets:
            yield name, within(sheets[name].place, sheets[name].blocks())
        elif name.endswith("/calcChain.xml"):
            # It lists the cells with formulas, and is made again when it is missing.
            continue
        elif name in (book.main, *renamed) or name.endswith((".rels", "[Content_Types].xml")):
            if book.archive.size(name) > _MAX_SMALL_PART_BYTES:
                raise GeodesyError(f"The workbook is damaged: {quoted(name)} is too large.")
            yield name, [_adjusted(b"".join(blocks), renamed.get(name, {}))]
        else:
            yield name, blocks


def _adjusted(part: bytes, renamed: dict[str, str]) -> bytes:
    """Formulas are to be worked out anew, and a table's columns must be named as its cells are."""
    part = re.sub(
        rb"<(?:Override|Relationship)\s[^<>]{0,500}?calcChain[^<>]{0,500}+(?<=/)>", b"", part
    )
    if b"fullCalcOnLoad" not in part:
        part = re.sub(rb"<((?:\w+:)?calcPr)\b", rb'<\1 fullCalcOnLoad="1"', part)
    names = {escaped(old).encode(): escaped(new).encode() for old, new in renamed.items()}
    column = rb'(<(?:\w+:)?tableColumn\s[^<>]*?\bname=")([^"<]*)'
    return re.sub(column, lambda found: found[1] + names.get(found[2], found[2]), part)


def as_text(book: Workbook, job: Job) -> Iterator[bytes]:
    """The one sheet of points as CSV, unconverted, with a line for each row."""
    (name, header), *others = _headers(book, job)
    if others:
        raise GeodesyError("Several sheets hold points. Write a workbook, or save each by itself.")
    tab, number = (job.options.suffix or "").lower() == ".tsv", 0
    for batch in book.rows(name):
        for row in (part for part in batch if isinstance(part, Row)):
            width = max((i + 1 for i, cell in row.cells.items() if book.text(cell)), default=0)
            if sum(len(book.text(cell)) for cell in row.cells.values()) > MAX_LINE_BYTES:
                raise GeodesyError(f"row {row.number}: It is over {MAX_LINE_BYTES >> 20} MiB.")
            cells = []
            for column in range(max(width, header.width)):
                cell = row.cells.get(column)
                if column in header.columns and row.number > header.line and book.disguise(cell):
                    raise GeodesyError(f"row {row.number}: {_disguised(book.disguise(cell))}")
                text = book.text(cell)
                # Text that starts like a formula must not become one.
                if column not in header.columns and _FORMULA.match(text):
                    text = f"'{text}"
                cells.append(
                    quote(text.encode()) if re.search('[",\t\r\n]', text) else text.encode()
                )
            yield b"\n" * (row.number - number - 1) + (_TAB if tab else b",").join(cells) + b"\n"
            number = row.number


def _headers(book: Workbook, job: Job) -> list[tuple[str, Header]]:
    found, errors = [], []
    for member, title in book.sheets.items():
        rows = (part for batch in book.rows(member) for part in batch if isinstance(part, Row))
        lines = [b""] * (MAX_TITLE_LINES + SAMPLE_ROWS)
        try:
            texts = {
                row.number: {i: book.text(c)[:_MAX_HEAD_CHARS] for i, c in row.cells.items()}
                for row in islice(rows, len(lines))
                if row.number <= len(lines)
            }
            used = (i for row in texts.values() for i, text in row.items() if text)
            width = min(max(used, default=-1) + 1, _MAX_HEAD_COLUMNS)
            for number, row in texts.items():
                cells = (" ".join(row.get(i, "").split()) for i in range(width))
                lines[number - 1] = _TAB.join(quote(cell.encode()) for cell in cells)
            if width:
                head = b"\n".join(lines)
                found.append((member, find_header(head, job.options.columns, job.transform, _TAB)))
        except NoHeaderError as error:
            errors.append((title, error))
        except GeodesyError as error:
            raise GeodesyError(f"Sheet {quoted(title)}: {error}", error.field) from None
    if not found:
        cause = f"Sheet {quoted(errors[0][0])}: {errors[0][1]}" if errors else "It is empty."
        raise GeodesyError(cause, "columns")
    if errors:
        titles = ", ".join(quoted(title) for title, _ in errors[:10])
        job.note(
            "sheets_unchanged", f"Not converted, for want of a header of coordinates: {titles}."
        )
    return found


def _disguised(code: str) -> GeodesyError:
    return GeodesyError(
        f"The format {quoted(code)} shows a coordinate as other than it is stored. Use a plain "
        "format, and put the unit or the packing in the header."
    )


class _Sheet:
    """Columns are never moved, as formulas refer to them. New ones go after the last."""

    def __init__(self, book: Workbook, member: str, header: Header, job: Job) -> None:
        self._book, self._member, self._header, self._job = book, member, header, job
        self.place = f"Sheet {quoted(book.sheets[member])}"
        try:
            self._table = Table(header, job)
        except GeodesyError as error:
            raise GeodesyError(f"{self.place}: {error}", error.field) from None
        # A cell's number always has a point, whatever the text beside it has.
        self._table.dialect.mark = "."
        self._heading = {i: new for i, new in self._table.heading().items() if new}
        self._grows = any(len(new) > 1 for new in self._heading.values())
        self.renamed = {header.name(i): new[0][0].decode() for i, new in self._heading.items()}

    def blocks(self) -> Iterator[bytes]:
        for batch in self._book.rows(self._member):
            done = self._convert([part for part in batch if isinstance(part, Row)])
            yield b"".join(
                self._between(p) if isinstance(p, bytes) else done.get(p.number, p.element.raw)
                for p in batch
            )

    def _between(self, part: bytes) -> bytes:
        """Some programs read no further than the stated extent."""
        return re.sub(rb"<(?:\w+:)?dimension\s[^<>]*/>", b"", part) if self._grows else part

    def _cell(self, row: Row, column: int) -> bytes:
        text = self._book.text(row.cells.get(column))[:_MAX_HEAD_CHARS].encode()
        return hide(quote(text), _TAB)[0] if re.search(rb'["\t\r\n]', text) else text

    def _whole(self, row: Row) -> Cells:
        return [self._cell(row, column) for column in range(self._header.width)]

    def _is_data(self, row: Row) -> bool:
        """A total or a remark under the table states no position, and stays as it is."""
        header = self._header
        if row.number < header.line + bool(header.names):
            return False
        texts = [self._book.text(row.cells.get(i)).strip() for i in header.columns]
        formulas = [
            f.text for i in header.columns if i in row.cells and (f := row.cells[i].child("f"))
        ]
        if not (any(texts[: len(header.axes) - 1]) or formulas) or any(map(_TOTAL.match, formulas)):
            return False
        if texts == list(map(header.name, header.columns)):
            return False
        place = f"row {row.number}"
        return row.number != header.line + 1 or not self._table.is_units(self._whole(row), place)

    def _convert(self, every_row: list[Row]) -> dict[int, bytes]:
        """The rows that change, by their numbers."""
        header, table, done = self._header, self._table, {}
        for row in every_row:
            if row.number == header.line and header.names:
                done[row.number] = self._changed(row, self._heading, 0)
        rows = []
        for row in every_row:
            if self._is_data(row):
                rows.append(row)
            elif row.number > header.line and row.cells:
                table.watch.stray_row(
                    list(map(table.dialect.text, self._whole(row))), f"row {row.number}"
                )
        given = {column: [self._cell(row, column) for row in rows] for column in table.needed}
        faults = Faults()
        for index, row in enumerate(rows):
            for code in filter(
                None, (self._book.disguise(row.cells.get(i)) for i in header.columns)
            ):
                faults[index] = _disguised(code)
            if header.width in row.cells and self._grows and self._cell(row, header.width):
                raise GeodesyError(f"row {row.number}: A cell beyond the table is in the way.")
        good, points, given = table.screen(
            given, lambda i: f"row {rows[i].number}", lambda i: self._whole(rows[i]), faults
        )

        def place(index: int) -> str:
            return f"row {rows[good[index]].number}"

        table.watch.rows(lambda column: [self._cell(rows[i], column) for i in good], place)
        changes = table.convert(points, given, place)
        for row in rows:
            done[row.number] = b'<%srow r="%d"/>' % (_prefix(row).encode(), row.number)
        for index, row in enumerate(rows[i] for i in good):
            done[row.number] = self._changed(row, changes, index)
        return done

    def _changed(self, row: Row, changes: Changes, index: int) -> bytes:
        new: dict[int, bytes] = {}
        for column, columns in changes.items():
            first, *more = [cells[index] for cells in columns] or [b""]
            new |= dict(enumerate(more, self._header.width))
            if first != self._cell(row, column):
                new[column] = first
        element, edits = row.element, list[tuple[Span, bytes]]()
        for column, cell in sorted(new.items()):
            old = row.cells.get(column)
            if old and old.child("f"):
                message = f"Formulas became their converted values, the first in row {row.number}."
                self._job.note("formula_replaced", message)
            later = (node.start for i, node in row.cells.items() if i > column)
            at = next(later, element.root.close)
            style = old.attributes.get("s", "") if old else ""
            text = self._table.dialect.text(cell)
            markup = cell_markup(_prefix(row), f"{letters(column)}{row.number}", style, text)
            edits.append((element.whole(old) if old else (at, at), markup.encode()))
        if "spans" in element.root.attributes and self._grows:
            edits.append(
                (element.attribute(element.root, "spans"), b"1:%d" % (self._header.width + 2))
            )
        return element.edited(edits)


def _prefix(row: Row) -> str:
    return row.element.raw[1 : row.element.raw.index(b"row")].decode()
