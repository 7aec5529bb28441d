"""AlmanacPlus files and their fileIds."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import lru_cache

from sqlalchemy import Connection, select

from alp import AlpFile
from server.aiding.almanacplus import StoredFile
from server.orbits.almanacplus import is_made_here
from server.orbits.predictions import MADE_HERE
from server.orbits.records import satellite_name
from server.store.database import Database
from server.store.tables import alp_files as table
from server.store.tables import revisions, rollouts

TOPIC = "alp"
# Old files stay this long so that their fileIds are not given out again.
_KEPT = 32
_IN_SERVICE = (table.c.source == MADE_HERE) & table.c.withdrawn.is_(None)

Reasons = Mapping[tuple[str, int], str]


def add_file(db: Database, file: AlpFile, source: str, utc: datetime) -> bool:
    """Whether it is new."""
    with db.write(TOPIC) as connection:
        return _add(connection, file, source, utc)


def renew_made(
    connection: Connection, files: Iterable[AlpFile], dropped: Reasons, utc: datetime
) -> None:
    """Withdraw the files made here that hold a `dropped` satellite, and add new ones."""
    connection.execute(
        revisions.update().where(revisions.c.topic == TOPIC).values(number=revisions.c.number + 1)
    )
    for row in connection.execute(select(table).where(_IN_SERVICE)).all():
        if cause := withdrawal(AlpFile(row.data), dropped):
            connection.execute(table.update().where(table.c.id == row.id).values(withdrawn=cause))
    for file in files:
        _add(connection, file, MADE_HERE, utc)


def any_made_holds(db: Database, dropped: Reasons, now_s: float) -> bool:
    with db.read() as connection:
        query = select(table.c.data).where(_IN_SERVICE, table.c.ends > round(now_s))
        return any(withdrawal(AlpFile(data), dropped) for data in connection.scalars(query).all())


def withdrawal(file: AlpFile, reasons: Reasons) -> str | None:
    """The reason of the first of these satellites that the file holds."""
    held = (key for key in sorted(reasons) if key[0] == "gps" and key[1] in file.satellites)
    return next((f"it holds {satellite_name(*key)}, and {reasons[key]}" for key in held), None)


def load_files(db: Database) -> list[StoredFile]:
    with db.read() as connection:
        rows = connection.execute(select(table).order_by(table.c.id)).all()
    return [
        StoredFile(
            _file(row.data),
            row.file_id,
            row.stored_at,
            row.source,
            made=row.source == MADE_HERE or _is_marked(row.data),
            withdrawn=row.withdrawn,
        )
        for row in rows
    ]


# The same object at each load, so that what was worked out about a file is found again.
_file = lru_cache(maxsize=2 * _KEPT)(AlpFile)


@lru_cache(maxsize=2 * _KEPT)
def _is_marked(data: bytes) -> bool:
    return is_made_here(_file(data))


def _add(connection: Connection, file: AlpFile, source: str, utc: datetime) -> bool:
    """The fileId is a hash of the bytes, so it needs no counter and outlives the database.

    If a stored file has that one already, the next free one is taken.
    """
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
    connection.execute(table.insert().values(**row, data=file.data, source=source, stored_at=utc))
    _prune(connection)
    return True


def _prune(connection: Connection) -> None:
    """Keeps the newest, those being rolled out, and the furthest-reaching of each duration.

    Ours are counted apart there, so that they do not push out a valid file of u-blox's.
    """
    c = table.c
    rows = connection.execute(select(c.id, c.days, c.ends, c.source, c.withdrawn)).all()
    furthest = {
        (row.days, row.source == MADE_HERE): row.id
        for row in sorted(rows, key=lambda row: (not row.withdrawn, row.ends, row.id))
    }
    kept = [*sorted(row.id for row in rows)[-_KEPT:], *furthest.values()]
    pinned = select(rollouts.c.digest).where(rollouts.c.state == "running")
    connection.execute(table.delete().where(c.id.not_in(kept), c.digest.not_in(pinned)))
