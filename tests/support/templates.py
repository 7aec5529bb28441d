"""Databases that are made once and copied. Migrating and ingesting take longer than most tests."""

import tempfile
from contextlib import closing
from functools import cache, partial
from pathlib import Path

import sqlalchemy

from server.feeds.intake import ingest
from server.store import orbits
from server.store.database import Database
from server.store.engines import file_of, parse_url
from server.store.tables import records
from tests.support import sky


def migrated(url):
    """Puts an empty, migrated SQLite file at the URL, unless a file is there."""
    file = file_of(parse_url(url))
    if file and not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(_empty())
    return url


def stock(db, *files):
    """Gives a database without orbits the rows that ingesting these files at noon would."""
    with db.write(orbits.TOPIC) as connection:
        connection.execute(records.insert(), _rows(files))


class _Statements(dict):
    """SQLAlchemy keeps compiled statements by engine. Here engines of one kind share them."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, statement):
        super().__setitem__((key[0].name, *key[1:]), statement)


create_engine = partial(
    sqlalchemy.create_engine, execution_options={"compiled_cache": _Statements()}
)


@cache
def _empty():
    with tempfile.TemporaryDirectory() as folder:
        Database(f"sqlite:///{folder}/template.db").close()
        return Path(folder, "template.db").read_bytes()


@cache
def _rows(files):
    query = sqlalchemy.select(*(column for column in records.c if column.name != "id")).order_by(
        records.c.id
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(migrated(f"sqlite:///{folder}/template.db"))) as db,
    ):
        for file in files:
            ingest(db, file, "test", sky.NOON)
        with db.read() as connection:
            return [dict(row) for row in connection.execute(query).mappings()]
