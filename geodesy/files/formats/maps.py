"""GPX and KML. The numbers of each position are replaced, and every other byte stays."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np

from geodesy.angles import DEGREE_DECIMALS, METRE_DECIMALS, parse_angle, parse_metres
from geodesy.errors import GeodesyError, quoted
from geodesy.files.claims import POSITION_TEXT, names_a_position, note_left, note_not_wgs84
from geodesy.files.job import Job, Points
from geodesy.files.syntax.markup import Element, Node, Span, pieces
from geodesy.files.syntax.numbers import Floats, write_fixed
from geodesy.files.syntax.source import Source
from geodesy.files.writers.listing import Listing

MAX_POSITIONS = 500_000
COLUMNS = "kind", "group", "name", "time", "description"

_GPX_POINTS = "wpt", "rtept", "trkpt"
_KML_VIEWS = "LookAt", "Camera", "Location"
# The names of a box's south, west, north and east.
_KML_EDGES = "south", "west", "north", "east"
_GPX_EDGES = "minlat", "minlon", "maxlat", "maxlon"
_KML_BOXES = "LatLonBox", "LatLonAltBox"
_WANTED = {*_GPX_POINTS, *_KML_VIEWS, *_KML_BOXES}
_WANTED |= {"bounds", "Placemark", "NetworkLink", "coordinates", "coord"}
_NOT_DATA = re.compile(
    rb"<!\[CDATA\[|\]\]>|<!--.*?(?:-->|\Z)|&#(?:9|10|13|32|x[9AaDd]|x20);", re.DOTALL
)
_TUPLE = re.compile(rb"([^\s,]+)\s*,\s*([^\s,]+)(?:\s*,\s*([^\s,]++)(?!\s*,\S))?,?(?=\s|$)|\S+")
_SPACED = re.compile(rb"(\S+)\s+(\S+)(?:\s+(\S+))?\s*$|\S+")
_NUMBER = re.compile(rb"\s*[-+]?\d+(?:\.\d*)?\s*")


@dataclass(slots=True)
class _Spot:
    """Where one position's numbers stand. `geoid` is GPX's height of the sea above the ellipsoid.

    `is_absolute` is False for a height above the ground.
    """

    node: Node
    lat: Span
    lon: Span
    height: Span | None = None
    geoid: Span | None = None
    is_absolute: bool = True
    time: str = ""


@dataclass(slots=True)
class _Entry:
    element: Element
    spots: list[_Spot] = field(default_factory=list)
    points: list[tuple[float, float, float]] = field(default_factory=list)
    edits: list[tuple[Span, bytes]] = field(default_factory=list)


def convert_map(
    source: Source, job: Job, kind: str, delimiter: str | None, beside: Collection[str]
) -> Iterator[bytes]:
    """With a `delimiter`, the result is a table. The files `beside` it are converted too."""
    listing = Listing(job, delimiter, COLUMNS) if delimiter else None
    if listing:
        job.note("details_dropped", f"The table has only the {', '.join(COLUMNS)} of each point.")
    else:
        note_not_wgs84(job, kind)
    if not (source_system := job.transform.from_system).is_wgs84:
        message = f"{kind} is WGS 84 by definition, but was read as {source_system.name}."
        job.note("datum_mismatch", message)
    reader = _Map(job, bool(listing), beside)
    for batch in pieces(source, _is_wanted):
        parts = [reader.open(part) if isinstance(part, Element) else part for part in batch]
        entries = reader.screened([part for part in parts if isinstance(part, _Entry)])
        if listing:
            yield reader.listed(entries, listing)
        else:
            reader.rewrite(entries)
            done = {id(entry): entry.element.edited(entry.edits) for entry in entries}
            yield b"".join(p if isinstance(p, bytes) else done.get(id(p), b"") for p in parts)


def _is_wanted(node: Node) -> bool:
    return node.name in _WANTED or {"lat", "lon"} <= node.attributes.keys()


class _Map:
    def __init__(self, job: Job, is_listed: bool, beside: Collection[str]) -> None:
        self._job, self._is_listed, self._beside = job, is_listed, beside
        # Both formats count heights from the sea, which a change of datum does not move.
        transform = job.transform
        self._moves_heights = bool(transform.from_system.vertical or transform.to_system.vertical)

    def open(self, element: Element) -> _Entry | None:
        """None for one that is bad."""
        entry, node = _Entry(element), element.root
        try:
            for node in element.root.walk():
                entry.spots += islice(_spots(element, node), MAX_POSITIONS + 1)
                if len(entry.spots) > MAX_POSITIONS:
                    raise GeodesyError(f"It has over {MAX_POSITIONS:,} positions. Split it.")
                if node.name == "bounds" or node.name in _KML_BOXES:
                    entry.edits += [] if self._is_listed else self._box(element, node)
                elif node.name == "href" and element.root.name == "NetworkLink":
                    if (link := node.text.strip().removeprefix("./")) not in self._beside:
                        note_left(self._job, f"The linked file {quoted(link)}", f"line {node.line}")
                elif node.name not in (*_WANTED, "latitude", "longitude") and not node.children:
                    self._check_text(node)
            if self._is_listed:
                entry.spots = [spot for spot in entry.spots if spot.node.name not in _KML_VIEWS]
            self._job.expect(len(entry.spots))
            for spot in entry.spots:
                node = spot.node
                height = sum(_number(element, s, "height") for s in (spot.height, spot.geoid) if s)
                if spot.geoid and self._moves_heights:
                    height -= _number(element, spot.geoid, "height")
                angles = _number(element, spot.lat, "lat"), _number(element, spot.lon, "lon")
                entry.points.append((*angles, height))
        except GeodesyError as error:
            if error.field == "points":
                raise
            self._job.reject(f"line {node.line}, {node.name}", error)
            return None
        return entry

    def _check_text(self, node: Node) -> None:
        name = node.attributes.get("name", node.name)
        if node.texts and (names_a_position(name) or POSITION_TEXT.search(node.text[:4000])):
            note_left(self._job, f"The text of {quoted(name)}", f"line {node.line}")

    def _box(self, element: Element, node: Node) -> list[tuple[Span, bytes]]:
        """It comes before its points, so it is moved by its corners. An edge of the world stays."""
        if node.name == "bounds":
            spans = [element.attribute(node, edge) for edge in _GPX_EDGES]
        else:
            spans = [_content(element, node, edge) for edge in _KML_EDGES]
        old = [_number(element, span, ("lat", "lon")[i % 2]) for i, span in enumerate(spans)]
        lat, lon = np.array([*product(old[::2], old[1::2])]).T
        new_lat, new_lon, _ = self._job.transform(lat, lon).coordinates
        new_lon = lon + (new_lon - lon + 180) % 360 - 180
        new = new_lat[:2].min(), new_lon[::2].min(), new_lat[2:].max(), new_lon[1::2].max()
        return [
            (span, f"{after:z.{DEGREE_DECIMALS}f}".encode())
            for i, (span, before, after) in enumerate(zip(spans, old, new, strict=True))
            if abs(before) != (90, 180)[i % 2]
        ]

    def screened(self, entries: list[_Entry]) -> list[_Entry]:
        owners = [(entry, spot) for entry in entries for spot in entry.spots]
        bad = set()
        for index, error in sorted(self._job.faults(_given(entries)).items()):
            entry, spot = owners[index]
            if id(entry) not in bad:
                bad.add(id(entry))
                is_kml = error.field == "lat" and spot.lon < spot.lat and not spot.node.attributes
                order = " KML's order is longitude, latitude." * is_kml
                cause = GeodesyError(f"{error}{order}", error.field)
                self._job.reject(f"line {spot.node.line}, {spot.node.name}", cause)
        return [entry for entry in entries if id(entry) not in bad]

    def _convert(self, entries: list[_Entry]) -> tuple[list[tuple[_Entry, _Spot]], Floats, Points]:
        owners, given = [(e, spot) for e in entries for spot in e.spots], _given(entries)
        moved = self._job.convert(given, lambda index: f"line {owners[index][1].node.line}")
        if self._moves_heights and given[2].any():
            self._job.doubt_heights("Each height")
        elif self._job.transform.moves_heights and given[2].any():
            message = "Heights are above sea level or ground in this format, and were not changed."
            self._job.note("height_unchanged", message)
        return owners, given, moved

    def rewrite(self, entries: list[_Entry]) -> None:
        owners, given, moved = self._convert(entries)
        lats, lons = (write_fixed(angles, DEGREE_DECIMALS, b".") for angles in moved[:2])
        rises = (moved[2] - given[2]).tolist()
        for (entry, spot), lat, lon, rise in zip(owners, lats, lons, rises, strict=True):
            entry.edits += [(spot.lat, lat), (spot.lon, lon)]
            span = spot.height if self._moves_heights else spot.geoid
            if span and spot.is_absolute and rise:
                new = _number(entry.element, span, "height") + rise
                entry.edits.append((span, f"{new:z.{METRE_DECIMALS}f}".encode()))

    def listed(self, entries: list[_Entry], listing: Listing) -> bytes:
        owners, _, moved = self._convert(entries)
        cells = [row for entry in entries for row in _cells(entry)]
        for index, (entry, spot) in enumerate(owners):
            is_kept = not (self._moves_heights and spot.is_absolute)
            if spot.height and is_kept and not self._job.transform.to_ecef:
                moved[-1, index] = _number(entry.element, spot.height, "height")
        return listing.rows(cells, moved, [bool(spot.height) for _, spot in owners])


def _cells(entry: _Entry) -> Iterator[list[str]]:
    """Those of `COLUMNS`. Only the first point of a line has its description."""
    root = entry.element.root
    name, about = root.text_of("name"), root.text_of("desc") or root.text_of("description")
    time = stamp.text_of("when")[:40] if (stamp := root.child("TimeStamp")) else ""
    for spot in entry.spots:
        yield [spot.node.name[:40], entry.element.group, name, spot.time or time, about]
        name, about = name[:200], ""


def _given(entries: list[_Entry]) -> Floats:
    return np.array([point for entry in entries for point in entry.points]).reshape(-1, 3).T


def _number(element: Element, span: Span, axis: str) -> float:
    if _NUMBER.fullmatch(raw := element.raw[slice(*span)]):
        return float(raw)
    text = _NOT_DATA.sub(b"", raw).decode()
    if axis == "height":
        return parse_metres(text, axis)
    return parse_angle(text, "lat" if axis == "lat" else "lon")


def _content(element: Element, node: Node, name: str) -> Span:
    if not (child := node.child(name)):
        raise GeodesyError(f"It has no {name}.")
    return element.content(child)


def _optional(element: Element, node: Node, name: str) -> Span | None:
    return _content(element, node, name) if node.text_of(name) else None


def _spots(element: Element, node: Node) -> Iterator[_Spot]:
    """Those of this node, and of its children that are lists of coordinates."""
    if node.name in _GPX_POINTS or {"lat", "lon"} <= node.attributes.keys():
        lat, lon = element.attribute(node, "lat"), element.attribute(node, "lon")
        height, geoid = (_optional(element, node, name) for name in ("ele", "geoidheight"))
        yield _Spot(node, lat, lon, height, geoid, time=node.text_of("time"))
    elif node.name in _KML_VIEWS:
        if node.child("latitude") or node.child("longitude"):
            lat, lon = (_content(element, node, name) for name in ("latitude", "longitude"))
            height = _optional(element, node, "altitude")
            yield _Spot(node, lat, lon, height, None, node.text_of("altitudeMode") == "absolute")
    elif node.children or node is element.root:
        is_absolute = node.text_of("altitudeMode") == "absolute"
        times = (child.text.strip() for child in node.children if child.name == "when")
        for child in node.children or [node]:
            if child.name in ("coordinates", "coord"):
                time = next(times, "")
                for lon, lat, height in _tuples(element, child):
                    yield _Spot(node, lat, lon, height, None, is_absolute, time)


def _tuples(element: Element, node: Node) -> Iterator[tuple[Span, Span, Span | None]]:
    start, end = element.content(node)
    text = _NOT_DATA.sub(lambda found: b" " * len(found[0]), element.raw[start:end])
    for found in (_SPACED if node.name == "coord" and b"," not in text else _TUPLE).finditer(text):
        if not found[1]:
            raise GeodesyError(f"{quoted(found[0].decode())} is not longitude,latitude,altitude.")
        lon, lat, height = ((start + found.start(i), start + found.end(i)) for i in (1, 2, 3))
        yield lon, lat, height if found[3] else None
