"""`firstfix copy`."""

from contextlib import closing
from pathlib import Path

import click
from sqlalchemy import URL

from geodesy.errors import counted
from server.cli import options
from server.config import load_settings
from server.store.copying import copy_database
from server.store.database import Database
from server.store.engines import name_of, parse_url

_NOUNS = {
    "records": "orbit record",
    "alp_files": "AlmanacPlus file",
    "receivers": "receiver",
    "rollouts": "rollout",
    "tokens": "token",
}


@click.command("copy")
@click.argument("target")
@options.config
@options.database
def command(target: str, config: Path | None, **flags: str | None) -> None:
    """Copy the database to TARGET, as a backup or to move to PostgreSQL.

    TARGET is a new SQLite file, or the URL of a database that holds no data. The copy is of one
    moment, so servers may keep running.

    \b
    Example:
      firstfix copy backup.db
      firstfix copy postgresql://firstfix@db.example.com/firstfix
    """
    if "://" not in target:
        target = URL.create("sqlite", database=str(Path(target).absolute())).render_as_string()
    with closing(Database(load_settings(config, flags).database, create=False)) as source:
        counts = copy_database(source, target)
    listed = ", ".join(counted(counts[table], noun) for table, noun in _NOUNS.items())
    click.echo(f"Copied {source.name} to {name_of(parse_url(target))}: {listed}.")
