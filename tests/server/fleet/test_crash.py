"""A rollout to 200 receivers over real sockets, through a SIGKILL of the server."""

import asyncio
import random

from alp import AlpFile
from server.clock import Clock
from server.feeds.intake import ingest
from server.links.uplink import Uplink
from server.simulator.almanacplus import make_file, some_faults
from server.simulator.link import keep_linked
from server.simulator.receiver import Receiver
from server.store import rollouts
from tests.support import sky
from tests.support.process import serving

ALP = make_file(sky.NOW - 3600, size=20_000)


async def test_every_receiver_ends_with_the_exact_file(db, database_url):
    ingest(db, ALP, "test", sky.NOON)
    clock, rng = Clock(sky.NOON), random.Random(3)
    receivers = {f"r{n}": Receiver(None, 0, 0) for n in range(200)}
    flashes = [receiver.flash for receiver in receivers.values()]
    for flash in flashes[::5]:
        flash.faults += some_faults(rng)
    plan = rollouts.Plan(AlpFile(ALP), concurrency=60)
    number = rollouts.start_rollout(db, plan, list(receivers), sky.NOON)

    async def until(condition, every_s=0.05):
        async with asyncio.timeout(100):
            while not condition():
                await clock.sleep(every_s)

    arguments = "--database", database_url, "--clock", sky.NOON.isoformat()
    with serving(*arguments) as first:
        uplink = Uplink(first.gateway, 460_800)
        tasks = [
            asyncio.create_task(keep_linked(receiver, name, uplink, clock, lambda _: None))
            for name, receiver in receivers.items()
        ]
        await until(
            lambda: sum(bool(f.held) for f in flashes) >= 100 and any(f.halted for f in flashes)
        )
    assert first.process.returncode == -9
    assert sum(bool(flash.held) for flash in flashes) < 200
    with serving(*arguments, gateway=str(first.gateway)):
        await until(lambda: rollouts.get_rollout(db, number, 0, 0)["state"] != "running", 0.5)
        for task in tasks:
            task.cancel()
    rollout = rollouts.get_rollout(db, number, 0, 200)
    assert (rollout["state"], rollout["counts"]["done"]) == ("done", 200)
    assert all(flash.held == ALP and not flash.halted for flash in flashes)
    assert sum(target["attempts"] > 1 for target in rollout["receivers"]) >= 30
