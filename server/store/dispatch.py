"""Rollouts as a server works on them: its progress in, its next downloads out.

A download is handed only to the server that has the receiver's link, and only when no other
server may still be at work on that receiver.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, Select, bindparam, func, select

from alp import AlpFile
from server.aiding.almanacplus import HALTED
from server.store import rollouts as store
from server.store.database import Database
from server.store.presence import living_nodes, maybe_working
from server.store.tables import alp_files, receivers, rollouts, targets


@dataclass(frozen=True, slots=True)
class Offer:
    """`attempts` have been made already. With `force` the receiver's status is not believed."""

    rollout: int
    receiver: str
    file: AlpFile
    attempts: int
    force: bool


@dataclass(frozen=True, slots=True)
class Progress:
    rollout: int
    receiver: str
    state: str
    bytes: int
    attempts: int
    cause: str | None


def record(connection: Connection, node: int, progress: Sequence[Progress]) -> None:
    c = targets.c
    own = targets.update().where(c.node == node, c.state == "running")
    rows = [
        {"r": p.rollout, "name": p.receiver}
        | {"state": p.state, "bytes": p.bytes, "attempts": p.attempts, "cause": p.cause}
        for p in progress
    ]
    connection.execute(
        own.where(c.rollout == bindparam("r"), c.receiver == bindparam("name")), rows
    )
    ended = select(rollouts.c.id).where(rollouts.c.state.in_(["cancelled", "expired"]))
    left = c.rollout.in_({p.rollout for p in progress}) & c.rollout.in_(ended)
    connection.execute(targets.update().where(left, c.state == "waiting").values(state="cancelled"))


def cancelled(connection: Connection, numbers: Collection[int]) -> set[int]:
    query = select(rollouts.c.id).where(rollouts.c.id.in_(numbers), rollouts.c.state == "cancelled")
    return set(connection.scalars(query))


def has_work(connection: Connection, node: int, now_s: float) -> bool:
    """Lets a server that is only waiting for offline receivers do without writing."""
    return any(
        _next_state(connection, row, now_s) != "running"
        or connection.execute(_ready(connection, row.id, node, ()).limit(1)).first()
        for row in _running(connection)
    )


def offers(connection: Connection, node: int, busy: Collection[str], now_s: float) -> list[Offer]:
    """`busy` are the receivers that this server is flashing. `now_s` is GPS time."""
    found: list[Offer] = []
    for rollout in _running(connection):
        if (state := _next_state(connection, rollout, now_s)) == "expired":
            store.end(connection, rollout.id, state, "the file expired first")
        elif state != "running":
            connection.execute(
                rollouts.update().where(rollouts.c.id == rollout.id).values(state=state)
            )
        else:
            found += _claim(connection, rollout, node, [*busy, *(o.receiver for o in found)])
    return found


def enrol(connection: Connection, file: AlpFile, names: Sequence[str], utc: datetime) -> None:
    """Add receivers to the file's automatic rollout. One that halted or was cancelled stays so."""
    same = select(rollouts).where(rollouts.c.automatic, rollouts.c.digest == file.sha256)
    row = connection.execute(same).first()
    if row and row.state not in ("running", "done"):
        return
    number = row.id if row else store.create(connection, store.Plan(file, automatic=True), utc)
    active = select(rollouts.c.id).where(rollouts.c.state == "running", ~rollouts.c.automatic)
    pending = targets.c.rollout.in_(active) & targets.c.state.in_(["waiting", "running"])
    settled = (targets.c.rollout == number) & targets.c.state.in_(["waiting", "running", "failed"])
    listed = select(targets.c.receiver).where(targets.c.receiver.in_(names))
    taken = set(connection.scalars(listed.where(settled | pending)))
    if new := [name for name in names if name not in taken]:
        theirs = targets.c.receiver.in_(new)
        connection.execute(targets.delete().where(theirs, targets.c.rollout == number))
        older = targets.update().where(theirs, targets.c.state == "waiting")
        connection.execute(older.values(state="cancelled", cause=f"replaced by rollout {number}"))
        store.add_targets(connection, number, new)
        connection.execute(rollouts.update().where(rollouts.c.id == number).values(state="running"))


def troubles(db: Database, now_s: float) -> list[str]:
    """What nobody would notice who is not watching a rollout."""
    with db.read() as connection:
        newest = select(rollouts).where(rollouts.c.automatic).order_by(rollouts.c.id.desc())
        automatic = connection.execute(newest.limit(1)).first()
        online = receivers.c.online & receivers.c.node.in_(living_nodes(connection))
        stopped = select(func.count(), func.min(receivers.c.id))
        count, name = connection.execute(stopped.where(receivers.c.flash == HALTED, ~online)).one()
    found = []
    if automatic and automatic.state == "halted" and automatic.file_ends > now_s:
        found.append(
            f"Too many receivers failed in automatic rollout {automatic.id}, so no flash is kept "
            "fresh until the next AlmanacPlus file."
        )
    if count:
        found.append(
            f"{name}{f' and {count - 1} more' * (count > 1)} went offline during a download, and "
            "may not navigate until the link is back."
        )
    return found


def _running(connection: Connection) -> Sequence[Row[Any]]:
    query = select(rollouts).where(rollouts.c.state == "running").order_by(rollouts.c.id)
    return connection.execute(query).all()


def _next_state(connection: Connection, rollout: Row[Any], now_s: float) -> str:
    counts = store.count_states(connection, rollout.id)
    if counts["failed"] > store.allowed_failures(rollout, counts):
        return "halted"
    if not counts["waiting"] and not counts["running"]:
        return "done"
    return "expired" if rollout.file_ends <= now_s else "running"


def _ready(connection: Connection, number: int, node: int, busy: Collection[str]) -> Select[Any]:
    """One that is marked as running here and is not `busy` was claimed by a lost commit."""
    active = select(rollouts.c.id).where(rollouts.c.state != "done")
    running = targets.c.rollout.in_(active) & (targets.c.state == "running")
    workers = select(targets.c.node).where(running, targets.c.node != node).distinct()
    others = maybe_working(connection, connection.scalars(workers).all())
    elsewhere = select(targets.c.receiver).where(running, targets.c.node.in_(others))
    return (
        select(targets, receivers.c.flash)
        .join(receivers, receivers.c.id == targets.c.receiver)
        .where(targets.c.rollout == number, targets.c.state.in_(["waiting", "running"]))
        .where(receivers.c.node == node, receivers.c.online)
        .where(targets.c.receiver.not_in(busy), targets.c.receiver.not_in(elsewhere))
        .order_by(targets.c.state, targets.c.attempts)
    )


def _claim(connection: Connection, rollout: Row[Any], node: int, busy: list[str]) -> list[Offer]:
    if node not in living_nodes(connection):
        return []  # without its lock, nothing would keep the others off these receivers
    room = max(0, rollout.concurrency - store.count_states(connection, rollout.id)["running"])
    ready = _ready(connection, rollout.id, node, busy)
    lost = (targets.c.state == "running") & (targets.c.node == node)
    rows = [
        *connection.execute(ready.where(lost)),
        *connection.execute(ready.where(~lost | targets.c.node.is_(None)).limit(room)),
    ]
    replaced = _cancel_replaced(connection, rollout, [row.receiver for row in rows])
    if not (rows := [row for row in rows if row.receiver not in replaced]):
        return []
    names = [row.receiver for row in rows]
    claimed = targets.update().where(targets.c.rollout == rollout.id, targets.c.receiver.in_(names))
    connection.execute(claimed.values(state="running", node=node, bytes=0))
    # Before the first chunk, so that whoever gets the link after a crash knows to send STOP.
    connection.execute(receivers.update().where(receivers.c.id.in_(names)).values(flash=HALTED))
    data = select(alp_files.c.data).where(alp_files.c.digest == rollout.digest)
    file = AlpFile(connection.scalars(data).one())
    return [
        Offer(
            rollout.id,
            row.receiver,
            file,
            row.attempts,
            force=rollout.force or row.flash not in (None, file.sha256),
        )
        for row in rows
    ]


def _cancel_replaced(connection: Connection, rollout: Row[Any], names: list[str]) -> set[str]:
    """A download that was under way when a newer rollout began may have come back to waiting."""
    newer = select(rollouts.c.id).where(rollouts.c.id > rollout.id)
    if rollout.automatic:
        newer = newer.where(rollouts.c.file_ends > rollout.file_ends)
    theirs = select(targets.c.receiver, targets.c.rollout).where(
        targets.c.rollout.in_(newer), targets.c.receiver.in_(names), targets.c.state != "cancelled"
    )
    replaced = {row.receiver: row.rollout for row in connection.execute(theirs)}
    for name, number in replaced.items():
        own = targets.update().where(targets.c.rollout == rollout.id, targets.c.receiver == name)
        connection.execute(own.values(state="cancelled", cause=f"replaced by rollout {number}"))
    return set(replaced)
