"""Files of points. The format is told from the content, and the result is of the same kind."""

import re
from collections.abc import Iterator

from geodesy.errors import GeodesyError
from geodesy.files.delimited import HEAD_BYTES, convert_table
from geodesy.files.geojson import convert_geojson
from geodesy.files.header import find_header
from geodesy.files.job import Job
from geodesy.files.nmea import ANY_SENTENCE, convert_nmea
from geodesy.files.source import Read, Source

_JSON = re.compile(rb'[\s\x1e]*(?:\{|\[\s*[{\["\d-])')
_JSON_LATER = re.compile(rb'(?:[^\n]*+\n){1,10}\s*+\{\s*+"')
_FOREIGN = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"<": "XML or HTML. Export the points as CSV or GeoJSON",
}
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_SUFFIXES = dict.fromkeys(_DELIMITERS, "CSV") | {
    ".json": "GeoJSON",
    ".geojson": "GeoJSON",
    ".nmea": "NMEA",
}
_UNUSED_OPTIONS = {
    "CSV": (),
    "GeoJSON": ("from_ecef", "to_ecef", "columns", "ddmm", "dms"),
    "NMEA": ("from_ecef", "to_ecef", "columns", "dms"),
}


def convert_file(read: Read, job: Job) -> tuple[str, Iterator[bytes]]:
    """The format, "CSV", "GeoJSON" or "NMEA", and the converted file in blocks."""
    source = Source(read, job.options.encoding)
    kind, suffix = _kind(source, job), (job.options.suffix or "").lower()
    log_to_table = kind == "NMEA" and suffix in _DELIMITERS
    if _SUFFIXES.get(suffix, kind) != kind and not log_to_table:
        raise GeodesyError(f"This is {kind}, and so is the result. Do not name that {suffix}.")
    for name in _UNUSED_OPTIONS[kind]:
        holder = job.transform if name.endswith("ecef") else job.options
        if getattr(holder, name) and not (log_to_table and name == "dms"):
            raise GeodesyError(f"This is {kind}, which `{name}` does not go with.", name)
    if kind == "NMEA":
        blocks = convert_nmea(source, job, _DELIMITERS.get(suffix))
    else:
        blocks = (convert_geojson if kind == "GeoJSON" else convert_table)(source, job)
    return kind, _unless_all_bad(blocks, job)


def _unless_all_bad(blocks: Iterator[bytes], job: Job) -> Iterator[bytes]:
    yield from blocks
    if job.skipped and not job.converted:
        raise GeodesyError(f"Every entry is bad. The first is at {job.first_skips[0]}")


def _kind(source: Source, job: Job) -> str:
    # A live receiver would take a minute to fill the head.
    head = source.peek(HEAD_BYTES, enough=_is_log)
    if _JSON.match(head):
        return "GeoJSON"
    if _is_log(head) and not _has_header(head, job):
        return "NMEA"
    if not head.strip():
        raise GeodesyError("The input is empty.")
    for start, what in _FOREIGN.items():
        if head.startswith(start):
            raise GeodesyError(f"This is {what}.")
    if b"\0" in head[:1024]:
        raise GeodesyError(
            "It has NUL bytes, so it is not text. Give CSV, TSV, GeoJSON or an NMEA log."
        )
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
        return bool(find_header(above, job.options.columns, job.transform.from_ecef).names)
    except GeodesyError:
        return False
