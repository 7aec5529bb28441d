"""Real registries on one database, through seeded moves, deaths, delays and lost answers."""

import asyncio
import random
from collections import Counter
from itertools import count
from types import SimpleNamespace

import pytest
from sqlalchemy import select

from server.config import Settings
from server.fleet.admission import Identity
from server.fleet.registry import Registry
from server.state import State
from server.store import fences, presence, receivers, rollouts
from server.store.database import StoreError
from server.store.tables import receivers as table
from tests.support.clock import settle
from tests.support.nodes import Node, roll_out

NAMES = "x", "y", "z"
CONCURRENCY = 2


class Link:
    """Stands for a connection with its link, its session and its flashing."""

    address, baud = "here", 9600

    def __init__(self, name, registry):
        self.name, self.close_listeners = name, []
        self.link = self.session = self.wire = self.flashing = self
        self.download = None
        self.receiver, _ = registry.join(self, Identity(name))

    def start(self, receiver):
        self.receiver = receiver

    def close(self, cause):
        self.session = self.download = None
        listeners, self.close_listeners = self.close_listeners, []
        for listener in listeners:
            listener(cause)

    def begin(self, download, now_s, on_outcome):
        self.download, self._on_outcome = download, on_outcome

    def finish(self, outcome):
        self.download.outcome, self.download = outcome, None
        self._on_outcome()

    def cancel(self, now_s):
        if self.download:
            self.finish("cancelled")

    def transmit_soon(self):
        pass


class Server(Node):
    """Each round pauses twice: before its transaction, and before the answer arrives."""

    def __init__(self, db, clock):
        super().__init__(db)
        self.registry = Registry(State(db, clock), Settings(flash_attempts=100), self.id)
        self.links, self.round, self.gate, self.lapse_s = [], None, None, None

    async def step(self, fails=False):
        if not self.round or self.round.done():
            self.round = asyncio.create_task(self.registry._sync())
            self.round.server = self
        else:
            self.gate.set_result(fails)
        await settle()
        assert self.registry.error in (None, "it is away")

    def kill(self):
        self.die()
        if self.round:
            self.round.cancel()
        for link in self.links:
            link.close("its server died")


async def delayed(function, *arguments):
    server = asyncio.current_task().server

    async def pause():
        server.gate = asyncio.Future()
        if await server.gate:
            raise StoreError("it is away")

    await pause()
    result = function(*arguments)
    await pause()
    return result


class World:
    def __init__(self, db, clock, seed):
        self.db, self.clock, self.rng = db, clock, random.Random(seed)
        self.servers = [Server(db, clock) for _ in range(3)]
        # Each receiver's true link. Its older links may still look open to their servers.
        self.links = {}
        # A receiver reports ever higher numbers, so a stored number must never fall.
        self.serials, self.stored = count(1), {}
        self.seen = Counter()

    async def wait(self, seconds=1.1):
        await self.clock.advance(seconds)
        for server in self.servers:
            if server.lapse_s and self.clock.monotonic() > server.lapse_s:
                for link in (link for link in server.links if link.download):
                    link.close("the watchdog stopped its download")

    async def move(self, server, name):
        await self.wait()
        if name in self.links and self.rng.random() < 0.4:
            self.links[name].close("it left")
        self.links[name] = Link(name, server.registry)
        server.links.append(self.links[name])
        # A link that says nothing leaves its server with only what it remembers.
        if self.rng.random() < 0.5:
            await self.report(server, name)

    async def report(self, _, name):
        if (link := self.links.get(name)) and link.session:
            link.receiver.ttff_s, link.receiver.urgent = next(self.serials), True

    async def step(self, server, _):
        await server.step(fails=self.rng.random() < 0.15)

    async def hurry(self, server, _):
        for _ in range(3):
            await server.step()
            self.check()

    async def finish(self, _, name):
        if (link := self.links.get(name)) and link.download:
            link.finish("done")
            self.seen["finished"] += 1

    async def time_out(self, server, name):
        for link in server.links:
            if link.name == name and link is not self.links[name]:
                link.close("it fell silent")

    async def kill(self, server, _):
        server.kill()
        self.servers[self.servers.index(server)] = Server(self.db, self.clock)

    async def lapse(self, server, _):
        """PostgreSQL frees the lock of a node that lives on."""
        if self.db.engine.name == "postgresql" and not server.lapse_s:
            server.die()
            server.lapse_s = self.clock.monotonic() + presence.LAPSE_S

    async def delete(self, _, name):
        if self.stored.pop(name, None):
            receivers.delete_receiver(self.db, name)

    async def roll_out(self, *_):
        if (last := rollouts.list_rollouts(self.db, 1)) and self.rng.random() < 0.5:
            rollouts.cancel_rollout(self.db, last[0]["id"])
        roll_out(self.db, NAMES, concurrency=CONCURRENCY)

    def check(self):
        jobs = [job for s in self.servers for job in s.registry._rollouts._jobs.values()]
        under_way = [
            job.offer for job in jobs if job.download and job.connection.download is job.download
        ]
        assert len({offer.receiver for offer in under_way}) == len(under_way), "two flashers"
        by_rollout = Counter(offer.rollout for offer in under_way)
        assert max(by_rollout.values(), default=0) <= CONCURRENCY, "too many downloads"
        with self.db.read() as connection:
            for name, serial in connection.execute(select(table.c.id, table.c.ttff_s)):
                assert (serial or 0) >= self.stored.get(name, 0), "stale state over newer"
                self.seen["stored"] += (serial or 0) > self.stored.get(name, 0)
                self.stored[name] = serial or 0

    async def run(self, steps):
        odds = {self.step: 24, self.hurry: 12, self.move: 8, self.report: 10, self.finish: 2}
        odds |= {self.time_out: 2, self.roll_out: 2, self.kill: 0.7, self.lapse: 0.5}
        odds |= {self.delete: 0.5}
        for event in self.rng.choices(list(odds), odds.values(), k=steps):
            await event(self.rng.choice(self.servers), self.rng.choice(NAMES))
            self.check()

    async def heal(self):
        """With no more faults, the last rollout ends and each receiver's last word is stored."""
        for server in [server for server in self.servers if server.lapse_s]:
            await self.kill(server, None)
        for _ in range(20):
            for name in NAMES:
                if name not in self.links or not self.links[name].session:
                    await self.move(self.rng.choice(self.servers), name)
                await self.report(None, name)
                await self.finish(None, name)
            for server in self.servers * 2:
                await self.hurry(server, None)
            await self.wait(presence.TAKEOVER_S)
            said = {name: link.receiver.ttff_s for name, link in self.links.items()}
            if said == self.stored and rollouts.list_rollouts(self.db, 1)[0]["state"] == "done":
                return
        pytest.fail("it did not heal")


@pytest.fixture
async def world(db, clock, monkeypatch, seed):
    monkeypatch.setattr(asyncio, "to_thread", delayed)
    monkeypatch.setattr(presence, "time", SimpleNamespace(monotonic=clock.monotonic))
    world = World(db, clock, seed)
    yield world
    for server in world.servers:
        server.kill()


@pytest.mark.parametrize("seed", range(2))
async def test_never_two_flashers_and_never_stale_state_over_newer(world):
    await world.run(350)
    await world.heal()
    assert world.seen["stored"] > 15
    assert world.seen["finished"] > 2


@pytest.mark.parametrize("seed", [0])
async def test_without_rising_fences_stale_state_gets_through(world, monkeypatch):
    monkeypatch.setattr(fences, "issue", lambda connection: 1)
    with pytest.raises(AssertionError, match="stale state over newer"):
        await world.run(350)
