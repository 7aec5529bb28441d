"""GeoJSON: a collection, a feature, a geometry, or a sequence of them. One feature to a line."""

import json
import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

import msgspec
import numpy as np

from geodesy.angles import DEGREE_DECIMALS, METRE_DECIMALS
from geodesy.errors import GeodesyError, quoted
from geodesy.files.claims import Claims
from geodesy.files.formats.properties import Properties
from geodesy.files.formats.shapes import Position, Shape, type_of
from geodesy.files.job import Job
from geodesy.files.syntax.jsonstream import JsonStream
from geodesy.files.syntax.numbers import Floats
from geodesy.files.syntax.source import Source
from geodesy.result import GEODETIC

_BATCH_POSITIONS = 4096
_BATCH_CHARS = 2**20
# An outline that ends on the antimeridian is shifted just past it, and is left there: wrapping
# that one corner would stretch it around the world. No datum shifts a longitude by this much.
_OVERHANG_DEG = 1


def convert_geojson(source: Source, job: Job) -> Iterator[bytes]:
    separator = b"\x1e" if source.peek(1).startswith(b"\x1e") else b""
    stream, writer = JsonStream(source.blocks()), _Writer(job)
    while stream.peek():
        yield from _convert_object(stream, writer, separator)
        if writer.is_full:
            yield writer.flush()
    yield writer.flush()


def _convert_object(stream: JsonStream, writer: "_Writer", separator: bytes) -> Iterator[bytes]:
    place = f"line {stream.line}"
    if stream.peek() == "[":
        advice = 'Put features in {"type": "FeatureCollection", "features": [...]}.'
        raise GeodesyError(f"{place}: This is a JSON array, not GeoJSON. {advice}")
    members: dict[str, str] = {}
    box = None
    for _ in stream.items("{", "}"):
        key = stream.key()
        is_other = members.get("type", '"featurecollection"').lower() != '"featurecollection"'
        if key != "features" or stream.peek() != "[" or is_other:
            members[key] = stream.value()
            if key == "crs":
                writer.check_crs(members[key])
            elif key == "coordRefSys":
                writer.claims.check(members[key].strip('"'), "The coordRefSys member")
            continue
        if box:
            raise GeodesyError(f'line {stream.line}: There is a second "features".', "features")
        # Members come in any order, so the others can wait until the new bbox is known.
        opening = b'{"type":"FeatureCollection",%s"features":[' % _crs_member(writer.job)
        yield writer.flush() + separator + opening
        box = writer.box = _Box()
        for index in stream.items("[", "]"):
            writer.add(f"line {stream.line}", stream.value(), f"features[{index}]")
            if writer.is_full:
                yield writer.flush()
        yield writer.flush()
        writer.box = None
    if box is None:
        writer.add(place, _joined(members), "", separator)
    else:
        members.pop("crs", None)
        raw = {key: msgspec.Raw(text.encode(errors="replace")) for key, text in members.items()}
        writer.properties.check(raw, place)
        yield _closing(members, box, place)


def _joined(members: dict[str, str]) -> str:
    return "{" + ",".join(f"{json.dumps(key)}:{text}" for key, text in members.items()) + "}"


def _closing(members: dict[str, str], box: "_Box", place: str) -> bytes:
    try:
        if type_of(members.pop("type", None), "") != "FeatureCollection":
            raise GeodesyError('An object with "features" must be a FeatureCollection.', "type")
        if (old := members.pop("bbox", None)) and (new := box.like(old)):
            members["bbox"] = json.dumps(new)
        rest = msgspec.json.format(_joined(members), indent=-1)[1:]
    except (GeodesyError, msgspec.DecodeError) as error:
        field = getattr(error, "field", None)
        raise GeodesyError(f"{', '.join(filter(None, (place, field)))}: {error}", field) from None
    return f"\n]{',' * bool(members)}{rest}\n".encode()


def _crs_member(job: Job) -> bytes:
    """Without one, other programs would take eastings and northings for degrees."""
    if not (code := job.transform.to_system.form.code):
        return b""
    name = f"urn:ogc:def:crs:{code.replace(':', '::')}"
    return b'"crs":%s,' % msgspec.json.encode({"type": "name", "properties": {"name": name}})


class _Box:
    """The bounds of latitude, longitude, height, and longitude counted from 0 to 360."""

    def __init__(self) -> None:
        self._low, self._high = np.full(4, np.inf), np.full(4, -np.inf)

    def add(self, points: Floats) -> "_Box":
        """A height that was not given is NaN."""
        if points.size:
            rows = np.vstack([points, np.round(points[1] % 360, DEGREE_DECIMALS)])
            self._low = np.fmin(self._low, np.fmin.reduce(rows, axis=1))
            self._high = np.fmax(self._high, np.fmax.reduce(rows, axis=1))
        return self

    def like(self, old_text: str | msgspec.Raw) -> list[float] | None:
        """With the old one's dimensions, and across the antimeridian if that was."""
        try:
            old = msgspec.json.decode(old_text, type=list[float])
        except msgspec.DecodeError:
            return None
        (south, west, bottom, start), (north, east, top, end) = self._low, self._high
        if len(old) not in (4, 6) or south > north:
            return None
        if old[0] > old[len(old) // 2] and max(-west, east) < 360:
            west, east = (round(v - 360 * (v > 180), DEGREE_DECIMALS) for v in (start, end))
        if len(old) == 6 and bottom <= top:
            return [float(v) for v in (west, south, bottom, east, north, top)]
        return [float(v) for v in (west, south, east, north)]


class _Writer:
    """Gathers shapes until there are enough positions to convert as an array."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._box: _Box | None = None
        self._written = False
        self._shapes: list[tuple[Shape, bytes]] = []
        self._positions = self._chars = 0
        self.claims = Claims(job)
        self.properties = Properties(job, self.claims)
        self._from_degrees = job.transform.from_axes == GEODETIC
        self._to_degrees = job.transform.to_axes == GEODETIC
        # A position has the longitude first, and the easting.
        self._order = [1, 0, 2] if self._from_degrees else [0, 1, 2]

    def check_crs(self, crs: str | None) -> None:
        if crs is not None and crs != "null":
            names = re.findall(r'"(?:name|code|href)"\s*:\s*"?([^",}\s][^",}]*)', crs)
            name = names[-1].strip() if names else crs.strip('"')
            self.claims.check(name, "The crs member", is_code=True)
            source = self.job.transform.from_system.name
            message = f"Left out the crs member, {quoted(name)}. The input was read as {source}."
            self.job.note("crs_dropped", message)

    @property
    def box(self) -> _Box | None:
        """The bounds of the collection that is being written, if one is."""
        return self._box

    @box.setter
    def box(self, box: _Box | None) -> None:
        self._box, self._written = box, False

    @property
    def is_full(self) -> bool:
        return self._positions >= _BATCH_POSITIONS or self._chars >= _BATCH_CHARS

    def add(self, place: str, text: str, path: str, separator: bytes = b"") -> None:
        shape = Shape(place)
        try:
            shape.members = shape.open(text, path)
        except GeodesyError as error:
            if not self.job.options.skip_bad:
                # An earlier shape may be bad too, and is the one to report.
                self._screen()
            self.job.reject(", ".join(filter(None, (place, error.field))), error)
            return
        self.check_crs(shape.crs)
        self.properties.check(shape.members, place)
        self._shapes.append((shape, separator))
        self._positions += len(shape.positions)
        self._chars += len(text)
        self.job.expect(self._positions)

    def flush(self) -> bytes:
        if not self._shapes:
            return b""
        given = self._screen()
        shapes = [shape for shape, _ in self._shapes]
        positions = [position for shape in shapes for position in shape.positions]
        starts = [0, *accumulate(len(shape.positions) for shape in shapes)]

        def place(index: int) -> str:
            number = bisect_right(starts, index) - 1
            return f"{shapes[number].place}, {shapes[number].path_to(index - starts[number])}"

        lat, lon, height = self.job.convert(given, place)
        if not self._to_degrees:
            lat, lon = lon, lat
        elif self._from_degrees:
            before = np.array([position[0] for position in positions], np.float64)
            for index in np.flatnonzero(np.abs(lon - before) > 360 - 2 * _OVERHANG_DEG).tolist():
                if not place(index).endswith("coordinates"):
                    lon[index] += np.copysign(360, before[index])
        height[[len(position) == 2 for position in positions]] = np.nan
        if not np.isnan(height).all():
            self.job.doubt_heights("The third number of each position")
        decimals = DEGREE_DECIMALS if self._to_degrees else METRE_DECIMALS
        points = np.array([*np.round([lat, lon], decimals), height.round(METRE_DECIMALS)])
        for position, new in zip(positions, (points[[1, 0, 2]].T + 0.0).tolist(), strict=True):
            position[:3] = new[: len(position)]
        if self.box:
            self.box.add(points)
        lines = [
            self._text(shape, points[:, start:], separator)
            for (shape, separator), start in zip(self._shapes, starts, strict=False)
        ]
        self._shapes, self._positions, self._chars = [], 0, 0
        return b"".join(lines)

    def _screen(self) -> Floats:
        """Drops the shapes that have a bad position, and gives the points of the rest."""
        shapes = [shape for shape, _ in self._shapes]
        points = self._points([position for shape in shapes for position in shape.positions])
        starts = [0, *accumulate(len(shape.positions) for shape in shapes)]
        bad = set()
        for index, error in self.job.faults(points).items():
            if (number := bisect_right(starts, index) - 1) not in bad:
                bad.add(number)
                path = shapes[number].path_to(index - starts[number])
                order = "GeoJSON's order is longitude, latitude." * (error.field == "lat")
                cause = GeodesyError(f"{error} {order}".rstrip(), path)
                self.job.reject(f"{shapes[number].place}, {path}", cause)
        if not bad:
            return points
        self._shapes = [entry for number, entry in enumerate(self._shapes) if number not in bad]
        self._positions = sum(len(shape.positions) for shape, _ in self._shapes)
        return self._screen()

    def _text(self, shape: Shape, points: Floats, separator: bytes) -> bytes:
        for members, start, end in shape.boxes:
            if new := _Box().add(points[:, start:end]).like(members["bbox"]):
                members["bbox"] = new
            else:
                del members["bbox"]
        text = msgspec.json.format(msgspec.json.encode(shape.members), indent=-1)
        if not self.box:
            return separator + b"{" + _crs_member(self.job) + text[1:] + b"\n"
        lead, self._written = b",\n" if self._written else b"\n", True
        return lead + text

    def _points(self, positions: list[Position]) -> Floats:
        rows = [(p[0], p[1], p[2] if len(p) > 2 else 0) for p in positions]
        points = np.array(rows, np.float64).reshape(-1, 3).T[self._order]
        for edge in (-180, 180, 360) if self._from_degrees else ():
            beyond = (points[1] - edge) * np.sign(edge)
            points[1, (beyond > 0) & (beyond <= _OVERHANG_DEG)] -= np.copysign(360, edge)
        return points
