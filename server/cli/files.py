"""Reading the files that commands are given, and writing their results."""

import io
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

import click

from server.errors import BadFileError, FirstfixError, printable

if TYPE_CHECKING:
    from server.edge.terminal import Terminal

# Resolving the second would replace the file that standard output is appended to.
_STANDARD_OUTPUT = "-", "/dev/stdout"
_PORT_NAMES = "/dev/tty", "/dev/serial", "/dev/cu.", "/dev/gnss", "/dev/gps"
# A port has no end. In this time a receiver that is set to report its orbits has sent them.
_PORT_INPUT_S = 10.0
_PORT_QUIET_S = 2.0


def port_at(path: Path | None, descriptor: int | None = None) -> str | None:
    """The serial port that the path names. With a `descriptor`, - stands for that stream."""
    if descriptor is not None and (path is None or str(path) in _STANDARD_OUTPUT):
        if sys.platform == "win32" or not os.isatty(descriptor):
            return None
        path = Path(os.ttyname(descriptor))
    if path and str(path).startswith(_PORT_NAMES) and not os.path.exists(path):
        # Root would otherwise make a file of that name, and report success.
        raise FirstfixError(f"{shown(path)}: there is no such port. Is it plugged in?")
    if path is None or not (sys.platform == "win32" or os.path.exists(path)) or path.is_file():
        return None
    from server.edge.terminal import is_port

    return str(path) if is_port(str(path)) else None


def chosen_baud() -> int | None:
    context = click.get_current_context(silent=True)
    return context.meta.get("baud") if context else None


def opened_port(device: str) -> "AbstractContextManager[Terminal]":
    from server.edge.terminal import opened

    return opened(device, chosen_baud())


@contextmanager
def reading(path: Path | None) -> Iterator[BinaryIO]:
    """A file, a serial port, or with None standard input."""
    if device := port_at(path, 0):
        with opened_port(device) as terminal:
            yield cast(BinaryIO, io.BufferedReader(terminal))
    elif path is None:
        yield sys.stdin.buffer
    else:
        with path.open("rb") as stream:
            yield stream


def _listen(device: str, limit: int) -> bytes:
    """Until the port has spoken and then fallen quiet, or the time is up."""
    heard, end_s = bytearray(), time.monotonic() + _PORT_INPUT_S
    with opened_port(device) as terminal:
        while len(heard) < limit and (left_s := end_s - time.monotonic()) > 0:
            if not (piece := terminal.take(min(left_s, _PORT_QUIET_S))) and heard:
                break
            heard += piece
    return bytes(heard)


def read_input(path: Path) -> bytes:
    """At most one byte over the limit, which is enough for the readers to refuse it."""
    # Imported late, so that a command which reads no orbits does not wait for their readers.
    from server.orbits.readers.archives import MAX_FILE_BYTES

    if device := port_at(path, 0):
        return _listen(device, MAX_FILE_BYTES)
    if str(path) == "-":
        return sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
    try:
        with path.open("rb") as stream:
            return stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BadFileError(error.strerror or "it cannot be read") from None


def write_output(path: Path, data: bytes) -> None:
    with writing(Path(port_at(path, 1) or path)) as stream:
        stream.write(data)


@contextmanager
def writing(path: Path | None) -> Iterator[BinaryIO]:
    """A file appears whole or not at all. A serial port is paced, and a pipe is not."""
    if str(path) in _STANDARD_OUTPUT:
        path = None
    try:
        if path is None:
            yield sys.stdout.buffer
        elif device := port_at(path):
            with opened_port(device) as terminal:
                yield cast(BinaryIO, terminal)
        elif path.exists() and not path.is_file():
            with path.open("wb") as pipe:
                yield pipe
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
