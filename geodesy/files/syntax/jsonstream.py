"""JSON read one value at a time, so that a collection need not fit in memory."""

import codecs
import json
import re
from collections.abc import Iterator

from geodesy.errors import GeodesyError

MAX_VALUE_CHARS = 32 * 2**20

# The record separator starts each text of a GeoJSON sequence (RFC 8142).
_SPACE = re.compile(r"[ \t\r\n\x1e\x1a]*")
# A value cut off by the end of the buffer fails within this many characters of the end.
_LONGEST_TOKEN = 16
# Only a value's extent is wanted, so its numbers are not worked out.
_SCANNER = json.JSONDecoder(parse_float=len, parse_int=len)


class JsonStream:
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self.line = 1
        self._blocks = blocks
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._text, self._at = "", 0

    def peek(self) -> str:
        """The next character that is not a space, or "" at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            assert space
            self._advance(space.end())
            if self._at < len(self._text) or not self._fill(1):
                return self._text[self._at : self._at + 1]

    def take(self, *allowed: str) -> str:
        if (found := self.peek()) not in allowed:
            cause = f"Expecting {' or '.join(map(repr, allowed))}" if found else "It is cut short"
            raise self._invalid(cause, self._at)
        self._at += 1
        return found

    def items(self, opening: str, closing: str) -> Iterator[int]:
        """Stops before each item of an array or object, for the caller to read it."""
        self.take(opening)
        if self.peek() == closing:
            self.take(closing)
            return
        index = 0
        while True:
            self.peek()
            yield index
            if self.take(",", closing) == closing:
                return
            index += 1

    def key(self) -> str:
        if (found := self.peek()) != '"':
            cause = "Expecting a name in double quotes" if found else "It is cut short"
            raise self._invalid(cause, self._at)
        key: str = json.loads(self.value())
        self.take(":")
        return key

    def value(self) -> str:
        """The next value's own text."""
        self.peek()
        while True:
            edge = len(self._text) - _LONGEST_TOKEN
            try:
                end = _SCANNER.raw_decode(self._text, self._at)[1]
            except json.JSONDecodeError as error:
                at_edge = error.pos > edge or error.msg.startswith("Unterminated string")
                if at_edge and self._grow():
                    continue
                cause = error.msg.removesuffix(" at").removesuffix(" starting")
                cut = error.pos == len(self._text)
                raise self._invalid("It is cut short" if cut else cause, error.pos) from None
            except RecursionError:
                raise self._invalid("It is nested too deeply", self._at) from None
            # Only a number can seem whole when it is not.
            if end <= edge or not self._text[end - 1].isdigit() or not self._grow():
                text = self._text[self._at : end]
                self._advance(end)
                return text

    def _advance(self, end: int) -> None:
        self.line += self._text.count("\n", self._at, end)
        self._at = end

    def _grow(self) -> bool:
        """Doubling keeps the repeated scans of a large value in proportion to its size."""
        held = len(self._text) - self._at
        if held > MAX_VALUE_CHARS:
            limit = f"{MAX_VALUE_CHARS >> 20} MiB"
            raise GeodesyError(f"line {self.line}: A feature is larger than {limit}. Split it.")
        return self._fill(max(1, min(held, MAX_VALUE_CHARS + 1 - held)))

    def _fill(self, wanted: int) -> bool:
        """False, with the buffer untouched, at the end of the file."""
        parts = [self._text[self._at :]]
        while wanted > 0 and (block := next(self._blocks, None)) is not None:
            try:
                parts.append(self._decoder.decode(block))
            except UnicodeDecodeError as error:
                line = self.line + "".join(parts).count("\n") + block.count(b"\n", 0, error.start)
                message = "This is not UTF-8. Name its code page with `encoding`, such as cp1252."
                raise GeodesyError(f"line {line}: {message}", "encoding") from None
            wanted -= len(parts[-1])
        if len(parts) == 1:
            return False
        self._text, self._at = "".join(parts), 0
        return True

    def _invalid(self, cause: str, position: int) -> GeodesyError:
        line = self.line + self._text.count("\n", self._at, position)
        return GeodesyError(f"line {line}: This is not valid JSON. {cause}.")
