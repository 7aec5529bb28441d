"""What the name of a column says: its axis, its unit, its packing, its datum."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from math import degrees

FOOT_M = 0.3048
SURVEY_FOOT_M = 1200 / 3937

_MAX_NAME = 100
STEMS = {
    "lat": "lat|latitude|latitud|latitudine|breite|breitengrad",
    "lon": "lon|long|lng|longitude|longitud|longitudine|lange|laenge|langengrad|laengengrad",
    "easting": "eastings?|east|e|rechtswert|ostwert",
    "northing": "northings?|north|n|hochwert|nordwert",
    "zone": "zone|zonenumber|gridzone",
    "mgrs": "(?:mgrs|usng)(?:grid)?(?:ref|reference)?|gridref|gridreference",
    "x": "x",
    "y": "y",
    "z": "z",
}
_HEIGHT = "height|h|hgt|hohe|hoehe|hauteur|altura"
_ALTITUDE = "alt|altitude|altitud|elevation|elev|ele"
ANY_HEIGHT = f"(?:{_HEIGHT}|ht|{_ALTITUDE}|z)"
_ELLIPSOID = "(?:(?:above)?(?:ellipsoidal|ellipsoid|ellip|ell)|hae)"
_SEA = (
    "(?:(?:above)?(?:mean)?sealevel|a?msl|m?asl|ortho(?:metric)?|odn|newlyn|ahd|nap|nhn|nn"
    r"|navd\d*|ngvd\d*|egm\d*)"
)
_BEFORE = "(?:gps|gnss|geo|geodetic|decimal|position|pos|wgs84|ecef|utm|grid)?"
_AFTER = "(?:inm|indeg|indegrees|decimal|dec|degrees?|deg|dd|dms|ddmm|metres|meters|m|wgs84|ecef)*"

_LENGTHS_M = {
    "(?:us|survey|ussurvey)(?:ft|feet|foot)|(?:ft|feet|foot)us|sft|usf": SURVEY_FOOT_M,
    "(?:int|intl|international|i)?(?:ft|feet|foot)|fuss|pieds|pies|imperial": FOOT_M,
    "m|met(?:re|er)s?|metric": 1.0,
    "km|kilomet(?:re|er)s?": 1000.0,
    "dm": 0.1,
    "cm|centimet(?:re|er)s?": 0.01,
    "mm|millimet(?:re|er)s?": 0.001,
    "yd|yards?": 0.9144,
    "fathoms?": 1.8288,
}
_ANGLES_DEG = {
    "rad|radians?": degrees(1),
    "gons?|grads|gradians?": 0.9,
    "semicircles?": 180 / 2**31,
    "arcsec(?:onds?)?": 1 / 3600,
    "1?e7": 1e-7,
    "1?e6|microdeg(?:rees?)?": 1e-6,
}
_DEG_MIN = r"deg(?:ree)?s?[\W_]{0,2}(?:dec(?:imal)?[ _]?)?min(?:ute)?s?"
# In the order in which they are tried. The last two do not say where the decimal mark goes.
_PACKINGS = {
    "dd.mmss": r"(?:d+|deg|g+)[.,]mmss+|d[.,]ms",
    "dd.mm": r"d+[.,]mm+",
    "ddmmss": r"d+mmss(?:[.,]s+)?",
    "ddmm": r"d+mm(?:[.,]?m+)?|nmea",
    "dms": rf"dms|gms|{_DEG_MIN}[\W_]{{0,2}}sec(?:ond)?s?|sexagesimal"
    r"|d+\W{1,2}mm?\W{1,2}ss?(?:\.s+)?",
    "dm": rf"dd?m|{_DEG_MIN}|d+[ °]{{1,2}}mm(?:\.m+)?",
}
_DATUM = re.compile(
    r"(?<![a-z])(?:(?:wgs|nad|osgb|ed|etrs|gda|agd|nzgd|jgd|itrf|sad|psad|sirgas|epsg|lv)"
    r"[ _:-]?\d{2,5}|ch1903\+?|tokyo|osgb|bng)(?![a-z\d])"
)
_QUALIFIER = re.compile(
    "|".join([*_LENGTHS_M, *_ANGLES_DEG, "in|us|survey|d|grad|[nsew]|north|south|east|west"])
)


def _folded(name: str) -> str:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name[:_MAX_NAME])
    # As in Lat ' and Lat ".
    if found := re.fullmatch(r"([^'\"°]*?)[ _(\[]*(['\"])[)\]]?", spaced):
        is_height = re.fullmatch(ANY_HEIGHT, found[1], re.IGNORECASE)
        spaced = f"{found[1]} {'sec' if found[2] == chr(34) else 'ft' if is_height else 'min'}"
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return "".join(letters).casefold()


@lru_cache(maxsize=2**15)
def words(name: str) -> tuple[str, ...]:
    """Without case, accents or punctuation."""
    return tuple(re.findall(r"[^\W_]+", _folded(name)))


def is_named(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(f"{_BEFORE}(?:{pattern}){_AFTER}", "".join(words(name))))


def _packing_in(text: str, pattern: str) -> re.Match[str] | None:
    return re.search(rf"(?:(?<![a-z])|(?<=lat)|(?<=lon))(?:{pattern})(?![a-z])", text)


@lru_cache(maxsize=2**15)
def bare(name: str) -> str:
    """Without its datum, unit, packing and hemisphere."""
    text = _DATUM.sub(" ", _folded(name))
    for pattern in _PACKINGS.values():
        if found := _packing_in(text, pattern):
            text = f"{text[: found.start()]} {text[found.end() :]}"
    first, *others = words(text) or [""]
    stem = re.sub("(?<=[a-z]{3})(?:ft|feet|rad|e7|e6)$|(?<=lat|lon)d$", "", first)
    kept = [word for word in others if not _QUALIFIER.fullmatch(word)]
    return " ".join([stem, *kept])


def columns_of(names: Sequence[str], axis: str, above_sea: bool = False) -> list[int]:
    """The columns that best fit an axis. A name with nothing added to it goes first."""
    tries = [(STEMS.get(axis, ""), False), (STEMS.get(axis, ""), True)]
    if axis == "height":
        kind = _SEA if above_sea else _ELLIPSOID
        stated = f"{kind}{ANY_HEIGHT}|{ANY_HEIGHT}(?:m|ft)?{kind}|{'a?msl' if above_sea else 'hae'}"
        # Beside an x and a y, z belongs to them.
        has_xy = all(any(is_named(name, letter) for name in names) for letter in "xy")
        plain = _HEIGHT, _ALTITUDE + "|z" * (not has_xy)
        tries = [(stated, False), (stated, True), *((p, b) for b in (False, True) for p in plain)]
    for pattern, stripped in tries:
        texts = map(bare, names) if stripped else names
        if found := [i for i, text in enumerate(texts) if is_named(text, pattern)]:
            return found
    if axis in ("lat", "lon", "easting", "northing"):
        # Such as stop_lat, or pickupLongitude.
        for texts in names, map(bare, names):
            last_words = enumerate("".join(words(text)[-1:]) for text in texts)
            if found := [i for i, word in last_words if word[2:] and is_stem(word, axis)]:
                return found
    return []


def is_stem(word: str, axis: str) -> bool:
    return bool(re.fullmatch(STEMS[axis], word))


def is_ellipsoidal(name: str) -> bool:
    """Geodesists write h for the ellipsoidal height, and H for that above sea level."""
    return bool(re.search(_ELLIPSOID, "".join(words(name)))) or (bare(name), name[:1]) == ("h", "h")


def is_above_sea_or_ground(text: str) -> bool:
    pattern = f"{ANY_HEIGHT}?(?:{_SEA}|geoid|agl|ground)"
    return any(re.fullmatch(pattern, word) for word in (*words(text), "".join(words(text))))


def _unit(texts: Sequence[str], sizes: dict[str, float]) -> float | None:
    fits = (size for unit, size in sizes.items() for text in texts if re.fullmatch(unit, text))
    return next(fits, None)


def length_m(unit: str) -> float | None:
    """For a unit by itself, as a cell has it."""
    return FOOT_M if unit.casefold() in ("'", "f") else _unit(["".join(words(unit))], _LENGTHS_M)


def _endings(name: str) -> list[str]:
    first, *others = words(name) or [""]
    joined = ("".join(others[i : i + n]) for n in (2, 3) for i in range(len(others)))
    return [*others, *joined, *re.findall("(?<=[a-z]{3})(?:ft|feet|rad|e7|e6)$", first)]


def length_unit_m(name: str) -> float | None:
    return _unit(_endings(name), _LENGTHS_M)


def angle_unit_deg(name: str) -> float | None:
    # In German, Grad is the degree.
    is_grad = "grad" in words(name) and words(name)[0] in ("lat", "lon", "latitude", "longitude")
    return 0.9 if is_grad else _unit(_endings(name), _ANGLES_DEG)


def packing(name: str) -> str:
    return next((k for k, pattern in _PACKINGS.items() if _packing_in(_folded(name), pattern)), "")


def datum(name: str) -> str:
    found = _DATUM.search(_folded(name))
    return re.sub(r"^EPSG\D?", "EPSG:", found[0].upper()) if found else ""
