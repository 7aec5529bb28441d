"""Rollouts as the operator starts, watches and cancels them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, String, bindparam, case, func, select

from server.aiding.almanacplus import FIRST_WITHOUT_ALP
from server.errors import FirstfixError
from server.orbits.gnsstime import format_utc
from server.store import flash_files
from server.store.database import Database, notify
from server.store.flash_files import FlashFile, RolloutError
from server.store.presence import living_nodes
from server.store.receivers import is_online
from server.store.tables import receivers, rollouts, targets

DEFAULT_CONCURRENCY = 50
MAX_CONCURRENCY = 10_000
STATES = ("waiting", "running", "done", "skipped", "failed", "cancelled")
# In a rollout that has one of these states, every target that is not under way is cancelled.
ENDED = "cancelled", "expired"
_KEPT = 200
_BATCH = 5000
# Built once, since every node runs these each second while a rollout is running.
_STATE = select(rollouts.c.state).where(rollouts.c.id == bindparam("number"))
_ORPHANED = (targets.c.state == "running") & targets.c.node.not_in(bindparam("living"))
_TRUE_STATE = case((_ORPHANED, bindparam("instead", type_=String)), else_=targets.c.state)
_COUNTS = (
    select(_TRUE_STATE.label("shown"), func.count())
    .where(targets.c.rollout == bindparam("number"))
    .group_by("shown")
)


class UnknownRolloutError(FirstfixError):
    def __init__(self, number: object) -> None:
        super().__init__(f"there is no rollout {number}")


@dataclass(frozen=True, slots=True)
class Plan:
    """With no `max_failures`, a tenth of the receivers may fail, and at least three.

    A file that Firstfix made is flashed only with `experimental`.
    """

    file: FlashFile
    concurrency: int = DEFAULT_CONCURRENCY
    max_failures: int | None = None
    force: bool = False
    automatic: bool = False
    experimental: bool = False


@contextmanager
def editing(db: Database) -> Iterator[Connection]:
    """Locks every rollout. Editors take turns and nodes wait for no rollout, so none deadlocks."""
    with db.write_in_turn("rollouts") as connection:
        connection.execute(select(rollouts.c.id).with_for_update())
        yield connection


def start_rollout(db: Database, plan: Plan, names: Sequence[str] | None, utc: datetime) -> int:
    """`names` of None means all known receivers of the generations that take the file."""
    with editing(db) as connection:
        if names is None:
            old = func.coalesce(receivers.c.generation, 0) < FIRST_WITHOUT_ALP
            fit = old if flash_files.format_of(plan.file) == "alp" else ~old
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
    file, made = plan.file, flash_files.is_made(connection, plan.file)
    if made and not plan.experimental:
        raise RolloutError(flash_files.NEEDS_CHOICE)
    flash_files.keep(connection, file)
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
        format=flash_files.format_of(file),
        made=made,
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
    form = connection.scalar(select(rollouts.c.format).where(rollouts.c.id == number))
    open_ = select(rollouts.c.id).where(
        rollouts.c.state.in_(["running", "halted"]), rollouts.c.format == form
    )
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


def halt_rollout(db: Database, number: int, reason: str) -> None:
    with editing(db) as connection:
        if _rollout(connection, number).state == "running":
            set_state(connection, number, "halted", reason)


def set_state(connection: Connection, number: int, state: str, reason: str | None = None) -> None:
    """A `reason` for halting stays when the rollout is cancelled afterwards."""
    values = {"state": state} | ({"reason": reason} if reason else {})
    connection.execute(rollouts.update().where(rollouts.c.id == number).values(values))
    if state in ENDED:
        idle = targets.update().where(targets.c.rollout == number, targets.c.state == "waiting")
        cause = "the file expired first" if state == "expired" else None
        connection.execute(idle.values(state="cancelled", cause=cause))


def _truth(connection: Connection, number: int) -> dict[str, Any]:
    """The values for a query that uses `_TRUE_STATE`.

    A download whose node has died is waiting again, or cancelled if the rollout has ended.
    Its row still says "running". That keeps others off the receiver while the node may live.
    """
    living = living_nodes(connection)
    ended = connection.scalar(_STATE, {"number": number}) in ENDED
    return {"number": number, "living": living, "instead": "cancelled" if ended else "waiting"}


def count_states(connection: Connection, number: int) -> Counter[str]:
    rows = connection.execute(_COUNTS, _truth(connection, number))
    return Counter({row[0]: row[1] for row in rows})


def allowed_failures(row: Row[Any], counts: Counter[str]) -> int:
    return max(3, counts.total() // 10) if row.max_failures is None else int(row.max_failures)


def on_trial(connection: Connection, row: Row[Any]) -> bool:
    """A made file goes to one receiver at a time, until one has taken it."""
    done = select(targets.c.receiver).where(targets.c.rollout == row.id, targets.c.state == "done")
    return bool(row.made) and not connection.execute(done.limit(1)).first()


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
        online = is_online(connection)
        known = receivers.c.last_seen, receivers.c.generation, online.label("live")
        query = (
            select(targets, _TRUE_STATE.label("shown"), *known)
            .outerjoin(receivers, receivers.c.id == targets.c.receiver)
            .where(targets.c.rollout == number, *([_TRUE_STATE.in_([state])] if state else []))
            .order_by(targets.c.receiver)
        )
        rows = connection.execute(query.offset(offset).limit(limit), _truth(connection, number))
        form = described["file"]["format"]
        return described | {"receivers": [_describe_target(row, form) for row in rows]}


def _rollout(connection: Connection, number: int) -> Row[Any]:
    if 0 < number < 2**31:
        row = connection.execute(select(rollouts).where(rollouts.c.id == number)).first()
        if row:
            return row
    raise UnknownRolloutError(number)


def _describe(connection: Connection, row: Row[Any]) -> dict[str, Any]:
    counts = count_states(connection, row.id)
    under_way = (targets.c.rollout == row.id) & (_TRUE_STATE == "running")
    query = select(func.sum(targets.c.bytes)).where(under_way)
    part_bytes = connection.scalar(query, _truth(connection, row.id)) or 0
    ended = counts.total() - counts["waiting"] - counts["running"]
    return {
        "id": row.id,
        "state": row.state,
        "reason": row.reason,
        "trial": row.state == "running" and on_trial(connection, row),
        "created": format_utc(row.created),
        "automatic": row.automatic,
        "file": {
            "sha256": row.digest,
            "bytes": row.file_bytes,
            "format": row.format,
            "made_here": row.made,
        },
        "concurrency": row.concurrency,
        "max_failures": allowed_failures(row, counts),
        "total": counts.total(),
        "counts": {state: counts[state] for state in STATES},
        "progress": round((ended + int(part_bytes) / row.file_bytes) / max(1, counts.total()), 4),
    }


def _describe_target(row: Row[Any], form: str) -> dict[str, Any]:
    cause = row.cause
    if row.shown == "waiting" and not row.live:
        cause = "it is offline" if row.last_seen else "it has never connected"
    elif row.shown == "waiting" and form == "ano" and row.generation is None:
        cause = "it has not said which generation it is"
    return {
        "id": row.receiver,
        "state": row.shown,
        "bytes": row.bytes,
        "attempts": row.attempts,
        "reason": cause,
    }
