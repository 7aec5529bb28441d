"""Orders for a receiver, left for whichever server has its link, and their results."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection, select

from server.errors import FirstfixError, printable
from server.store.database import Database, notify
from server.store.presence import living_nodes
from server.store.tables import commands as table
from server.store.tables import receivers

# Longer than any command runs. These times are the host's, since --clock is not shared.
_KEPT = timedelta(minutes=15)


class OfflineError(FirstfixError):
    pass


@dataclass(frozen=True, slots=True)
class Command:
    id: int
    receiver: str
    order: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Result:
    """`data` is what the receiver sent, for a poll or a capture."""

    command: int
    ok: bool
    detail: str
    data: bytes = b""


def submit(db: Database, receiver: str, order: dict[str, Any]) -> int:
    with db.write_fleet() as connection:
        if (number := tell_holder(connection, receiver, order)) is None:
            raise OfflineError(f'"{printable(receiver, 70)}" is not online')
        return number


def tell_holder(connection: Connection, receiver: str, order: dict[str, Any]) -> int | None:
    """None if the receiver is offline."""
    holder = select(receivers.c.node).where(receivers.c.id == receiver, receivers.c.online)
    node = connection.scalar(holder)
    if node is None or node not in living_nodes(connection):
        return None
    return tell(connection, [(node, receiver)], order)[0]


def tell(connection: Connection, links: list[tuple[int, str]], order: dict[str, Any]) -> list[int]:
    """`links` are pairs of node and receiver."""
    now = datetime.now(UTC)
    connection.execute(table.delete().where(table.c.created < now - _KEPT))
    insert = table.insert().values(order=order, created=now, state="queued").returning(table.c.id)
    numbers = connection.scalars(insert, [{"node": n, "receiver": name} for n, name in links]).all()
    notify(connection)
    return list(numbers)


def collect(db: Database, number: int, give_up: bool) -> Result | None:
    """The result, which is then forgotten. Giving up withdraws a command that has not begun."""
    with db.read() as connection:
        row = connection.execute(select(table).where(table.c.id == number)).first()
    finished = row is not None and row.state in ("done", "failed")
    if finished or give_up:
        with db.write() as connection:
            connection.execute(table.delete().where(table.c.id == number))
    if row is not None and finished:
        return Result(number, row.state == "done", row.detail, row.data or b"")
    return Result(number, False, "the server did not report in time") if give_up else None


def are_waiting(connection: Connection, node: int) -> bool:
    queued = select(table.c.id).where(table.c.node == node, table.c.state == "queued")
    return connection.scalar(queued.limit(1)) is not None


def take(connection: Connection, node: int) -> list[Command]:
    queued = (table.c.node == node) & (table.c.state == "queued")
    held = select(receivers.c.id).where(
        receivers.c.id == table.c.receiver, receivers.c.node == node
    )
    rows = connection.execute(select(table, held.exists().label("held")).where(queued)).all()
    if rows:
        connection.execute(table.update().where(queued).values(state="taken"))
    return [
        Command(row.id, row.receiver, row.order)
        for row in sorted(rows, key=lambda row: row.id)
        # The receiver may have come back since it was to be let go.
        if not (row.order["action"] == "close" and row.held)
    ]


def report(connection: Connection, result: Result) -> None:
    state = "done" if result.ok else "failed"
    row = table.update().where(table.c.id == result.command)
    connection.execute(row.values(state=state, detail=result.detail, data=result.data))
