"""What is stored of a receiver comes late, comes from another node, or comes for a crowd."""

import struct
from contextlib import contextmanager

import pytest

from server.fleet import registry
from server.store.database import StoreError
from server.store.receivers import count_receivers, delete_receiver, set_fixed_position
from server.store.tokens import create_token
from tests.server.fleet.test_alpsrv import ALPSRV, read, write
from tests.support import icd, sky
from tests.support.fleet import ALP, FIX, NO_FIX

# Both lie in one page of the overlay.
FIRST, SECOND = write(100, b"AAAA"), write(101, b"BBBB")


@pytest.fixture
async def fleet(fleet):
    await fleet.store(ALP)
    return fleet


@pytest.fixture
def cut_off(monkeypatch):
    """Keeps these nodes, and no others, from the database."""
    exchange, away = registry.exchange, set()

    def unless_away(db, node, outbox):
        if db in away:
            raise StoreError("it is away")
        return exchange(db, node, outbox)

    @contextmanager
    def cut_off(*nodes):
        away.update(node.server.services.state.db for node in nodes)
        yield
        away.clear()

    monkeypatch.setattr(registry, "exchange", unless_away)
    return cut_off


async def leave(peer, clock):
    peer.transport.abort()
    await clock.advance(3)


async def written(peer, clock):
    await clock.advance(3)
    peer.take()
    await peer.send(read(100, 3))
    await clock.advance(1)
    return icd.payloads(peer.take(), ALPSRV)[-1][16:]


async def test_a_load_during_the_push_takes_no_ephemeris_out_of_it(fleet, clock, cut_off):
    first = await fleet.peer("id=a", NO_FIX)
    await clock.advance(10)
    await leave(first, clock)
    with cut_off(fleet):
        again = await fleet.peer("id=a", NO_FIX)
        await clock.until(lambda: icd.payloads(again.data, icd.EPH))
    await clock.advance(10)
    assert len(icd.payloads(again.data, icd.EPH)) == len(icd.payloads(first.data, icd.EPH)) > 24


@pytest.mark.parametrize("stays", [True, False])
async def test_writes_before_the_load_join_the_stored_ones(fleet, clock, cut_off, stays):
    await leave(await fleet.peer("id=a", FIRST), clock)
    with cut_off(fleet):
        peer = await fleet.peer("id=a", SECOND)
        await clock.advance(2)
        if not stays:
            await leave(peer, clock)
    await clock.advance(3)
    await leave(peer, clock)
    assert await written(await fleet.peer("id=a"), clock) == b"AABBBB"
    assert fleet.stored("a")["counts"]["alpsrv_writes"] == 2


@pytest.mark.parametrize("old_link_stays", [True, False])
async def test_a_write_follows_a_receiver_that_moves_before_it_is_stored(
    fleet, start, clock, cut_off, old_link_stays
):
    other, old = await start(), await fleet.peer("id=a")
    with cut_off(fleet):
        await old.send(FIRST)
        if not old_link_stays:
            await leave(old, clock)
        new = await other.peer("id=a", SECOND)
        await clock.advance(3)
    await clock.advance(3)
    assert (await written(new, clock), old.closed) == (b"AABBBB", True)
    await leave(new, clock)
    assert await written(await fleet.peer("id=a"), clock) == b"AABBBB"


@pytest.mark.parametrize("newer_is_back_first", [True, False])
async def test_after_an_outage_one_link_is_left_and_no_older_write_covers_a_newer(
    fleet, start, clock, cut_off, newer_is_back_first
):
    other = await start()
    await fleet.peer("id=a")
    await clock.advance(2)
    with cut_off(fleet, other):
        old = await fleet.peer("id=a", FIRST)
        await clock.advance(2)
        new = await other.peer("id=a", SECOND)
        await clock.advance(20)
    with cut_off(fleet if newer_is_back_first else other):
        await clock.advance(3)
    await clock.advance(3)
    assert (old.closed, new.closed) == (newer_is_back_first, not newer_is_back_first)
    if new.closed:
        # No node could know which link was the newer. The receiver's next link settles it.
        new = await other.peer("id=a", SECOND)
    assert (await written(new, clock), old.closed, new.closed) == (b"AABBBB", True, False)


@pytest.mark.parametrize("comes_back", [True, False])
async def test_a_node_that_was_long_away_overwrites_nothing(
    fleet, start, clock, cut_off, comes_back
):
    other = await start()
    await fleet.peer("id=a", write(100, b"OLDOLD"))
    await clock.advance(3)
    with cut_off(fleet):
        await leave(await other.peer("id=a", write(100, b"NEWNEW")), clock)
        peer = await (fleet if comes_back else other).peer("id=a")
        await clock.advance(3)
    await clock.advance(10)
    assert await written(peer, clock) == b"NEWNEW"


@pytest.mark.parametrize("elsewhere", [True, False])
async def test_a_deleted_receiver_starts_afresh_though_its_node_hears_late(
    fleet, start, clock, cut_off, db, elsewhere
):
    other = await start()
    await fleet.peer("id=a", FIRST + FIX)
    await clock.advance(3)
    with cut_off(fleet):
        delete_receiver(db, "a")
        peer = await (other if elsewhere else fleet).peer("id=a")
        await clock.advance(3)
    await clock.advance(10)
    assert (await written(peer, clock), fleet.stored("a")["position"]) == (ALP[200:206], None)


async def test_a_stranger_whose_claim_waits_learns_no_position(
    start, clock, cut_off, db, monkeypatch
):
    monkeypatch.setattr(registry, "_MAX_CLAIMS", 1)
    ours, theirs = (create_token(db, name, "gateway", sky.NOON) for name in "xy")
    fleet = await start(access="token")
    await leave(await fleet.peer(f"id=a token={ours}"), clock)
    with cut_off(fleet):
        set_fixed_position(db, "a", {"lat": -33.0, "lon": 151.0, "accuracy_m": 10})
        for name in "bcda":
            stranger = await fleet.peer(f"id={name} token={theirs}")
        receiver = fleet.server.services.fleet.registry._entries["a"].receiver
    await clock.until(lambda: stranger.closed)
    assert receiver.fixed_position is None


async def test_a_position_is_taken_up_though_word_of_it_was_lost(fleet, clock, cut_off, db):
    peer = await fleet.peer("id=a")
    with cut_off(fleet):
        await clock.advance(10)
        set_fixed_position(db, "a", {"lat": -33.0, "lon": 151.0, "accuracy_m": 10})
        with db.write() as connection:
            connection.exec_driver_sql("DELETE FROM commands")
    await clock.advance(2)
    peer.take()
    await fleet.call("POST /v1/receivers/a/commands", {"action": "aid"})
    await clock.advance(1)
    [ini] = icd.payloads(peer.data, icd.INI)
    assert struct.unpack_from("<ii", ini) == (-330_000_000, 1_510_000_000)


async def test_a_crowd_larger_than_a_batch_is_loaded_and_stored_whole(fleet, clock, monkeypatch):
    monkeypatch.setattr(registry, "_MAX_CLAIMS", 4)
    monkeypatch.setattr(registry, "_MAX_ROWS", 3)
    peers = [await fleet.peer(f"id=r{number}", FIRST) for number in range(20)]
    await clock.advance(3)
    assert all(fleet.stored(f"r{number}")["counts"]["alpsrv_writes"] for number in range(20))
    for peer in peers:
        peer.transport.abort()
    await clock.advance(1)
    assert count_receivers(fleet.db)["online"] == 0


async def test_a_bug_in_one_round_is_named_and_ends_no_storing(fleet, clock, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(registry, "Outbox", None)
        await fleet.peer("id=a")
        await clock.advance(2)
        assert "kept in memory" in (await fleet.call("GET /v1/status"))["problems"][0]
    await clock.advance(2)
    assert fleet.stored("a")["online"]
