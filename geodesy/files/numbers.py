"""Whole columns of plain decimal numbers, read and written without a Python loop."""

import numpy as np

from geodesy.files.job import Floats

_ZERO, _SPACE, _MINUS = b"0 -"


def read_plain(cells: list[bytes], mark: bytes) -> Floats | None:
    """None unless each cell is a bare number, so that "nan" and "1_0" get the careful reading."""
    joined = b"\n".join(cells)
    others = joined.translate(None, b"0123456789+- \n" + mark)
    if others == b'""' * len(cells) and joined.count(b'"\n"') == len(cells) - 1:
        joined = joined.replace(b'"', b"")
    elif others:
        return None
    if others or mark != b".":
        cells = joined.replace(mark, b".").split(b"\n")
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None


def write_fixed(values: Floats, decimals: int, mark: bytes) -> list[bytes]:
    """As `f"{value:z.{decimals}f}"` but for the last digit of a tie, and five times as fast."""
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
