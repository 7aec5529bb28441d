"""The file side of `firstfix convert`: streams, a progress bar, and all output or none."""

import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

import click

from geodesy import Transform
from geodesy.errors import counted
from server.cli.files import reading, shown, writing
from server.cli.geodesy_text import accuracy, reporting, with_flags
from server.errors import FirstfixError

Read = Callable[[int], bytes]


def convert_path(
    transform: Transform, path: Path | None, output: Path | None, **chosen: Any
) -> None:
    # Nothing here multiplies matrices, and starting BLAS's threads is a third of NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from geodesy.files import convert_file
    from geodesy.files.job import Job, Options

    if path is None and sys.stdin.isatty():
        raise click.UsageError("Give a point as LAT LON, or a file with -i.")
    path, output = (None if str(given) == "-" else given for given in (path, output))
    if path and output and path.exists() and output.is_file() and output.samefile(path):
        raise click.BadParameter("it is the input file", param_hint="-o")
    name = shown(path) if path else "standard input"
    job = Job(transform, Options(suffix=output.suffix if output else None, **chosen))
    with ExitStack() as stack, reporting(name):
        read = stack.enter_context(_reading(path, name, output is not None))
        blocks = convert_file(read, job)[1]
        with writing(output) as sink:
            for block in blocks:
                sink.write(block)
                sink.flush()
    summary = counted(job.converted, "point") + f", {job.skipped:,} skipped" * bool(job.skipped)
    click.echo(f"Converted {summary}. Accuracy: {accuracy(job.accuracy_m)}", err=True)
    if job.method:
        click.echo(f"Method: {with_flags(job.method)}", err=True)
    for caveat in job.warnings():
        click.echo(f"Warning: {with_flags(caveat)}", err=True)


@contextmanager
def _reading(path: Path | None, name: str, to_file: bool) -> Iterator[Read]:
    def failure(error: OSError) -> FirstfixError:
        return FirstfixError(f"{name}: cannot read it: {error.strerror}")

    with ExitStack() as stack:
        try:
            stream = stack.enter_context(reading(path))
        except OSError as error:
            raise failure(error) from None
        advance = None
        # A bar would be torn by rows that scroll past on the same terminal.
        if sys.stderr.isatty() and (to_file or not sys.stdout.isatty()):
            advance = stack.enter_context(_progress(stream))

        def read(size: int) -> bytes:
            try:
                data = cast(io.BufferedIOBase, stream).read1(size)
            except OSError as error:
                raise failure(error) from None
            if advance:
                advance(len(data))
            return data

        yield read


@contextmanager
def _progress(stream: BinaryIO) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    status = os.fstat(stream.fileno())
    columns = "Converting", BarColumn(), DownloadColumn(), TimeRemainingColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=status.st_size if stat.S_ISREG(status.st_mode) else None)
        yield lambda size: bar.advance(task, size)
