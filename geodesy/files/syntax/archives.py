"""The zip archives that KMZ and xlsx are. Members are unpacked as streams, and never to disk."""

import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from tempfile import SpooledTemporaryFile
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from geodesy.errors import GeodesyError, quoted
from geodesy.files.syntax.source import BLOCK_BYTES, Source

MAX_MEMBERS = 10_000
MAX_UNPACKED_BYTES = 2**30
# A sheet or a track packs to a twentieth or so. A bomb packs to a thousandth.
MAX_RATIO = 200
_ANY_RATIO_BYTES = 4 * 2**20
_IN_MEMORY_BYTES = 16 * 2**20

Members = Iterable[tuple[str, Iterable[bytes]]]


class Archive:
    def __init__(self, packed: ZipFile, size: int, limit: int) -> None:
        self._packed = packed
        members = packed.infolist()
        self.names = [member.filename for member in members]
        if len(members) > MAX_MEMBERS or len(set(self.names)) < len(members):
            raise GeodesyError(f"The archive has over {MAX_MEMBERS:,} files, or two of one name.")
        # zipfile stops at the size that a member declares.
        unpacked = sum(member.file_size for member in members)
        if unpacked > min(limit, max(_ANY_RATIO_BYTES, MAX_RATIO * size)):
            raise GeodesyError(
                f"The archive would unpack to {unpacked >> 20:,} MiB. The limit is {limit >> 20:,} "
                f"MiB, and {MAX_RATIO} times its own size."
            )
        if any(
            m.flag_bits & 1 or m.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for m in members
        ):
            raise GeodesyError("The archive has a password or an unusual packing. Save it anew.")

    def size(self, name: str) -> int:
        return self._packed.getinfo(name).file_size

    def blocks(self, name: str) -> Iterator[bytes]:
        try:
            with self._packed.open(name) as member:
                yield from iter(partial(member.read, BLOCK_BYTES), b"")
        except (
            BadZipFile,
            zlib.error,
            EOFError,
            KeyError,
            ValueError,
            NotImplementedError,
            OSError,
        ):
            raise GeodesyError(f"The archive is damaged: {quoted(name)} cannot be read.") from None

    def source(self, name: str, encoding: str | None = None) -> Source:
        return Source.of(self.blocks(name), encoding)


@contextmanager
def opened(source: Source, limit: int | None) -> Iterator[Archive]:
    """A zip's index is at its end, so the input is first kept in a temporary file."""
    limit = limit or MAX_UNPACKED_BYTES
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as kept:
        for block in source.blocks():
            kept.write(block)
            if kept.tell() > limit:
                raise GeodesyError(f"The archive is over {limit >> 20:,} MiB.")
        size = kept.tell()
        try:
            packed = ZipFile(kept)
        except (BadZipFile, ValueError, NotImplementedError, OSError):
            raise GeodesyError("This workbook or zip archive is damaged or cut short.") from None
        with packed:
            yield Archive(packed, size, limit)


def zipped(members: Members) -> Iterator[bytes]:
    """Nothing comes out until the archive is whole."""
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as kept:
        with ZipFile(kept, "w") as packed:
            for name, blocks in members:
                member = ZipInfo(name)
                member.compress_type = ZIP_DEFLATED
                with packed.open(member, "w") as stream:
                    size = 0
                    for block in blocks:
                        if (size := size + stream.write(block)) > MAX_UNPACKED_BYTES:
                            limit = f"{MAX_UNPACKED_BYTES >> 20:,} MiB"
                            raise GeodesyError(f"The result would unpack to over {limit}.")
        kept.seek(0)
        yield from iter(partial(kept.read, BLOCK_BYTES), b"")


def within(name: str, blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Errors name the member or the sheet."""
    try:
        yield from blocks
    except GeodesyError as error:
        if error.field != "points":
            error.args = (f"{name}{', ' if re.match('line |row ', str(error)) else ': '}{error}",)
        raise
