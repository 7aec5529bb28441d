"""A link that comes while a round is under way, and a commit whose answer is lost."""

import asyncio
from types import SimpleNamespace

from server.fleet import registry
from server.store.database import StoreError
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
