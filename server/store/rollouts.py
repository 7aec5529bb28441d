"""Rollouts as the operator starts, watches and cancels them."""

from collections import Counter
from collections.abc import Sequence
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
from server.store.tables import alp_files, receivers, rollouts, targets

DEFAULT_CONCURRENCY = 50
MAX_CONCURRENCY = 10_000
STATES = ("waiting", "running", "done", "skipped", "failed", "cancelled")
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


def start_rollout(db: Database, plan: Plan, names: Sequence[str] | None, utc: datetime) -> int:
    """`names` of None means all known receivers but those that are too new for AlmanacPlus."""
    with db.write_fleet() as connection:
        if names is None:
            fit = func.coalesce(receivers.c.generation, 0) < FIRST_WITHOUT_ALP
            names = connection.scalars(select(receivers.c.id).where(fit)).all()
        if not names:
            raise RolloutError(
                "no receiver that takes it is known. Name some, or let them connect first"
            )
        number = create(connection, plan, utc)
        add_targets(connection, number, list(dict.fromkeys(names)))
        # An older file must not be written over this one later.
        mine = select(targets.c.receiver).where(targets.c.rollout == number)
        waiting = (targets.c.rollout != number) & (true_state(connection) == "waiting")
        older = targets.update().where(waiting, targets.c.receiver.in_(mine))
        connection.execute(older.values(state="cancelled", cause=f"replaced by rollout {number}"))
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
    insert = targets.insert().values(rollout=number, state="waiting", bytes=0, attempts=0)
    for at in range(0, len(names), _BATCH):
        connection.execute(insert, [{"receiver": name} for name in names[at : at + _BATCH]])


def cancel_rollout(db: Database, number: int) -> None:
    """Downloads under way are ended with STOP by their servers. An ended rollout stays as it is."""
    with db.write_fleet() as connection:
        if _rollout(connection, number).state in ("running", "halted"):
            end(connection, number, "cancelled", None)
            notify(connection)


def end(connection: Connection, number: int, state: str, cause: str | None) -> None:
    connection.execute(rollouts.update().where(rollouts.c.id == number).values(state=state))
    idle = targets.update().where(targets.c.rollout == number, true_state(connection) == "waiting")
    connection.execute(idle.values(state="cancelled", cause=cause))


def true_state(connection: Connection) -> ColumnElement[str]:
    """A download whose server has died is waiting again."""
    orphaned = (targets.c.state == "running") & targets.c.node.not_in(living_nodes(connection))
    return case((orphaned, "waiting"), else_=targets.c.state)


def count_states(connection: Connection, number: int) -> Counter[str]:
    alive = living_nodes(connection)
    query = select(targets.c.state, targets.c.node, func.count()).where(targets.c.rollout == number)
    counts: Counter[str] = Counter()
    for state, node, count in connection.execute(query.group_by(targets.c.state, targets.c.node)):
        counts["waiting" if state == "running" and node not in alive else state] += count
    return counts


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
        shown = true_state(connection)
        online = receivers.c.online & receivers.c.node.in_(living_nodes(connection))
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
    under_way = (targets.c.rollout == row.id) & (targets.c.state == "running")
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
