"""Reading the files that commands are given, and writing their results."""

import os
import sys
from pathlib import Path

import click

from server.errors import BadFileError, FirstfixError, printable
from server.orbits.readers.archives import MAX_FILE_BYTES


def read_input(path: Path) -> bytes:
    """At most one byte over the limit, which is enough for the readers to refuse it."""
    if str(path) == "-":
        return sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
    try:
        with path.open("rb") as stream:
            return stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BadFileError(error.strerror or "it cannot be read") from None


def write_output(path: Path, data: bytes) -> None:
    """A file appears whole or not at all. A device or pipe is written as it is."""
    if str(path) == "-":
        sys.stdout.buffer.write(data)
        return
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FirstfixError(f"{shown(path)}: cannot write it: {error.strerror}") from None


def shown(path: Path) -> str:
    return printable(str(path), 500)


def tell(path: Path, summary: str, notes: list[str], *, err: bool = False) -> None:
    click.echo("\n  ".join([f"{shown(path)}: {summary}", *notes]), err=err)
