"""CSV and TSV. Only the cells that hold coordinates change."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from geodesy.angles import (
    DEGREE_DECIMALS,
    LETTERS,
    METRE_DECIMALS,
    Axis,
    decimal_mark,
    format_angle,
)
from geodesy.documents import read_coordinate
from geodesy.errors import GeodesyError, counted, listed, quoted
from geodesy.files.header import Header, find_header, may_be_above_sea_level
from geodesy.files.job import Floats, Job
from geodesy.files.numbers import read_plain, write_fixed
from geodesy.files.quoting import cell_text, hide, lines_in, quote, reveal, whole_rows
from geodesy.files.source import Source, is_utf8
from geodesy.result import ECEF, GEODETIC

HEAD_BYTES = 2**16

Columns = dict[int, list[bytes]]
Faults = dict[int, GeodesyError]

_MARK_SAMPLE = 200
_UNIT = re.compile(r"[(\[]?(?:deg|degrees?|dd|°|m|metres|meters|-|)[)\]]?", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"[(\[]?(?:ft|f(?:ee|oo)t|[kcm]m|rad(?:ians?)?|gons?|grads?|semicircles?)[)\]]?", re.IGNORECASE
)
_LINE = re.compile(rb"[^\r\n]*(\r\n?|\n|\Z)")


def convert_table(source: Source, job: Job) -> Iterator[bytes]:
    head = source.peek(HEAD_BYTES)
    header = find_header(head, job.options.columns, job.transform.from_ecef)
    blocks = source.whole_lines()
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
        yield opening + table.convert(block, number)
        opening = b""
    yield opening


class _Table:
    def __init__(self, header: Header, job: Job, newline: bytes, line: bytes, utf8: bool) -> None:
        self.header, self.job, self.newline = header, job, newline
        self.delimiter = header.delimiter
        self.header_row = hide(line, header.delimiter)[0] if header.names else None
        self.encoding = "utf-8" if utf8 else "cp1252"
        self.axes = ECEF if job.transform.from_ecef else GEODETIC
        self.needed = [*header.columns, *header.sides.values()]
        self.mark = ""
        self.filler = b' \t"' + header.delimiter
        self.empty_row = re.compile(rb"\n[%s]*+(?=\n)" % re.escape(self.filler))
        self.has_empty_rows = False
        if header.sides and job.transform.to_ecef:
            raise GeodesyError(
                "`to_ecef` needs signed angles, with no hemisphere column.", "to_ecef"
            )
        name = header.names[header.columns[-1]] if header.names else ""
        if len(header.columns) == 2:
            job.note("no_height", "There is no height column, so each point is taken at height 0.")
        elif self.axes == GEODETIC and not job.options.columns and may_be_above_sea_level(name):
            job.note(
                "height_assumed",
                f"Column {quoted(name)} was converted as ellipsoidal height. If it is above sea "
                "level, give `columns` just the latitude and longitude to leave it alone.",
            )
        if others := header.other_angles():
            names = listed(map(quoted, others[:6]), "and")
            job.note("columns_unchanged", f"{names} were not converted. See `columns`.")
        if self.axes == GEODETIC and (backwards := header.reversed_angles()):
            job.note(
                "sign_assumed",
                f"In {listed(map(quoted, backwards), 'and')}, a number with no minus or hemisphere "
                "letter was read as north or east.",
            )

    def heading(self) -> bytes:
        assert self.header_row
        cells, transform = self.header_row.split(self.delimiter), self.job.transform
        if transform.from_ecef != transform.to_ecef:
            axes, columns = ECEF if transform.to_ecef else GEODETIC, self.header.columns
            others = [name for i, name in enumerate(self.header.names or ()) if i not in columns]
            prefix = "converted_" if set(axes) & set(map(str.lower, others)) else ""
            names = self._placed([[(prefix + axis).encode()] for axis in axes])
            for column, (name,) in names.items():
                cells[column] = name
        return self._finish(self.delimiter.join(cells) + b"\n")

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

    def _all_at_once(self, block: bytes, place: Callable[[int], str]) -> bytes | None:
        """For a block whose rows are all good and of the header's width."""
        delimiter, count, stride = self.delimiter, block.count(b"\n"), self.header.width + 1
        # Each line end becomes a cell, so that a column is a slice.
        cells = block.replace(b"\n", delimiter + b"\n" + delimiter).split(delimiter)
        if len(cells) != count * stride + 1 or cells[stride - 1 :: stride].count(b"\n") != count:
            return None
        if block.startswith(b"#") or (b"#" in block and b"\n#" in block):
            return None
        columns = {column: cells[column:-1:stride] for column in self.needed}
        points, faults = self._read(columns, stop_early=True)
        if faults:
            return None
        for column, converted in self._convert(points, columns, place).items():
            cells[column:-1:stride] = converted
        return delimiter.join(cells).replace(delimiter + b"\n" + delimiter, b"\n")

    def _row_by_row(self, block: bytes, line: int) -> bytes:
        rows, lines, misfits = self._split(block, line)
        columns = {
            column: [row[column] if column < len(row) else b"" for row in rows]
            for column in self.needed
        }
        points, faults = self._read(columns)
        faults |= misfits
        for index, error in sorted(faults.items()):
            place = f"line {lines[index]}"
            if self.header.is_contradicted_by(rows[index]):
                # To skip it would be to misread every row below.
                cause = "A second header has the coordinates in other columns. Split the file here."
                raise GeodesyError(f"{place}: {cause}")
            if error.field in self.axes[: len(self.header.columns)]:
                place += f", {self.header.label(self.header.columns[self.axes.index(error.field)])}"
            self.job.reject(place, error)
        if faults:
            good = [index for index in range(len(rows)) if index not in faults]
            rows, lines, points = [rows[i] for i in good], [lines[i] for i in good], points[:, good]
            columns = {column: [cells[i] for i in good] for column, cells in columns.items()}
        for column, cells in self._convert(points, columns, lambda i: f"line {lines[i]}").items():
            for row, cell in zip(rows, cells, strict=True):
                if column < len(row):
                    row[column] = cell
                elif cell:
                    row += [*[b""] * (column - len(row)), cell]
        return b"\n".join([*map(self.delimiter.join, rows), b""])

    def _split(self, block: bytes, line: int) -> tuple[list[list[bytes]], list[int], Faults]:
        """The rows that hold data, their line numbers, and which of them have too many cells."""
        rows: list[list[bytes]] = []
        lines, misfits = [], {}
        width, filler, spans = self.header.width, self.filler, b"\0" in block
        for text in block.split(b"\n")[:-1]:
            row = text.split(self.delimiter)
            if text.startswith(b"#") and len(row) < width:
                self.job.note("comment_dropped", f"Left out comments, the first at line {line}.")
            elif line == self.header.line + 1 and self._has_units(row):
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

    def _has_units(self, row: list[bytes]) -> bool:
        """Loggers put such a row under the header. One that says feet is not to be skipped."""
        cells = [cell_text(row[i], self.delimiter) for i in self.header.columns if i < len(row)]
        is_worded = any(cells) and not re.search(rb"\d", b"".join(row))
        if is_worded and (unit := next(filter(_OTHER_UNIT.fullmatch, cells), None)):
            raise GeodesyError(
                f"line {self.header.line + 1}: A column is in {quoted(unit)}, but must be in "
                "degrees or metres. `columns` can leave a height alone."
            )
        return is_worded and all(map(_UNIT.fullmatch, cells))

    def _read(self, columns: Columns, stop_early: bool = False) -> tuple[Floats, Faults]:
        """One row for each axis, and what is wrong with which point."""
        chosen = [columns[column] for column in self.header.columns]
        if chosen[0] and not self.mark:
            self.mark = self._decimal_mark(chosen)
        points, faults = np.zeros((3, len(chosen[0]))), Faults()
        for values, axis, column in zip(points, self.axes, self.header.columns, strict=False):
            cells, side = columns[column], self.header.sides.get(column)
            ddmm = self.job.options.ddmm and axis in LETTERS
            if axis == "height" and not all(cells):
                cells = [cell or b"0" for cell in cells]
            is_bare = not ddmm and side is None
            for index in (
                read_plain(cells, self._mark_byte, values) if is_bare else range(len(cells))
            ):
                text = cell_text(cells[index], self.delimiter)
                if side is not None:
                    text = f"{text} {cell_text(columns[side][index], self.delimiter)}"
                try:
                    if text or axis != "height":
                        values[index] = read_coordinate(text, axis, ddmm, self.mark)
                except GeodesyError as error:
                    faults.setdefault(index, error.with_traceback(None))
                    if stop_early:
                        return points, faults
        return points, self.job.faults(points) | faults

    @property
    def _mark_byte(self) -> bytes:
        return self.mark.encode() or b"."

    def _decimal_mark(self, chosen: list[list[bytes]]) -> str:
        texts = [[cell_text(c, self.delimiter) for c in cells[:_MARK_SAMPLE]] for cells in chosen]
        telling = [text for text in texts[0] + texts[1] if "," in text or "." in text]
        # Failing those, the heights tell, unless their marks may be those of thousands.
        return decimal_mark(telling or [t for t in texts[-1] if not re.search(r"[.,]\d{3}$", t)])

    def _convert(self, points: Floats, given: Columns, place: Callable[[int], str]) -> Columns:
        a, b, c = self.job.convert(points, place)
        columns, letters = self.header.columns, Columns()
        if self.job.transform.to_ecef:
            return self._placed([self._fixed(values, METRE_DECIMALS) for values in (a, b, c)])
        written = []
        axes: tuple[Axis, Axis] = "lat", "lon"
        for values, axis, column in zip((a, b), axes, columns, strict=False):
            side = self.header.sides.get(column)
            if side is not None:
                letters[side] = [LETTERS[axis][v < 0].encode() for v in values.tolist()]
            written.append(self._angles(values, axis, unsigned=side is not None))
        if len(columns) == 3:
            heights, before = self._fixed(c, METRE_DECIMALS), given[columns[2]]
            # A height that was not given is not known afterwards either.
            for index in np.flatnonzero(points[2] == 0).tolist():
                cell = before[index]
                if self.axes == GEODETIC and not (cell and cell_text(cell, self.delimiter)):
                    heights[index] = cell
            written.append(heights)
        return self._placed(written) | letters

    def _placed(self, written: list[list[bytes]]) -> Columns:
        """Where there is no height column to take Z, it is added after Y."""
        if len(written) > len(self.header.columns):
            x, y, z = written
            written = [x, list(map(self.delimiter.join, zip(y, z, strict=True)))]
        return dict(zip(self.header.columns, written, strict=True))

    def _angles(self, values: Floats, axis: Axis, unsigned: bool) -> list[bytes]:
        if not self.job.options.dms:
            return self._fixed(np.abs(values) if unsigned else values, DEGREE_DECIMALS)
        texts = (format_angle(v, axis, dms=True).replace(".", self.mark) for v in values.tolist())
        return [quote((text[:-1] if unsigned else text).encode(self.encoding)) for text in texts]

    def _fixed(self, values: Floats, decimals: int) -> list[bytes]:
        cells = write_fixed(values, decimals, self._mark_byte)
        return list(map(quote, cells)) if self._mark_byte == self.delimiter else cells
