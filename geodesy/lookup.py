"""Finding datums: by key, by text and by place."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache

from geodesy import tables
from geodesy.angles import check_angle, wrapped
from geodesy.custom import custom_datum, is_proj_string, parameters_in, plain, proj_datum
from geodesy.errors import GeodesyError, listed, quoted
from geodesy.model import WORLD, Datum

DatumKey = Datum | int | str | Mapping[str, object]

_MAX_TEXT = 400
_MAX_SUGGESTIONS = 8
_WGS84_WITH_HEIGHT = "EPSG:4979"
_OGC = r"(?:urn:(?:x-)?ogc:def:crs:|https?://www.opengis.net/def/crs/)"
_CODE = re.compile(
    rf"(?:{_OGC}?(EPSG|ESRI)(?:[:/][\d.]*[:/]|[: _-]*))?([0-9]{{4,6}})", re.IGNORECASE
)
_CRS84 = re.compile(rf"{_OGC}OGC[:/][\d.]*[:/]CRS84h?", re.IGNORECASE)


def get_datum(key: DatumKey, *, corrected: bool = False) -> Datum:
    """By index, code, name or EPSG code; or a custom datum, by its parameters.

    With `corrected`, a row that is known to be wrong comes with the right figures.
    """
    if isinstance(key, Mapping):
        return custom_datum(key)
    datum = key if isinstance(key, Datum) else _by_text(str(key).strip())
    if corrected and datum.erratum and datum.erratum.kind == "wrong":
        right = custom_datum(parameters_in(tables.correction(datum.code)), datum)
        # The registry's transformation is the one with the printed shift.
        transformation = datum.transformation if right.shift_m == datum.shift_m else None
        return replace(right, erratum=None, transformation=transformation)
    return datum


def search_datums(text: str = "", *, at: tuple[float, float] | None = None) -> list[Datum]:
    """The datums that match every word of `text`, in the firmware's order.

    With `at`, a latitude and longitude: those whose area holds it, the smallest area first.
    """
    check_length(text)
    wanted = _words(text)
    found = [
        datum
        for datum, words in zip(tables.datums(), _vocabulary(), strict=True)
        if all(any(word.startswith(part) for word in words) for part in wanted)
    ] or rows_named(text.strip())
    if at is None:
        return found
    lat, lon = check_angle(at[0], "lat"), wrapped(check_angle(at[1], "lon"))
    return sorted(
        (datum for datum in found if datum.area.contains(lat, lon)),
        key=lambda datum: datum.area.size,
    )


def check_length(text: str) -> None:
    if len(text) > _MAX_TEXT:
        raise GeodesyError(f"{quoted(text)} is longer than {_MAX_TEXT} characters.")


def _by_text(text: str) -> Datum:
    check_length(text)
    if "=" in text:
        return proj_datum(text) if is_proj_string(text) else custom_datum(parameters_in(text))
    matches = rows_named(text)
    if not matches:
        raise GeodesyError(f"There is no datum {quoted(text)}. {_advice(text)}")
    if len(matches) > 1:
        advice = "Choose {}." if _CODE.fullmatch(text) else "Did you mean {}?"
        raise GeodesyError(
            f"{quoted(text)} fits several datums. {advice.format(_choices(matches))}"
        )
    return matches[0]


def rows_named(text: str) -> list[Datum]:
    """The receiver's rows that have this index, code or name."""
    datums = tables.datums()
    if text.isdecimal() and int(text) < len(datums):
        return [datums[int(text)]]
    matches = _keys().get(plain(text)) or _keys().get(plain(registry_code(text) or "")) or []
    # Some rows repeat another under a second index.
    distinct = {(d.ellipsoid, d.shift_m, d.area): d for d in reversed(matches)}
    return [datum for datum in dict.fromkeys(matches) if datum in distinct.values()]


def registry_code(text: str) -> str | None:
    """From a number, a code, an OGC URN or URL, or an everyday name."""
    if found := _CODE.fullmatch(text):
        return f"{(found[1] or 'EPSG').upper()}:{found[2]}"
    return "EPSG:4326" if _CRS84.fullmatch(text) else _everyday().get(plain(text))


@cache
def _everyday() -> dict[str, str]:
    return {plain(name): meaning for name, meaning in tables.everyday_names().items()}


@cache
def _keys() -> dict[str, list[Datum]]:
    keys = {plain(_WGS84_WITH_HEIGHT): [tables.datums()[0]]}
    families: dict[str, list[Datum]] = {}
    for datum, row in zip(tables.datums(), tables.rows("datums"), strict=True):
        names = datum.code, datum.name, datum.crs, datum.transformation, *row["aliases"].split()
        for name in filter(None, names):
            keys.setdefault(plain(name), []).append(datum)
        # Such as "Tokyo", from "Tokyo - Okinawa".
        if datum.area != WORLD:
            families.setdefault(plain(datum.name.partition("- ")[0]), []).append(datum)
    return families | keys


def _words(text: str) -> list[str]:
    unaccented = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", "".join(unaccented).casefold())


@cache
def _vocabulary() -> list[set[str]]:
    columns = "code", "name", "crs", "transformation", "aliases", "keywords"
    return [set(_words(" ".join(row[c] for c in columns))) for row in tables.rows("datums")]


def _advice(text: str) -> str:
    if re.fullmatch(r"[-+]?[\d.]+", text) and len(text) != 4:
        return f"Indexes run from 0 to {len(tables.datums()) - 1}."
    if near := similar_datums(text):
        return f"Did you mean {_choices(near)}?"
    return "Give a code such as WGS84 or CH95, a name such as OSGB36, or an EPSG code."


def similar_datums(text: str) -> list[Datum]:
    """What somebody who typed `text` may have meant."""
    if not _words(text):
        return []
    if found := search_datums(text):
        return found
    known = set().union(*_vocabulary())
    respelled = [
        word if word.isdecimal() else [*get_close_matches(word, known, 1, 0.8), word][0]
        for word in _words(text)[:_MAX_SUGGESTIONS]
    ]
    codes = {plain(datum.code): datum for datum in tables.datums()}
    near = [codes[code] for code in get_close_matches(plain(text), codes, cutoff=0.65)]
    return search_datums(" ".join(respelled)) or near


def _choices(datums: Sequence[Datum]) -> str:
    if len(datums) <= 3:
        return listed(f"{datum.code} ({datum.name})" for datum in datums)
    more = len(datums) - _MAX_SUGGESTIONS
    codes = [datum.code for datum in datums[:_MAX_SUGGESTIONS]]
    return listed([*codes, f"one of {more} more"] if more > 0 else codes)
