"""XML read in pieces. expat checks it and finds the elements; its bytes are not rewritten."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from geodesy.errors import GeodesyError
from geodesy.files.syntax.source import Source

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
MAX_ELEMENT_BYTES = 32 * 2**20
MAX_CHILDREN = 2**20
MAX_DEPTH = 100
# expat reads a tag or a comment again from its start with each block.
_MAX_TAG_BYTES = 4 * 2**20

Span = tuple[int, int]

_ENCODING = re.compile(rb"""(\s*<\?xml[^>]{0,100}?encoding\s*=\s*["'])([^"']{1,40})""")
_TAG = re.compile(rb"""<(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")
_ATTRIBUTE = re.compile(rb"""\s([^\s=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_UNWRITABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"})


@dataclass(slots=True)
class Node:
    """`name` has no prefix. `start` and `close` are where its two tags begin in its element."""

    name: str
    attributes: dict[str, str]
    line: int
    start: int
    close: int = 0
    texts: list[str] = field(default_factory=list)
    children: list["Node"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.texts)

    def child(self, name: str) -> "Node | None":
        for node in self.children:
            if node.name == name:
                return node
        return None

    def text_of(self, name: str) -> str:
        return node.text.strip() if (node := self.child(name)) else ""

    def walk(self) -> Iterator["Node"]:
        yield self
        for node in self.children:
            yield from node.walk() if node.children else (node,)


@dataclass(slots=True)
class Element:
    """An element that was asked for. `group` is the name of the track or folder around it."""

    root: Node
    raw: bytes
    group: str

    def opening(self, node: Node) -> Span:
        found = _TAG.match(self.raw, node.start)
        assert found
        return found.span()

    def content(self, node: Node) -> Span:
        start = self.opening(node)[1]
        return start, max(start, node.close)

    def whole(self, node: Node) -> Span:
        end = self.opening(node)[1]
        is_empty = self.raw.endswith(b"/>", 0, end)
        return node.start, end if is_empty else self.raw.index(b">", node.close) + 1

    def attribute(self, node: Node, name: str) -> Span:
        for found in _ATTRIBUTE.finditer(self.raw, *self.opening(node)):
            if found[1] == name.encode():
                return found.span(found.lastindex or 0)
        raise GeodesyError(f"{node.name} has no {name}.")

    def edited(self, edits: list[tuple[Span, bytes]]) -> bytes:
        parts, seen = [], 0
        for (start, end), new in sorted(edits, key=lambda edit: edit[0]):
            parts += [self.raw[seen:start], new]
            seen = end
        return b"".join([*parts, self.raw[seen:]])


def escaped(text: str) -> str:
    return _UNWRITABLE.sub("\ufffd", text).translate(_ESCAPES)


def pieces(source: Source, wanted: Callable[[Node], bool]) -> Iterator[list[bytes | Element]]:
    """For each block, the wanted elements that end in it and the bytes between them, in UTF-8."""
    declared = _ENCODING.match(source.peek(200))
    if declared and not source.is_transcoded and declared[2].lower() not in (b"utf-8", b"utf-16"):
        source.transcode(declared[2].decode("latin-1"))
    head, blocks = source.peek(200).lstrip(), source.blocks()
    next(blocks)
    if declared and declared[2].lower() != b"utf-8":
        head = _ENCODING.sub(rb"\1UTF-8", head, 1)
    reader = _Reader(wanted)
    yield reader.feed(head)
    for block in blocks:
        yield reader.feed(block.rstrip(b"\x1a"))
    yield reader.feed(b"", is_last=True)


class _Reader:
    def __init__(self, wanted: Callable[[Node], bool]) -> None:
        self._wanted = wanted
        self._parser = parser = expat.ParserCreate("UTF-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._text, self._doctype
        # `_held` starts at `_offset` in the file.
        self._held, self._offset = bytearray(), 0
        self._open: list[Node] = []
        self._groups = [""]
        self._root: Node | None = None
        self._origin = self._count = 0
        self._ready: list[bytes | Element] = []

    def feed(self, block: bytes, is_last: bool = False) -> list[bytes | Element]:
        self._held += block
        try:
            self._parser.Parse(block, is_last)
        except expat.ExpatError as error:
            cause = "It is cut short" if is_last else expat.ErrorString(error.code).capitalize()
            advice = " If it is not UTF-8, name its code page with `encoding`." * ("token" in cause)
            raise GeodesyError(
                f"line {error.lineno}: This is not valid XML. {cause}.{advice}"
            ) from None
        end = self._offset + len(self._held)
        parsed = end if is_last else max(self._parser.CurrentByteIndex, self._offset)
        if end - parsed > _MAX_TAG_BYTES:
            raise self._refusal(f"A tag or a comment is longer than {_MAX_TAG_BYTES >> 20} MiB.")
        if not self._root:
            self._ready.append(self._take(parsed))
        elif len(self._held) > MAX_ELEMENT_BYTES:
            raise self._refusal(f"A {self._root.name} is over {MAX_ELEMENT_BYTES >> 20} MiB.")
        ready, self._ready = self._ready, []
        return ready

    def _take(self, end: int) -> bytes:
        taken = bytes(self._held[: end - self._offset])
        del self._held[: end - self._offset]
        self._offset = end
        return taken

    def _refusal(self, cause: str) -> GeodesyError:
        return GeodesyError(f"line {self._parser.CurrentLineNumber}: {cause}")

    def _doctype(self, name: str, system: str | None, public: str | None, subset: bool) -> None:
        if subset or system:
            raise self._refusal("XML with a DOCTYPE of entities is refused. Remove the DOCTYPE.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        at = self._parser.CurrentByteIndex
        node = Node(name.rpartition(":")[2], attributes, self._parser.CurrentLineNumber, 0)
        if len(self._open) >= MAX_DEPTH:
            raise self._refusal(f"Elements are nested more than {MAX_DEPTH} deep.")
        if self._root:
            node.start, self._count = at - self._origin, self._count + 1
            self._open[-1].children.append(node)
            if self._count > MAX_CHILDREN:
                raise self._refusal(f"A {self._root.name} has over {MAX_CHILDREN:,} elements.")
        elif self._wanted(node):
            self._ready.append(self._take(at))
            self._root, self._origin, self._count = node, at, 0
        else:
            self._groups.append(self._groups[-1])
        self._open.append(node)

    def _text(self, text: str) -> None:
        node = self._open[-1]
        if self._root or (node.name == "name" and len(node.texts) < 100):
            node.texts.append(text)

    def _end(self, name: str) -> None:
        node = self._open.pop()
        node.close = self._parser.CurrentByteIndex - self._origin
        if node is self._root:
            tag = _TAG.match(self._held)
            assert tag
            size = tag.end() if tag[0].endswith(b"/>") else self._held.index(b">", node.close) + 1
            self._ready.append(Element(node, self._take(self._origin + size), self._groups[-1]))
            self._root = None
        elif not self._root:
            self._groups.pop()
            if node.name == "name" and len(self._open) > 1 and self._open[-1].name != "metadata":
                self._groups[-1] = node.text.strip()[:200]
