"""Recover a capture's bytes from the forms that people save it in: gzip, UTF-16 and hex text.

Each step takes and gives pieces of bounded size. An empty piece means that a live source has
paused, and is passed on so that nothing waits for bytes that may never come.
"""

import codecs
import re
import zlib
from collections.abc import Iterator
from itertools import chain

from server.errors import BadFileError, printable
from server.ubx.framing import FRAME_OVERHEAD, SYNC

Pieces = Iterator[bytes]

PIECE_BYTES = 2**16
_HEAD_BYTES = 512
_GZIP = b"\x1f\x8b\x08"
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "zip", b"BZh91AY": "bzip2", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zstd",
    b"7z\xbc\xaf\x27\x1c": "7z", b"\x1f\x9d\x90": "compress (.Z)",
}  # fmt: skip

_SEPARATORS = b" \t\r\n,;:\\"
_TO_SPACE = bytes.maketrans(_SEPARATORS, b" " * len(_SEPARATORS))
_PLAIN_HEX = re.compile(rb"(?=(?:[ x]*[0-9a-f]){16})[0-9a-fx ]+", re.IGNORECASE)
_HEX_WORD = re.compile(rb"0?x([0-9a-f])|(?:0?x)?((?:[0-9a-f]{2})+)", re.IGNORECASE)
_DUMP_START = re.compile(rb"\s*0{6,8}:?(?: +(?:[0-9a-f]{2}){1,2}\b){4}", re.IGNORECASE)
_WORD_DUMP = re.compile(rb"0{7}(?: +[0-9a-f]{4}\b){4}")
# After the offset, xxd ends the hex with two spaces, and hexdump and od with a bar or bracket.
_DUMP_LINE = re.compile(rb"[0-9a-f]+(?:: (.*?)(?:  .*)?|( [^|>]*)(?:[|>].*)?)?", re.IGNORECASE)
_MAX_DUMP_LINE = 4096


def unwrap(pieces: Pieces) -> Pieces:
    head, pieces = _peek(pieces)
    if head.startswith(_GZIP):
        head, pieces = _peek(_gunzip(pieces))
    for magic, name in {**_OTHER_ARCHIVES, _GZIP: "gzip twice"}.items():
        if head.startswith(magic):
            raise BadFileError(f"it is packed with {name}. Unpack it first, or into a pipe")
    if encoding := _utf16(head):
        head, pieces = _peek(_narrowed(pieces, encoding))
    text = head.removeprefix(codecs.BOM_UTF8)
    if _WORD_DUMP.match(text):
        raise BadFileError("it is a dump of 16-bit words, not of bytes. Use hexdump -Cv or xxd")
    if _DUMP_START.match(text):
        yield from _from_dump(pieces)
    elif _PLAIN_HEX.fullmatch(text.translate(_TO_SPACE)):
        yield from _from_hex(pieces)
    else:
        yield from pieces


def _peek(pieces: Pieces) -> tuple[bytes, Pieces]:
    """Return enough of the start to tell the form, and an iterator over the whole input."""
    head = b""
    try:
        for piece in pieces:
            head += piece
            if not piece and len(head) >= FRAME_OVERHEAD and not _may_become_hex(head):
                return head[:_HEAD_BYTES], chain([head, b""], pieces)
            if len(head) >= _HEAD_BYTES:
                break
    except BadFileError as error:
        pieces = _failing(error)
    return head[:_HEAD_BYTES], chain([head], pieces)


def _may_become_hex(head: bytes) -> bool:
    text = head.translate(_TO_SPACE)
    return not _PLAIN_HEX.fullmatch(text) and bool(_PLAIN_HEX.fullmatch(text + b"0" * 16))


def _failing(error: BadFileError) -> Pieces:
    """Raise `error` only after the pieces before it have been read."""
    yield from ()
    raise error


def _gunzip(pieces: Pieces) -> Pieces:
    member = zlib.decompressobj(wbits=31)
    for piece in pieces:
        if not piece:
            yield piece
        # A full output piece may leave more to come from input that is already consumed.
        full = False
        while piece or (full and not member.eof):
            if member.eof:
                # Files joined with cat are one gzip file, and tapes pad it with zeros.
                if not (piece := piece.lstrip(b"\0")):
                    break
                member = zlib.decompressobj(wbits=31)
            try:
                plain = member.decompress(piece, PIECE_BYTES)
            except zlib.error:
                raise BadFileError("its gzip data is damaged") from None
            piece = member.unused_data if member.eof else member.unconsumed_tail
            full = len(plain) == PIECE_BYTES
            if plain:
                yield plain
    if not member.eof:
        raise BadFileError("its gzip data is cut short")


def _utf16(head: bytes) -> str:
    """Detect UTF-16 from the text. Its byte-order mark FF FE could also be a telnet command."""
    if SYNC in head or len(head) < 16:
        return ""
    for encoding in ("utf-16-le", "utf-16-be"):
        text = head.decode(encoding, "ignore").lstrip("\ufeff")
        if sum(" " <= c <= "~" or c in "\t\r\n" for c in text) > 0.4 * len(head):
            return encoding
    return ""


def _narrowed(pieces: Pieces, encoding: str) -> Pieces:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for piece in pieces:
        text = decoder.decode(piece).replace("\ufeff", "")
        if text or not piece:
            yield text.encode("latin-1", "replace")


def _from_hex(pieces: Pieces) -> Pieces:
    rest = b""
    for piece in chain(pieces, [b" "]):
        words, _, rest = (rest + piece.translate(_TO_SPACE)).rpartition(b" ")
        # Hex with no line breaks may never end, so decode most of it now, in whole bytes.
        if len(rest) > _HEAD_BYTES or (not piece and len(rest) > 4 and len(rest) % 2 == 0):
            cut = len(rest) - (len(rest) + rest.startswith((b"x", b"X"))) % 2
            words, rest = words + b" " + rest[:cut], rest[cut:]
        if data := _unhex(words):
            yield data
        if not piece:
            yield piece


def _unhex(text: bytes) -> bytes:
    digits = []
    for word in text.replace(codecs.BOM_UTF8, b"").split():
        if not (found := _HEX_WORD.fullmatch(word)):
            shown = printable(word.decode("latin-1"), 24)
            raise BadFileError(f'it starts as hex text, but "{shown}" is not whole bytes in hex')
        digits.append(found[2] or b"0" + found[1])
    return bytes.fromhex(b"".join(digits).decode())


def _from_dump(pieces: Pieces) -> Pieces:
    rest, number = b"", 0
    for piece in chain(pieces, [b"\n"]):
        *lines, rest = (rest + piece).split(b"\n")
        if len(rest) > _MAX_DUMP_LINE:
            raise BadFileError(f"line {number + len(lines) + 1} is too long for a hex dump")
        for raw in lines:
            number += 1
            line = raw.removeprefix(codecs.BOM_UTF8).strip()
            if line == b"*":
                raise BadFileError(f"line {number} stands for lines left out. Dump it with -v")
            found = _DUMP_LINE.fullmatch(line)
            if line and not found:
                raise BadFileError(f"line {number} is not part of a hex dump")
            if found and (data := _unhex(found[1] or found[2] or b"")):
                yield data
        if not piece:
            yield piece
