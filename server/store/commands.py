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
# Not for the receiver but for its node: the row has changed, so look at it again.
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
    with db.write_fleet() as connection:
        holder = select(receivers.c.node).where(receivers.c.id == receiver, receivers.c.online)
        node = connection.scalar(holder)
        if node is None or node not in living_nodes(connection):
            raise OfflineError(f'"{printable(receiver, 70)}" is not online')
        return tell(connection, [(node, receiver, order)])[0]


def tell_holder(connection: Connection, receiver: str, order: dict[str, Any]) -> None:
    """Even if it seems offline or its node dead: the link may be back, and its claim on the way."""
    if node := connection.scalar(select(receivers.c.node).where(receivers.c.id == receiver)):
        tell(connection, [(node, receiver, order)])


def tell(connection: Connection, orders: list[tuple[int, str, dict[str, Any]]]) -> list[int]:
    """Each is a node, a receiver and the order."""
    now = datetime.now(UTC)
    connection.execute(table.delete().where(table.c.created < now - _KEPT))
    insert = table.insert().values(created=now, state="queued").returning(table.c.id)
    rows = [{"node": node, "receiver": name, "order": order} for node, name, order in orders]
    numbers = connection.scalars(insert, rows).all()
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
    rows = connection.execute(select(table).where(queued).order_by(table.c.id)).all()
    if rows:
        connection.execute(table.update().where(queued).values(state="taken"))
    return [Command(row.id, row.receiver, row.order) for row in rows]


def report(connection: Connection, result: Result) -> None:
    state = "done" if result.ok else "failed"
    row = table.update().where(table.c.id == result.command)
    connection.execute(row.values(state=state, detail=result.detail, data=result.data))
