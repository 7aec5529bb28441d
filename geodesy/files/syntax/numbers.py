"""Whole columns of plain decimal numbers, read and written without a Python loop."""

from collections.abc import Iterator

import msgspec
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_ZERO, _SPACE, _MINUS = b"0 -"
_RUN_CELLS = 32
_NUMBERS = msgspec.json.Decoder(list[float])


def read_plain(cells: list[bytes], mark: bytes, into: Floats) -> Iterator[int]:
    """Fills `into`, and yields the indexes that it leaves for a careful reading."""
    if (values := _all_plain(cells, mark)) is not None:
        into[:] = values
        return
    # One odd cell should not slow the thousands around it.
    for start in range(0, len(cells), _RUN_CELLS):
        run = cells[start : start + _RUN_CELLS]
        if (values := _all_plain(run, mark)) is None:
            yield from range(start, start + len(run))
        else:
            into[start : start + len(run)] = values


def _all_plain(cells: list[bytes], mark: bytes) -> Floats | None:
    """None unless each cell is a bare number, which "nan" and "1_0" are not."""
    joined = b"\n".join(cells)
    others = joined.translate(None, b"0123456789+- \n" + mark)
    if others == b'""' * len(cells) and joined.count(b'"\n"') == len(cells) - 1:
        joined = joined.replace(b'"', b"")
    elif others:
        return None
    listing = joined.translate(bytes.maketrans(mark + b"\n", b".,"))
    try:
        try:
            values = _NUMBERS.decode(b"[%s]" % listing)
        except msgspec.DecodeError:
            # JSON is read faster, but has no "+8" or "008.5".
            values = list(map(float, listing.split(b",")))
    except ValueError:
        return None
    return np.fromiter(values, np.float64, len(cells)) if len(values) == len(cells) else None


def write_fixed(values: Floats, decimals: int, mark: bytes) -> list[bytes]:
    """As `f"{value:z.{decimals}f}"` but for the last digit of a tie."""
    if not len(values):
        return []
    units = np.rint(np.abs(values) * 10**decimals).astype(np.int64)
    whole, fraction = (part.astype(np.uint32) for part in np.divmod(units, 10**decimals))
    # One row for each character: a space, room for the sign, the digits and the mark.
    point = len(str(whole.max())) + 2
    text = np.full((point + 1 + decimals, len(values)), _SPACE, np.uint8)
    text[point] = ord(mark)
    for row in range(point + decimals, point, -1):
        higher = fraction // 10
        text[row], fraction = fraction - higher * 10 + _ZERO, higher
    lead = np.where((values < 0) & (units > 0), np.uint8(_MINUS), np.uint8(_SPACE))
    for row in range(point - 1, 0, -1):
        is_digit, higher = (whole > 0) | (row == point - 1), whole // 10
        text[row] = np.where(is_digit, whole - higher * 10 + _ZERO, lead)
        lead[~is_digit], whole = _SPACE, higher
    return text.T.tobytes().split()
