"""Two nodes in this process, on one PostgreSQL."""

import pytest

from server.feeds.intake import ingest
from server.simulator.receiver import Receiver
from server.store import presence
from server.store.tokens import create_token, revoke_token
from tests.support import sky
from tests.support.fleet import ALP
from tests.support.process import eventually


@pytest.fixture
def database_url(postgresql):
    return postgresql.new_database(migrated=True)


async def test_new_data_and_a_revoked_token_reach_every_node_by_notification(start, db, clock):
    secret = create_token(db, "trucks", "gateway", sky.NOON)
    nodes = [await start(access="token") for _ in range(2)]
    peers = [await node.peer(f"token={secret}") for node in nodes]
    assert not any(peer.closed for peer in peers)
    # The clock stands still, so no poll can be what tells them.
    ingest(db, ALP, "test", sky.NOON)
    await eventually(lambda: all(node.server.services.state.shelf.files for node in nodes))
    revoke_token(db, "trucks")
    await eventually(lambda: all(peer.closed for peer in peers))


async def test_a_command_and_a_rollout_reach_a_receiver_on_the_other_node(start, clock):
    a, b = await start(), await start()
    await a.store(ALP)
    link = await b.receiver("x")
    await clock.until(lambda: link.receiver.has_fix)
    answer = await a.call("POST /v1/receivers/x/commands", {"action": "poll", "message": "MON-VER"})
    assert "00040005" in str(answer["messages"])
    await a.call("POST /v1/rollouts", {"receivers": ["x"]}, status=201)
    await clock.until(lambda: link.receiver.flash.held == ALP)


async def test_a_receiver_that_moves_keeps_its_file_id_and_overlay(start, clock):
    a, b = await start(), await start()
    await a.store(ALP)
    await b.server.services.state.refresh()
    old = await a.receiver("x")
    await clock.until(lambda: a.stored("x")["counts"].get("alpsrv_writes"))
    assert old.receiver.reader.data == ALP
    new = await b.receiver("x", Receiver(sky.SKY, 47, 8))
    await clock.until(lambda: new.receiver.reader.complete and old.closed)
    assert new.receiver.reader.file_id == old.receiver.reader.file_id
    assert new.receiver.reader.data == ALP[:84] + b"ok" + ALP[86:]


async def test_a_node_that_is_cut_off_stops_its_downloads_and_nothing_else(
    start, clock, postgresql, monkeypatch
):
    node = await start()
    await node.store(ALP)
    flashed, other = await node.receiver("x", baud=4800), await node.receiver("y")
    await node.call("POST /v1/rollouts", {"receivers": ["x"]}, status=201)
    await clock.until(lambda: flashed.receiver.flash.halted)
    assert presence.LAPSE_S + 1 < presence.TAKEOVER_S
    with postgresql.stopped():
        monkeypatch.setattr(presence, "LAPSE_S", 0)
        await clock.until(lambda: flashed.closed, limit_s=1)
    assert not flashed.receiver.flash.halted
    assert not other.closed
