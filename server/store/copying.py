"""Copying an installation to another database, as of one moment and never over data."""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, Connection, Table, func, select
from sqlalchemy.exc import SQLAlchemyError

from server.store import fences
from server.store.database import Database, StoreError, notify
from server.store.engines import failure, file_of, name_of, parse_url
from server.store.tables import commands, metadata, revisions

# Commands are for the servers of the source, and the revisions count each database's own changes.
_TABLES = [table for table in metadata.sorted_tables if table not in (commands, revisions)]
# A row holds up to 128 KiB.
_BATCH = 500


def copy_database(source: Database, url: str) -> dict[str, int]:
    """Returns how many rows each table has. A failure leaves no part of a copy."""
    if file := file_of(parse_url(url)):
        return _to_new_file(source, file)
    with closing(Database(url)) as target:
        return _copy(source, target)


def _to_new_file(source: Database, file: Path) -> dict[str, int]:
    try:
        _require_free(file)
        with tempfile.TemporaryDirectory(prefix=".firstfix-copy-", dir=file.parent) as folder:
            part = Path(folder, file.name)
            part.touch(0o600)
            with closing(
                Database(URL.create("sqlite", database=str(part)).render_as_string())
            ) as db:
                counts = _copy(source, db)
                _merge_log(db)
            _require_free(file)
            part.rename(file)
        _sync_folder(file.parent)
    except OSError as error:
        raise StoreError(f"{file}: {error.strerror}") from None
    return counts


def _sync_folder(folder: Path) -> None:
    """Without this, a power cut could undo the renaming. Windows has no such call."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _require_free(file: Path) -> None:
    # SQLite would apply a left-over log to the new file.
    for path in file, Path(f"{file}-wal"):
        if os.path.lexists(path):
            raise StoreError(f"{path} exists already, and a copy never goes over data")


def _merge_log(db: Database) -> None:
    """Closing does this too, but keeps quiet if the disk is full."""
    driver_error = db.engine.dialect.loaded_dbapi.Error
    with closing(db.engine.raw_connection()) as connection:
        try:
            connection.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")
        except driver_error as error:
            raise StoreError(f"the copy could not be written: {error}") from None


def _copy(source: Database, target: Database) -> dict[str, int]:
    with target.write() as writing:
        postgresql = writing.dialect.name == "postgresql"
        # A database that is in use is refused without being locked.
        if postgresql and not _holds_data(writing):
            names = ", ".join(table.name for table in (revisions, *_TABLES))
            writing.exec_driver_sql(f"LOCK TABLE {names} IN EXCLUSIVE MODE")
        if _holds_data(writing):
            raise StoreError(f"database {target.name} holds data, and a copy never goes over data")
        with source.read_at_once() as reading:
            counts = {table.name: _copy_rows(reading, writing, table) for table in _TABLES}
            fences.continue_in_copy(reading, writing)
        for table in _TABLES if postgresql else ():
            if (column := table.autoincrement_column) is not None and counts[table.name]:
                sequence = func.pg_get_serial_sequence(table.name, column.name)
                writing.execute(select(func.setval(sequence, func.max(column))))
        writing.execute(revisions.update().values(number=revisions.c.number + 1))
        notify(writing)
    return counts


def _holds_data(connection: Connection) -> bool:
    return any(connection.execute(table.select().limit(1)).first() for table in _TABLES)


def _copy_rows(reading: Connection, writing: Connection, table: Table) -> int:
    count = 0
    rows = reading.execute(table.select().execution_options(yield_per=_BATCH))
    for batch in rows.mappings().partitions():
        try:
            writing.execute(table.insert(), [dict(row) for row in batch])
        except SQLAlchemyError as error:
            # Named here, because the enclosing transaction would blame the source database.
            raise failure(name_of(writing.engine.url), error) from error
        count += len(batch)
    return count
