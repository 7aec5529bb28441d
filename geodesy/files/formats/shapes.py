"""One GeoJSON feature or geometry, opened just far enough to reach its positions."""

from bisect import bisect_right
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import msgspec

from geodesy.errors import GeodesyError, listed, quoted

Members = dict[str, Any]
Position = list[float]

# How many arrays lie around a position.
_DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}
_TYPES = {
    kind.lower(): kind for kind in ("Feature", "FeatureCollection", "GeometryCollection", *_DEPTHS)
}
_MAX_NESTING = 16
_NUMBERS = int, float
# Members stay raw text, so that the numbers in properties keep every digit.
_MEMBERS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_ITEMS = msgspec.json.Decoder(list[msgspec.Raw])


@dataclass(slots=True)
class Shape:
    """`positions` are the lists within `members`: changing them changes what is written.

    `runs` has the first position and the path of each array of positions. `boxes` has each object
    that carries a bbox, and the range of its positions.
    """

    place: str
    members: Members = field(default_factory=dict)
    positions: list[Position] = field(default_factory=list)
    runs: list[tuple[int, str, bool]] = field(default_factory=list)
    boxes: list[tuple[Members, int, int]] = field(default_factory=list)
    crs: str | None = None

    def path_to(self, index: int) -> str:
        start, path, is_array = self.runs[bisect_right(self.runs, index, key=itemgetter(0)) - 1]
        return f"{path}[{index - start}]" if is_array else path

    def open(self, text: str | msgspec.Raw, path: str, nesting: int = 0) -> Members:
        if nesting > _MAX_NESTING:
            raise GeodesyError(f"Collections are nested more than {_MAX_NESTING} deep.")
        members: Members = _decode(_MEMBERS, text, path, "an object")
        kind, start = type_of(members.get("type"), path), len(self.positions)
        if kind in _DEPTHS:
            where = _within(path, "coordinates")
            members["coordinates"] = _decode(
                msgspec.json, members.get("coordinates"), where, "JSON"
            )
            self._collect(members["coordinates"], _DEPTHS[kind], where)
        elif kind == "Feature":
            where = _within(path, "geometry")
            if "geometry" not in members:
                raise GeodesyError("This member is missing.", where)
            if bytes(members["geometry"]) != b"null":
                members["geometry"] = self.open(members["geometry"], where, nesting + 1)
        else:
            key = "geometries" if kind == "GeometryCollection" else "features"
            where = _within(path, key)
            items = enumerate(_decode(_ITEMS, members.get(key), where, "an array"))
            members[key] = [self.open(item, f"{where}[{i}]", nesting + 1) for i, item in items]
        if "bbox" in members:
            self.boxes.append((members, start, len(self.positions)))
        if "crs" in members:
            self.crs = bytes(members.pop("crs")).decode()
        return members

    def _collect(self, value: Any, depth: int, path: str) -> None:
        if type(value) is not list:
            raise GeodesyError("This must be an array.", path)
        if depth > 1:
            for index, inner in enumerate(value):
                self._collect(inner, depth - 1, f"{path}[{index}]")
        elif value:
            self.runs.append((len(self.positions), path, depth == 1))
            for position in value if depth else [value]:
                if not _is_position(position):
                    raise GeodesyError(
                        "A position is [longitude, latitude] or [longitude, latitude, height], "
                        f"in numbers without quotes, and not {quoted(_shown(position))}.",
                        self.path_to(len(self.positions)),
                    )
                self.positions.append(position)


def type_of(raw: str | msgspec.Raw | None, path: str) -> str:
    where = _within(path, "type")
    name = str(_decode(msgspec.json, raw, where, "text")).strip()
    if name.lower() not in _TYPES:
        raise GeodesyError(f"{quoted(name)} is not one of {listed(_TYPES.values())}.", where)
    return _TYPES[name.lower()]


def _is_position(value: Any) -> bool:
    if type(value) is not list or len(value) < 2:
        return False
    return all(type(number) in _NUMBERS and abs(number) < 1e300 for number in value[:3])


def _shown(value: Any) -> str:
    return msgspec.json.encode(value)[:100].decode(errors="replace")


def _within(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key


def _decode(decoder: Any, text: str | msgspec.Raw | None, path: str, expected: str) -> Any:
    if text is None:
        raise GeodesyError("This member is missing.", path)
    try:
        return decoder.decode(text)
    except msgspec.ValidationError as error:
        cause = "A number is too large." if "range" in str(error) else f"This must be {expected}."
        raise GeodesyError(cause, path) from None
    except (msgspec.DecodeError, RecursionError):
        cause = "It holds NaN, Infinity, half a character or very deep nesting"
        raise GeodesyError(f"This is not valid JSON. {cause}.", path) from None
