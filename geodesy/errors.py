"""The one error of this package, and how users' text is shown in it."""

from collections.abc import Iterable


class GeodesyError(ValueError):
    """Input that cannot be used. `field` names the value at fault, and `point` its array index."""

    def __init__(self, message: str, field: str | None = None, point: int | None = None) -> None:
        super().__init__(message)
        self.field = field
        self.point = point


class TooManyPointsError(GeodesyError):
    def __init__(self, limit: int) -> None:
        super().__init__(f"There are more than {limit:,} points. Send them in parts.", "points")


def quoted(text: object, limit: int = 60) -> str:
    """Others' text made safe for one line of a message."""
    text = str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:limit])
    return f'"{shown}..."' if len(text) > limit else f'"{shown}"'


def listed(words: Iterable[str], last: str = "or") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
