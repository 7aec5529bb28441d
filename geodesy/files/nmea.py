"""NMEA logs. Positions are rewritten in place; all else in the log passes through."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from geodesy.angles import format_angle, format_ddmm, parse_angle, parse_metres
from geodesy.errors import GeodesyError, quoted
from geodesy.files.job import Floats, Job
from geodesy.files.source import Source
from geodesy.receiver import checksum, dtm_name, dtm_offsets
from geodesy.transform import convert, fault

ANY_SENTENCE = re.compile(rb"\$(?:[A-Z]{5}|PUBX),[ -#%-)+-~]{0,200}(?:\*[0-9A-Fa-f]{2}|[\r\n])")

# For each sentence, the fields of its latitude and time, and those that add up to its ellipsoidal
# height. The last of these takes the change: height above sea level is the same in every datum.
_FIELDS = {
    "GGA": (2, 1, (9, 11)),
    "GNS": (2, 1, (9, 10)),
    "RMC": (3, 1, ()),
    "GLL": (1, 5, ()),
    "PUBX": (3, 2, (7,)),
}
_SENTENCE = re.compile(
    rb"\$((?:[A-OQ-Z][A-Z](?:GGA|GNS|RMC|GLL|DTM)|PUBX,00),[ -#%-)+-~]*)(?:\*([0-9A-Fa-f]{0,2}))?"
)
# Five decimals of a minute, as receivers write them, are 2 cm.
_MINUTE_DECIMALS = 5


@dataclass(slots=True)
class _Sentence:
    """`point` is None for a DTM, and for a sentence that is to be left out."""

    start: int
    end: int
    line: int
    fields: list[str]
    point: tuple[float, float, float] | None = None
    has_height: bool = False

    @property
    def kind(self) -> str:
        return "PUBX" if self.fields[0] == "PUBX" else self.fields[0][2:]


def convert_nmea(source: Source, job: Job, delimiter: str | None) -> Iterator[bytes]:
    """With a `delimiter`, the result is a table of the log's positions."""
    log = _Log(job)
    names = "line", "sentence", "time", "lat", "lon", "height"
    opening = f"{delimiter.join(names)}\n".encode() if delimiter else b""
    for block in source.whole_lines():
        sentences = list(log.read(block))
        fixes = [sentence for sentence in sentences if sentence.point]
        given = np.array([fix.point for fix in fixes]).reshape(-1, 3).T
        lines = [f"line {fix.line}" for fix in fixes]
        points = job.convert(given, lines.__getitem__)
        if delimiter:
            yield opening + _as_table(fixes, points, delimiter, job.options.dms)
            opening = b""
        else:
            yield log.rewrite(block, sentences, points)


class _Log:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._line = 1
        # RMC and GLL have no height, and should agree with the GGA beside them.
        self._height = 0.0
        self._last_point: tuple[float, float, float] | None = None
        self._checksummed = False

    def read(self, block: bytes) -> Iterator[_Sentence]:
        """The sentences that must change."""
        if b"\xb5\x62" in block:
            self._job.note("ubx_unchanged", "The log has UBX messages, which are not converted.")
        seen, newline = 0, b"\n" if b"\n" in block else b"\r"
        for found in _SENTENCE.finditer(block):
            self._line += block.count(newline, seen, found.start())
            seen = found.start()
            sentence = _Sentence(*found.span(), self._line, found[1].decode().split(","))
            try:
                self._verify(found[1], found[2])
                if sentence.kind != "DTM" and not self._locate(sentence):
                    continue
            except GeodesyError as error:
                self._job.reject(f"line {self._line}, {sentence.fields[0]}", error)
                sentence.fields = [""]
            if sentence.kind == "DTM":
                self._check_datum(sentence)
            yield sentence
        self._line += block.count(newline, seen)

    def _verify(self, body: bytes, stated: bytes | None) -> None:
        if stated is None and not self._checksummed:
            return
        if len(stated or b"") < 2:
            raise GeodesyError("The sentence is cut short: it has no checksum.")
        if int(stated or b"", 16) != checksum(body):
            raise GeodesyError("The checksum is wrong, so the sentence is damaged.")
        self._checksummed = True

    def _locate(self, sentence: _Sentence) -> bool:
        """False where the receiver had no position."""
        first, _, heights = _FIELDS[sentence.kind]
        fields = sentence.fields
        if len(fields) <= max(first + 3, *heights, 0):
            raise GeodesyError("The sentence is cut short.")
        lat, north, lon, east = (field.strip() for field in fields[first : first + 4])
        if not lat and not lon:
            return False
        if not north or not east:
            raise GeodesyError("A hemisphere letter is missing.")
        angles = (
            parse_angle(lat + north, "lat", ddmm=True),
            parse_angle(lon + east, "lon", ddmm=True),
        )
        # Some receivers write zeros until their first fix.
        if angles == (0, 0):
            return False
        parts = [parse_metres(fields[i], "height") for i in heights if fields[i].strip()]
        point = (*angles, sum(parts) if parts else self._height)
        if error := fault(self._job.transform, *point):
            raise error
        sentence.point, self._height = point, point[2]
        sentence.has_height = bool(parts) and len(parts) == len(heights)
        return True

    def _check_datum(self, sentence: _Sentence) -> None:
        source, stated = self._job.transform.source, ",".join(sentence.fields[1:3])
        if source.index is not None and stated not in (dtm_name(source), "999,"):
            name = quoted(stated.removeprefix("999,").rstrip(","))
            self._job.note(
                "datum_mismatch",
                f"The DTM sentence at line {sentence.line} says the log is in {name}, "
                f"but it was read as {source.code}.",
            )

    def rewrite(self, block: bytes, sentences: list[_Sentence], points: Floats) -> bytes:
        upcoming = next((sentence.point for sentence in sentences if sentence.point), None)
        converted, parts, seen = iter(points.T.tolist()), [], 0
        for sentence in sentences:
            parts.append(block[seen : sentence.start])
            seen = sentence.end
            if sentence.point:
                self._last_point = sentence.point
                _move(sentence, *next(converted))
            elif sentence.kind == "DTM":
                sentence.fields[1:] = self._dtm_fields(self._last_point or upcoming)
            else:
                seen += len(re.findall(rb"\A\r?\n?", block[seen : seen + 2])[0])
                continue
            body = ",".join(sentence.fields).encode()
            parts.append(b"$%s*%02X" % (body, checksum(body)))
        return b"".join([*parts, block[seen:]])

    def _dtm_fields(self, near: tuple[float, float, float] | None) -> list[str]:
        """The offsets stay empty if there is no position to work them out for."""
        transform = self._job.transform
        if near:
            with suppress(GeodesyError):
                wgs84 = convert(transform.source, "WGS84", *near).coordinates
                return dtm_offsets(transform.target, *wgs84).sentence[:-3].split(",")[1:]
        return f"{dtm_name(transform.target)},,,,,,W84".split(",")


def _decimals(field: str) -> int:
    return min(len(field.strip().partition(".")[2]), 9)


def _move(sentence: _Sentence, lat: float, lon: float, height: float) -> None:
    first, _, heights = _FIELDS[sentence.kind]
    fields = sentence.fields
    decimals = max(_decimals(fields[first]), _MINUTE_DECIMALS)
    fields[first : first + 4] = (
        *format_ddmm(lat, "lat", decimals),
        *format_ddmm(lon, "lon", decimals),
    )
    if sentence.has_height and sentence.point:
        old = fields[heights[-1]]
        new = parse_metres(old, "height") + height - sentence.point[2]
        fields[heights[-1]] = f"{new:z.{max(_decimals(old), 1)}f}"


def _as_table(fixes: list[_Sentence], points: Floats, delimiter: str, dms: bool) -> bytes:
    rows = []
    for fix, (lat, lon, height) in zip(fixes, points.T.tolist(), strict=True):
        stamp = "".join(fix.fields[_FIELDS[fix.kind][1] :][:1])
        time = re.fullmatch(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)", stamp)
        angles = [format_angle(lat, "lat", dms=dms), format_angle(lon, "lon", dms=dms)]
        cells = [
            str(fix.line),
            fix.kind,
            ":".join(time.groups()) if time else "",
            *('"{}"'.format(angle.replace('"', '""')) if dms else angle for angle in angles),
            f"{height:z.3f}" if fix.has_height else "",
        ]
        rows.append(delimiter.join(cells) + "\n")
    return "".join(rows).encode()
