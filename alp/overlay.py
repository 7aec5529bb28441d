"""One receiver's changes to a file that all receivers share."""

import struct
from collections.abc import Iterator

from alp.file import AlpError, AlpFile

# Small, since a receiver changes a few words for each satellite.
_PAGE_BYTES = 128
_RUN = struct.Struct("<II")


class Overlay:
    """`saved` is what `bytes(overlay)` gave for the same file. `writes` counts those since."""

    __slots__ = ("_pages", "file", "writes")

    def __init__(self, file: AlpFile, saved: bytes = b"") -> None:
        self.file = file
        self.writes = 0
        self._pages: dict[int, bytearray] = {}
        at = 0
        while at + _RUN.size <= len(saved):
            offset, size = _RUN.unpack_from(saved, at)
            at += _RUN.size + size
            self.write(offset, saved[at - size : at])
        if at != len(saved):
            raise AlpError("the saved overlay is cut short")
        self.writes = 0

    def __bytes__(self) -> bytes:
        pages = sorted(self._pages.items())
        return b"".join(_RUN.pack(start, len(page)) + page for start, page in pages)

    def read(self, offset: int, size: int) -> bytes:
        """In bytes, and shortened at the end of the file."""
        data = self.file.data[offset : offset + size]
        if not self._pages:
            return data
        patched = bytearray(data)
        for start, low, high in _spans(offset, len(data)):
            if page := self._pages.get(start):
                patched[low - offset : high - offset] = page[low - start : high - start]
        return bytes(patched)

    def write(self, offset: int, data: bytes) -> None:
        if not 0 <= offset <= len(self.file.data) - len(data):
            raise AlpError("the write does not lie inside the file")
        for start, low, high in _spans(offset, len(data)):
            if start not in self._pages:
                self._pages[start] = bytearray(self.file.data[start : start + _PAGE_BYTES])
            self._pages[start][low - start : high - start] = data[low - offset : high - offset]
        self.writes += 1


def _spans(offset: int, size: int) -> Iterator[tuple[int, int, int]]:
    """The start of each page that a range touches, and the part of the range within it."""
    for start in range(offset - offset % _PAGE_BYTES, offset + size, _PAGE_BYTES):
        yield start, max(start, offset), min(start + _PAGE_BYTES, offset + size)
