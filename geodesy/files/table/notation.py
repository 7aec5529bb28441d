"""Angles packed into one number, or spread over several cells."""

import re
from decimal import Decimal

from geodesy.angles import Axis, parse_angle
from geodesy.errors import GeodesyError, quoted

PACKINGS = "ddmm", "ddmmss", "dd.mmss", "dd.mm"
BARE = re.compile(r"([-+\u2212]|[NSEWnsew]|) *+(\d*)(?:[.,](\d*))? *+([NSEWnsew][a-zA-Z]*|)")
_EXPONENT = re.compile(r"[-+]?\d{1,20}(?:\.\d{0,20})?[eE][-+]?\d\d?")
# For an angle in two parts and in three. Each is about a tenth of a millimetre.
_DECIMALS = {2: 7, 3: 5}


def unpack(text: str, axis: Axis, packing: str) -> float:
    """Text that shows its own parts, such as 52°30', is read as it stands.

    With a `packing` that is none of `PACKINGS`, nothing else is.
    """
    found = BARE.fullmatch(plain(text)) if len(text) < 100 else None
    if not found or not (found[2] or found[3]):
        return parse_angle(text, axis)
    if packing not in PACKINGS:
        raise GeodesyError(
            f"{quoted(text)} is said to be {packing.rstrip('?')}, but can be read in several ways. "
            "Which packing is meant? For 52°30'15\", give `angles` dd.mmss (52.3015), ddmmss "
            "(523015), ddmm (5230.25), dd.mm (52.3025) or degrees (52.50417).",
            axis,
        )
    before, whole, fraction, after = found.groups("")
    width = 4 if packing.endswith("ss") else 2
    if "." in packing:
        whole, fraction = whole + fraction[:width].ljust(width, "0"), fraction[width:]
    whole = whole.zfill(width + 1)
    parts = [whole[:-width], *re.findall("..", whole[-width:])]
    try:
        return parse_angle(f"{before}{' '.join(parts)}.{fraction} {after}", axis)
    except GeodesyError as error:
        raise GeodesyError(f"{quoted(text)} is not {packing}: {error}", axis) from None


def pack(degrees: float, axis: Axis, packing: str) -> str:
    whole, *parts = split(degrees, 3 if packing.endswith("ss") else 2)
    digits = "".join(part.zfill(2 + len(part.lstrip("0123456789"))) for part in parts)
    if "." in packing:
        return f"{whole}.{digits.replace('.', '')}"
    return whole.zfill((2 if axis == "lat" else 3) + whole.startswith("-")) + digits


def split(degrees: float, count: int) -> list[str]:
    """Degrees and minutes, or those and seconds. The sign goes with the degrees, even with 0."""
    decimals = _DECIMALS[count]
    units = round(abs(degrees) * 60 ** (count - 1) * 10**decimals)
    rest, fraction = divmod(units, 10**decimals)
    parts = [rest // 3600, rest // 60 % 60, rest % 60] if count == 3 else divmod(rest, 60)
    return (
        f"{'-' * (degrees < 0 < units)}{' '.join(map(str, parts))}.{fraction:0{decimals}}".split()
    )


def plain(text: str) -> str:
    """Without an exponent, in which a spreadsheet may store a small number."""
    return f"{Decimal(text):f}" if _EXPONENT.fullmatch(text) else text


def joined(cells: list[str]) -> str:
    """One angle from its cells. A spreadsheet has no -0, so the sign may be on a later part."""
    # A dash stands for a missing value, and not for minus zero.
    if not all(re.search(r"\d", cell) for cell in cells):
        return ""
    cells = list(map(plain, cells))
    letters = "".join(re.findall(r"(?<![A-Za-z])[NSEW](?![A-Za-z])", " ".join(cells)))
    parts = [cell.replace("\u2212", "-") for cell in cells]
    parts = [part.strip(f"{letters}°'\"\u2032\u2033 ") for part in parts]
    is_negative = any(part.startswith("-") for part in parts)
    first = next((part for part in parts if part.strip("-0.,")), "-")
    if is_negative and not first.startswith("-") and not parts[0].startswith("-"):
        return " ".join(cells)
    parts = [re.sub(r"[.,]0*$", "", part.removeprefix("-")) or "0" for part in parts]
    while len(parts) > 1 and not parts[-1].strip("0"):
        parts.pop()
    return f"{'-' * is_negative}{' '.join(parts)} {letters}".rstrip()
