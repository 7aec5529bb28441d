"""Which node owns a receiver, and so may store its state and flash it.

1. A node claims a receiver for each new link. The database grants the claim with a new fence,
   a number higher than all before it.
2. A write counts only if it carries the receiver's current fence.
3. A claim is late if its link has closed or has waited for over a second. It is overtaken if it
   is late, and the receiver got a fence that the node did not know of when the link began.
4. An overtaken claim takes the receiver from another node only if its own link is open and the
   other node's link has closed.
5. A node drops what it remembers of a receiver if another fence may have come in between.

A row that someone else has locked is skipped and reported as busy. The node tries again later.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Select, bindparam, select

from server.store import commands, fences
from server.store.database import insert_new, unless_locked
from server.store.tables import receivers as table
from server.store.tables import tokens

OVERTAKEN = "the receiver has a newer link"
STRANGER = "its id belongs to another token"
_BATCH = 2000

Row = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Claim:
    """A node's request to own a receiver, for one link."""

    receiver: str
    # The latest fence, of any receiver, that the node knew of when the link began.
    known_fence: int
    # When the claim becomes late, by the node's monotonic clock.
    late_s: float
    # The digest of the link's token. A `proven` id is not checked against the token last used.
    token: str | None = None
    proven: bool = True
    # The fence under which the node remembers the receiver, if it does.
    fence: int | None = None
    closed: bool = False
    # The fence of an earlier grant, if the node never learnt whether that grant was committed.
    unconfirmed: int | None = None


@dataclass(frozen=True, slots=True)
class Grant:
    """`row` is the receiver as it was stored, with the fence that it had before."""

    fence: int
    row: Row
    # If so, the node must drop what it remembers of the receiver.
    stale: bool


def look_up(connection: Connection, names: Collection[str]) -> dict[str, Row]:
    query = select(table.c.id, table.c.node, table.c.fixed_position)
    return _rows(connection, query, names)


def add_unknown(connection: Connection, names: Collection[str]) -> None:
    """Waits for whoever is adding the same id. So it goes first, and adds in sorted order."""
    if unknown := sorted(set(names) - look_up(connection, names).keys()):
        rows = [{"id": name, "online": False} for name in unknown]
        connection.execute(insert_new(connection, table), rows)


def grant(
    connection: Connection, node: int, claims: Sequence[Claim], now_s: float
) -> dict[str, Grant | str]:
    """Gives a grant, or the reason for a refusal, for each receiver that is not busy."""
    owner = select(tokens.c.name).where(tokens.c.digest == table.c.token).scalar_subquery()
    query = unless_locked(select(table, owner.label("owner")))
    if not (rows := _rows(connection, query, [claim.receiver for claim in claims])):
        return {}
    # Issued while the rows are locked, so that each receiver's fences rise.
    fence = fences.issue(connection)
    answers: dict[str, Grant | str] = {}
    changes, displaced = {}, []
    for claim in (claim for claim in claims if claim.receiver in rows):
        name, row = claim.receiver, dict(rows[claim.receiver])
        stranger = not claim.proven and row["token"] not in (None, claim.token)
        elsewhere = row["online"] and row["node"] != node
        retried = (row["node"], row["fence"]) == (node, claim.unconfirmed)
        moved = row["fence"] != claim.fence and not retried
        late = claim.closed or now_s > claim.late_s
        overtaken = late and moved and (row["fence"] or 0) > claim.known_fence
        if stranger and row["owner"]:
            answers[name] = STRANGER
        elif overtaken and (elsewhere or (claim.closed and row["node"] != node)):
            answers[name] = OVERTAKEN
        else:
            # A node that seems dead is told too, since it may only have lost the database.
            if elsewhere:
                displaced.append((row["node"], name, commands.CHECK))
            if stranger:
                # The owner's token was revoked. That frees the id, but positions stay private.
                fixed = row["fixed_position"]
                row |= {"position": None, "fixed_position": fixed and fixed | {"withheld": True}}
            changes[name] = {"node": node, "fence": fence, "online": True, "token": claim.token}
            changes[name] |= {key: row[key] for key in ("position", "fixed_position")}
            answers[name] = Grant(fence, row, overtaken or (moved and claim.fence is not None))
    _update(connection, changes)
    commands.tell(connection, displaced)
    return answers


def store(connection: Connection, updates: Mapping[str, Row]) -> tuple[set[str], set[str]]:
    """Each update has the columns to set, and its `fence`. Returns the busy and the lost."""
    rows = _rows(connection, unless_locked(select(table.c.id, table.c.fence)), updates)
    owned = {name for name, row in rows.items() if row["fence"] == updates[name]["fence"]}
    _update(connection, {name: updates[name] for name in owned})
    busy = set(look_up(connection, updates.keys() - rows.keys()))
    return busy, updates.keys() - owned - busy


def _rows(connection: Connection, query: Select[Any], names: Collection[str]) -> dict[str, Row]:
    ids = list(names)
    batches = (query.where(table.c.id.in_(ids[n : n + _BATCH])) for n in range(0, len(ids), _BATCH))
    return {row.id: row._asdict() for batch in batches for row in connection.execute(batch)}


def _update(connection: Connection, changes: Mapping[str, Row]) -> None:
    by_columns = defaultdict(list)
    for name, columns in changes.items():
        by_columns[frozenset(columns)].append({**columns, "name": name})
    for rows in by_columns.values():
        connection.execute(table.update().where(table.c.id == bindparam("name")), rows)
