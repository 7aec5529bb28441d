"""The geodesy routes' answers: parameters and a body in, a reply out.

This file is also run as a program, for bodies that would hold up the server's event loop. It must
import nothing of `server`, whose imports would triple that program's start.
"""

import io
import json
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from geodesy import GeodesyError, Transform, get_datum, search_datums
from geodesy.documents import (
    Document,
    check_forms,
    describe_caveat,
    describe_datum,
    describe_exports,
    describe_point,
    describe_result,
    read_in,
    read_point,
)
from geodesy.errors import TooManyPointsError, listed, quoted
from geodesy.result import AXES, ECEF, GEODETIC

MAX_POINTS = 250_000
MAX_UNPACKED_BYTES = 256 * 2**20

Query = Mapping[str, Any]

_FLAGS = "corrected", "best", "from_ecef", "to_ecef", "ddmm", "dms"
_COMMON = "from", "to", *_FLAGS
_FOR_FILES = "columns", "angles", "encoding", "skip_bad", "trust_from", "format"
_TRUTHS = {"": True, "true": True, "1": True, "false": False, "0": False}
_GEOJSON = "application/geo+json"
_TSV = "text/tab-separated-values"
MEDIA_TYPES = {
    "CSV": "text/csv",
    "GeoJSON": _GEOJSON,
    "NMEA": "text/plain",
    "GPX": "application/gpx+xml",
    "KML": "application/vnd.google-earth.kml+xml",
    "KMZ": "application/vnd.google-earth.kmz",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FORMATS = "tsv", *map(str.lower, MEDIA_TYPES)


@dataclass(frozen=True, slots=True)
class Reply:
    headers: dict[str, str]
    body: bytes


@dataclass(frozen=True, slots=True)
class Refusal:
    status: int
    detail: str
    field: str | None

    @classmethod
    def of(cls, error: GeodesyError) -> "Refusal":
        return cls(413 if isinstance(error, TooManyPointsError) else 400, str(error), error.field)


class _Point(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    id: int | str | None = None
    lat: float | str | None = None
    lon: float | str | None = None
    height: float | str | None = None
    x: float | str | None = None
    y: float | str | None = None
    z: float | str | None = None
    easting: float | str | None = None
    northing: float | str | None = None
    zone: str | None = None
    mgrs: str | None = None


class _Outline(msgspec.Struct):
    """Enough of a JSON body to tell a list of points from GeoJSON."""

    type: msgspec.Raw = msgspec.Raw()


_DatumKey = int | str | dict[str, float | str] | None


class _Batch(msgspec.Struct, forbid_unknown_fields=True, rename={"source": "from", "target": "to"}):
    points: list[_Point]
    source: _DatumKey = None
    target: _DatumKey = None
    corrected: bool | None = None
    best: bool | None = None
    from_ecef: bool | None = None
    to_ecef: bool | None = None
    ddmm: bool | None = None
    dms: bool | None = None


def list_datums(query: Query) -> Document:
    _allow(query, "q", "lat", "lon", "corrected")
    place, corrected = _place(query), _flag(query, "corrected")
    try:
        found = search_datums(query.get("q", ""), at=(place[0], place[1]) if place else None)
    except GeodesyError as error:
        raise GeodesyError(str(error), error.field or "q") from None
    return {"datums": [describe_datum(get_datum(d, corrected=corrected)) for d in found]}


def show_datum(key: str, query: Query) -> Document | Refusal:
    _allow(query, *GEODETIC, "corrected")
    corrected = _flag(query, "corrected")
    try:
        datum = get_datum(key, corrected=corrected)
    except GeodesyError as error:
        return Refusal(400 if "=" in key else 404, str(error), "key")
    return describe_exports(datum, _place(query))


def convert_point(query: Query) -> Document:
    _allow(query, *_COMMON, *AXES)
    transform = _transform(query)
    axes = transform.from_axes
    values = _coordinates({key: value for key, value in query.items() if value}, axes)
    result = transform(*read_in(transform.from_system, values, _flag(query, "ddmm")))
    point = describe_point(result.coordinates, result.axes, _flag(query, "dms"))
    return point | describe_result(transform, result)


def convert_body(
    query: Query, media_type: str, charset: str | None, body: bytes
) -> Reply | Refusal:
    charset = query.get("encoding", charset)
    try:
        if (batch := _as_batch(media_type, charset, body)) is not None:
            document = msgspec.json.encode(_convert_batch(query, batch))
            return Reply({"Content-Type": "application/json"}, document)
        return _convert_file(query, media_type, charset, body)
    except GeodesyError as error:
        return Refusal.of(error)


def _allow(query: Query, *names: str) -> None:
    """A misspelt parameter would otherwise give a wrong answer in silence."""
    for name in query:
        if name not in names:
            message = f"{quoted(name)} is not a parameter here. Use {listed(names)}."
            raise GeodesyError(message, name[:60])


def _flag(query: Query, name: str) -> bool:
    value = str(query.get(name, False)).lower()
    if value not in _TRUTHS:
        raise GeodesyError(f"{name} is {quoted(value)}, but must be true or false.", name)
    return _TRUTHS[value]


def _transform(query: Query) -> Transform:
    for name in "from", "to":
        if query.get(name) in (None, ""):
            raise GeodesyError(
                f"{name} is missing. Give a datum from /v1/datums, or an EPSG code.", name
            )
    flags = {name: _flag(query, name) for name in ("corrected", "best", "from_ecef", "to_ecef")}
    transform = Transform(query["from"], query["to"], **flags)
    check_forms(transform, _flag(query, "ddmm"), _flag(query, "dms"))
    return transform


def _place(query: Query) -> list[float] | None:
    return read_point(_coordinates(query, GEODETIC)) if query.keys() & set(GEODETIC) else None


def _coordinates(given: Query, axes: tuple[str, ...]) -> list[str | float]:
    for axis in AXES:
        if given.get(axis) is not None and axis not in axes:
            advice = f"Give {listed(axes[:-1], 'and')}"
            if axes == ECEF:
                advice = "With `from_ecef`, give x, y and z"
            elif axes == GEODETIC:
                advice += ", or `from_ecef`" if axis in ECEF else ", or name a grid in from"
            raise GeodesyError(f"{axis} does not belong here. {advice}.", axis)
    values = []
    for axis in axes:
        if (value := given.get(axis)) is None and axis != "height":
            raise GeodesyError(f"{axis} is missing.", axis)
        values.append(0.0 if value is None else value)
    return values


def _as_batch(media_type: str, charset: str | None, body: bytes) -> _Batch | None:
    """None if the body is a file. Clients often mislabel one, so its content decides."""
    from geodesy.files.syntax.source import Source

    source = Source(io.BytesIO(body).read, charset)
    is_json = media_type == "application/json" or re.match(rb"\s*\{", source.peek(4096))
    if media_type.startswith(_GEOJSON) or not is_json:
        return None
    text = b"".join(source.blocks())
    try:
        if msgspec.json.decode(text, type=_Outline).type:
            return None
    except (msgspec.DecodeError, RecursionError):
        if re.search(rb'"type"\s*:', text[:4096]):
            return None
    # Refused before a million empty objects are built. The slack is for braces within ids.
    if text.count(b"{") > 2 * MAX_POINTS + 3:
        raise TooManyPointsError(MAX_POINTS)
    try:
        return msgspec.json.decode(text, type=_Batch)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$")
        named = re.search("field `(.*)`", cause, re.DOTALL)
        field = ".".join(
            filter(None, (path.strip(".`").replace("[...]", ""), named and named[1][:60]))
        )
        raise GeodesyError(f"{field or 'The body'}: {cause[:200]}.", field or None) from None
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise GeodesyError(f"The body is not valid JSON: {error}.") from None


def _convert_batch(query: Query, batch: _Batch) -> Document:
    _allow(query, *_COMMON)
    if len(batch.points) > MAX_POINTS:
        raise TooManyPointsError(MAX_POINTS)
    settings = dict(query)
    for name, attribute in zip(_COMMON, ("source", "target", *_FLAGS), strict=True):
        if (value := getattr(batch, attribute)) is not None:
            if name in query:
                raise GeodesyError(f"{name} is in both the query and the body. Keep one.", name)
            settings[name] = value
    transform, ddmm, dms = _transform(settings), _flag(settings, "ddmm"), _flag(settings, "dms")
    axes, rows = transform.from_axes, []
    try:
        for point in batch.points:
            values = _coordinates(msgspec.structs.asdict(point), axes)
            rows.append(read_in(transform.from_system, values, ddmm))
        result = transform(*([row[i] for row in rows] for i in range(len(axes))))
    except GeodesyError as error:
        index = len(rows) if error.point is None else error.point
        field = ".".join(filter(None, (f"points[{index}]", error.field)))
        cause = str(error).removeprefix(f"Point {index}: ")
        raise GeodesyError(f"{field}: {cause}", field) from None
    converted = zip(*(axis.tolist() for axis in result.coordinates), strict=True)
    return {
        "points": [
            ({} if point.id is None else {"id": point.id}) | describe_point(new, result.axes, dms)
            for point, new in zip(batch.points, converted, strict=True)
        ],
        **describe_result(transform, result),
    }


def _convert_file(
    query: Query, media_type: str, charset: str | None, body: bytes
) -> Reply | Refusal:
    from geodesy.files import convert_file
    from geodesy.files.job import Job, Options
    from geodesy.files.syntax.source import is_utf8

    _allow(query, *_COMMON, *_FOR_FILES)
    if (wanted := query.get("format")) is not None and wanted.lower() not in _FORMATS:
        raise GeodesyError(f"format is {quoted(wanted)}, but must be {listed(_FORMATS)}.", "format")
    options = Options(
        trust_from=_flag(query, "trust_from"),
        angles=query.get("angles"),
        suffix=wanted and f".{wanted}",
        max_unpacked_bytes=MAX_UNPACKED_BYTES,
        ddmm=_flag(query, "ddmm"),
        dms=_flag(query, "dms"),
        skip_bad=_flag(query, "skip_bad"),
        columns=query.get("columns"),
        encoding=charset,
        max_points=MAX_POINTS,
    )
    job = Job(_transform(query), options)
    kind, blocks = convert_file(io.BytesIO(body).read, job)
    with io.BytesIO() as kept:
        for block in blocks:
            kept.write(block)
            if kept.tell() > MAX_UNPACKED_BYTES:
                return Refusal(413, f"The reply is over {MAX_UNPACKED_BYTES >> 20} MiB.", None)
        converted = kept.getvalue()
    # A table with no header, and all on one line, would have only its first point converted.
    is_flat = kind == "CSV" and re.fullmatch(rb"(?:[^,;|\t\r\n]*+[,;|\t]){4}[^\r\n]*+", body)
    if media_type == "application/x-www-form-urlencoded" and (is_flat or not job.converted):
        raise GeodesyError(
            "The body has no rows of points. curl's -d drops line ends: use --data-binary @FILE."
        )
    is_tsv = kind == "CSV" and (wanted == "tsv" or media_type == _TSV)
    content_type = _TSV if is_tsv else MEDIA_TYPES[kind]
    if content_type.startswith("text/") and is_utf8(converted):
        content_type += "; charset=utf-8"
    headers = {
        "Content-Type": content_type,
        "X-Content-Type-Options": "nosniff",
        # A browser runs the scripts of XML that it shows.
        "Content-Security-Policy": "sandbox",
        "Firstfix-Accuracy-M": json.dumps(job.accuracy_m),
        "Firstfix-Method": json.dumps(job.method[:500])[1:-1],
        "Firstfix-Skipped": str(job.skipped),
        "Firstfix-Warnings": _in_a_header(list(map(describe_caveat, job.warnings()))),
    }
    return Reply(headers, converted)


def _in_a_header(warnings: list[Document]) -> str:
    """As ASCII, and within the 4 kB that proxies allow for all headers together."""
    while len(text := json.dumps(warnings)) > 3000:
        warnings.pop()
    return text


def _work() -> None:
    """One request in, and one line of JSON and the reply's body out."""
    query, media_type, charset = json.loads(sys.stdin.buffer.readline())
    answer = convert_body(query, media_type, charset, sys.stdin.buffer.read())
    if isinstance(answer, Refusal):
        print(json.dumps([answer.status, answer.detail, answer.field]))
    else:
        print(json.dumps(answer.headers | {"Content-Length": str(len(answer.body))}), flush=True)
        sys.stdout.buffer.write(answer.body)


if __name__ == "__main__":
    _work()
