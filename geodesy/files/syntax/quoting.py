"""CSV's quoting. Separators within quotes are hidden, so that a block splits in one call.

Cells are never unquoted and quoted again, which is how other columns stay exactly as they were.
"""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from geodesy.errors import GeodesyError
from geodesy.files.syntax.source import MAX_LINE_BYTES, as_text

# Text has no NUL, so one can start an escape. LF's ends in a rare byte, which is quick to look for.
_DELIMITER, _LF, _CR, _JOINT = b"\0d", b"\0\1", b"\0r", b"\0j"
_QUOTE = ord('"')


@cache
def _quoted_cell(delimiter: bytes) -> re.Pattern[bytes]:
    """A quote counts only around a whole cell, because 47°22'37"N is often left unquoted."""
    edge = re.escape(delimiter) + rb"\r\n"
    opening = rb'"(?:(?<![^%s]")|(?<=[%s] "))' % (edge, edge)
    return re.compile(rb'(%s[^"]*+(?:""[^"]*+)*+(?:"(?= *+(?:[%s]|\Z))|\Z))' % (opening, edge))


def hide(block: bytes, delimiter: bytes) -> tuple[bytes, bool]:
    """The block with LF between its rows, and whether it ends within quotes."""
    unclosed = False
    if b'"' in block and (regular := _hide_regular(block, delimiter)):
        block = regular
    elif b'"' in block:
        parts = _quoted_cell(delimiter).split(block)
        if len(parts) > 1:
            unclosed = not parts[-1] and parts[-2].count(b'"') % 2 == 1
            inside = _JOINT.join(parts[1::2]).replace(delimiter, _DELIMITER)
            if b"\n" in inside or b"\r" in inside or _DELIMITER in inside:
                parts[1::2] = inside.replace(b"\n", _LF).replace(b"\r", _CR).split(_JOINT)
                block = b"".join(parts)
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return block, unclosed


def _hide_regular(block: bytes, delimiter: bytes) -> bytes | None:
    """The quick way, if quotes stand only where RFC 4180 has them and hold no line end."""
    codes = np.frombuffer(block, np.uint8)
    quotes = np.flatnonzero(codes == _QUOTE)
    neighbours = codes.take(np.concatenate([quotes[::2] - 1, quotes[1::2] + 1]), mode="wrap")
    if len(quotes) % 2 or neighbours.tobytes().strip(b'"\r\n' + delimiter):
        return None
    lengths = np.diff(quotes, prepend=0, append=len(codes))
    inside = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
    if (inside & ((codes == ord("\n")) | (codes == ord("\r")))).any():
        return None
    zeroed: bytes = (codes * ~(inside & (codes == ord(delimiter)))).tobytes()
    return zeroed.replace(b"\0", _DELIMITER)


def reveal(block: bytes, delimiter: bytes) -> bytes:
    for escape, meaning in (_DELIMITER, delimiter), (_LF, b"\n"), (_CR, b"\r"):
        if b"\0" in block:
            block = block.replace(escape, meaning)
    return block


def lines_in(hidden: bytes) -> int:
    return hidden.count(b"\n") + (hidden.count(_LF) if _LF[1:] in hidden else 0)


def whole_rows(blocks: Iterator[bytes], delimiter: bytes, line: int) -> Iterator[tuple[int, bytes]]:
    """Hidden blocks in which each row ends in LF, with the number of their first line."""
    rest = b""
    for block in blocks:
        if b"\0" in block:
            line += (rest + block).partition(b"\0")[0].count(b"\n")
            raise GeodesyError(
                f"line {line}: There is a NUL byte within the line, so it is damaged."
            )
        hidden, unclosed = hide(rest + block, delimiter)
        if unclosed:
            end = hidden.rfind(b"\n") + 1
            hidden, rest = hidden[:end], reveal(hidden[end:], delimiter)
        else:
            hidden, rest = hidden if hidden.endswith(b"\n") else hidden + b"\n", b""
        if hidden:
            yield line, hidden
            line += lines_in(hidden)
        if len(rest) > MAX_LINE_BYTES:
            break
    if rest:
        raise GeodesyError(f"line {line}: A quote opens here and is never closed.")


def cell_text(cell: bytes, delimiter: bytes) -> str:
    text = as_text(reveal(cell, delimiter)).strip()
    # ="..." is how a program tells Excel to leave a value alone.
    if text.startswith(('"', '="')) and text.endswith('"') and len(text) > 1:
        return text.removeprefix("=")[1:-1].replace('""', '"').strip()
    return text


def quote(cell: bytes) -> bytes:
    return b'"%s"' % cell.replace(b'"', b'""')
