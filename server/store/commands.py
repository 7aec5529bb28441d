"""The queue of commands. The node that owns the receiver takes one, and stores its result."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Select, select

from server.errors import FirstfixError, printable
from server.store.database import Database, notify, unless_locked
from server.store.presence import living_nodes
from server.store.tables import commands as table
from server.store.tables import receivers

# No command runs this long. Its age is by the host's clock, because nodes do not share --clock.
_KEPT = timedelta(minutes=15)
# Tells a node that a receiver's row has changed, so that the node reads it again.
CHECK = {"action": "check"}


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
    with db.write() as connection:
        holder = select(receivers.c.node).where(receivers.c.id == receiver, receivers.c.online)
        node = connection.scalar(holder)
        if node is None or node not in living_nodes(connection):
            raise OfflineError(f'"{printable(receiver, 70)}" is not online')
        return tell(connection, [(node, receiver, order)])[0]


def tell(
    connection: Connection, orders: Sequence[tuple[int | None, str, dict[str, Any]]]
) -> Sequence[int]:
    """Each is a node, a receiver and the order. An order that has no node is left out."""
    rows = [{"node": node, "receiver": name, "order": o} for node, name, o in orders if node]
    if not rows:
        return []
    now = datetime.now(UTC)
    expired = unless_locked(select(table.c.id).where(table.c.created < now - _KEPT))
    connection.execute(table.delete().where(table.c.id.in_(expired)))
    notify(connection)
    insert = table.insert().values(created=now, state="queued").returning(table.c.id)
    return connection.scalars(insert, rows).all()


def collect(db: Database, number: int, give_up: bool) -> Result | None:
    """Returns the result and deletes it. Giving up withdraws a command that has not begun."""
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
    return connection.scalar(_queued(node).limit(1)) is not None


def take(connection: Connection, node: int) -> list[Command]:
    taken = table.update().where(table.c.id.in_(unless_locked(_queued(node)))).values(state="taken")
    rows = connection.execute(taken.returning(table.c.id, table.c.receiver, table.c.order))
    return [Command(*row) for row in sorted(rows, key=lambda row: row.id)]


def report(connection: Connection, results: Sequence[Result]) -> None:
    for result in results:
        state = "done" if result.ok else "failed"
        row = table.update().where(table.c.id == result.command)
        connection.execute(row.values(state=state, detail=result.detail, data=result.data))


def _queued(node: int) -> Select[Any]:
    return select(table.c.id).where(table.c.node == node, table.c.state == "queued")
