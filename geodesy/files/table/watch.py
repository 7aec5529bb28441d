"""The first rows decide how a table is read. This checks that no later row says otherwise."""

import re
from collections.abc import Callable
from dataclasses import replace

from geodesy.errors import GeodesyError, quoted
from geodesy.files import claims
from geodesy.files.job import Job
from geodesy.files.table.fields import Cells, Dialect, Field
from geodesy.files.table.header import Header, is_value
from geodesy.files.table.layout import fields_of, remarks_in

# A column of letters, units or datums has few different values.
_MAX_VALUES = 16
# Each new value or remark costs a fresh look at the header.
_MAX_COLUMNS = 32
_MAX_REMARKS = 32
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
# With its digits as zeros, a position in text has one of these.
_SIGN = re.compile(rb"[(\xb0$]|0[. ]0|[A-Z]{2} ?0{6}|coordinates|^0{9}")


class Watch:
    """`others` are the columns that are not read. `left` are those known to hold a position."""

    def __init__(
        self,
        header: Header,
        job: Job,
        dialect: Dialect,
        fields: list[Field],
        others: list[int],
        left: list[int],
    ) -> None:
        self._header, self._job, self._dialect, self._fields = header, job, dialect, fields
        self.claims = claims.Claims(job)
        self._texts = dict.fromkeys(sorted(set(others) - set(left)))
        self._remarks = set(remarks_in(header.titles))
        kinds = [kind for field in fields if (kind := getattr(field, "kind", None)) is not None]
        self._seen: dict[int, set[bytes]] = {}
        for column in sorted([*self._texts, *kinds], key=lambda i: abs(i - header.columns[1])):
            values = {b"", *map(dialect.cell, set(header.values(column)))}
            if len(values) <= _MAX_VALUES and len(self._seen) < _MAX_COLUMNS:
                self._seen[column] = values

    def rows(self, cells_of: Callable[[int], Cells], place: Callable[[int], str]) -> None:
        for column, seen in list(self._seen.items()):
            cells = cells_of(column)
            if new := set(cells) - seen:
                ordered = [cell for cell in dict.fromkeys(cells) if cell in new][:_MAX_VALUES]
                self._weigh(column, cells, ordered, place)
                seen.update(ordered)
                if len(seen) > _MAX_VALUES:
                    del self._seen[column]
        for column in list(self._texts):
            if (row := self._position_in(cells_of(column))) is not None:
                del self._texts[column]
                claims.note_left(self._job, f"C{self._header.label(column)[1:]}", place(row))

    def _weigh(self, column: int, cells: Cells, new: Cells, place: Callable[[int], str]) -> None:
        """As if these values had been among the first rows."""
        header = self._header
        label, known = f"C{header.label(column)[1:]}", header.values(column)
        texts = [text for text in map(self._dialect.text, new) if text and text not in known]
        if claims.names_a_system(header.name(column), [*known, *texts]):
            for cell in new:
                where = f"{place(cells.index(cell))}: {label}"
                if self.claims.check(self._dialect.text(cell), where):
                    self._job.note("name_outdated", f"{label} still has the old datum.")
        elif texts and not (known and all(re.fullmatch(r"[-+\d.,:]+", text) for text in texts)):
            rows = [[*[""] * column, text] for text in texts]
            header = replace(header, sample=[*header.sample, *rows])
            try:
                self._compare(
                    header,
                    f"{label} says {quoted(texts[0])} of the coordinates, unlike the first rows. "
                    "Give it a name such as lon_dir or height_unit, or split the file here.",
                )
            except GeodesyError as error:
                raise GeodesyError(f"{place(cells.index(new[0]))}: {error}", error.field) from None
            self._header = header

    def stray_row(self, texts: list[str], where: str) -> None:
        """One with no point may be a title or a header. The notes of a data row are neither."""
        ours = [texts[i] for i in self._header.columns if i < len(texts)]
        if not any(map(is_value, ours)) and (all(ours) or not any(texts[2:])):
            self.remark(" ".join(texts).strip()[:500], where)

    def remark(self, text: str, where: str) -> None:
        """A comment, or a title between two tables."""
        try:
            self.claims.check_titles([text])
            new = set(remarks_in([text])) - self._remarks
            if new and len(self._remarks) < _MAX_REMARKS:
                self._compare(
                    replace(self._header, titles=[text, *self._header.titles]),
                    f"{quoted(text)} changes how the rows are to be read. Split the file here.",
                )
                self._remarks |= new
        except GeodesyError as error:
            raise GeodesyError(f"{where}: {error}", error.field) from None

    def _compare(self, header: Header, refusal: str) -> None:
        if fields_of(header, self._job) != self._fields:
            raise GeodesyError(refusal)

    def _position_in(self, cells: Cells) -> int | None:
        """Cells that differ only in their digits, as times do, are looked at once."""
        shapes = b"\n".join(cells).translate(_ZEROS)
        if not shapes.translate(None, b"0+-.\n"):
            return None
        each = shapes.split(b"\n")
        for shape in filter(_SIGN.search, dict.fromkeys(each)):
            if claims.POSITION_TEXT.search(self._dialect.text(shape[:300])):
                return each.index(shape)
        return None
