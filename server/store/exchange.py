"""One transaction, in which a node stores its receivers' changes and fetches its work.

Nodes cannot deadlock, because they skip locked rows. The two steps that may wait come first,
before the node has locked any receiver or rollout.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from server.store import commands, dispatch, fences, ownership
from server.store.commands import Command, Result
from server.store.database import Database
from server.store.dispatch import Progress, Work
from server.store.ownership import Claim, Grant, Row


@dataclass(slots=True)
class Outbox:
    monotonic: Callable[[], float]
    gps_s: float
    claims: list[Claim] = field(default_factory=list)
    # By receiver: the columns to store, and the fence.
    updates: dict[str, Row] = field(default_factory=dict)
    # Receivers that may have moved, or got a new fixed position, without the node's hearing of it.
    doubted: set[str] = field(default_factory=set)
    # By receiver: an order for whichever node owns it.
    passed_on: dict[str, dict[str, Any]] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)
    progress: list[Progress] = field(default_factory=list)
    # Set before the commit, so that the node has the answers even if the commit seems to fail.
    claimed: dict[str, Grant | str] = field(default_factory=dict)


@dataclass(slots=True)
class Inbox:
    latest_fence: int
    # By receiver: the grant, or why the claim is refused.
    claimed: dict[str, Grant | str] = field(default_factory=dict)
    # Receivers whose claim or update must be sent again, because their row was locked.
    busy: set[str] = field(default_factory=set)
    # Receivers that have moved to another node, or were deleted.
    lost: set[str] = field(default_factory=set)
    # The fixed position of each doubted receiver that the node still owns.
    held: dict[str, Row | None] = field(default_factory=dict)
    commands: list[Command] = field(default_factory=list)
    work: Work = field(default_factory=Work)


def exchange(db: Database, node: int, outbox: Outbox) -> Inbox:
    of_receivers = outbox.claims or outbox.updates or outbox.doubted or outbox.passed_on
    if not (of_receivers or outbox.results or outbox.progress):
        with db.read() as connection:
            if not commands.are_waiting(connection, node) and not dispatch.due(
                connection, node, (), outbox.gps_s
            ):
                return Inbox(fences.latest(connection))
    with db.write() as connection:
        wanted = {claim.receiver for claim in outbox.claims}
        ownership.add_unknown(connection, wanted)
        commands.report(connection, outbox.results)

        busy, lost = ownership.store(connection, outbox.updates)
        claimed = ownership.grant(connection, node, outbox.claims, outbox.monotonic())
        outbox.claimed = claimed
        busy |= wanted - claimed.keys()
        owners = ownership.look_up(connection, outbox.passed_on).items()
        orders = [(row["node"], name, outbox.passed_on[name]) for name, row in owners]
        commands.tell(connection, orders)

        taken = commands.take(connection, node)
        doubted = outbox.doubted.union(c.receiver for c in taken if c.order == commands.CHECK)
        rows = ownership.look_up(connection, doubted)
        held = {name: row["fixed_position"] for name, row in rows.items() if row["node"] == node}
        lost |= doubted - held.keys()
        taken = [command for command in taken if command.order != commands.CHECK]

        work = dispatch.work(connection, node, outbox.progress, outbox.gps_s)
        return Inbox(fences.latest(connection), claimed, busy, lost, held, taken, work)
