"""A table's rows, written as the waypoints of GPX or the placemarks of KML."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from geodesy.angles import DEGREE_DECIMALS, METRE_DECIMALS
from geodesy.files.claims import note_not_wgs84
from geodesy.files.job import Job, Points
from geodesy.files.names import words
from geodesy.files.syntax.markup import DECLARATION, escaped
from geodesy.files.table.rows import Export

_FRAMES = {
    "GPX": (
        '<gpx version="1.1" creator="Firstfix" xmlns="http://www.topografix.com/GPX/1/1">',
        "</gpx>",
    ),
    "KML": ('<kml xmlns="http://www.opengis.net/kml/2.2"><Document>', "</Document></kml>"),
}
_ROLES = {
    "name": ("name", "title", "label", "id"),
    "description": ("description", "desc", "comment"),
    "time": ("time", "timestamp", "datetime"),
}
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:\d\d)?")


def as_map(convert: Callable[[Export], Iterator[bytes]], job: Job, kind: str) -> Iterator[bytes]:
    """`convert` reads the table, and hands its points to the writer that it is given."""
    note_not_wgs84(job, kind)
    opening, closing = _FRAMES[kind]
    blocks = convert(partial(_marks, job, kind))
    yield f"{DECLARATION}{opening}\n".encode() + next(blocks)
    yield from blocks
    yield f"{closing}\n".encode()


def _marks(
    job: Job,
    kind: str,
    points: Points,
    has_height: list[bool],
    names: list[str],
    rows: list[list[str]],
) -> bytes:
    keys = ["".join(words(name)) for name in names]
    roles = {
        role: next((keys.index(name) for name in choices if name in keys), -1)
        for role, choices in _ROLES.items()
    }
    if any(has_height) and not job.transform.to_system.vertical:
        job.note(
            "height_ellipsoidal",
            f"The heights are ellipsoidal, but {kind} counts from sea level. For that, add +EGM96 "
            "to the target.",
        )
    marks = []
    for (lat, lon, height), is_known, row in zip(points.T.tolist(), has_height, rows, strict=True):
        cells = {column: text for column, text in enumerate(row) if text}
        name, about = (escaped(cells.pop(roles[role], "")) for role in ("name", "description"))
        time = cells.pop(roles["time"]) if _ISO_TIME.fullmatch(cells.get(roles["time"], "")) else ""
        others = [(escaped(names[column][:100]), escaped(text)) for column, text in cells.items()]
        angles = f"{lat:z.{DEGREE_DECIMALS}f}", f"{lon:z.{DEGREE_DECIMALS}f}"
        up = f"{height * job.transform.to_system.height_unit_m:z.{METRE_DECIMALS}f}" * is_known
        marks.append(
            (_waypoint if kind == "GPX" else _placemark)(*angles, up, name, about, time, others)
        )
    return "".join(marks).encode()


def _tag(name: str, content: str) -> str:
    return f"<{name}>{content}</{name}>" if content else ""


def _waypoint(
    lat: str, lon: str, up: str, name: str, about: str, time: str, others: list[tuple[str, str]]
) -> str:
    """Other columns go in the comment, as devices drop extensions that they do not know."""
    comment = "; ".join(f"{key}: {value}" for key, value in others)
    parts = map(_tag, ("ele", "time", "name", "cmt", "desc"), (up, time, name, comment, about))
    return f'<wpt lat="{lat}" lon="{lon}">{"".join(parts)}</wpt>\n'


def _placemark(
    lat: str, lon: str, up: str, name: str, about: str, time: str, others: list[tuple[str, str]]
) -> str:
    data = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in others)
    point = _tag("coordinates", ",".join(filter(None, (lon, lat, up))))
    tags = "name", "description", "TimeStamp", "ExtendedData", "Point"
    # A viewer shows a description as HTML, which a cell is not.
    parts = map(
        _tag, tags, (name, about.replace("&lt;", "&amp;lt;"), _tag("when", time), data, point)
    )
    return f"<Placemark>{''.join(parts)}</Placemark>\n"
