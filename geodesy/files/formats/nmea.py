"""NMEA logs. Positions are rewritten in place; all else in the log passes through."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geodesy.angles import format_ddmm, parse_angle, parse_metres
from geodesy.errors import GeodesyError, quoted
from geodesy.files.claims import Claims, note_left
from geodesy.files.job import Job
from geodesy.files.syntax.numbers import Floats
from geodesy.files.syntax.source import Source
from geodesy.files.writers.listing import Listing
from geodesy.limits import fault
from geodesy.receiver import checksum, dtm_name, dtm_offsets
from geodesy.transform import convert

ANY_SENTENCE = re.compile(
    rb"\$(?:[A-Z]{5}|PUBX|P[A-Z]{6}),[ -#%-)+-~]{0,200}(?:\*[0-9A-Fa-f]{2}|[\r\n])"
)


class _Kind(NamedTuple):
    """Indexes of a sentence's fields.

    `heights` add up to the ellipsoidal height. The last of them takes the change, as height above
    sea level is the same in every datum. A fix is void if a field matches its pattern in `void`.
    """

    lat: int
    time: int | None = None
    heights: tuple[int, ...] = ()
    void: tuple[tuple[int, str], ...] = ()


_FIXES = {
    "GGA": _Kind(2, 1, (9, 11), ((6, "0"),)),
    "GNS": _Kind(2, 1, (9, 10), ((6, "N+"),)),
    "RMC": _Kind(3, 1, void=((2, "V"), (12, "N"))),
    "RMA": _Kind(2, void=((1, "V"),)),
    "GLL": _Kind(1, 5, void=((6, "V"), (7, "N"))),
    "GXA": _Kind(2, 1),
    "TRF": _Kind(3, 1, void=((12, "V"),)),
    "PUBX": _Kind(3, 2, (7,), ((8, "NF"),)),
    "PGRMF": _Kind(6, 4, void=((11, "0"),)),
    "PMGNTRK": _Kind(1, 7, void=((8, "V"),)),
}
_WAYPOINTS = {"WPL": _Kind(1), "PMGNWPL": _Kind(1), "PKWDWPL": _Kind(3, 1)}
# Where the vessel is going, or where another one is. These are no part of a track.
_TARGETS = {"RMB": _Kind(6), "TLL": _Kind(2)} | dict.fromkeys(("BWC", "BWR", "BEC"), _Kind(2))
_KINDS = _FIXES | _WAYPOINTS | _TARGETS
_KNOWN = "[A-OQ-Z][A-Z0-9](?:DTM|{})|PUBX,00|{}".format(
    "|".join(kind for kind in _KINDS if len(kind) == 3),
    "|".join(kind for kind in _KINDS if len(kind) > 4),
).encode()
_SENTENCE = re.compile(rb"\$((?:%s),[ -#%%-)+-~]*)(?:\*([0-9A-Fa-f]{0,2}))?" % _KNOWN)
_OTHER_POSITION = re.compile(
    rb"\$(?!(?:%s),)(\w{4,9}),[ -#%%-)+-~]{0,200}?\d,[NSns],[\d.]+,[EWew]\b"
    rb"|[!$]([A-Z]{2}VD[MO]|PUBX,01)," % _KNOWN
)
_GARMIN_DATUM = re.compile(rb"\$PGRMM,([ -)+-~]{1,40})\*")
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
        return self.fields[0] if self.fields[0].startswith("P") else self.fields[0][2:]

    def field(self, index: int | None) -> str:
        return self.fields[index] if index is not None and index < len(self.fields) else ""

    @property
    def is_void(self) -> bool:
        return any(re.fullmatch(void, self.field(i)) for i, void in _KINDS[self.kind].void)


def convert_nmea(source: Source, job: Job, delimiter: str | None) -> Iterator[bytes]:
    """With a `delimiter`, the result is a table of the log's fixes and waypoints."""
    if job.transform.from_system.vertical or job.transform.to_system.vertical:
        raise GeodesyError("NMEA gives both kinds of height itself. Name the datums alone.")
    log = _Log(job)
    listing = Listing(job, delimiter, ("line", "sentence", "time"), 3) if delimiter else None
    for block in source.whole_lines():
        sentences = list(log.read(block))
        fixes = [s for s in sentences if s.point and (not listing or _is_a_row(s, job))]
        given = np.array([fix.point for fix in fixes]).reshape(-1, 3).T
        lines = [f"line {fix.line}" for fix in fixes]
        points = job.convert(given, lines.__getitem__)
        if listing:
            yield listing.rows(list(map(_cells, fixes)), points, [f.has_height for f in fixes])
        else:
            yield log.rewrite(block, sentences, points)


def _is_a_row(sentence: _Sentence, job: Job) -> bool:
    where = f"the first at line {sentence.line}"
    if sentence.kind in _TARGETS:
        job.note("targets_dropped", f"Left out destinations and targets, {where}.")
    elif sentence.is_void:
        job.note("void_dropped", f"Left out fixes that the receiver marked as void, {where}.")
    else:
        return True
    return False


def _cells(fix: _Sentence) -> list[str]:
    time = re.fullmatch(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)", fix.field(_KINDS[fix.kind].time))
    return [str(fix.line), fix.kind, ":".join(time.groups()) if time else ""]


class _Log:
    def __init__(self, job: Job) -> None:
        self._job, self._claims = job, Claims(job)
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
        firsts: dict[bytes, int] = {}
        for other in _OTHER_POSITION.finditer(block):
            firsts.setdefault(other[1] or other[2], other.start())
        for name, start in list(firsts.items())[:10]:
            line = self._line + block.count(newline, 0, start)
            note_left(self._job, name.decode(), f"line {line}")
        for name in dict.fromkeys(_GARMIN_DATUM.findall(block)):
            if self._claims.check(name.decode().strip(), "Garmin's PGRMM sentence"):
                self._job.note("name_outdated", "The PGRMM sentences still name the old datum.")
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
        first, _, heights, _ = _KINDS[sentence.kind]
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
        if sentence.kind == "GGA" and {fields[10], sentence.field(12)} & {"F", "f"}:
            raise GeodesyError("A height is in feet, where NMEA has metres.")
        parts = [parse_metres(fields[i], "height") for i in heights if fields[i].strip()]
        point = (*angles, sum(parts) if parts else self._height)
        if error := fault(None, *point):
            raise error
        sentence.point, self._height = point, point[2]
        sentence.has_height = bool(parts) and len(parts) == len(heights)
        return True

    def _check_datum(self, sentence: _Sentence) -> None:
        source, stated = self._job.transform.from_system, ",".join(sentence.fields[1:3])
        is_named = not source.datum or source.datum.index is not None
        if is_named and stated not in (*map(dtm_name, source.rows), "999,"):
            name = quoted(stated.removeprefix("999,").rstrip(","))
            self._job.note(
                "datum_mismatch",
                f"The DTM sentence at line {sentence.line} says the log is in {name}, "
                f"but it was read as {source.name}.",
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
        source, target = self._job.transform.from_system.datum, self._job.transform.to_system.datum
        if near and source and target:
            with suppress(GeodesyError):
                wgs84 = convert(source, "WGS84", *near).coordinates
                return dtm_offsets(target, *wgs84).sentence[:-3].split(",")[1:]
        return f"{dtm_name(target) if target else '999,'},,,,,,W84".split(",")


def _decimals(field: str) -> int:
    return min(len(field.strip().partition(".")[2]), 9)


def _move(sentence: _Sentence, lat: float, lon: float, height: float) -> None:
    first, _, heights, _ = _KINDS[sentence.kind]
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
