"""A server's one transaction with the database about its links: all it has to tell and to ask."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, select

from alp import AlpFile
from server.store import commands, dispatch
from server.store.commands import Command, Result
from server.store.database import Database
from server.store.dispatch import Offer, Progress
from server.store.tables import receivers as table
from server.store.tables import tokens

_BATCH = 2000
OUTBID = "the receiver has a newer link"

Row = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Claim:
    """A link's bid for a receiver's id.

    `proven` is for a link that needs no further proof: its token is bound to the id, we dialled
    it, or access is open. `linked` is when the link began, and `turn` is the row's as this
    server remembers it.
    """

    receiver: str
    token: str | None
    proven: bool
    linked: datetime
    turn: int | None = None


@dataclass(slots=True)
class Outbox:
    """`updates` maps ids to the columns that have changed.

    `doubted` are ids to look up again. `passed_on` has orders for whichever server has an id now.
    """

    now: Callable[[], datetime]
    gps_s: float
    claims: list[Claim] = field(default_factory=list)
    updates: dict[str, Row] = field(default_factory=dict)
    doubted: set[str] = field(default_factory=set)
    passed_on: dict[str, dict[str, Any]] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)
    progress: list[Progress] = field(default_factory=list)
    stale_flash: tuple[AlpFile, list[str]] | None = None


@dataclass(slots=True)
class Inbox:
    """`claimed` has what is stored of each receiver, or why the claim is refused.

    Of the ids that were looked up again, `held` has the fixed position of those that are still
    this server's, and `lost` the others.
    """

    claimed: dict[str, Row | str] = field(default_factory=dict)
    held: dict[str, Row | None] = field(default_factory=dict)
    lost: set[str] = field(default_factory=set)
    commands: list[Command] = field(default_factory=list)
    offers: list[Offer] = field(default_factory=list)
    cancelled: set[int] = field(default_factory=set)


def exchange(db: Database, node: int, outbox: Outbox) -> Inbox:
    inbox = Inbox()
    of_receivers = outbox.claims or outbox.updates or outbox.doubted or outbox.passed_on
    if not (of_receivers or outbox.results or outbox.progress or outbox.stale_flash):
        with db.read() as connection:
            if not commands.are_waiting(connection, node) and not dispatch.has_work(
                connection, node, outbox.gps_s
            ):
                return inbox
    with db.write_fleet() as connection:
        _update(connection, node, outbox.updates)
        for at in range(0, len(outbox.claims), _BATCH):
            claims = outbox.claims[at : at + _BATCH]
            inbox.claimed.update(_claim(connection, node, claims, outbox.now()))
        _pass_on(connection, outbox.passed_on)
        for result in outbox.results:
            commands.report(connection, result)
        taken = commands.take(connection, node)
        inbox.commands = [command for command in taken if command.order != commands.CHECK]
        doubted = outbox.doubted.union(c.receiver for c in taken if c.order == commands.CHECK)
        rows = _look_up(connection, doubted)
        inbox.held = {row["id"]: row["fixed_position"] for row in rows if row["node"] == node}
        inbox.lost = doubted - inbox.held.keys()
        if outbox.progress:
            dispatch.record(connection, node, outbox.progress)
            inbox.cancelled = dispatch.cancelled(connection, {p.rollout for p in outbox.progress})
        if outbox.stale_flash:
            dispatch.enrol(connection, *outbox.stale_flash, outbox.now())
        busy = [progress.receiver for progress in outbox.progress if progress.state == "running"]
        inbox.offers = dispatch.offers(connection, node, busy, outbox.gps_s)
    return inbox


def _update(connection: Connection, node: int, updates: Mapping[str, Row]) -> None:
    """Has no effect on a receiver that has moved to another server, or has been deleted."""
    by_columns = defaultdict(list)
    for name, changes in updates.items():
        by_columns[frozenset(changes)].append({**changes, "name": name})
    own = table.update().where(table.c.id == bindparam("name"), table.c.node == node)
    for rows in by_columns.values():
        connection.execute(own, rows)


def _look_up(connection: Connection, ids: Collection[str]) -> Iterator[Row]:
    names, query = list(ids), select(table.c.id, table.c.node, table.c.fixed_position)
    for at in range(0, len(names), _BATCH):
        rows = connection.execute(query.where(table.c.id.in_(names[at : at + _BATCH])))
        yield from map(dict, rows.mappings())


def _pass_on(connection: Connection, orders: Mapping[str, dict[str, Any]]) -> None:
    rows = [row for row in _look_up(connection, orders) if row["node"]]
    if rows:
        commands.tell(connection, [(row["node"], row["id"], orders[row["id"]]) for row in rows])


def _first_turn() -> int:
    return 1 + secrets.randbits(60)


def _claim(
    connection: Connection, node: int, claims: Sequence[Claim], now: datetime
) -> Iterator[tuple[str, Row | str]]:
    query = select(table, tokens.c.name.label("owner")).outerjoin(
        tokens, tokens.c.digest == table.c.token
    )
    found = connection.execute(query.where(table.c.id.in_([claim.receiver for claim in claims])))
    stored = {row["id"]: dict(row) for row in found.mappings()}
    new, changed, displaced = [], [], []
    for claim in claims:
        name = claim.receiver
        values = {"node": node, "online": True, "token": claim.token, "linked": claim.linked}
        if (row := stored.get(name)) is None:
            new.append({"id": name, "turn": _first_turn(), **values})
            yield name, {"turn": new[-1]["turn"]}
            continue
        stranger = not claim.proven and row["token"] not in (None, claim.token)
        elsewhere = row["online"] and row["node"] not in (None, node)
        if stranger and row["owner"]:
            yield name, "its id belongs to another token"
        # A time still to come is that of a clock which runs ahead, and says nothing.
        elif elsewhere and claim.linked < (row["linked"] or claim.linked) <= now:
            yield name, OUTBID
        else:
            # A node that seems dead is told too, since it may only have lost the database.
            if elsewhere:
                displaced.append((row["node"], name, commands.CHECK))
            if stranger:
                # The owner's token is revoked, which frees the id but not what is private.
                fixed = row["fixed_position"]
                row |= {"position": None, "fixed_position": fixed and fixed | {"withheld": True}}
            if row["turn"] is None or row["turn"] != claim.turn:
                row["turn"] = (row["turn"] or _first_turn()) + 1
            kept = {key: row[key] for key in ("position", "fixed_position", "turn")}
            changed.append({"name": name, **values, **kept})
            yield name, row
    if new:
        connection.execute(table.insert(), new)
    if changed:
        connection.execute(table.update().where(table.c.id == bindparam("name")), changed)
    if displaced:
        commands.tell(connection, displaced)
