"""One receiver's changes to a file that all receivers share."""

import re
import struct
from collections.abc import Iterator

from alp.file import AlpError, AlpFile

# Small, since a receiver changes a few words for each satellite.
_PAGE_BYTES = 128
_RUN = struct.Struct("<II")


class Overlay:
    """`saved` is an earlier `bytes(overlay)` for the same file. `writes` counts later writes."""

    __slots__ = ("_changed", "_pages", "file", "writes")

    def __init__(self, file: AlpFile, saved: bytes = b"") -> None:
        self.file = file
        self.writes = 0
        self._pages: dict[int, bytearray] = {}
        # For each page, a bit for each byte that `write` has set.
        self._changed: dict[int, int] = {}
        self._restore(saved)

    def __bytes__(self) -> bytes:
        pages = sorted(self._pages.items())
        return b"".join(_RUN.pack(start, len(page)) + page for start, page in pages)

    @property
    def pristine(self) -> bool:
        return not self._pages

    def read(self, offset: int, size: int) -> bytes:
        """`offset` and `size` are in bytes. A read past the end of the file is shortened."""
        data = self.file.data[offset : offset + size]
        starts = range(offset - offset % _PAGE_BYTES, offset + size, _PAGE_BYTES)
        if self._pages.keys().isdisjoint(starts):
            return data
        patched = bytearray(data)
        for start, low, high in _spans(offset, len(data)):
            if page := self._pages.get(start):
                patched[low - offset : high - offset] = page[low - start : high - start]
        return bytes(patched)

    def write(self, offset: int, data: bytes) -> None:
        self._put(offset, data)
        for start, low, high in _spans(offset, len(data)):
            bits = (1 << high - low) - 1 << low - start
            self._changed[start] = self._changed.get(start, 0) | bits
        self.writes += 1

    def changes(self) -> bytes:
        """Like `bytes(overlay)`, but of just the bytes that `write` has set."""
        return b"".join(
            _RUN.pack(start + run.start(), len(run[0])) + self._pages[start][slice(*run.span())]
            for start, bits in sorted(self._changed.items())
            for run in re.finditer("1+", f"{bits:b}"[::-1])
        )

    def underlay(self, saved: bytes) -> None:
        """Merge an older saved overlay. Bytes that `write` has set keep their newer values."""
        changes = self.changes()
        try:
            self._restore(saved)
        finally:
            self._restore(changes)

    def _restore(self, saved: bytes) -> None:
        at = 0
        while at + _RUN.size <= len(saved):
            offset, size = _RUN.unpack_from(saved, at)
            at += _RUN.size + size
            self._put(offset, saved[at - size : at])
        if at != len(saved):
            raise AlpError("the saved overlay is cut short")

    def _put(self, offset: int, data: bytes) -> None:
        if not 0 <= offset <= len(self.file.data) - len(data):
            raise AlpError("the write does not lie inside the file")
        for start, low, high in _spans(offset, len(data)):
            if start not in self._pages:
                self._pages[start] = bytearray(self.file.data[start : start + _PAGE_BYTES])
            self._pages[start][low - start : high - start] = data[low - offset : high - offset]


def _spans(offset: int, size: int) -> Iterator[tuple[int, int, int]]:
    """The start of each page that a range touches, and the part of the range within it."""
    for start in range(offset - offset % _PAGE_BYTES, offset + size, _PAGE_BYTES):
        yield start, max(start, offset), min(start + _PAGE_BYTES, offset + size)
