"""Text as editors and other systems save it: any line ending, byte-order mark or code page."""

import codecs
import io
from collections.abc import Iterator
from functools import partial

from server.errors import BadFileError

_HEAD_BYTES = 16_384
# Every format here has lines of about 80 characters.
_MAX_LINE = 4096
# 64 MiB of such lines, with room for blank ones between.
_MAX_LINES = 2_000_000
# A no-break space, in UTF-8 or a code page, and the marks left where files were joined or ended.
_TIDY = str.maketrans({"\xa0": " ", "\udca0": " ", "\u2212": "-", "\ufeff": None, "\x1a": None})

Lines = Iterator[tuple[int, str]]


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if not any(data[1:16:2]):
        return "utf-16-le" if len(data) > 1 else "utf-8"
    return "utf-8" if any(data[0:16:2]) else "utf-16-be"


def _open(data: bytes) -> io.TextIOWrapper:
    encoding = _encoding(data)
    # Only comments hold anything but ASCII, so a code page need not be known.
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors)


def decode_text(data: bytes) -> str:
    return _open(data).read().translate(_TIDY)


def head_of(data: bytes) -> str:
    """Enough of the start to tell the format."""
    return decode_text(data[:_HEAD_BYTES])


def decode_lines(data: bytes) -> Lines:
    """Numbered lines without the blank ones. Each keeps its newline, so a cut one shows."""
    for number, line in enumerate(iter(partial(_open(data).readline, _MAX_LINE), ""), 1):
        if number > _MAX_LINES:
            raise BadFileError(f"it has more than {_MAX_LINES:,} lines. Split it by day")
        if not line.isascii() or "\x1a" in line:
            line = line.translate(_TIDY)
        if line and not line.isspace():
            yield number, line
