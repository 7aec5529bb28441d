"""One coordinate of a table's rows, in the cells and the notation that the table has for it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from math import log10

import numpy as np

from geodesy.angles import (
    DEGREE_DECIMALS,
    LETTERS,
    METRE_DECIMALS,
    Axis,
    format_angle,
    parse_angle,
    parse_metres,
)
from geodesy.errors import GeodesyError, quoted
from geodesy.files import names
from geodesy.files.job import Points
from geodesy.files.syntax.numbers import Floats, read_plain, write_fixed
from geodesy.files.syntax.quoting import cell_text, quote
from geodesy.files.table import notation

Cells = list[bytes]
Columns = dict[int, Cells]

_WITH_UNIT = re.compile(r"(.*[\d.,]) *('|[A-Za-z][A-Za-z .]*)")


@dataclass(slots=True)
class Dialect:
    """How a table spells its cells. `mark`, the decimal mark, is empty until the rows show it."""

    delimiter: bytes
    encoding: str = "utf-8"
    mark: str = ""

    def text(self, cell: bytes) -> str:
        return cell_text(cell, self.delimiter)

    def cell(self, text: str) -> bytes:
        cell = text.encode(self.encoding, "replace")
        return quote(cell) if b'"' in cell or self.delimiter in cell else cell

    def number(self, text: str) -> bytes:
        return self.cell(text.replace(".", self.mark or "."))

    def fixed(self, values: Floats, decimals: int) -> Cells:
        if not 0 < decimals <= DEGREE_DECIMALS or np.abs(values).max(initial=0) > 1e9:
            return [self.number(f"{value:z.{decimals}f}") for value in values.tolist()]
        mark = self.mark.encode() or b"."
        cells = write_fixed(values, decimals, mark)
        return list(map(quote, cells)) if mark == self.delimiter else cells


@dataclass(frozen=True, slots=True)
class Field:
    """A zone or an MGRS reference, and the base of those that hold numbers.

    `side` is the column of the hemisphere, or with `is_band` that of UTM's latitude band.
    """

    axis: str
    column: int
    side: int | None = None
    is_band: bool = False

    @property
    def helpers(self) -> list[int]:
        """The other columns that it needs."""
        return [] if self.side is None else [self.side]

    def read_plain(self, given: Columns, dialect: Dialect, into: Points) -> Iterable[int]:
        """Fills `into` as far as that is quick, and gives the rows that it leaves to `read`."""
        return range(len(into))

    def read(self, given: Columns, row: int, dialect: Dialect) -> float | str:
        text = dialect.text(given[self.column][row])[:40]
        if self.side is None:
            return text
        letter = dialect.text(given[self.side][row])[:5].upper()
        return text + ("N" if self.is_band and letter == "S" else letter)

    def write(self, values: Points, given: Columns, dialect: Dialect) -> Columns:
        return {self.column: "\n".join(values.tolist()).encode().split()}


@dataclass(frozen=True, slots=True)
class Angle(Field):
    """`parts` are the columns of minutes and seconds. `letter` is the hemisphere that a header
    gives to all rows. `ddmm` and `dms` are the options: the one reads, and the other writes.
    """

    axis: Axis
    parts: tuple[int, ...] = ()
    letter: str = ""
    packing: str = ""
    unit_deg: float = 1.0
    ddmm: bool = False
    dms: bool = False

    @property
    def helpers(self) -> list[int]:
        return [*self.parts, *([] if self.side is None else [self.side])]

    def read_plain(self, given: Columns, dialect: Dialect, into: Points) -> Iterable[int]:
        if self.helpers or self.letter or self.packing or self.ddmm or self.unit_deg != 1:
            return range(len(into))
        return read_plain(given[self.column], dialect.mark.encode() or b".", into)

    def read(self, given: Columns, row: int, dialect: Dialect) -> float:
        text = dialect.text(given[self.column][row])
        if self.unit_deg != 1:
            text = f"{parse_metres(text, self.axis, dialect.mark) * self.unit_deg:.13f}"
        if self.parts:
            text = notation.joined([text, *(dialect.text(given[i][row]) for i in self.parts)])
        if self.side is not None:
            side = re.sub(
                r"(?<=^[A-Za-z])\W(?=[A-Za-z]?$)", "", dialect.text(given[self.side][row])
            )
            # One column may hold both letters.
            text += f" {side[self.axis == 'lon'] if len(side) == 2 else side}"
        elif self.letter and text and not re.search("[NSEW]", text.upper()):
            text += f" {self.letter}"
        if self.packing:
            return notation.unpack(text.strip(), self.axis, self.packing)
        return parse_angle(text, self.axis, ddmm=self.ddmm)

    def write(self, values: Points, given: Columns, dialect: Dialect) -> Columns:
        unsigned = self.side is not None or bool(self.letter)
        written = self._spelled(np.abs(values) if unsigned else values, unsigned, dialect)
        if unsigned:
            letters = [LETTERS[self.axis][value < 0] for value in values.tolist()]
            if self.side is not None:
                return written | {self.side: list(map(str.encode, letters))}
            for row, letter in enumerate(letters):
                if letter != self.letter:
                    cells = written[self.column]
                    cells[row] = dialect.cell(dialect.text(cells[row]) + letter)
        return written

    def _spelled(self, values: Floats, unsigned: bool, dialect: Dialect) -> Columns:
        if self.parts:
            rows = [notation.split(value, 1 + len(self.parts)) for value in values.tolist()]
            places = enumerate((self.column, *self.parts))
            return {column: [dialect.number(row[i]) for row in rows] for i, column in places}
        if self.dms:
            texts = [format_angle(value, self.axis, dms=True) for value in values.tolist()]
            cells = [dialect.number(text[:-1] if unsigned else text) for text in texts]
        elif self.packing in notation.PACKINGS:
            texts = [notation.pack(value, self.axis, self.packing) for value in values.tolist()]
            cells = list(map(dialect.number, texts))
        else:
            # Those who count in the smallest units want whole numbers.
            decimals = round(DEGREE_DECIMALS + log10(self.unit_deg)) * (self.unit_deg > 1e-5)
            cells = dialect.fixed(values / self.unit_deg, decimals)
        return {self.column: cells}


@dataclass(frozen=True, slots=True)
class Length(Field):
    """`unit_m` is the header's unit, if it has one. A row may have its own, in the cell or in the
    column `unit`. `system_m` is the unit of the reference system.

    The column `kind` may say that a row's height is above sea level, which then stays as it is.
    """

    unit_m: float | None = None
    system_m: float = 1.0
    unit: int | None = None
    kind: int | None = None

    @property
    def helpers(self) -> list[int]:
        return [column for column in (self.unit, self.kind) if column is not None]

    def read_plain(self, given: Columns, dialect: Dialect, into: Points) -> Iterable[int]:
        cells = given[self.column]
        if self.unit is not None:
            return range(len(into))
        if self.axis == "height" and not all(cells):
            cells = [cell or b"0" for cell in cells]
        left = list(read_plain(cells, dialect.mark.encode() or b".", into))
        if self.unit_m:
            into *= self._scale(self.unit_m)
        return left

    def read(self, given: Columns, row: int, dialect: Dialect) -> float:
        number, _, scale = self._parts(given, row, dialect)
        if not number and self.axis == "height":
            return 0.0
        return parse_metres(number, self.axis, dialect.mark) * scale

    def _scale(self, unit_m: float | None) -> float:
        """The two feet differ by 2 in a million, which in a grid is metres."""
        ratio = (unit_m or self.system_m) / self.system_m
        if unit_m == names.FOOT_M and self.axis != "height" and abs(ratio - 1) > 1e-5:
            advice = "Name a grid that is in feet, or write ftUS for the US survey foot."
            raise GeodesyError(f"It is in feet, but the system is not. {advice}", self.axis)
        return 1.0 if unit_m == names.FOOT_M and abs(ratio - 1) < 1e-5 else ratio

    def _parts(self, given: Columns, row: int, dialect: Dialect) -> tuple[str, str, float]:
        """A cell's number, the unit to write after it, and the size of its unit."""
        number, suffix, unit_m = dialect.text(given[self.column][row]), "", self.unit_m
        if number and self.unit is not None and (unit := dialect.text(given[self.unit][row])):
            if not (unit_m := names.length_m(unit)):
                raise GeodesyError(f"{quoted(unit)} is not a unit such as m or ft.", self.axis)
            if self.unit_m and abs(unit_m / self.unit_m - 1) > 1e-5:
                raise GeodesyError(f"The row says {quoted(unit)}, unlike the header.", self.axis)
        if self.axis in ("easting", "northing"):
            # As in 451010E and 289386 mN.
            number = number.removesuffix(self.axis[0].upper())
        if (found := _WITH_UNIT.fullmatch(number[:80])) and (own_m := names.length_m(found[2])):
            suffix = number[len(found[1]) :] if own_m != (unit_m or self.system_m) else ""
            number, unit_m = found[1], own_m
        return number, suffix, self._scale(unit_m)

    def write(self, values: Points, given: Columns, dialect: Dialect) -> Columns:
        scale = self._scale(self.unit_m)
        cells = dialect.fixed(values / scale, METRE_DECIMALS + 3 * (scale > 100))
        before = given.get(self.column) if self.axis == "height" else None
        if before is None:
            return {self.column: cells}
        is_bare = not self.helpers and not b"".join(before).translate(None, b"0123456789+-.")
        for row in () if is_bare and all(before) else range(len(before)):
            if before[row] and (is_bare or (not self.helpers and before[row][-1:].isdigit())):
                continue
            number, suffix, scale = self._parts(given, row, dialect)
            kind = "" if self.kind is None else dialect.text(given[self.kind][row])
            # A height that was not given is not known afterwards either.
            if not number or names.is_above_sea_or_ground(kind):
                cells[row] = before[row]
            elif suffix or self.unit is not None:
                text = f"{values[row] / scale:z.{METRE_DECIMALS + 3 * (scale > 100)}f}"
                cells[row] = dialect.cell(text.replace(".", dialect.mark or ".") + suffix)
        return {self.column: cells}
