"""Bounded decompression of gzip, compress (.Z) and zip."""

import gzip
import io
import zlib
from collections.abc import Iterator
from typing import Protocol

import ncompress

from server.errors import BadFileError

# A day of all constellations is 11 MB.
MAX_FILE_BYTES = 64 * 2**20
_MAX_MEMBERS = 400
# A .gz inside a .zip, or a .gz that a web server has compressed again.
_MAX_DEPTH = 3
_PIECE_BYTES = 2**18

_GZIP, _COMPRESS, _ZIP = b"\x1f\x8b", b"\x1f\x9d", (b"PK\x03\x04", b"PK\x05\x06")
_TOO_BIG = f"the limit of {MAX_FILE_BYTES >> 20} MiB"


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def unpack(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Each file inside, with its name if it is a member of a zip."""
    if len(data) > MAX_FILE_BYTES:
        raise BadFileError(f"it is larger than {_TOO_BIG}")
    return _Unpacker().files("", data, 0)


class _Unpacker:
    """One allowance of bytes and members for all the layers of an archive."""

    def __init__(self) -> None:
        self._bytes_left = MAX_FILE_BYTES
        self._members_left = _MAX_MEMBERS

    def files(self, name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not data.startswith((_GZIP, _COMPRESS, *_ZIP)):
            yield name, data
            return
        if depth == _MAX_DEPTH:
            raise BadFileError(f"it is compressed more than {_MAX_DEPTH} times over")
        try:
            for member, content in self._layer(name, data):
                yield from self.files(member, content, depth + 1)
        except EOFError:
            raise BadFileError("the archive is cut short. Download it again") from None
        except (OSError, ValueError, RuntimeError, zlib.error) as error:
            raise BadFileError(f"the archive is damaged or cut short ({error})") from None

    def _layer(self, name: str, data: bytes) -> Iterator[tuple[str, bytes]]:
        if data.startswith(_GZIP):
            yield name, self._drain(gzip.GzipFile(fileobj=io.BytesIO(data)))
        elif data.startswith(_COMPRESS):
            pipe = _LzwPipe(data, self._bytes_left)
            ncompress.decompress(pipe, pipe)
            self._spend(pipe.size)
            yield name, pipe.output.getvalue()
        else:
            # Imported late: few files are zips, and every command would wait for it.
            from zipfile import BadZipFile

            try:
                yield from self._members(data)
            except BadZipFile as error:
                raise ValueError(error) from None

    def _members(self, data: bytes) -> Iterator[tuple[str, bytes]]:
        import zipfile

        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [
            member
            for member in archive.infolist()
            if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX/")
        ]
        self._members_left -= len(members)
        if not members:
            raise BadFileError("the archive is empty")
        if self._members_left < 0:
            raise BadFileError(f"the archive holds more than {_MAX_MEMBERS} files")
        for member in members:
            if member.flag_bits & 1:
                raise BadFileError("the archive needs a password. Unpack it first")
            # zipfile inflates the other methods without a bound.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise BadFileError("the archive is not an ordinary (deflate) zip. Unpack it first")
            yield member.filename, self._drain(archive.open(member))

    def _drain(self, stream: _Readable) -> bytes:
        output = io.BytesIO()
        while piece := stream.read(_PIECE_BYTES):
            self._spend(len(piece))
            output.write(piece)
        return output.getvalue()

    def _spend(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise BadFileError(f"the archive unpacks to more than {_TOO_BIG}")


class _LzwPipe:
    """Source and sink for ncompress, which aborts the process if a sink raises at the end.

    Past the limit the source runs dry instead.
    """

    def __init__(self, data: bytes, limit: int) -> None:
        self._input = io.BytesIO(data)
        self._limit = limit
        self.output = io.BytesIO()
        self.size = 0

    def read(self, size: int) -> bytes:
        return self._input.read(size) if self.size <= self._limit else b""

    def write(self, piece: bytes) -> None:
        self.size += len(piece)
        if self.size <= self._limit:
            self.output.write(piece)
