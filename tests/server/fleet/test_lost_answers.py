"""A link that comes while a round is under way, and a commit whose answer is lost."""

import asyncio
from types import SimpleNamespace

import pytest

from server.fleet import registry
from server.store.database import StoreError
from tests.server.fleet.test_loading import FIRST, written
from tests.server.fleet.test_rollouts import finished
from tests.support.fleet import ALP
from tests.support.nodes import roll_out


async def test_a_download_offered_while_the_receiver_reconnects_ends(fleet, clock, monkeypatch):
    await fleet.store(ALP)
    receiver = (await fleet.receiver("a", baud=9600)).receiver
    await clock.advance(20)
    reconnected, faults = asyncio.Event(), []

    async def to_thread(*call):
        inbox = await asyncio.to_thread(*call)
        if inbox.work.offers and not faults:
            faults.append("the offer is slow")
            await reconnected.wait()
        elif inbox.claimed and len(faults) == 1:
            faults.append("the answer to the claim is lost")
            raise StoreError("it is away")
        return inbox

    monkeypatch.setattr(
        registry, "asyncio", SimpleNamespace(**vars(asyncio) | {"to_thread": to_thread})
    )
    roll_out(fleet.db, ["a"])
    await clock.until(lambda: faults)
    await fleet.receiver("a", receiver, baud=9600)
    reconnected.set()
    [target] = (await finished(fleet, limit_s=60))["receivers"]
    assert (len(faults), target["state"], receiver.flash.held) == (2, "done", ALP)


@pytest.mark.parametrize("known", [True, False])
async def test_a_grant_whose_answer_is_lost_costs_no_write(fleet, clock, monkeypatch, known):
    await fleet.store(ALP)
    if known:
        await fleet.peer("id=a")
    await clock.advance(3)
    exchange, committed = registry.exchange, []

    def fails_at_the_commit(*call):
        if not committed and exchange(*call).claimed:
            committed.append(True)
        raise StoreError("it is away")

    with monkeypatch.context() as patch:
        patch.setattr(registry, "exchange", fails_at_the_commit)
        peer = await fleet.peer("id=a", FIRST)
        await clock.advance(4)
    assert (committed, (await written(peer, clock))[:4]) == ([True], b"AAAA")
