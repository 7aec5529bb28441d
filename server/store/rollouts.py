"""Rollouts as the operator starts, watches and cancels them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, case, func, select

from alp import AlpFile
from server.aiding.almanacplus import FIRST_WITHOUT_ALP, Shelf, when
from server.errors import FirstfixError
from server.orbits.gnsstime import GpsTime, format_utc
from server.store.database import Database, notify
from server.store.presence import living_nodes
from server.store.receivers import is_online
from server.store.tables import alp_files, receivers, rollouts, targets

DEFAULT_CONCURRENCY = 50
MAX_CONCURRENCY = 10_000
STATES = ("waiting", "running", "done", "skipped", "failed", "cancelled")
# In a rollout that has one of these states, every target that is not under way is cancelled.
ENDED = "cancelled", "expired"
_KEPT = 200
_BATCH = 5000


class RolloutError(FirstfixError):
    pass


class UnknownRolloutError(FirstfixError):
    def __init__(self, number: object) -> None:
        super().__init__(f"there is no rollout {number}")


@dataclass(frozen=True, slots=True)
class Plan:
    """With no `max_failures`, a tenth of the receivers may fail, and at least three."""

    file: AlpFile
    concurrency: int = DEFAULT_CONCURRENCY
    max_failures: int | None = None
    force: bool = False
    automatic: bool = False


def file_to_flash(shelf: Shelf, now: GpsTime, days: int | None) -> AlpFile:
    if stored := shelf.best(now, days) if days else shelf.served(now):
        return stored.file
    kind = f"{days}-day " if days else ""
    advice = "Import or upload one" + ", or give --clock to replay a day" * bool(shelf.files)
    raise RolloutError(f"no valid {kind}AlmanacPlus file is stored for {when(now)}. {advice}")


@contextmanager
def editing(db: Database) -> Iterator[Connection]:
    """Locks every rollout. Editors take turns and nodes wait for no rollout, so none deadlocks."""
    with db.write_in_turn("rollouts") as connection:
        connection.execute(select(rollouts.c.id).with_for_update())
        yield connection


def start_rollout(db: Database, plan: Plan, names: Sequence[str] | None, utc: datetime) -> int:
    """`names` of None means all known receivers but those that are too new for AlmanacPlus."""
    with editing(db) as connection:
        if names is None:
            fit = func.coalesce(receivers.c.generation, 0) < FIRST_WITHOUT_ALP
            names = connection.scalars(select(receivers.c.id).where(fit)).all()
        if not names:
            raise RolloutError(
                "no receiver that takes it is known. Name some, or let them connect first"
            )
        number = create(connection, plan, utc)
        add_targets(connection, number, list(dict.fromkeys(names)))
        notify(connection)
    return number


def create(connection: Connection, plan: Plan, utc: datetime) -> int:
    file = plan.file
    if not connection.scalar(select(alp_files.c.id).where(alp_files.c.digest == file.sha256)):
        raise RolloutError("that file has just been replaced. Try again")
    newest = select(rollouts.c.id).order_by(rollouts.c.id.desc()).limit(_KEPT)
    old = (rollouts.c.state != "running") & rollouts.c.id.not_in(newest)
    connection.execute(
        targets.delete().where(targets.c.rollout.in_(select(rollouts.c.id).where(old)))
    )
    connection.execute(rollouts.delete().where(old))
    insert = rollouts.insert().values(
        digest=file.sha256,
        file_ends=file.end_s,
        file_bytes=len(file.data),
        state="running",
        concurrency=plan.concurrency,
        max_failures=plan.max_failures,
        force=plan.force,
        automatic=plan.automatic,
        created=utc,
    )
    number: int = connection.scalars(insert.returning(rollouts.c.id)).one()
    return number


def add_targets(connection: Connection, number: int, names: Sequence[str]) -> None:
    """These receivers stop waiting in other rollouts, so that no older file is flashed later."""
    insert = targets.insert().values(rollout=number, state="waiting", bytes=0, attempts=0)
    waiting = targets.update().where(targets.c.state == "waiting")
    replaced = waiting.values(state="cancelled", cause=f"replaced by rollout {number}")
    open_ = select(rollouts.c.id).where(rollouts.c.state.in_(["running", "halted"]))
    for at in range(0, len(names), _BATCH):
        batch = names[at : at + _BATCH]
        connection.execute(
            replaced.where(targets.c.rollout.in_(open_), targets.c.receiver.in_(batch))
        )
        connection.execute(insert, [{"receiver": name} for name in batch])


def cancel_rollout(db: Database, number: int) -> None:
    """Each node ends its downloads with STOP. A rollout that has ended stays as it is."""
    with editing(db) as connection:
        if _rollout(connection, number).state in ("running", "halted"):
            set_state(connection, number, "cancelled")
            notify(connection)


def set_state(connection: Connection, number: int, state: str) -> None:
    connection.execute(rollouts.update().where(rollouts.c.id == number).values(state=state))
    if state in ENDED:
        idle = targets.update().where(targets.c.rollout == number, targets.c.state == "waiting")
        cause = "the file expired first" if state == "expired" else None
        connection.execute(idle.values(state="cancelled", cause=cause))


def _true_state(connection: Connection, number: int) -> ColumnElement[str]:
    """A download whose node has died is waiting again, or cancelled if the rollout has ended.

    Its row still says "running". That keeps others off the receiver while the node may live.
    """
    orphaned = (targets.c.state == "running") & targets.c.node.not_in(living_nodes(connection))
    ended = connection.scalar(select(rollouts.c.state).where(rollouts.c.id == number)) in ENDED
    return case((orphaned, "cancelled" if ended else "waiting"), else_=targets.c.state)


def count_states(connection: Connection, number: int) -> Counter[str]:
    state = _true_state(connection, number).label("shown")
    query = select(state, func.count()).where(targets.c.rollout == number).group_by("shown")
    return Counter({row[0]: row[1] for row in connection.execute(query)})


def allowed_failures(row: Row[Any], counts: Counter[str]) -> int:
    return max(3, counts.total() // 10) if row.max_failures is None else int(row.max_failures)


def list_rollouts(db: Database, limit: int, offset: int = 0) -> list[dict[str, Any]]:
    """The newest first."""
    with db.read() as connection:
        query = select(rollouts).order_by(rollouts.c.id.desc())
        rows = connection.execute(query.offset(offset).limit(limit))
        return [_describe(connection, row) for row in rows.all()]


def get_rollout(
    db: Database, number: int, offset: int, limit: int, state: str | None = None
) -> dict[str, Any]:
    with db.read() as connection:
        described = _describe(connection, _rollout(connection, number))
        shown = _true_state(connection, number)
        online = is_online(connection)
        query = (
            select(targets, shown.label("shown"), receivers.c.last_seen, online.label("live"))
            .outerjoin(receivers, receivers.c.id == targets.c.receiver)
            .where(targets.c.rollout == number, *([shown == state] if state else []))
            .order_by(targets.c.receiver)
        )
        rows = connection.execute(query.offset(offset).limit(limit))
        return described | {"receivers": [_describe_target(row) for row in rows]}


def _rollout(connection: Connection, number: int) -> Row[Any]:
    if 0 < number < 2**31:
        row = connection.execute(select(rollouts).where(rollouts.c.id == number)).first()
        if row:
            return row
    raise UnknownRolloutError(number)


def _describe(connection: Connection, row: Row[Any]) -> dict[str, Any]:
    counts = count_states(connection, row.id)
    under_way = (targets.c.rollout == row.id) & (_true_state(connection, row.id) == "running")
    part_bytes = connection.scalar(select(func.sum(targets.c.bytes)).where(under_way)) or 0
    ended = counts.total() - counts["waiting"] - counts["running"]
    return {
        "id": row.id,
        "state": row.state,
        "created": format_utc(row.created),
        "automatic": row.automatic,
        "file": {"sha256": row.digest, "bytes": row.file_bytes},
        "concurrency": row.concurrency,
        "max_failures": allowed_failures(row, counts),
        "total": counts.total(),
        "counts": {state: counts[state] for state in STATES},
        "progress": round((ended + int(part_bytes) / row.file_bytes) / max(1, counts.total()), 4),
    }


def _describe_target(row: Row[Any]) -> dict[str, Any]:
    cause = row.cause
    if row.shown == "waiting" and not row.live:
        cause = "it is offline" if row.last_seen else "it has never connected"
    return {
        "id": row.receiver,
        "state": row.shown,
        "bytes": row.bytes,
        "attempts": row.attempts,
        "reason": cause,
    }
