"""Receivers as the operator sees them."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Delete, Update, case, func, select

from server.aiding.almanacplus import HALTED, PARTIAL
from server.aiding.outcome import STATES
from server.aiding.problems import PROBLEMS
from server.errors import FirstfixError, printable
from server.orbits.gnsstime import format_utc
from server.store import commands
from server.store.database import Database, insert_new
from server.store.presence import living_nodes
from server.store.tables import receivers as table
from server.store.tables import tokens

MAX_PAGE = 1000
TTFF_EDGES_S = (2, 5, 10, 20, 30, 45, 60, 120)
_FAILED = ("partial", "rejected")
_DELIVERY = ("state", "reason", "sent", "accepted", "time")
_SHOWN = [column for column in table.c if column.name not in ("token", "sent", "overlay")]
_ONLY_SINGLY = ("events", "profile", "counts")


class UnknownReceiverError(FirstfixError):
    def __init__(self, name: str) -> None:
        super().__init__(f'there is no receiver "{printable(name, 70)}"')


@dataclass(frozen=True, slots=True)
class Filter:
    """None lets everything through. `text` is a part of the id, in any letter case."""

    text: str | None = None
    online: bool | None = None
    fix: bool | None = None
    generation: int | None = None
    attention: bool | None = None
    delivery: str | None = None


def is_online(connection: Connection) -> ColumnElement[bool]:
    return table.c.online & table.c.node.in_(living_nodes(connection))


def _needs_attention(online: ColumnElement[bool]) -> ColumnElement[bool]:
    return online & (
        table.c.problem.is_not(None) | func.coalesce(table.c.delivery, "").in_(_FAILED)
    )


def list_receivers(
    db: Database, which: Filter, offset: int, limit: int, attention_first: bool = False
) -> dict[str, Any]:
    with db.read() as connection:
        online = is_online(connection)
        tests = []
        if which.text:
            tests.append(table.c.id.icontains(which.text.replace("\0", " "), autoescape=True))
        if which.online is not None:
            tests.append(online if which.online else ~online)
        if which.fix is not None:
            tests.append(table.c.fix.is_(True) if which.fix else table.c.fix.is_not(True))
        if which.generation is not None:
            tests.append(table.c.generation == which.generation)
        attention = func.coalesce(_needs_attention(online), False)
        if which.attention is not None:
            tests.append(attention if which.attention else ~attention)
        if which.delivery:
            tests.append(table.c.delivery == which.delivery)
        order = [attention.desc()] * attention_first
        total = connection.scalar(select(func.count()).select_from(table).where(*tests))
        query = select(*_SHOWN, online.label("live")).where(*tests).order_by(*order, table.c.id)
        rows = connection.execute(query.offset(offset).limit(limit))
        page = [{k: v for k, v in _describe(r).items() if k not in _ONLY_SINGLY} for r in rows]
    return {"receivers": page, "total": total, "offset": offset, "limit": limit}


def get_receiver(db: Database, name: str) -> dict[str, Any]:
    with db.read() as connection:
        query = select(*_SHOWN, is_online(connection).label("live")).where(table.c.id == name)
        if row := connection.execute(query).first():
            return _describe(row)
    raise UnknownReceiverError(name)


def count_receivers(db: Database) -> dict[str, Any]:
    """`ttff` counts the receivers by their last time to first fix; the last bin has no end."""
    with db.read() as connection:
        online = is_online(connection)
        tests = online, online & table.c.fix, *(table.c.ttff_s <= s for s in TTFF_EDGES_S)
        sums = (func.count(case((test, 1))) for test in tests)
        query = select(func.count(), *sums, func.count(table.c.ttff_s)).select_from(table)
        known, live, fixed, *within = connection.execute(query).one()
    bins = zip((*TTFF_EDGES_S, None), within, (0, *within), strict=False)
    ttff = [{"up_to_s": edge_s, "count": count - before} for edge_s, count, before in bins]
    return {"known": known, "online": live, "with_fix": fixed, "ttff": ttff}


def count_troubles(db: Database) -> dict[str, Any]:
    """Of the receivers that are online. Each counts under its gravest problem only."""
    with db.read() as connection:
        columns = table.c.delivery, table.c.problem
        query = select(*columns, func.count()).where(is_online(connection)).group_by(*columns)
        rows = connection.execute(query).all()
    return {
        "attention": sum(n for state, code, n in rows if code or state in _FAILED),
        "delivery": {name: sum(n for state, _, n in rows if state == name) for name in STATES},
        "problems": {name: sum(n for _, code, n in rows if code == name) for name in PROBLEMS},
    }


def set_fixed_position(db: Database, name: str, position: dict[str, float] | None) -> None:
    """An unknown receiver is added, so that its first aiding has the position."""
    with db.write() as connection:
        if position:
            connection.execute(insert_new(connection, table).values(id=name, online=False))
        row = table.update().where(table.c.id == name)
        # After a revocation, the next token to use the id is meant to have this position.
        revoked = table.c.token.not_in(select(tokens.c.digest))
        connection.execute(row.where(revoked).values(token=None, position=None))
        _change(connection, name, row.values(fixed_position=position))


def delete_receiver(db: Database, name: str) -> None:
    """Its link is closed. If it connects again it starts afresh."""
    with db.write() as connection:
        _change(connection, name, table.delete().where(table.c.id == name))


def _change(connection: Connection, name: str, statement: Update | Delete) -> None:
    """Tells the owner even if the receiver seems offline, since the link may just be back."""
    if not (row := connection.execute(statement.returning(table.c.node)).first()):
        raise UnknownReceiverError(name)
    commands.tell(connection, [(row.node, name, commands.CHECK)])


def _describe(row: Any) -> dict[str, Any]:
    blank = dict.fromkeys(("address", "software", "hardware", "gnss", "antenna", "datum"))
    details: dict[str, Any] = (
        blank | {"events": [], "profile": [], "counts": {}} | (row.details or {})
    )
    delivery = row.delivery and details.get("delivery")
    codes = [code for code in details.get("problems", ()) if code in PROBLEMS]
    return {
        "id": row.id,
        "online": bool(row.live),
        "last_seen": row.last_seen and format_utc(row.last_seen),
        "generation": row.generation,
        "fix": row.fix,
        "ttff_s": row.ttff_s,
        "position": row.position,
        "fixed_position": row.fixed_position,
        "flash": row.flash and _describe_flash(row.flash),
        "delivery": {key: delivery[key] for key in _DELIVERY} if delivery else None,
        "problems": [{"code": code, **PROBLEMS[code]._asdict()} for code in codes],
        "attention": bool(row.live and (row.problem or row.delivery in _FAILED)),
        **{key: details[key] for key in (*blank, *_ONLY_SINGLY)},
    }


def _describe_flash(stored: str) -> dict[str, str | None]:
    if state := {HALTED: "downloading", PARTIAL: "partial"}.get(stored):
        return {"state": state, "sha256": None}
    return {"state": "complete", "sha256": stored}
