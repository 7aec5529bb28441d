"""Fences: rising numbers that the database issues. `ownership` says what they are for.

PostgreSQL has a sequence, which makes nobody wait. SQLite has one writer, so a row will do.
"""

import secrets

from sqlalchemy import Connection, func, select, text

from server.store.tables import revisions

TOPIC = "fences"
_ROW = revisions.update().where(revisions.c.topic == TOPIC)
# More than a database issues in its life.
_GAP = 2**40


def issue(connection: Connection) -> int:
    if connection.dialect.name == "postgresql":
        return int(connection.scalars(select(func.nextval(TOPIC))).one())
    raised = _ROW.values(number=revisions.c.number + 1)
    return int(connection.scalars(raised.returning(revisions.c.number)).one())


def latest(connection: Connection) -> int:
    if connection.dialect.name == "postgresql":
        return int(connection.scalars(text(f"SELECT last_value FROM {TOPIC}")).one())
    row = select(revisions.c.number).where(revisions.c.topic == TOPIC)
    return int(connection.scalars(row).one())


def continue_in_copy(source: Connection, copy: Connection) -> None:
    """The source may go on issuing fences, and so may its other copies. This copy jumps clear."""
    number = latest(source) + _GAP + secrets.randbelow(_GAP)
    if copy.dialect.name == "postgresql":
        copy.execute(select(func.setval(TOPIC, number)))
    else:
        copy.execute(_ROW.values(number=number))
