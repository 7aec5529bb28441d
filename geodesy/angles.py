"""Angles and lengths as people type them, and as they want to read them."""

import re
from typing import Any, Literal

from geodesy.errors import GeodesyError, quoted

Axis = Literal["lat", "lon"]

# Each is about a tenth of a millimetre.
DEGREE_DECIMALS = 9
SECOND_DECIMALS = 5
METRE_DECIMALS = 4

LETTERS = {"lat": "NS", "lon": "EW"}
_NOUNS = {"lat": "latitude", "lon": "longitude"}
_MAX_TEXT = 64
_LOOKALIKES = {
    "-": "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d",
    ".": "\uff0e",
    ",": "\uff0c",
    "°": "\xba\u02da\u2218\u2070\u1d52",
    "'": "\u2032\u2019\u2018\u02bc\u02b9\xb4`\uff07",
    '"': "\u2033\u201d\u201c\u02ba\u02dd\uff02",
    " ": "\t\xa0\u2007\u2009\u202f\u3000",
    "": "\u200b\u200e\u200f\u202a\u202c\ufeff",
}
_TIDY = str.maketrans({c: usual for usual, others in _LOOKALIKES.items() for c in others})

_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
_SIDE = r"(?i:north|south|east|west|[nsewo])"
_ANGLE = re.compile(
    rf"""(?P<sign>[-+])?\ *(?:(?P<before>{_SIDE})\ *(?P<inner>[-+])?\ *)?
    (?P<d>{_NUMBER}(?:[eE][-+]?\d{{1,3}})?)
    (?:
        \ *(?:°|deg|d)?
      | (?:\ *(?:°|deg|d|:)\ *|\ +)(?P<m>{_NUMBER})
        (?:
            \ *['m]?
          # An "s" is seconds only after an "m"; elsewhere it is south.
          | (?:\ *(?:'|:|(?P<lettered>m))\ *|\ +)(?P<s>{_NUMBER})\ *(?(lettered)s?|"?)
        )
    )
    \ *(?P<after>{_SIDE})?""",
    re.VERBOSE,
)
_DASHED = re.compile(r"\d{1,3}-\d\d(?:-\d\d)?(?:\.\d+)? ?[NSEW]")
_PARTS = r"\d[\d °'\":.,]{0,40}?"
_LETTERS_LAST = re.compile(
    rf"(\d[^A-Z]*[NSEW]|{_PARTS}[nsew])[ ,;/]*(\d[^A-Z]*[NSEW]|{_PARTS}[nsew])(?:[ ,;]+(\S+))?"
)
# An angle ends after a fraction, after its seconds, or at a comma and a space.
_LETTERS_FIRST = re.compile(
    rf"""([NSEW]\ ?{_PARTS})[ ,;/]*([NSEW]\ ?{_PARTS}(?:[.,]\d+[°'"]?|"|(?=,\ |;|$)))
    (?:[,;]?\ +([-+]?[\d.,]+m?))?""",
    re.VERBOSE | re.IGNORECASE,
)
_LENGTH = re.compile(rf"[-+]?{_NUMBER}(?:[eE][-+]?\d{{1,3}})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


def _tidy(text: str, field: str) -> str:
    if len(text.strip()) > _MAX_TEXT:
        raise GeodesyError(f"{quoted(text, 20)} is too long for a number.", field)
    # A spreadsheet's leading apostrophe means "this is text".
    tidy = text.translate(_TIDY).strip().replace("''", '"').removeprefix("'")
    if not tidy:
        raise GeodesyError("The value is missing.", field)
    return tidy


def parse_angle(text: str, axis: Axis, *, ddmm: bool = False) -> float:
    """Degrees, from decimal degrees or degrees, minutes and seconds. `axis` is "lat" or "lon".

    With `ddmm`, the text is NMEA's form: degrees and minutes run together.
    """
    _check_axis(axis)
    # A column that a spreadsheet library has read mixes text with numbers.
    text = str(text)

    def refusal(cause: str) -> GeodesyError:
        return GeodesyError(f"{quoted(text)} {cause}", axis)

    tidy = _tidy(text, axis)
    # As aviation writes it. Without the letter, 12-05-24 could be a date.
    if _DASHED.fullmatch(tidy):
        tidy = tidy.replace("-", " ")
    found = _ANGLE.fullmatch(re.sub(r",(?=[NSEW]$)", " ", tidy) if ddmm else tidy)
    if not found:
        raise refusal(f"is not an angle. Write it like 47.3769 or 47°22'37\"{LETTERS[axis][0]}.")
    signs = (found["sign"] or "") + (found["inner"] or "")
    side = "".join(word[0].upper() for word in (found["before"], found["after"]) if word)
    if len(side) > 1:
        raise refusal("has two hemisphere letters. Keep one.")
    if side == "O":
        raise refusal("has an O, which is east in some languages and west in others. Use E or W.")
    if side not in LETTERS[axis]:
        raise refusal(f"has {side} on a {_NOUNS[axis]}. Are lat and lon swapped?")
    if side and signs and (signs != "+" or side in "SW"):
        raise refusal("has both a sign and a hemisphere letter. Keep one.")
    texts = [part.replace(",", ".") for part in found.group("d", "m", "s") if part]
    if not all(part.isdecimal() for part in texts[:-1]):
        raise refusal("has a fraction before its last part.")
    parts = [float(part) for part in texts]
    if ddmm:
        if len(parts) > 1 or "°" in tidy:
            raise refusal("is not in NMEA's form, ddmm.mmmm.")
        if parts[0] > (9000 if axis == "lat" else 36000):
            raise refusal("is too large for NMEA's form, ddmm.mmmm.")
        parts = list(divmod(parts[0], 100))
    for part, unit in zip(parts[1:], ("minutes", "seconds"), strict=False):
        if not part < 60:
            raise refusal(f"has {part:g} {unit}, but there are only 60.")
    degrees = sum(part / 60.0**place for place, part in enumerate(parts))
    return check_angle(-degrees if signs == "-" or side in ("S", "W") else degrees, axis)


def lettered_point(text: str) -> list[str] | None:
    """A pasted point, cut at its hemisphere letters: latitude, longitude and perhaps a height."""
    tidy = text[: 4 * _MAX_TEXT].translate(_TIDY).strip()
    found = _LETTERS_LAST.fullmatch(tidy) or _LETTERS_FIRST.fullmatch(tidy)
    if not found:
        return None
    first, second, height = (part.strip(" ,;/") for part in found.groups(""))
    if not height and second[0].isalpha():
        counts = [len(re.findall(_NUMBER, angle)) for angle in (first, second)]
        if counts[1] > counts[0] and second[-1].isdigit():
            raise GeodesyError(
                f"{quoted(text)} may end in a height or in part of an angle. Put a comma before a "
                "height, or write both angles in as many parts."
            )
    angles = [second, first] if re.search("[EWew]", first) else [first, second]
    return [*angles, height] if height else angles


def _check_axis(axis: str) -> None:
    if axis not in LETTERS:
        raise GeodesyError(f'The axis is "lat" or "lon", not {quoted(axis)}.', "axis")


def check_angle(degrees: float, axis: Axis) -> float:
    """A longitude may also count eastwards from 0 to 360, as NGA's and climate data do."""
    limit = 90 if axis == "lat" else 180
    if -limit <= degrees <= (90 if axis == "lat" else 360):
        return degrees
    if not abs(degrees) < float("inf"):
        raise GeodesyError(f"The {_NOUNS[axis]} is not a finite number.", axis)
    if abs(degrees) <= 180:
        advice = "Are lat and lon swapped?"
    elif abs(degrees) <= limit * 100:
        advice = "If it is NMEA's ddmm.mmmm, use `ddmm`."
    else:
        advice = "If it is an easting or a northing, name its grid, such as EPSG:27700 or UTM:32N."
    raise GeodesyError(f"{degrees:.15g} is beyond {limit} degrees. {advice}", axis)


def wrapped(lon_deg: Any) -> Any:
    """From -180 to 180, for a number or an array."""
    return lon_deg - 360.0 * (lon_deg > 180)


def parse_metres(text: str, field: str, mark: str = ".") -> float:
    """`mark` is the decimal mark of the values around it, which settles what 1,234 means."""
    tidy = _tidy(text, field).removesuffix("m").rstrip()
    if grouped := _GROUPED.fullmatch(tidy):
        separator = grouped[1]
        if separator in " '" or len(re.findall("[.,]", tidy)) > 1:
            tidy = tidy.replace(separator, "")
        elif separator != mark:
            whole, decimal = tidy.replace(separator, ""), tidy.replace(separator, mark)
            message = f"{quoted(text)} can be read in two ways. Write {whole} or {decimal}."
            raise GeodesyError(message, field)
    if not _LENGTH.fullmatch(tidy):
        raise GeodesyError(f"{quoted(text)} is not a number of metres.", field)
    return float(tidy.replace(",", "."))


def decimal_mark(texts: list[str]) -> str:
    """The mark that most of these numbers use, a point unless they show otherwise."""
    votes = 0
    for text in texts:
        if found := re.search(r"\d([.,])\d+\D*$", text[-_MAX_TEXT:]):
            is_decimal = text.count(found[1]) == 1
            votes += 1 if (found[1] == ",") == is_decimal else -1
    return "," if votes > 0 else "."


def format_angle(
    degrees: float, axis: Axis, *, dms: bool = False, decimals: int | None = None
) -> str:
    """Decimal degrees, or with `dms` such as 47°22'36.84000"N. `decimals` is for the last part."""
    _check_axis(axis)
    check_angle(degrees, axis)
    if decimals is not None and not 0 <= decimals <= 15:
        raise GeodesyError(f"decimals is {decimals}, but must be 0 to 15.", "decimals")
    if not dms:
        return f"{degrees:z.{DEGREE_DECIMALS if decimals is None else decimals}f}"
    decimals = SECOND_DECIMALS if decimals is None else decimals
    # Rounding once, in the smallest unit, carries 59.999996 seconds into the minutes.
    units = round(abs(degrees) * 3600 * 10**decimals)
    seconds, fraction = divmod(units, 10**decimals)
    tail = f".{fraction:0{decimals}}" if decimals else ""
    letter = LETTERS[axis][degrees < 0 and units > 0]
    return f"{seconds // 3600}°{seconds // 60 % 60:02}'{seconds % 60:02}{tail}\"{letter}"


def format_ddmm(degrees: float, axis: Axis, decimals: int) -> tuple[str, str]:
    """NMEA's two fields for an angle."""
    units = round(abs(degrees) * 60 * 10**decimals)
    minutes, fraction = divmod(units, 10**decimals)
    text = f"{minutes // 60:0{2 if axis == 'lat' else 3}}{minutes % 60:02}.{fraction:0{decimals}}"
    return text, LETTERS[axis][degrees < 0 and units > 0]
