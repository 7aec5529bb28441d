"""A table's rows: cells to points, and points to cells."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geodesy.angles import decimal_mark
from geodesy.errors import GeodesyError, listed, quoted
from geodesy.files import claims, names
from geodesy.files.job import Faults, Job, Points
from geodesy.files.table.fields import Angle, Cells, Columns, Dialect, Field, Length
from geodesy.files.table.header import PARTS, SAMPLE_ROWS, Header
from geodesy.files.table.layout import fields_of
from geodesy.files.table.notation import PACKINGS
from geodesy.files.table.watch import Watch
from geodesy.result import ECEF, GEODETIC, TEXT_AXES

# For each column that changes, the columns that take its place: none, one or several.
Changes = dict[int, list[Cells]]
Place = Callable[[int], str]
# Writes converted points in another format, with the names and the texts of their other cells.
Export = Callable[[Points, list[bool], list[str], list[list[str]]], bytes]

_UNIT = re.compile(rf"deg|degrees?|dd?|°|metres|meters|{'|'.join(PARTS)}|['\"-]|", re.IGNORECASE)
_ZONE = re.compile(r"(?:UTM)? ?(?:ZONE)? ?(?:(\d\d?)(?:\.0+)?)? ?(NORTH|SOUTH|[C-X])?")
_NOT_MOTION = r"^(?!.*(?:acc|vel|gyr|mag|sd|std|err|sig))"
_PAIRS = (
    tuple(rf"{_NOT_MOTION}.*\b{letter}\d?$" for letter in "xyz"),
    ("^(?:e|east)$", "^(?:n|north)$"),
    tuple(rf"{_NOT_MOTION}.*(?:{names.STEMS[axis]})\d*$" for axis in ("lat", "lon")),
)


def plain_field(job: Job, axis: str, column: int) -> Field:
    """How an axis of the result is written where the table has no notation for it."""
    if axis in GEODETIC[:2]:
        return Angle("lat" if axis == "lat" else "lon", column, dms=job.options.dms)
    return (Field if axis in TEXT_AXES else Length)(axis, column)


class Table:
    def __init__(self, header: Header, job: Job, encoding: str = "utf-8") -> None:
        self.header, self.job = header, job
        self.dialect = Dialect(header.delimiter, encoding)
        self.fields = fields_of(header, job)
        source, target = job.transform.from_system.form, job.transform.to_system.form
        # Otherwise the columns get new names and the plain notation.
        self._keeps_form = (source.is_degrees and target.is_degrees) or (
            source.axes == target.axes == ECEF
        )
        self.own = {i for field in self.fields for i in (field.column, *field.helpers)}
        others = [i for i in range(header.width) if i not in self.own]
        self._datums = [
            i for i in others if claims.names_a_system(header.name(i), header.values(i))
        ]
        zone = "zone|hemisphere|hemi?|(?:lat|zone)?band"
        self._zones = [i for i in others if source.zone and names.is_named(header.name(i), zone)]
        self.needed = sorted({*self.own, *self._datums, *self._zones})
        others = [i for i in others if i not in self._datums]
        self.watch = Watch(header, job, self.dialect, self.fields, others, self._left(others))
        self.claims = self.watch.claims
        self._check_header()

    def _check_header(self) -> None:
        self.claims.check_titles(self.header.titles)
        transform = self.job.transform
        for field in self.fields:
            name = self.header.name(field.column)
            if field.axis == "height":
                is_stale = transform.from_system.vertical != transform.to_system.vertical and (
                    names.is_ellipsoidal(name) or names.is_above_sea_or_ground(name)
                )
            else:
                is_stale = bool(self.claims.check(names.datum(name), f"The name {quoted(name)}"))
                if isinstance(field, Angle) and names.packing(name) and not field.dms:
                    is_stale |= field.packing not in PACKINGS and not field.parts
                is_stale &= self._keeps_form
            if is_stale:
                self.job.note(
                    "name_outdated", f"The name {quoted(name)} no longer fits its values."
                )

    def _left(self, others: list[int]) -> list[int]:
        """The columns that may state a second position. The user is told of them."""
        header = self.header
        # Letters such as x, and endings such as that of destlat, count only in pairs.
        paired: set[int] = set()
        for group in _PAIRS:
            found = [
                [i for i in others if re.search(end, names.bare(header.name(i)))] for end in group
            ]
            paired.update(*(found if all(found[:2]) else ()))
        height = names.bare(header.name(self.fields[-1].column))
        has_height = self.fields[-1].axis == "height" and self.job.transform.moves_heights
        left = [
            i
            for i in others
            if i in paired
            or (has_height and height and names.bare(header.name(i)) == height != "h")
            or claims.names_a_position(header.name(i))
            or any(claims.POSITION_TEXT.search(value[:300]) for value in header.values(i))
        ]
        if left:
            many, labels = len(left) > 1, [header.label(i).partition(" ")[2] for i in left[:12]]
            self.job.note(
                "columns_unchanged",
                f"Column{'s' * many} {listed(labels, 'and')} may state a position too, and "
                f"{'were' if many else 'was'} not converted. See `columns`.",
            )
        return left

    def is_units(self, row: list[bytes], place: str) -> bool:
        """Loggers put such a row under the header. One that says feet is not to be skipped."""
        texts = {i: self.dialect.text(row[i]).strip("()[]") for i in self.own if i < len(row)}
        if not any(texts.values()) or re.search(r"\d", "".join(texts.values())):
            return False
        for field in self.fields:
            unit = texts.get(field.column, "")
            name = f"{field.axis} {unit}"
            if isinstance(field, Length):
                is_other = names.length_unit_m(name) not in (None, field.unit_m or field.system_m)
            else:
                is_other = bool(names.angle_unit_deg(name) or names.packing(name))
            if is_other:
                raise GeodesyError(
                    f"{place}: A column is in {quoted(unit)}, which its name does not say. Put the "
                    f"unit there, as in {quoted(f'{field.axis} ({unit})')}, and remove this row."
                )
        return all(_UNIT.fullmatch(t) or names.length_m(t) for t in texts.values())

    def read(self, given: Columns, stop_early: bool = False) -> tuple[Points, Faults]:
        """The points, and the rows that cannot be read."""
        count = len(given[self.fields[0].column])
        if count and not self.dialect.mark:
            self.dialect.mark = self._decimal_mark(given)
        points, faults = self.job.blank(count), Faults()
        for values, field in zip(points, self.fields, strict=False):
            for row in field.read_plain(given, self.dialect, values):
                try:
                    values[row] = field.read(given, row, self.dialect)
                except GeodesyError as error:
                    faults.setdefault(row, error.with_traceback(None))
                    if stop_early:
                        return points, faults
        return points, faults

    def _decimal_mark(self, given: Columns) -> str:
        flat, heights = list[str](), list[str]()
        for field in self.fields:
            for column in (field.column, *field.helpers):
                texts = map(self.dialect.text, given[column][:SAMPLE_ROWS])
                (heights if field.axis in ("height", "z") else flat).extend(texts)
        telling = [text for text in flat if "," in text or "." in text]
        if self.header.axes[-2] == "northing":
            # 651,409 is as likely to have a mark of thousands, and is then refused.
            telling = [text for text in telling if not re.fullmatch(r"\d{1,3},\d{3}", text)]
        # Failing those, the heights tell, unless their marks may be those of thousands.
        return decimal_mark(telling or [t for t in heights if not re.search(r"[.,]\d{3}$", t)])

    def screen(
        self, given: Columns, place: Place, row: Callable[[int], Cells], known: Faults
    ) -> tuple[list[int], Points, Columns]:
        """Rejects the bad rows. Gives the indexes, the points and the cells of the others."""
        self.restated(given, place)
        points, faults = self.read(given)
        faults = self.job.faults(points) | faults | known
        columns = {field.axis: field.column for field in self.fields}
        for index, error in sorted(faults.items()):
            where, texts = place(index), list(map(self.dialect.text, row(index)))
            self.watch.stray_row(texts, where)
            if self.header.is_contradicted_by(texts):
                # To skip it would be to misread every row below.
                cause = "A second header has the coordinates in other columns. Split the file here."
                raise GeodesyError(f"{where}: {cause}")
            if error.field in columns:
                where += f", {self.header.label(columns[error.field])}"
            self.job.reject(where, error)
        good = [index for index in range(points.shape[1]) if index not in faults]
        return good, points[:, good], {i: [cells[k] for k in good] for i, cells in given.items()}

    def restated(self, given: Columns, place: Place) -> Changes:
        """Checks the columns that name a datum or a zone, and gives them the new one."""
        changes = Changes()
        for column in (*self._datums, *self._zones):
            restate, new = self._datum if column in self._datums else self._zone, {}
            for cell in dict.fromkeys(given[column]):
                try:
                    text = restate(self.dialect.text(cell), column)
                except GeodesyError as error:
                    where = place(given[column].index(cell))
                    raise GeodesyError(f"{where}: {error}", error.field) from None
                new[cell] = self.dialect.cell(text) if text else cell
            changes[column] = [[new[cell] for cell in given[column]]]
        return changes

    def _datum(self, text: str, column: int) -> str | None:
        name, label = self.header.name(column), f"C{self.header.label(column)[1:]}"
        is_stated = text != name and self.claims.check(text, label, "datum" not in name.lower())
        is_new = self.job.transform.from_system.name != self.job.transform.to_system.name
        return (
            self.claims.restated(text)
            if is_stated and (is_new or self.job.options.trust_from)
            else None
        )

    def _zone(self, text: str, column: int) -> str | None:
        source, target = self.job.transform.from_system, self.job.transform.to_system
        old, new = source.form.zone or 0, target.form.zone
        if not (text and (found := _ZONE.fullmatch(text.upper()))):
            return None
        number, letter = found[1], found[2] or ""
        if not number and names.is_named(self.header.name(column), "zone"):
            # A site has zones too.
            return None
        # After a number, S may be a hemisphere or a band.
        is_unclear = letter == "S" and (number or "band" in self.header.name(column).lower())
        is_south = letter in ("S", "SOUTH") or letter < "N"
        is_other_side = letter and not is_unclear and is_south != (old < 0)
        if (
            int(number or abs(old)) != abs(old) or is_other_side
        ) and not self.job.options.trust_from:
            raise GeodesyError(
                f"The zone is {found[0]}, unlike that of {source.name}. Convert from UTM without "
                "a zone, or use `trust_from` if the file is wrong.",
                "from",
            )
        if not new or new == old or (not number and (new < 0) == (old < 0)):
            return None
        return f"{abs(new) if number else ''}{'NS'[new < 0] * bool(letter)}"

    def convert(self, points: Points, given: Columns, place: Place) -> Changes:
        changes = self.restated(given, place)
        converted = self.job.convert(points, place)
        if not self._keeps_form:
            return changes | self._recast(converted, given)
        written = Columns()
        for field, values in zip(self.fields, converted, strict=False):
            for column, cells in self._write(field, values, given).items():
                # Both hemisphere letters may share a column.
                shared = written.get(column)
                written[column] = list(map(bytes.__add__, shared, cells)) if shared else cells
        return changes | {column: [cells] for column, cells in written.items()}

    def _write(self, field: Field, values: Points, given: Columns) -> Columns:
        if isinstance(field, Length) and field.axis == "height":
            field = replace(field, system_m=self.job.transform.to_system.height_unit_m)
        return field.write(np.asarray(values, np.float64), given, self.dialect)

    def _moved(self) -> list[Field]:
        """The fields whose columns go to other axes. A height that stays one keeps its column."""
        is_height = self.fields[-1].axis == "height" == self.job.transform.to_axes[-1]
        return self.fields[:-1] if is_height else self.fields

    def _new_axes(self) -> tuple[str, ...]:
        transform = self.job.transform
        return transform.to_axes[: None if transform.from_ecef or transform.to_ecef else -1]

    def _recast(self, converted: Points, given: Columns) -> Changes:
        written = []
        for axis, values in zip(self._new_axes(), converted, strict=False):
            typed = values if axis in TEXT_AXES else np.asarray(values, np.float64)
            written.append(plain_field(self.job, axis, 0).write(typed, {}, self.dialect)[0])
        changes = self._placed(written)
        if len(self._moved()) < len(self.fields):
            height = self.fields[-1]
            changes[height.column] = [self._write(height, converted[-1], given)[height.column]]
        return changes

    def _placed(self, written: list[Cells]) -> Changes:
        """Columns that are over go. Those that are lacking are added after the last."""
        moved, transform = self._moved(), self.job.transform
        columns = [field.column for field in moved]
        if self.header.names and not {transform.from_axes, transform.to_axes} <= {ECEF, GEODETIC}:
            columns.sort()
        changes: Changes = {i: [] for field in moved for i in field.helpers}
        # The unit of a grid may be that of the height too.
        for column in self.fields[-1].helpers if len(moved) < len(self.fields) else ():
            changes.pop(column, None)
        changes |= {column: written[i : i + 1] for i, column in enumerate(columns)}
        changes[columns[-1]] += written[len(columns) :]
        return changes

    def heading(self) -> Changes:
        """The changes to the header, as to a single row."""
        if self._keeps_form:
            return {}
        axes = self._new_axes()
        taken = {field.column for field in self._moved()}
        others = {self.header.name(i).lower() for i in range(self.header.width) if i not in taken}
        prefix = "converted_" if others & set(axes) else ""
        return self._placed([[(prefix + axis).encode()] for axis in axes])
