"""A file's bytes in blocks, in an encoding that agrees with ASCII.

UTF-16 and UTF-32 become UTF-8. Other bytes pass as they are, so a code page need not be guessed:
coordinates are ASCII, and the rest goes back out unread.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from geodesy.errors import GeodesyError, quoted

Read = Callable[[int], bytes]

# Large enough to hide NumPy's overhead, and small enough to stay in the processor's cache.
BLOCK_BYTES = 2**18
# A row may hold a whole outline as text.
MAX_LINE_BYTES = 4 * 2**20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SNIFF_BYTES = 16
ZIP = b"PK\x03\x04"
_NULS = re.compile(rb"\0+")


class Source:
    """`read` may return less than it is asked for, as a pipe does."""

    def __init__(self, read: Read, encoding: str | None) -> None:
        self._blocks = iter(partial(read, BLOCK_BYTES), b"")
        self._head = b""
        head = self.peek(_SNIFF_BYTES)
        self.marked = head.startswith((codecs.BOM_UTF8, *_MARKS))
        if encoding:
            _check_encoding(encoding)
        encoding = _evident_encoding(head) or (None if self.marked else encoding)
        self.is_transcoded = False
        if encoding and not head.startswith(ZIP):
            self.transcode(encoding)
        self._head = self.peek(_SNIFF_BYTES).removeprefix(codecs.BOM_UTF8)

    @classmethod
    def of(cls, blocks: Iterator[bytes], encoding: str | None) -> "Source":
        filled = filter(None, blocks)
        return cls(lambda _: next(filled, b""), encoding)

    def transcode(self, encoding: str) -> None:
        _check_encoding(encoding)
        self._blocks, self._head = _transcoded(self.blocks(), encoding), b""
        self.is_transcoded = True

    def drop_padding(self, on_cut: Callable[[], None]) -> None:
        """A logger fills what it has not written with NULs. `on_cut` hears if they end a line."""
        self._blocks, self._head = _unpadded(self.blocks(), on_cut), b""

    def peek(self, size: int, enough: Callable[[bytes], object] = lambda head: False) -> bytes:
        """At least `size` bytes of the start, if there are so many, or fewer that are `enough`."""
        while len(self._head) < size and not enough(self._head):
            if (block := next(self._blocks, None)) is None:
                break
            self._head += block
        return self._head

    def blocks(self) -> Iterator[bytes]:
        return chain([self._head], self._blocks)

    def whole_lines(self) -> Iterator[bytes]:
        """Blocks that end where a line does, or where the file does."""
        rest = b""
        for block in self.blocks():
            data = rest + block
            # A CR at the very end may be half of a CRLF.
            end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
            rest = data[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise GeodesyError(f"A line is longer than {MAX_LINE_BYTES >> 20} MiB.")
            if end:
                yield data[:end]
        # DOS programs end a text file with Ctrl-Z.
        if rest := rest.removesuffix(b"\x1a"):
            yield rest


def _unpadded(blocks: Iterator[bytes], on_cut: Callable[[], None]) -> Iterator[bytes]:
    """NULs with text on both sides have taken the place of data. One stays, to be refused."""
    within_line = interrupted = False
    for block in blocks:
        kept = []
        for index, text in enumerate(_NULS.split(block) if b"\0" in block else [block]):
            interrupted |= index > 0 and within_line
            if text:
                if interrupted and not text.startswith((b"\r", b"\n")):
                    kept.append(b"\0")
                kept.append(text)
                within_line, interrupted = not text.endswith((b"\r", b"\n", b"\x1a")), False
        if kept:
            yield b"".join(kept)
    if interrupted:
        on_cut()


def as_text(cell: bytes) -> str:
    """The code pages of Windows agree on the degree sign and the curly quotes."""
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("cp1252", "replace")


def is_utf8(data: bytes) -> bool:
    try:
        codecs.utf_8_decode(data, "strict", False)
    except UnicodeDecodeError:
        return False
    return True


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding).decode(encoding, "replace")
    except (LookupError, ValueError):
        message = f"There is no encoding {quoted(encoding)}. Give one such as cp1252 or shift_jis."
        raise GeodesyError(message, "encoding") from None


def _evident_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:_SNIFF_BYTES:2], head[1:_SNIFF_BYTES:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None


def _transcoded(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for block in chain(blocks, [b""]):
        try:
            data = decoder.decode(block, final=not block).encode()
        except UnicodeError as error:
            line += block[: getattr(error, "start", 0)].count(b"\n")
            message = f"line {line}: This is not {quoted(encoding)} text, or it is cut short."
            raise GeodesyError(message, "encoding") from None
        line += data.count(b"\n")
        if data:
            yield data
