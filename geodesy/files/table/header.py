"""Finding a table's separator, its header, and the columns that hold the coordinates."""

import re
from dataclasses import dataclass
from itertools import takewhile

from geodesy.errors import GeodesyError, listed, quoted
from geodesy.files.names import STEMS, angle_unit_deg, columns_of, length_unit_m, packing, words
from geodesy.files.syntax.quoting import cell_text, hide
from geodesy.result import ECEF, GEODETIC
from geodesy.transform import Transform

MAX_TITLE_LINES = 100
SAMPLE_ROWS = 200

# The comma is last, as it is also a decimal mark.
_DELIMITERS = b"\t", b";", b"|", b","
_MAX_COLUMNS = 20_000
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")
PARTS = (
    "m|mm|(?:dec|decimal)?(?:mins?|minutes?)|minuten|minutos",
    "s|ss|(?:dec|decimal)?(?:secs?|seconds?)|sek|sekunden|segundos",
)


class NoHeaderError(GeodesyError):
    pass


@dataclass(frozen=True, slots=True)
class Header:
    """`names` is None for a table without a header. `line` counts from 1.

    `columns` has an index for each of `axes`, but for a height that the table lacks. `sample` has
    the first rows, and `titles` the lines above the header and the comments just below it.
    """

    delimiter: bytes
    line: int
    width: int
    names: list[str] | None
    axes: tuple[str, ...]
    columns: list[int]
    sample: list[list[str]]
    titles: list[str]

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def label(self, column: int) -> str:
        return f"column {quoted(self.name(column)) if self.name(column) else column + 1}"

    def values(self, column: int) -> list[str]:
        """Those of the sample that are not empty."""
        return [row[column] for row in self.sample if 0 <= column < len(row) and row[column]]

    def is_contradicted_by(self, cells: list[str]) -> bool:
        """Whether this row is a header too, with the coordinates in other columns or units."""
        if not self.names:
            return False
        ours = [self.names[column] for column in self.columns]
        if set(ours) <= set(cells):
            return list(map(cells.index, ours)) != self.columns
        if any(map(is_value, cells)):
            return False
        found = [columns_of(cells, axis) for axis in self.axes]
        return all(found[:-1]) and any(
            theirs and (column not in theirs or _unit(cells[column]) != _unit(self.names[column]))
            for column, theirs in zip(self.columns, found, strict=False)
        )


def find_header(head: bytes, wanted: str | None, transform: Transform, only: bytes = b"") -> Header:
    """`only` is the separator, where that is known."""
    axes = transform.from_axes
    choices = _choices(wanted, axes) if wanted is not None else None
    rows: list[list[str]] = []
    lines = head.splitlines()
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        # A list of MGRS references needs no separator.
        alone = [b","] if len(axes) == 2 else []
        for delimiter in [only] if only else [*filter(line.__contains__, _DELIMITERS)] or alone:
            cells = _cells(line, delimiter)
            rows.append(cells)
            columns = _chosen(cells, choices) if choices else _recognised(cells, transform)
            if not columns:
                continue
            numbered = choices and all(choice.isdecimal() for choice in choices)
            names = None if numbered and any(is_value(cells[i]) for i in columns) else cells
            below = (_cells(row, delimiter) for row in lines[number - (not names) :][:SAMPLE_ROWS])
            # Rows of units, repeated headers and comments say nothing of a column's values.
            sample = [row for row in below if any(map(is_value, row[columns[0] :][:1]))]
            comments = takewhile(lambda row: row[:1] == b"#", lines[number:][:MAX_TITLE_LINES])
            remarks = [row for row in comments if row.count(delimiter) < len(cells) - 1]
            titles = [cell_text(title, delimiter) for title in lines[: number - 1] + remarks]
            return Header(delimiter, number, len(cells), names, axes, columns, sample, titles)
    raise _not_found(max(rows, key=len, default=[]), choices, axes)


def is_value(cell: str) -> bool:
    return bool(re.match(r"[^\w]*(?:[NSEW]|[ABYZ][A-Z]{2})? *\d", cell))


def is_part(name: str, axis: str, pattern: str) -> bool:
    """Whether it names the minutes, or the seconds, of this angle: lat_min, or LatS."""
    return bool(re.search(f"(?:{STEMS[axis]})(?:{pattern})$", "".join(words(name))))


def _unit(name: str) -> tuple[float, float | None, str]:
    return length_unit_m(name) or 1.0, angle_unit_deg(name), packing(name)


def _cells(line: bytes, delimiter: bytes) -> list[str]:
    cells = hide(line, delimiter)[0].split(delimiter)
    if len(cells) > _MAX_COLUMNS:
        raise GeodesyError(f"A line has more than {_MAX_COLUMNS:,} cells. Are the line ends lost?")
    return [cell_text(cell, delimiter) for cell in cells]


def _recognised(names: list[str], transform: Transform) -> list[int] | None:
    axes = transform.from_axes
    for axis in GEODETIC[:2] if axes == GEODETIC else ():
        minutes, seconds = ([n for n in names if is_part(n, axis, p)] for p in PARTS)
        if minutes:
            names = ["" if name in minutes + seconds else name for name in names]
    found = []
    for axis in axes:
        found.append(columns_of(names, axis, above_sea=bool(transform.from_system.vertical)))
        if not found[-1] and axis != "height":
            return None
    for axis, columns in zip(axes, found, strict=True):
        if len(columns) > 1:
            rivals = listed((f"{quoted(names[i])} (column {i + 1})" for i in columns[:4]), "and")
            raise GeodesyError(f"{rivals} could each be {axis}. Choose with `columns`.", "columns")
    return [columns[0] for columns in found if columns]


def _choices(wanted: str, axes: tuple[str, ...]) -> list[str]:
    choices = [choice.strip() for choice in wanted.split(",")]
    forms = [axes] if axes == ECEF else [axes[:-1], axes]
    if len(choices) not in map(len, forms) or not all(choices):
        form = listed(",".join(form).upper() for form in forms)
        raise GeodesyError(f"`columns` takes {form}, as names or numbers from 1.", "columns")
    return choices


def _chosen(cells: list[str], choices: list[str]) -> list[int] | None:
    columns = []
    for place, choice in enumerate(choices):
        if choice.isdecimal() and len(choice) < 10:
            # A title is padded with empty cells. A row that lacks a value has other numbers.
            may_be_empty = place > 1 or any(map(_NUMBER.fullmatch, cells))
            index = int(choice) - 1
            found = [index] if 0 <= index < len(cells) and (cells[index] or may_be_empty) else []
        else:
            found = [i for i, cell in enumerate(cells) if cell == choice] or [
                i for i, cell in enumerate(cells) if cell.casefold() == choice.casefold()
            ]
        if not found:
            return None
        if len(found) > 1:
            message = f"Several columns are named {quoted(choice)}. Give `columns` a number."
            raise GeodesyError(message, "columns")
        columns += found
    if len(set(columns)) < len(columns):
        raise GeodesyError("`columns` names one column twice.", "columns")
    return columns


def _not_found(names: list[str], choices: list[str] | None, axes: tuple[str, ...]) -> GeodesyError:
    seen = ", ".join(quoted(name, 30) for name in names[:12])
    needed = listed(axes if axes == ECEF else axes[:-1], "and")
    first = "latitude" if axes == GEODETIC else axes[0]
    if not names:
        message = (
            "This is not CSV, TSV or another known format: no line has a comma, semicolon, tab or "
            "bar between its values."
        )
    elif choices:
        message = f"No line has the columns {listed(map(quoted, choices), 'and')}. One has {seen}."
    elif any(map(is_value, names)) and len(axes) == 3 and axes != ECEF:
        message = (
            f"No header names the columns {needed}, and their order is never guessed. "
            f"Give their numbers, {first} first: `columns` 1,2 or `columns` 2,1."
        )
    else:
        message = (
            f"No columns are named {needed} among {seen}, and their order is never guessed. "
            f"Name them with `columns`, {first} first."
        )
        if axes == GEODETIC:
            message += " For eastings and northings, name their grid. For ECEF, use `from_ecef`."
    return NoHeaderError(message, "columns")
