"""CSV and TSV. Only the cells that hold coordinates change."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

from geodesy.errors import GeodesyError, TooManyPointsError, counted
from geodesy.files.job import Faults, Job, Points
from geodesy.files.syntax.quoting import hide, lines_in, reveal, whole_rows
from geodesy.files.syntax.source import Source, is_utf8
from geodesy.files.table.fields import Cells, Columns
from geodesy.files.table.header import Header, find_header, is_value
from geodesy.files.table.rows import Changes, Export, Place, Table

HEAD_BYTES = 2**16


_LINE = re.compile(rb"[^\r\n]*(\r\n?|\n|\Z)")
_TOTAL = re.compile(rb'(?i)\W*(?:(?:grand |sub)?totals?|sum|summe|average|mean)\b:?"?[,;|\t]')


def convert_table(source: Source, job: Job, export: Export | None = None) -> Iterator[bytes]:
    head = source.peek(HEAD_BYTES)
    header = find_header(head, job.options.columns, job.transform)
    if header.names and len(head.splitlines()) == header.line and any(map(is_value, header.names)):
        raise GeodesyError(
            "The header runs into the values: the line ends are lost. With curl, send a file as "
            "--data-binary @FILE."
        )
    # Erased flash memory reads as 0xFF, and XMODEM pads with Ctrl-Z.
    blocks = (block for block in source.whole_lines() if block.strip(b"\xff\x1a"))
    first, start, line = b"", 0, None
    for _ in range(header.line):
        start = line.end() if line else 0
        while start == len(first) and (more := next(blocks, b"")):
            first += more
        line = _LINE.match(first, start)
    assert line
    table = _Table(header, job, line[1] or b"\n", line[0].rstrip(b"\r\n"), is_utf8(head))
    # Without the mark, Excel reads UTF-8 as a code page. Other programs on a pipe trip over it.
    opening = codecs.BOM_UTF8 if source.marked and job.options.suffix is not None else b""
    titles = [text for text in first[:start].splitlines() if text.strip(b' \t,;|"')]
    if titles and re.fullmatch(rb'"?sep=."?\s*', titles[0], re.IGNORECASE):
        opening += titles.pop(0) + table.newline
    if titles:
        job.note("title_dropped", f"Left out {counted(len(titles), 'line')} above the table.")
    if header.names:
        opening, start = opening + table.heading(), line.end()
    rows = filter(None, chain([first[start:]], blocks))
    for number, block in whole_rows(rows, header.delimiter, header.line + bool(header.names)):
        table.note_total(block, number)
        yield (
            table.export(block, number, export)
            if export
            else opening + table.convert(block, number)
        )
        opening = b""
    yield b"" if export else opening


def _column(rows: list[Cells], column: int) -> Cells:
    return [row[column] if column < len(row) else b"" for row in rows]


class _Table:
    def __init__(self, header: Header, job: Job, newline: bytes, line: bytes, utf8: bool) -> None:
        self.header, self.job, self.newline = header, job, newline
        self.table = Table(header, job, "utf-8" if utf8 else "cp1252")
        self.delimiter = header.delimiter
        self.header_row = hide(line, header.delimiter)[0] if header.names else None
        self.filler = b' \t"' + header.delimiter
        self.empty_row = re.compile(rb"\n[%s]*+(?=\n)" % re.escape(self.filler))
        self.has_empty_rows = False

    def heading(self) -> bytes:
        assert self.header_row
        return self._finish(
            self._changed([self.header_row.split(self.delimiter)], self.table.heading())
        )

    def note_total(self, block: bytes, line: int) -> None:
        last = block.rfind(b"\n", 0, len(block.rstrip(self.filler + b"\n"))) + 1
        if _TOTAL.match(block, last):
            place = f"Line {line + lines_in(block[:last])}"
            self.job.note("total_row", f"{place} looks like a total, but was taken for a point.")

    def convert(self, block: bytes, line: int) -> bytes:
        def place(row: int) -> str:
            return f"line {self._split(block, line)[1][row]}"

        done = None if self.has_empty_rows else self._all_at_once(block, place)
        if done is None:
            full = self.empty_row.sub(b"", (b"\n" + block).replace(b"\n\n", b"\n"))[1:]
            if self.has_empty_rows or len(full) < len(block):
                self.has_empty_rows, done = True, self._all_at_once(full, place)
        return self._finish(self._row_by_row(block, line) if done is None else done)

    def _finish(self, block: bytes) -> bytes:
        ended = block if self.newline == b"\n" else block.replace(b"\n", self.newline)
        return reveal(ended, self.delimiter)

    def _all_at_once(self, block: bytes, place: Place) -> bytes | None:
        """For a block whose rows are all good and of the header's width."""
        delimiter, count, stride = self.delimiter, block.count(b"\n"), self.header.width + 1
        # Each line end becomes a cell, so that a column is a slice.
        cells = block.replace(b"\n", delimiter + b"\n" + delimiter).split(delimiter)
        if len(cells) != count * stride + 1 or cells[stride - 1 :: stride].count(b"\n") != count:
            return None
        if block.startswith(b"#") or (b"#" in block and b"\n#" in block):
            return None
        columns = {column: cells[column:-1:stride] for column in self.table.needed}
        points, faults = self.table.read(columns, stop_early=True)
        if faults:
            return None
        try:
            self.table.watch.rows(lambda column: cells[column:-1:stride], place)
            changes = self.table.convert(points, columns, place)
        except TooManyPointsError:
            raise
        except GeodesyError:
            return None
        for column, new in sorted(changes.items(), reverse=True):
            if new:
                cells[column:-1:stride] = self._as_one(new)
            else:
                del cells[column:-1:stride]
                stride -= 1
        return delimiter.join(cells).replace(delimiter + b"\n" + delimiter, b"\n")

    def _as_one(self, new: list[Cells]) -> Cells:
        return new[0] if len(new) == 1 else list(map(self.delimiter.join, zip(*new, strict=True)))

    def _good_rows(self, block: bytes, line: int) -> tuple[list[Cells], Points, Columns, Place]:
        rows, lines, misfits = self._split(block, line)
        given = {column: _column(rows, column) for column in self.table.needed}
        good, points, columns = self.table.screen(
            given, lambda i: f"line {lines[i]}", rows.__getitem__, misfits
        )
        rows = [rows[i] for i in good]

        def place(row: int) -> str:
            return f"line {lines[good[row]]}"

        self.table.watch.rows(partial(_column, rows), place)
        return rows, points, columns, place

    def _row_by_row(self, block: bytes, line: int) -> bytes:
        rows, points, columns, place = self._good_rows(block, line)
        return self._changed(rows, self.table.convert(points, columns, place))

    def _changed(self, rows: list[Cells], changes: Changes) -> bytes:
        for column, new in sorted(changes.items(), reverse=True):
            for row, cell in zip(
                rows, self._as_one(new) if new else [b""] * len(rows), strict=True
            ):
                if column < len(row):
                    row[column : column + 1] = [cell] if new else []
                elif cell:
                    row += [*[b""] * (column - len(row)), cell]
        return b"\n".join([*map(self.delimiter.join, rows), b""])

    def export(self, block: bytes, line: int, write: Export) -> bytes:
        rows, points, columns, place = self._good_rows(block, line)
        table, last = self.table, self.table.fields[-1]
        others = [i for i in range(self.header.width) if i not in table.needed]
        has_height = [
            last.axis in ("height", "z") and bool(table.dialect.text(cell))
            for cell in columns[last.column]
        ]
        texts = [[table.dialect.text(row[i]) for i in others if i < len(row)] for row in rows]
        titles = [self.header.name(i) or f"column {i + 1}" for i in others]
        return write(self.job.convert(points, place), has_height, titles, texts)

    def _split(self, block: bytes, line: int) -> tuple[list[Cells], list[int], Faults]:
        """The rows that hold data, their line numbers, and which of them have too many cells."""
        rows: list[Cells] = []
        lines, misfits = [], {}
        width, filler, spans = self.header.width, self.filler, b"\0" in block
        for text in block.split(b"\n")[:-1]:
            row = text.split(self.delimiter)
            if text.startswith(b"#") and len(row) < width:
                self.table.watch.remark(self.table.dialect.text(text[:500]), f"line {line}")
                self.job.note("comment_dropped", f"Left out comments, the first at line {line}.")
            elif line == self.header.line + 1 and self.table.is_units(row, f"line {line}"):
                self.job.note("units_dropped", f"Left out the row of units at line {line}.")
            elif text.strip(filler) and text.removeprefix(codecs.BOM_UTF8) != self.header_row:
                if len(row) > width and b"".join(row[width:]).strip(filler):
                    cause = f"There are {len(row)} cells, but the table has {width} columns."
                    advice = "A value that holds the separator must be in quotes."
                    misfits[len(rows)] = GeodesyError(f"{cause} {advice}")
                rows.append(row)
                lines.append(line)
            line += 1 + (lines_in(text) if spans else 0)
        return rows, lines, misfits
