"""Files of points: a source, a transformation, a writer.

    formats/   The sources. Each finds one format's positions, and puts the new ones in their place.
    job        The transformation of their points, with the options and the warnings of one run.
    writers/   A result in another format than was read.

The sources share three things:

    syntax/    Bytes to lines, cells, XML, JSON and zip members. It knows nothing of positions.
    table/     Which columns of a CSV file or a sheet hold the coordinates, and in what notation.
    claims     What else a file says, such as its datum. `names` reads the name of a column.

This module tells the format from the content, and joins the source to the writer.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import partial

from geodesy.errors import GeodesyError, listed, quoted
from geodesy.files.claims import note_left
from geodesy.files.formats.delimited import HEAD_BYTES, convert_table
from geodesy.files.formats.geojson import convert_geojson
from geodesy.files.formats.nmea import ANY_SENTENCE, convert_nmea
from geodesy.files.job import Job
from geodesy.files.syntax.source import ZIP, Read, Source, is_utf8
from geodesy.files.table.header import find_header
from geodesy.result import GEODETIC, GRID

_JSON = re.compile(rb'[\s\x1e\0]*(?:\{|\[\s*[{\["\d-])')
_JSON_LATER = re.compile(rb'(?:[^\n]*+\n){1,10}\s*+\{\s*+"')
_XML = re.compile(
    rb"[\s\0]*+(?:<\?.*?\?>\s*+|<!--.*?-->\s*+)*+<(?:!DOCTYPE\s+)?(?:\w+:)?(gpx|kml|Document|Folder|Placemark)\b",
    re.DOTALL,
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"<": "XML or HTML, but not GPX or KML. Export the points as one of those, or as CSV",
}
_SUFFIXES = {
    ".csv": "CSV",
    ".tsv": "CSV",
    ".json": "GeoJSON",
    ".geojson": "GeoJSON",
    ".nmea": "NMEA",
    ".gpx": "GPX",
    ".kml": "KML",
    ".kmz": "KMZ",
    ".xlsx": "xlsx",
}
_TABLES = "CSV", "xlsx"
# What each format can be written as.
_RESULTS = {
    "CSV": (*_TABLES, "GPX", "KML", "KMZ"),
    "xlsx": (*_TABLES, "GPX", "KML", "KMZ"),
    "GeoJSON": ("GeoJSON",),
    "NMEA": ("NMEA", *_TABLES),
    "GPX": ("GPX", *_TABLES),
    "KML": ("KML", "KMZ", *_TABLES),
    "KMZ": ("KMZ", "KML", *_TABLES),
}


def convert_file(read: Read, job: Job) -> tuple[str, Iterator[bytes]]:
    """The result's format, such as "CSV" or "GPX", and the result in blocks."""
    source = Source(read, job.options.encoding)
    with ExitStack() as stack:
        if source.peek(len(ZIP)).startswith(ZIP):
            result, blocks = _from_archive(source, job, stack)
        else:
            kind = _kind(source, job)
            result = _result(kind, job)
            blocks = _converted(source, job, kind, result)
        return result, _checked(blocks, job, stack.pop_all())


def _result(kind: str, job: Job) -> str:
    """Refuses what the two formats cannot hold."""
    suffix, transform = (job.options.suffix or "").lower(), job.transform
    result = _SUFFIXES.get(suffix, kind)
    if result not in _RESULTS[kind]:
        others = listed(_RESULTS[kind])
        raise GeodesyError(
            f"This is {kind}, and the result is {others}. Do not name that {suffix}."
        )
    for side, form, axes, options in (
        ("from", kind, transform.from_axes, ("from_ecef", "columns", "angles", "ddmm")),
        ("to", result, transform.to_axes, ("to_ecef", "dms")),
    ):
        if form in _TABLES:
            continue
        for name in options:
            holder = transform if name.endswith("ecef") else job.options
            if getattr(holder, name) and (form, name) != ("NMEA", "ddmm"):
                raise GeodesyError(f"This is {form}, which `{name}` does not go with.", name)
        system = transform.from_system if side == "from" else transform.to_system
        if not (system.form.is_degrees or (form == "GeoJSON" and axes in (GEODETIC, GRID))):
            advice = " For a grid, name the result .csv or .xlsx." * (
                side == "to" and kind != "GeoJSON"
            )
            raise GeodesyError(f"{form} cannot hold {system.name}.{advice}", side)
    return result


def _converted(
    source: Source, job: Job, kind: str, result: str, beside: Collection[str] = ()
) -> Iterator[bytes]:
    """The modules for XML and zip are imported late, as a small table need not wait for them."""
    tab = (job.options.suffix or "").lower() == ".tsv"
    delimiter = ("\t" if tab else ",") if result in _TABLES else None
    if kind == "GeoJSON":
        return convert_geojson(source, job)
    if kind == "CSV" != result and not is_utf8(source.peek(HEAD_BYTES)):
        job.note("encoding_assumed", "The text was read as cp1252. If it is not, give `encoding`.")
    if kind == "NMEA":
        blocks = convert_nmea(source, job, delimiter)
    elif kind == "CSV" and delimiter:
        blocks = convert_table(source, job)
    elif kind == "CSV":
        from geodesy.files.writers.marks import as_map

        blocks = as_map(partial(convert_table, source, job), job, result.replace("KMZ", "KML"))
    else:
        from geodesy.files.formats.maps import convert_map

        blocks = convert_map(source, job, kind, delimiter, beside)
    if result == "xlsx":
        from geodesy.files.writers.xlsx import as_workbook

        return as_workbook(blocks)
    if result == "KMZ":
        from geodesy.files.syntax.archives import zipped

        return zipped([("doc.kml", blocks)])
    return blocks


def _from_archive(source: Source, job: Job, stack: ExitStack) -> tuple[str, Iterator[bytes]]:
    from geodesy.files.formats import sheets
    from geodesy.files.syntax import archives
    from geodesy.files.syntax.workbook import Workbook

    archive = stack.enter_context(archives.opened(source, job.options.max_unpacked_bytes))
    maps = [name for name in archive.names if re.search(r"(?i)(?:^|/)(?!\._)[^/]*\.kml$", name)]
    if "[Content_Types].xml" in archive.names:
        book, result = Workbook(archive), _result("xlsx", job)
        if result == "xlsx":
            return result, archives.zipped(sheets.convert_workbook(book, job))
        return result, _converted(Source.of(sheets.as_text(book, job), None), job, "CSV", result)
    if not maps:
        raise GeodesyError("This zip archive is neither an xlsx workbook nor KMZ. Unpack it first.")

    def member(name: str, result: str) -> Iterator[bytes]:
        content = archive.source(name, job.options.encoding)
        yield from _converted(content, job, "KML", result, maps if is_whole else ())

    def converted(name: str, result: str = "KML") -> Iterator[bytes]:
        return archives.within(quoted(name), member(name, result))

    result = _result("KMZ", job)
    is_whole = result == "KMZ"
    others = [name for name in archive.names if name != maps[0] and not name.endswith("/")]
    if not is_whole:
        if others:
            job.note("files_dropped", f"Left out {listed(map(quoted, others[:10]), 'and')}.")
        return result, converted(maps[0], result)
    for name in filter(re.compile(r"(?i).*\.(?:kmz|gpx)$").match, others):
        note_left(job, quoted(name))
    members = ((n, converted(n) if n in maps else archive.blocks(n)) for n in archive.names)
    return result, archives.zipped(members)


def _checked(blocks: Iterator[bytes], job: Job, stack: ExitStack) -> Iterator[bytes]:
    with stack:
        yield from blocks
    if job.skipped and not job.converted:
        raise GeodesyError(f"Every entry is bad. The first is at {job.first_skips[0]}")
    if not job.converted:
        job.note("no_points", "No position was found, so nothing was converted.")


def _kind(source: Source, job: Job) -> str:
    # A live receiver would take a minute to fill the head.
    head = source.peek(HEAD_BYTES, enough=_is_log)
    xml = _XML.match(head)
    if not xml and not _JSON.match(head) and _is_log(head) and not _has_header(head, job):
        return "NMEA"
    if _JSON.match(head) or xml:
        source.drop_padding(lambda: None)
        return "GeoJSON" if not xml else "GPX" if xml[1] == b"gpx" else "KML"
    warning = "NUL bytes follow the last row with no line end, so it may be cut short."
    source.drop_padding(lambda: job.note("maybe_cut", warning))
    head = source.peek(HEAD_BYTES)
    if not head.strip():
        raise GeodesyError("The input is empty.")
    for start, what in _FOREIGN.items():
        if head.startswith(start):
            raise GeodesyError(f"This is {what}.")
    if b"\0" in b"".join(head[:1024].splitlines()[:1]):
        raise GeodesyError(f"It has NUL bytes, so it is not text. Give {listed(_RESULTS)}.")
    if _JSON_LATER.match(head):
        raise GeodesyError("This looks like GeoJSON with other text before it. Remove that text.")
    return "CSV"


def _is_log(head: bytes) -> bool:
    """A sentence in quotes is a cell of a table."""
    found = ANY_SENTENCE.search(head)
    return found is not None and not head.endswith(b'"', 0, found.start())


def _has_header(head: bytes, job: Job) -> bool:
    """A table may keep the raw sentence beside its lat and lon. A log's comments may name both."""
    found = ANY_SENTENCE.search(head)
    assert found
    lines = head[: found.start()].splitlines(keepends=True)
    above = b"".join(line for line in lines if line.endswith((b"\r", b"\n")) and line[:1] != b"#")
    try:
        return bool(find_header(above, job.options.columns, job.transform).names)
    except GeodesyError:
        return False
