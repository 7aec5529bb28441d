"""Finding a table's separator, its header, and the columns that hold the coordinates."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import product

from geodesy.errors import GeodesyError, listed, quoted
from geodesy.files.quoting import cell_text, hide
from geodesy.result import ECEF, GEODETIC

MAX_TITLE_LINES = 100

# The comma is last, as it is also a decimal mark.
_DELIMITERS = b"\t", b";", b"|", b","
_MAX_NAME = 100
_BEFORE = "(?:gps|gnss|geo|geodetic|decimal|position|pos|wgs84|ecef)?"
_AFTER = "(?:inm|indeg|indegrees|decimal|dec|degrees?|deg|dd|dms|ddmm|metres|meters|m|wgs84|ecef)*"
# For each axis, names in order of preference, without case, accents or punctuation.
_NAMES = {
    "lat": [r"lat|latitude|latitud|latitudine|breite|breitengrad"],
    "lon": [r"lon|long|lng|longitude|longitud|longitudine|lange|laenge|langengrad|laengengrad"],
    "height": [
        r"(?:ellipsoidal|ellipsoid|ell)(?:height|h)|(?:height|h)(?:ellipsoidal|ell)|hae",
        r"height|h|hgt|hohe|hoehe|hauteur|altura",
        r"alt|altitude|altitud|elevation|elev|ele|z",
    ],
    "x": ["x"],
    "y": ["y"],
    "z": ["z"],
}
_SIDES = {"lat": "ns|northsouth", "lon": "ew|eastwest"}
_SIDE_WORDS = {"n", "s", "north", "south"}, {"e", "w", "east", "west"}
_SAMPLE_ROWS = 50
_LATITUDE = re.compile(rb"lat|breite", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")


@dataclass(frozen=True, slots=True)
class Header:
    """`names` is None for a table without a header. `line` counts from 1.

    `columns` has two or three indexes. `sides` maps an angle's column to that of its N/S or E/W.
    """

    delimiter: bytes
    line: int
    width: int
    names: list[str] | None
    columns: list[int]
    sides: dict[int, int]

    def label(self, column: int) -> str:
        return f"column {quoted(self.names[column]) if self.names else column + 1}"

    def is_contradicted_by(self, row: list[bytes]) -> bool:
        """Whether this row is a header too, with the coordinates in other columns."""
        if not self.names:
            return False
        cells = [cell_text(cell, self.delimiter) for cell in row]
        ours = [self.names[column] for column in self.columns]
        if set(ours) <= set(cells):
            return list(map(cells.index, ours)) != self.columns
        if not _LATITUDE.search(b"".join(row)) or any(map(_is_value, cells)):
            return False
        found = [_matches(cells, axis) for axis in GEODETIC]
        return all(found[:2]) and any(
            theirs and column not in theirs
            for column, theirs in zip(self.columns, found, strict=False)
        )

    def other_angles(self) -> list[str]:
        """The names of the columns left alone, if they seem to hold a position too."""
        others = [name for i, name in enumerate(self.names or ()) if i not in self.columns]
        found = [
            [name for name in others if re.search(rf"\b(?:{_NAMES[axis][0]})\d*\b", _spaced(name))]
            for axis in _SIDES
        ]
        sides = [self.names[i] for i in self.sides.values()] if self.names else []
        lats, lons = ([name for name in names if name not in sides] for names in found)
        return lats + lons if lats and lons else []

    def reversed_angles(self) -> list[str]:
        """Names such as "West Longitude", under which a positive number may be meant as west."""
        return [
            self.names[column]
            for column, words in zip(self.columns, ({"s", "south"}, {"w", "west"}), strict=False)
            if self.names and column not in self.sides and words & set(_words(self.names[column]))
        ]


def find_header(head: bytes, wanted: str | None, ecef: bool) -> Header:
    axes = ECEF if ecef else GEODETIC
    choices = _choices(wanted, ecef) if wanted is not None else None
    rows: list[list[str]] = []
    lines = head.splitlines()
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        for delimiter in filter(line.__contains__, _DELIMITERS):
            cells = _cells(line, delimiter)
            rows.append(cells)
            columns = _chosen(cells, choices) if choices else _recognised(cells, axes)
            if not columns:
                continue
            numbered = choices and all(choice.isdecimal() for choice in choices)
            names = None if numbered and any(_is_value(cells[i]) for i in columns) else cells
            sample = [_cells(row, delimiter) for row in lines[number - 1 :][:_SAMPLE_ROWS]]
            sides = {} if ecef else _evident_sides(sample, columns) | _sides(names or [], columns)
            return Header(delimiter, number, len(cells), names, columns, sides)
    raise _not_found(max(rows, key=len, default=[]), choices, ecef)


def may_be_above_sea_level(name: str) -> bool:
    return _is(name, _NAMES["height"][-1])


def _cells(line: bytes, delimiter: bytes) -> list[str]:
    return [cell_text(cell, delimiter) for cell in hide(line, delimiter)[0].split(delimiter)]


def _spaced(name: str) -> str:
    return " ".join(_words(name))


def _words(name: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name[:_MAX_NAME])
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"\w+", "".join(letters).casefold().replace("_", " "))


def _is(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(f"{_BEFORE}(?:{pattern}){_AFTER}", "".join(_words(name))))


def _is_value(cell: str) -> bool:
    return bool(re.match(r"[^\w]*[NSEW]? *\d", cell))


def _matches(names: list[str], axis: str) -> list[int]:
    for pattern in _NAMES[axis]:
        if found := [i for i, name in enumerate(names) if _is(name, pattern)]:
            return found
    if axis not in _SIDES:
        return []
    # Such as stop_lat, or pickupLongitude.
    last_words = ("".join(_words(name)[-1:]) for name in names)
    return [i for i, word in enumerate(last_words) if re.fullmatch(_NAMES[axis][0], word)]


def _recognised(names: list[str], axes: tuple[str, str, str]) -> list[int] | None:
    found = [_matches(names, axis) for axis in axes]
    if not all(found if axes == ECEF else found[:2]):
        return None
    in_parts = any("deg" in names[column].lower() for column in found[0])
    for name in names:
        if in_parts and _is(name, f"(?:{_NAMES['lat'][0]})min(?:utes)?"):
            message = f"{quoted(name)} seems to hold minutes. Put each angle in a single column."
            raise GeodesyError(message, "columns")
    for axis, columns in zip(axes, found, strict=True):
        if len(columns) > 1:
            rivals = listed((f"{quoted(names[i])} (column {i + 1})" for i in columns[:4]), "and")
            raise GeodesyError(f"{rivals} could each be {axis}. Choose with `columns`.", "columns")
    return [columns[0] for columns in found if columns]


def _choices(wanted: str, ecef: bool) -> list[str]:
    choices = [choice.strip() for choice in wanted.split(",")]
    if len(choices) not in ((3,) if ecef else (2, 3)) or not all(choices):
        form = "X,Y,Z" if ecef else "LAT,LON or LAT,LON,HEIGHT"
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


def _sides(names: list[str], columns: list[int]) -> dict[int, int]:
    """Loggers keep the hemisphere in a column of its own. Missing it would lose the sign."""
    sides = {}
    for (axis, letters), column in zip(_SIDES.items(), columns, strict=False):
        stem = f"(?:{_NAMES[axis][0]})"
        word = "(?:hemisphere|hemi|hem|direction|dir|ref|indicator)"
        pattern = f"{stem}?(?:{letters}){word}?|{stem}{word}"
        for index, name in enumerate(names):
            if index not in columns and _is(name, pattern):
                sides[column] = index
    return sides


def _evident_sides(rows: list[list[str]], columns: list[int]) -> dict[int, int]:
    """N or S beside the latitude and E or W beside the longitude, whatever their columns' names."""
    for step, row in product((1, -1), rows):
        sides = {column: column + step for column in columns[:2]}
        cells = (row[i].casefold() if 0 <= i < len(row) else "" for i in sides.values())
        if all(cell in words for cell, words in zip(cells, _SIDE_WORDS, strict=True)):
            return {} if set(sides.values()) & set(columns) else sides
    return {}


def _not_found(names: list[str], choices: list[str] | None, ecef: bool) -> GeodesyError:
    seen = ", ".join(quoted(name, 30) for name in names[:12])
    if not names:
        message = (
            "This is not CSV, TSV, GeoJSON or NMEA: no line has a comma, semicolon, tab or bar "
            "between its values."
        )
    elif choices:
        message = f"No line has the columns {listed(map(quoted, choices), 'and')}. One has {seen}."
    elif ecef:
        message = f"No columns are named x, y and z among {seen}. Name them with `columns`."
    elif any(map(_is_value, names)):
        message = (
            "No header names the columns lat and lon, and their order is never guessed. "
            "Give their numbers, latitude first: `columns` 1,2 or `columns` 2,1."
        )
    else:
        message = (
            f"No columns are named lat and lon among {seen}, and their order is never guessed. "
            "Name them with `columns`, latitude first. For ECEF, use `from_ecef`."
        )
    return GeodesyError(message, "columns")
