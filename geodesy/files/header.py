"""Finding a table's separator, its header, and the columns that hold the coordinates."""

import re
import unicodedata
from dataclasses import dataclass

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


def find_header(head: bytes, wanted: str | None, ecef: bool) -> Header:
    axes = ECEF if ecef else GEODETIC
    choices = _choices(wanted, ecef) if wanted is not None else None
    rows: list[list[str]] = []
    for number, line in enumerate(head.splitlines()[:MAX_TITLE_LINES], 1):
        for delimiter in filter(line.__contains__, _DELIMITERS):
            raw = hide(line, delimiter)[0].split(delimiter)
            cells = [cell_text(cell, delimiter) for cell in raw]
            rows.append(cells)
            columns = _chosen(cells, choices) if choices else _recognised(cells, axes)
            if not columns:
                continue
            numbered = choices and all(choice.isdecimal() for choice in choices)
            if numbered and any(_is_value(cells[column]) for column in columns):
                return Header(delimiter, number, len(cells), None, columns, {})
            return Header(delimiter, number, len(cells), cells, columns, _sides(cells, columns))
    raise _not_found(max(rows, key=len, default=[]), choices, ecef)


def may_be_above_sea_level(name: str) -> bool:
    return _is(name, _NAMES["height"][-1])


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
            found = [
                i for i in [int(choice) - 1] if 0 <= i < len(cells) and (cells[i] or place > 1)
            ]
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
