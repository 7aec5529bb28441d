"""Numbers as Fortran and C programs print them in columns."""

import re

from server.errors import printable
from server.orbits.readers.reading import DamageError

_NUMBER = re.compile(r" *([-+]?(?:\d+\.?\d*|\.\d+)([DdEe][-+]?\d{2,3})?)", re.ASCII)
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


def numbers(line: str, start: int, width: int, count: int) -> list[float | None]:
    """`count` fields of `width` columns from column `start`, with None for a blank one.

    Numbers may touch. They may stray from their columns only if all are there and each has its
    exponent; otherwise a cut or shifted number would pass for a smaller one.
    """
    line = line.rstrip().expandtabs()
    found, at = [], start
    while at < len(line):
        if not (match := _NUMBER.match(line, at)):
            raise DamageError(f'"{printable(line[at:].strip(), 20)}" is not a number')
        found.append(match)
        at = match.end()
    if len(found) == count and all(match[2] for match in found):
        return [number(match[1]) for match in found]
    values: list[float | None] = [None] * count
    for match in found:
        column = (match.end() - start - 1) // width
        aligned = (match.end() - start) % width == 0
        if column >= count or values[column] is not None or not (aligned or match[2]):
            raise DamageError(f'"{match[1]}" is cut short or out of its column')
        values[column] = number(match[1])
    return values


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
