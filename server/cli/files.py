"""Reading the files that commands are given, and writing their results."""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import click

from server.errors import BadFileError, FirstfixError, printable

# Resolving the second would replace the file that standard output is appended to.
_STANDARD_OUTPUT = "-", "/dev/stdout"


def read_input(path: Path) -> bytes:
    """At most one byte over the limit, which is enough for the readers to refuse it."""
    # Imported late, so that a command which reads no orbits does not wait for their readers.
    from server.orbits.readers.archives import MAX_FILE_BYTES

    if str(path) == "-":
        return sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
    try:
        with path.open("rb") as stream:
            return stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BadFileError(error.strerror or "it cannot be read") from None


def write_output(path: Path, data: bytes) -> None:
    with writing(path) as stream:
        stream.write(data)


@contextmanager
def writing(path: Path | None) -> Iterator[BinaryIO]:
    """A file appears whole or not at all. A device or pipe is written as it is."""
    if str(path) in _STANDARD_OUTPUT:
        path = None
    try:
        if path is None:
            yield sys.stdout.buffer
        elif path.exists() and not path.is_file():
            with path.open("wb") as device:
                yield device
        else:
            # Unlike Path.resolve, this does not raise on a link that leads to itself.
            with _draft_of(Path(os.path.realpath(path))) as draft, draft.open("wb") as stream:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        name = shown(path) if path else "standard output"
        raise FirstfixError(f"{name}: cannot write it: {error.strerror}") from None


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.tmp")
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            # By default this signal ends the process at once, and would leave the draft behind.
            before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, before)
        draft.touch(exist_ok=False)
        stack.callback(draft.unlink, missing_ok=True)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        draft.replace(target)


def shown(path: Path) -> str:
    return printable(str(path), 500)


def tell(path: Path, summary: str, notes: list[str], *, err: bool = False) -> None:
    click.echo("\n  ".join([f"{shown(path)}: {summary}", *notes]), err=err)
