"""What a file says beside its coordinates: its datum, and positions that are not converted."""

import re
from collections.abc import Iterable
from functools import lru_cache

from geodesy.errors import GeodesyError, quoted
from geodesy.files import names
from geodesy.files.job import Job
from geodesy.systems import System, get_system

# Looking for a name in PROJ's database is slow, and a file may have a new one in each row.
_MAX_LOOKUPS = 32
_SYSTEM_NAME = re.compile(
    r"\b(?:(?:geodetic|map|gps)?datum|crs|srs|srid|wkid|epsg|projection|bezugssystem|spatial ?ref"
    r"|reference ?(?:frame|system)|coord(?:inate)? ?sys)"
)
# The datum of a height, or of the position as it once was.
_OTHER_SYSTEM = re.compile(rf"\b(?:v|vert\w*|{names.ANY_HEIGHT}|tide|tidal|chart|orig\w*|old)\b")
_IN_TITLE = re.compile(
    r"\b(?<!vertical )(?:datum|crs|srs|(?:coordinate|reference) system)\b[\s:=,;\"]+([^,;\t\"]+)",
    re.IGNORECASE,
)
_ZONE_IN_TITLE = re.compile(r"(?i)\b(?:UTM|MGA)[ _:]*(?:zone)?[ _:]*(\d\d?)(?!\d) ?([NS]\b)?")
# In German, Datum is the date.
_DATE = re.compile(
    r"\d{4,14}|(?:[A-Za-zä]{2,10}\W{1,2})?\d{1,4}"
    r"(?:[-+./:, T]+(?:\d{1,6}|[A-Za-zä]{2,9}\b)){1,9}\.?Z?"
)
_WORDS = re.compile(
    r"(?:lat|lon|lng|latitud[a-z]*|longitud[a-z]*|latlon|latlng|latlong|lonlat|eastings?|northings?"
    r"|rechtswert|hochwert|mgrs|usng|utm|gridref|geohash|pluscode|wkt|wkb|geom|geometry|geojson"
    r"|[xy]?coords?|[xy]?coordinates?|ecef|ngr|osgr|(?:os|grid)(?:east|north))\d*"
)
POSITION_TEXT = re.compile(
    r"(?i:\b(?:point|linestring|polygon|multi(?:point|linestring|polygon)) ?(?:zm?|m)? ?\([ (]*-?\d"
    r"|\blat(?:itude)?\W{1,4}\d+\.\d)"
    r"|\"coordinates\"+ ?:|\$[A-Z]{2}(?:GGA|RMC|GLL|GNS|WPL),|^0[01]0[0-7]0000[0-9A-Fa-f]{34}"
    # Two decimal numbers. One has two decimals, a sign or a letter, unlike "1.5 2.5".
    r"|(?<![\d.])\d{1,3}\.(?:\d{2,15}°? ?[NS]?|\d°? ?[NS]|\d(?=.{1,3}(?:[-EW]|\d+\.\d\d)))"
    r"(?:[,;/] ?| |%2C)[-EW]?\d{1,3}\.\d"
    r"|\d° ?\d[\d.'\"\u2032\u2033 ]{1,16}[NS]|\b[NS] ?\d\d?[° ]+\d\d?[.' ]"
    r"|\b[HNOST][A-HJ-Z](?: \d{3,5} \d{3,5}| ?\d{10})\b"
    r"|\b\d\d?[C-X] ?[A-Z]{2} ?\d{3,5} ?\d{3,5}\b"
)


def names_a_position(name: str) -> bool:
    """Not its error, such as lat_sigma."""
    words = names.words(name)
    is_other = re.search(
        "err|sig|std|acc|unc|prec|type|sys|source|unit|format|^sd", " ".join(words)
    )
    return not is_other and any(_WORDS.fullmatch(w) for w in (*words, "".join(words)))


def names_a_system(name: str, values: list[str]) -> bool:
    """By its name, or by values such as WGS84. Tokyo is also a town."""
    spaced = " ".join(names.words(name))
    is_named = _SYSTEM_NAME.search(spaced) and (
        "datum" in spaced or not names_a_position(name.replace("oord", ""))
    )
    # One name among many, as in a column of ids, may be chance.
    is_evident = values and 2 * sum(_is_a_datum(text[:40]) for text in values) > len(values)
    return bool(is_named or is_evident) and not _OTHER_SYSTEM.search(spaced)


@lru_cache(maxsize=256)
def _is_a_datum(text: str) -> bool:
    return names.datum(text) == text.upper() and text[-1].isdigit() and bool(_system(text))


def note_left(job: Job, what: str, place: str = "") -> None:
    message = f"{what}{place and f' at {place}'} may state a position, and was not converted."
    job.note("position_unchanged", message, what)


def note_not_wgs84(job: Job, kind: str) -> None:
    if not (target := job.transform.to_system).is_wgs84:
        job.note(
            "not_wgs84",
            f"{kind} is WGS 84 by definition, but this file now holds {target.name}. Other "
            "programs will show its points in the wrong place.",
        )


class Claims:
    """Checks the systems that a file names against the one that it is read in."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._systems: dict[str, System | None] = {}

    def check(self, text: str, place: str, is_code: bool = False) -> System | None:
        """The system that `text` names, if it does. With `is_code`, a number is an EPSG code."""
        if re.fullmatch(r"\d{4,5}" if is_code else r"4\d{3}", text):
            text = f"EPSG:{text}"
        if not text or (
            _DATE.fullmatch(text[:60])
            and not re.match("(?i)utm|epsg", text)
            and not names.datum(text)
        ):
            return None
        source, stated = self._job.transform.from_system, self._find(text)
        said = f"{place} says {quoted(text)}, but the input"
        if stated is None:
            message = f"{said} was read as {source.name}. That name is not known."
            self._job.note("datum_unknown", message)
        elif not _agrees(stated, source):
            if not self._job.options.trust_from:
                raise GeodesyError(
                    f"{said} is to be read as {source.name}. Convert from what the file says, "
                    "or use `trust_from` if the file is wrong.",
                    "from",
                )
            self._job.note("datum_mismatch", f"{said} was read as {source.name}.")
        return stated

    def check_titles(self, titles: Iterable[str]) -> None:
        for title in titles:
            found = _IN_TITLE.search(title[:500])
            named = names.datum(title)
            if stated := (named if named[-1:].isdigit() else found and found[1].strip()):
                self.check(stated, "A title or comment")
            zone, own = _ZONE_IN_TITLE.search(title[:500]), self._job.transform.from_system
            if zone and own.form.zone and int(zone[1]) != abs(own.form.zone):
                self.check(f"UTM:{zone[1]}{zone[2] or 'N'}", "A title or comment")

    def _find(self, text: str) -> System | None:
        """A bare number may be a row of the receiver's table, but as well anything else."""
        if text.isdecimal():
            row = self._job.transform.from_system.datum
            return self._job.transform.from_system if row and str(row.index) == text else None
        for name in text, names.datum(text):
            if name not in self._systems and len(self._systems) < _MAX_LOOKUPS * (
                1 + (name != text)
            ):
                self._systems[name] = _system(name)
            if found := self._systems.get(name):
                return found
        return None

    def restated(self, old: str) -> str:
        """The target, in the manner in which the file named the source."""
        target = self._job.transform.to_system
        code = target.crs if target.form.is_degrees else target.form.code
        if code and (old.isdecimal() or "EPSG" in old.upper()):
            return code.removeprefix("EPSG:") if old.isdecimal() else code
        return target.name


def _system(text: str) -> System | None:
    try:
        return get_system(text) if text else None
    except GeodesyError:
        return None


def _agrees(stated: System, source: System) -> bool:
    """A datum alone agrees with any grid on that datum."""
    theirs, ours = stated.form, source.form
    if theirs.name == "UTM":
        fits = bool(ours.zone) or ours.name == "UTM"
    elif theirs.zone:
        fits = theirs.zone == ours.zone
    else:
        fits = theirs.is_degrees or (theirs.axes, theirs.code) == (
            ours.axes,
            ours.code or theirs.code,
        )
    if not fits or stated.name == "UTM":
        return fits
    if source.datum and source.datum.index is None and not source.crs:
        # Parameters have no name, so only the ellipsoid can tell.
        return abs(stated.ellipsoid.a_m - source.ellipsoid.a_m) < 1
    return bool(stated.crs and stated.crs == source.crs) or any(
        row.index == other.index for row in stated.rows for other in source.rows
    )
