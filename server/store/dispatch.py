"""Records the progress of a node's downloads, and chooses the downloads that it begins next.

Whoever changes a rollout's targets holds the lock on the rollout's row. That keeps the limit on
concurrent downloads across nodes. A download goes only to the node that owns the receiver, and
only when no other node may still be flashing that receiver.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Integer, Row, Select, bindparam, func, select

from server.aiding.almanacplus import HALTED, PARTIAL
from server.store import flash_files
from server.store import rollouts as store
from server.store.database import unless_locked
from server.store.presence import living_nodes, maybe_working
from server.store.tables import receivers, rollouts, targets

_UNFINISHED = select(rollouts.c.id).where(rollouts.c.state != "done")
_RUNNING = targets.c.rollout.in_(_UNFINISHED) & (targets.c.state == "running")
# Every node asks these once a second, and building a query takes longer than running it.
_RUNNING_ROLLOUTS = select(rollouts).where(rollouts.c.state == "running")
_UNHEARD = select(targets.c.rollout).where(
    _RUNNING, targets.c.node == bindparam("node"), targets.c.receiver.not_in(bindparam("flashing"))
)
_OTHERS = select(targets.c.node).where(_RUNNING, targets.c.node != bindparam("node")).distinct()
_UNDER_WAY = _RUNNING & targets.c.node.in_(bindparam("workers"))
_COUNT = select(func.count()).where(_UNDER_WAY, targets.c.rollout == bindparam("rollout"))
_READY = (
    select(targets, receivers.c.flash)
    .join(receivers, receivers.c.id == targets.c.receiver)
    .where(targets.c.rollout == bindparam("rollout"), targets.c.state.in_(["waiting", "running"]))
    .where(receivers.c.node == bindparam("node"), receivers.c.online)
    .where(targets.c.receiver.not_in(bindparam("flashing")))
    .where(targets.c.receiver.not_in(select(targets.c.receiver).where(_UNDER_WAY)))
    .order_by(targets.c.state, targets.c.attempts)
    .limit(bindparam("room", type_=Integer))
)
# Until it has said otherwise, a receiver is taken to be too old for MGA-ANO.
_READY_FOR_ANO = _READY.where(receivers.c.generation.is_not(None))


@dataclass(frozen=True, slots=True)
class Offer:
    """`attempts` have been made already. `force` flashes whatever the receiver says it holds."""

    rollout: int
    receiver: str
    file: flash_files.FlashFile
    attempts: int
    force: bool


@dataclass(frozen=True, slots=True)
class Progress:
    """`refused` says that it failed because the receiver turned the file down."""

    rollout: int
    receiver: str
    state: str
    bytes: int
    attempts: int
    cause: str | None
    refused: bool = False


@dataclass(slots=True)
class Work:
    """`busy` and `cancelled` are rollouts. A busy one was locked, and took no progress."""

    offers: list[Offer] = field(default_factory=list)
    busy: set[int] = field(default_factory=set)
    cancelled: set[int] = field(default_factory=set)


def due(connection: Connection, node: int, flashing: Collection[str], now_s: float) -> set[int]:
    """The rollouts in which this node has something to do. `now_s` is GPS time."""
    running = connection.execute(_RUNNING_ROLLOUTS)
    return set(connection.scalars(_UNHEARD, {"node": node, "flashing": list(flashing)})) | {
        row.id
        for row in running.all()
        if _next_state(connection, row, now_s) != "running"
        or connection.execute(*_ready(connection, row, node, flashing)).first()
    }


def work(connection: Connection, node: int, progress: Sequence[Progress], now_s: float) -> Work:
    """`progress` covers every download that the node has been offered and has not yet closed."""
    wanted = {p.rollout for p in progress}
    wanted |= due(connection, node, [p.receiver for p in progress], now_s)
    if not wanted:
        return Work()
    query = select(rollouts).where(rollouts.c.id.in_(wanted)).order_by(rollouts.c.id)
    existing = set(connection.scalars(query))
    locked = connection.execute(unless_locked(query)).all()
    found = Work(busy=existing - {row.id for row in locked})
    flashing = {p.receiver for p in progress if p.state == "running" or p.rollout in found.busy}
    for row in locked:
        _record(connection, row, node, [p for p in progress if p.rollout == row.id])
        if row.state == "cancelled":
            found.cancelled.add(row.id)
    for row in (row for row in locked if row.state == "running"):
        refusal = next((p for p in progress if p.rollout == row.id and p.refused), None)
        if refusal and store.on_trial(connection, row):
            reason = f"{refusal.receiver} was tried first, and refused the file: {refusal.cause}"
            store.set_state(connection, row.id, "halted", reason)
        elif (state := _next_state(connection, row, now_s)) == "running":
            found.offers += _offer(connection, row, node, flashing)
            flashing.update(offer.receiver for offer in found.offers)
        else:
            failures = _failures(connection, row) if state == "halted" else None
            store.set_state(connection, row.id, state, failures)
    return found


def _record(connection: Connection, rollout: Row[Any], node: int, progress: list[Progress]) -> None:
    own = targets.update().where(targets.c.rollout == rollout.id, _RUNNING, targets.c.node == node)
    # The node never got these offers, because the answer to a commit was lost.
    unheard = own.where(targets.c.receiver.not_in([p.receiver for p in progress]))
    connection.execute(unheard.values(state="waiting"))
    if progress:
        columns = "state", "bytes", "attempts", "cause"
        rows = [{"name": p.receiver} | {key: getattr(p, key) for key in columns} for p in progress]
        connection.execute(own.where(targets.c.receiver == bindparam("name")), rows)
    if rollout.state in store.ENDED:
        store.set_state(connection, rollout.id, rollout.state)


def _next_state(connection: Connection, rollout: Row[Any], now_s: float) -> str:
    counts = store.count_states(connection, rollout.id)
    if counts["failed"] > store.allowed_failures(rollout, counts):
        return "halted"
    if not counts["waiting"] and not counts["running"]:
        return "done"
    return "expired" if rollout.file_ends <= now_s else "running"


def _failures(connection: Connection, rollout: Row[Any]) -> str:
    failed = (targets.c.rollout == rollout.id) & (targets.c.state == "failed")
    causes = Counter(connection.scalars(select(targets.c.cause).where(failed)))
    return f"{causes.total()} failed. The commonest cause: {causes.most_common(1)[0][0]}"


def _ready(
    connection: Connection, rollout: Row[Any], node: int, flashing: Collection[str]
) -> tuple[Select[Any], dict[str, Any]]:
    """A query and its values: the targets that this node may begin, as far as there is room."""
    others = connection.scalars(_OTHERS, {"node": node}).all()
    workers = [node, *(maybe_working(connection, others) if others else [])]
    values = {"node": node, "rollout": rollout.id, "workers": workers, "flashing": list(flashing)}
    at_once = 1 if store.on_trial(connection, rollout) else rollout.concurrency
    room = at_once - connection.scalars(_COUNT, values).one()
    if node not in living_nodes(connection):
        room = 0  # the others take this node for dead, and would flash the same receivers
    return _READY_FOR_ANO if rollout.format == "ano" else _READY, values | {"room": max(0, room)}


def _offer(connection: Connection, rollout: Row[Any], node: int, flashing: set[str]) -> list[Offer]:
    # With the receivers' rows locked, no other node can take one before it can see the offer.
    query, values = _ready(connection, rollout, node, flashing)
    ready = connection.execute(unless_locked(query, receivers), values)
    rows = {row.receiver: row for row in ready}
    for name in _cancel_replaced(connection, rollout, list(rows)):
        del rows[name]
    if not rows:
        return []
    if not (file := flash_files.load(connection, rollout.format, rollout.digest)):
        store.set_state(connection, rollout.id, "halted", "its file is no longer stored")
        return []
    chosen = targets.update().where(targets.c.rollout == rollout.id, targets.c.receiver.in_(rows))
    connection.execute(chosen.values(state="running", node=node, bytes=0))
    # Marked before the first chunk, so that whoever gets the link after a crash sends STOP.
    # A receiver that is marked HALTED keeps that mark, because it still needs its STOP.
    marked = [name for name, row in rows.items() if row.flash != HALTED]
    mark = HALTED if rollout.format == "alp" else PARTIAL
    connection.execute(receivers.update().where(receivers.c.id.in_(marked)).values(flash=mark))
    believed = None, file.sha256
    return [
        Offer(rollout.id, name, file, row.attempts, rollout.force or row.flash not in believed)
        for name, row in rows.items()
    ]


def _cancel_replaced(connection: Connection, rollout: Row[Any], names: list[str]) -> set[str]:
    """A download that was under way when a newer rollout began may have come back to waiting."""
    newer = select(rollouts.c.id).where(rollouts.c.id > rollout.id)
    newer = newer.where(rollouts.c.format == rollout.format)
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
