"""Numbers as Fortran and C programs print them in columns."""

import re
from collections.abc import Collection

from server.errors import printable
from server.orbits.readers.reading import DamageError

# Fortran makes room for an exponent of three digits by leaving out its letter.
_NUMBER = re.compile(
    r" *([-+]?(?:\d+\.?\d*|\.\d+)([DdEe][-+]?\d\d(?:\d(?!\.))?|[-+]\d{3}(?!\.))?)", re.ASCII
)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])", re.ASCII)
# Beyond any field of any format here, and small enough that scaling cannot overflow.
_LARGEST = 1e15
_FIELD = r"[ -]\d?\.\d{12,13}e[-+]\d\d"
_REGULAR = re.compile(rf"(?:{_FIELD}| {{19}})*", re.ASCII)
_CUTS = [slice(at, at + 19) for at in range(0, 32 * 19, 19)]


def number(text: str) -> float:
    """One free-standing number."""
    try:
        value = float(text.replace("D", "e").replace("d", "e"))
    except ValueError:
        value = _LARGEST
    if not abs(value) < _LARGEST:
        raise DamageError(f'"{printable(text.strip(), 30)}" is not a usable number')
    return value


def numbers(
    line: str, start: int, width: int, count: int, optional: Collection[int] = ()
) -> list[float | None]:
    """`count` fields of `width` columns from column `start`, with None for a blank one.

    Numbers may touch. They may stray from their columns only if all are there and each has its
    exponent; otherwise a cut or shifted number would pass for a smaller one. Writers leave
    anything in fields that mean nothing to them, so an `optional` one that is unreadable is blank.
    """
    line = line.rstrip().expandtabs()
    try:
        texts = _texts(line, start, width, count)
    except DamageError:
        if not optional:
            raise
        texts = _salvaged(line, start, width, count, optional)
    values: list[float | None] = []
    for column, text in enumerate(texts):
        try:
            values.append(number(_BARE_EXPONENT.sub("e", text)) if text else None)
        except DamageError:
            if column not in optional:
                raise
            values.append(None)
    return values


def _texts(line: str, start: int, width: int, count: int) -> list[str]:
    found, at = [], start
    while at < len(line):
        if not (match := _NUMBER.match(line, at)):
            raise DamageError(f'"{printable(line[at:].strip(), 20)}" is not a number')
        found.append(match)
        at = match.end()
    if len(found) == count and all(match[2] for match in found):
        return [match[1] for match in found]
    texts = [""] * count
    for match in found:
        column = (match.end() - start - 1) // width
        aligned = (match.end() - start) % width == 0
        if column >= count or texts[column] or not (aligned or match[2]):
            raise DamageError(f'"{match[1]}" is cut short or out of its column')
        texts[column] = match[1]
    return texts


def _salvaged(
    line: str, start: int, width: int, count: int, optional: Collection[int]
) -> list[str]:
    """Column by column, each from where the last one ended. Only optional ones may be junk."""
    texts, at = [], start
    for column in range(count):
        match = _NUMBER.match(line, at)
        if not line[at : at + width].strip():
            texts.append("")
            at += width
        elif match and match[2] and abs(match.end() - at - width) <= 1:
            texts.append(match[1])
            at = match.end()
        elif column in optional:
            texts.append("")
            at += width
        else:
            # The strict reading names the cause.
            return _texts(line, start, width, count)
    return texts


def regular_numbers(text: str) -> list[float | None] | None:
    """Up to 32 fields of 19 columns, as nearly all writers print them, else None.

    Five times as fast as `numbers`, which reads or explains the rest.
    """
    text = text.lower().replace("d", "e")
    count = len(text) // 19
    marks = text[15::19]
    if not _REGULAR.fullmatch(text) or marks.count("e") + marks.count(" ") != count:
        return None
    try:
        values = [
            float(text[cut]) if m == "e" else None for cut, m in zip(_CUTS, marks, strict=False)
        ]
    except ValueError:
        return None
    return values if max(map(abs, filter(None, values)), default=0) < _LARGEST else None
