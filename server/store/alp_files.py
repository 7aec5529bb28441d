"""AlmanacPlus files and their fileIds."""

from datetime import datetime

from sqlalchemy import Connection, select

from alp import AlpFile
from server.aiding.almanacplus import StoredFile
from server.store.database import Database
from server.store.tables import alp_files as table
from server.store.tables import rollouts

TOPIC = "alp"
# Old files stay this long so that their fileIds are not given out again.
_KEPT = 32


def add_file(db: Database, file: AlpFile, source: str, utc: datetime) -> bool:
    """Whether it is new.

    The fileId is a hash of the bytes, so it needs no counter and outlives the database. If a
    stored file has that one already, the next free one is taken.
    """
    with db.write(TOPIC) as connection:
        ids = {
            row.file_id: row.digest
            for row in connection.execute(select(table.c.file_id, table.c.digest))
        }
        if file.sha256 in ids.values():
            return False
        file_id = file.file_id
        while file_id in ids:
            file_id = file_id % 0xFFFF + 1
        row = {"digest": file.sha256, "file_id": file_id, "days": file.days, "ends": file.end_s}
        connection.execute(
            table.insert().values(**row, data=file.data, source=source, stored_at=utc)
        )
        _prune(connection)
    return True


def load_files(db: Database) -> list[StoredFile]:
    with db.read() as connection:
        return [
            StoredFile(AlpFile(row.data), row.file_id, row.stored_at, row.source)
            for row in connection.execute(select(table).order_by(table.c.id))
        ]


def _prune(connection: Connection) -> None:
    """Keeps the newest, the furthest-reaching of each duration, and those being rolled out."""
    rows = connection.execute(select(table.c.id, table.c.days, table.c.ends)).all()
    furthest = {row.days: row.id for row in sorted(rows, key=lambda row: (row.ends, row.id))}
    kept = [*sorted(row.id for row in rows)[-_KEPT:], *furthest.values()]
    pinned = select(rollouts.c.digest).where(rollouts.c.state == "running")
    connection.execute(table.delete().where(table.c.id.not_in(kept), table.c.digest.not_in(pinned)))
