"""On PostgreSQL, a locked row holds up nobody else, and nodes do not deadlock."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest
from sqlalchemy import select

from server.store import commands, receivers, rollouts, tables, upkeep
from server.store.commands import Result
from tests.support.fleet import FIX, Fleet
from tests.support.nodes import FILE, Node, roll_out
from tests.support.sky import NOON


@pytest.fixture
def database_url(postgresql):
    return postgresql.new_database(migrated=True)


@contextmanager
def locked(db, table, key):
    with db.write() as connection:
        connection.execute(select(table).where(table.c.id == key).with_for_update())
        yield


async def test_a_locked_receiver_holds_up_no_other_and_is_stored_later(db, serve, http, clock):
    a, b = [
        Fleet(server, await http(server), db, clock) for server in (await serve(), await serve())
    ]
    peers = [await node.peer(f"id={n}") for node, n in ((a, "held"), (a, "near"), (b, "far"))]
    await clock.advance(2)
    with locked(db, tables.receivers, "held"):
        # At one moment, so that "held" and "near" are in one batch.
        for peer in peers:
            await peer.send(FIX)
        await clock.advance(2)
        assert [bool(a.stored(name)["fix"]) for name in ("held", "near", "far")] == [0, 1, 1]
        assert a.server.services.fleet.registry.error is None
    await clock.advance(1)
    assert a.stored("held")["fix"]

    with locked(db, tables.receivers, "held"):
        moved = [await b.peer(f"id={name}") for name in ("held", "near")]
        await clock.advance(3)
        assert [peer.closed for peer in peers] == [False, True, False]
    await clock.advance(2)
    assert [peer.closed for peer in peers + moved] == [True, True, False, False, False]


def test_a_locked_rollout_holds_up_no_receiver_and_takes_its_progress_later(db, nodes):
    a, _ = nodes
    number = roll_out(db, ["x"])
    [offer] = a.claim("x").work.offers
    with locked(db, tables.rollouts, number):
        a.note(offer, "done")
        assert a.tell(updates={"x": {"fix": True}}).work.busy == {number}
        assert receivers.get_receiver(db, "x")["fix"]
    a.tell()
    assert rollouts.get_rollout(db, number, 0, 0)["state"] == "done"


def test_a_locked_receiver_is_passed_over_for_a_download(db, nodes):
    a, _ = nodes
    a.claim("x", "y")
    roll_out(db, ["x", "y"], concurrency=1)
    with locked(db, tables.receivers, "x"):
        assert [offer.receiver for offer in a.tell().work.offers] == ["y"]


def test_nodes_and_operators_at_the_same_rows_do_not_deadlock(db):
    names = [f"r{number}" for number in range(12)]
    roll_out(db, names, concurrency=3)
    under_way = select(tables.targets.c.rollout).where(tables.targets.c.state == "running")

    def work(node, rng):
        skipped = 0
        for _ in range(20):
            inboxes = [node.claim(*rng.sample(names, 6))]
            for offer in inboxes[0].work.offers:
                node.note(offer, rng.choice(["waiting", "done"]))
            updates = {name: {"fix": True} for name in node.fences}
            results = [Result(command.id, True, "") for command in inboxes[0].commands]
            inboxes.append(node.tell(updates=updates, results=results))
            skipped += sum(len(inbox.busy) for inbox in inboxes)
            with db.read() as connection:
                running = connection.scalars(under_way).all()
            assert running.count(1) <= 3
        return skipped

    def operate(rng):
        for _ in range(10):
            with suppress(receivers.UnknownReceiverError, commands.OfflineError):
                receivers.set_fixed_position(db, rng.choice(names), {"lat": 1})
                receivers.delete_receiver(db, rng.choice(names))
                commands.submit(db, rng.choice(names), {"action": "aid"})
            upkeep.enrol(db, FILE, rng.sample(names, 3), NOON)
            rollouts.cancel_rollout(db, roll_out(db, rng.sample(names, 1)))

    with ExitStack() as stack, ThreadPoolExecutor(6) as pool:
        nodes = [Node(db) for _ in range(4)]
        for node in nodes:
            stack.enter_context(closing(node.presence))
        operators = [pool.submit(operate, random.Random(-seed)) for seed in (1, 2)]
        # PostgreSQL ends a deadlock with an error, which would be raised here.
        assert sum(pool.map(work, nodes, map(random.Random, range(4)))) > 0
        assert [operator.result() for operator in operators] == [None, None]
