"""`firstfix import`."""

from contextlib import closing
from pathlib import Path

import click

from server.cli import options
from server.cli.files import read_input, shown, tell
from server.clock import Clock
from server.config import load_settings
from server.errors import BadFileError
from server.feeds.intake import ingest
from server.store.database import Database


@click.command("import")
@options.files
@options.config
@options.database
@options.clock
@options.baud
def command(files: tuple[Path, ...], config: Path | None, **flags: str | None) -> None:
    """Store orbit files. A running server loads them without a restart.

    Reads RINEX navigation, YUMA, SEM, RTCM 3, AlmanacPlus files and UBX captures with AID or MGA
    messages, plain or as gzip, .Z or zip. Each file is stored whole or not at all. If one is
    refused the others are still stored, and the exit status is 1.

    \b
    Example:
      firstfix import brdc0010.23n.gz current_yuma.alm
    """
    settings = load_settings(config, flags)
    clock = Clock(settings.clock_start)
    refused = False
    with closing(Database(settings.database)) as db:
        for path in files:
            try:
                source = f"import {shown(path)}"
                result = ingest(db, read_input(path), source, clock.now(), clock.trusted)
            except BadFileError as error:
                tell(path, f"{error}.", [], err=True)
                refused = True
            else:
                tell(path, result.summary, result.notes)
    if refused:
        raise SystemExit(1)
