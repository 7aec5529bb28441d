"""Reading an xlsx workbook: its sheets, their rows, and what each cell shows."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from geodesy.errors import GeodesyError, quoted
from geodesy.files.syntax.archives import Archive
from geodesy.files.syntax.markup import Element, Node, pieces

MAX_STRINGS_BYTES = 128 * 2**20
MAX_COLUMNS = 16_384
MAX_ROWS = 2**20

_REFERENCE = re.compile(r"[A-Z]{1,3}(?=\d)")
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]h]*\]|_.')
_BUILT_IN_DATES = *range(14, 23), *range(45, 48)


@dataclass(slots=True)
class Row:
    """`number` counts from 1, and the keys of `cells` from 0."""

    element: Element
    number: int
    cells: dict[int, Node]


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _column(name: str) -> int:
    return sum((ord(c) - 64) * 26**place for place, c in enumerate(reversed(name))) - 1


class Workbook:
    """`sheets` has each sheet's name by its member's."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self.main = next(iter(self.related("", "officeDocument").values()), "")
        if not self.main.endswith("workbook.xml"):
            raise GeodesyError("This is not an xlsx workbook. Save it as one, or as CSV.")
        members, self.sheets = self.related(self.main, "worksheet"), dict[str, str]()
        self._epoch = datetime.fromisoformat("1899-12-30")
        for node in self._nodes(self.main, "sheet", "workbookPr"):
            if node.attributes.get("date1904") in ("1", "true"):
                self._epoch = datetime.fromisoformat("1904-01-01")
            for key, value in node.attributes.items():
                if key.endswith(":id") and value in members:
                    self.sheets[members[value]] = node.attributes.get("name", "")
        self._strings = []
        for name in self.related(self.main, "sharedStrings").values():
            if archive.size(name) > MAX_STRINGS_BYTES:
                raise GeodesyError(f"The workbook has over {MAX_STRINGS_BYTES >> 20} MiB of text.")
            self._strings = list(map(_rich_text, self._nodes(name, "si")))
        self._formats: dict[str, str] = {}
        for name in self.related(self.main, "styles").values():
            codes = dict.fromkeys(map(str, _BUILT_IN_DATES), "yy")
            for node in self._nodes(name, "numFmts", "cellXfs"):
                for index, child in enumerate(node.children):
                    key = child.attributes.get("numFmtId", "")
                    if child.name == "numFmt":
                        codes[key] = child.attributes.get("formatCode", "")
                    else:
                        self._formats[str(index)] = codes.get(key, "")[:255]

    def _nodes(self, member: str, *names: str) -> Iterator[Node]:
        for batch in pieces(self.archive.source(member), lambda node: node.name in names):
            yield from (part.root for part in batch if isinstance(part, Element))

    def related(self, member: str, kind: str) -> dict[str, str]:
        """The members of a kind to which this one refers, by their ids."""
        folder, name = posixpath.split(member)
        index, found = posixpath.join(folder, "_rels", f"{name}.rels"), {}
        for node in self._nodes(index, "Relationship") if index in self.archive.names else ():
            path = posixpath.join("/", folder, node.attributes.get("Target", ""))
            path = posixpath.normpath(path).lstrip("/")
            if node.attributes.get("Type", "").endswith(f"/{kind}") and path in self.archive.names:
                found[node.attributes.get("Id", "")] = path
        return found

    def rows(self, member: str) -> Iterator[list[bytes | Row]]:
        """A sheet in batches of rows, with the bytes between them."""
        number = 0
        for batch in pieces(self.archive.source(member), lambda node: node.name == "row"):
            parts: list[bytes | Row] = []
            for part in batch:
                if isinstance(part, bytes):
                    parts.append(part)
                    continue
                stated = part.root.attributes.get("r", "")
                number = max(int(stated[:9]) if stated.isdecimal() else 0, number + 1)
                cells, column = {}, -1
                for node in part.root.children:
                    if node.name == "c":
                        found = _REFERENCE.match(node.attributes.get("r", ""))
                        column = _column(found[0]) if found else column + 1
                        cells[column] = node
                if number > MAX_ROWS or max(cells, default=0) >= MAX_COLUMNS:
                    raise GeodesyError(f"row {number}: This is beyond the edge of a sheet.")
                parts.append(Row(part, number, cells))
            yield parts

    def text(self, cell: Node | None) -> str:
        """A number keeps all its digits, and a date comes as ISO 8601."""
        if cell is None:
            return ""
        kind, value = cell.attributes.get("t", "n"), cell.text_of("v")
        if kind == "inlineStr":
            return "".join(_rich_text(child) for child in cell.children if child.name == "is")
        try:
            if kind == "s" and value:
                return self._strings[int(value)]
            if kind == "n" and value and self._is_date(cell):
                moment = self._epoch + timedelta(milliseconds=round(float(value) * 86_400_000))
                return moment.isoformat()
        except (ValueError, IndexError, OverflowError):
            if kind == "s":
                raise GeodesyError(
                    f"The workbook is damaged: it has no text {quoted(value)}."
                ) from None
        return {"0": "FALSE", "1": "TRUE"}.get(value, value) if kind == "b" else value

    def _format(self, cell: Node) -> str:
        return self._formats.get(cell.attributes.get("s", ""), "")

    def _is_date(self, cell: Node) -> bool:
        code = self._format(cell)
        return bool(code and re.search("[dyhs]|mm", _LITERAL.sub("", code), re.IGNORECASE))

    def disguise(self, cell: Node | None) -> str:
        """The cell's format, if that shows its number as feet, or as degrees and minutes."""
        code = self._format(cell) if cell and cell.attributes.get("t", "n") == "n" else ""
        return code if code and re.search(r"f\\?t|feet|['\u2032]", code) else ""


def _rich_text(node: Node) -> str:
    """Without the phonetic runs of Japanese."""
    runs = (run for child in node.children if child.name != "rPh" for run in child.walk())
    return "".join(run.text for run in runs if run.name == "t")
