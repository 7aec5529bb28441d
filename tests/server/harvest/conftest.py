import asyncio

import pytest

from server.config.harvest import Harvest
from server.simulator.link import SimulatedLink
from server.simulator.listening import ListeningReceiver
from server.store.tokens import create_token
from tests.support import sky
from tests.support.fleet import Fleet


class Site(Fleet):
    @property
    def state(self):
        return self.server.services.state

    def served(self):
        snapshot = self.state.snapshot(self.clock.now())
        return {s.id[1]: s.ephemeris for s in snapshot.satellites if s.ephemeris}

    async def until(self, condition, limit_s=60):
        for _ in range(limit_s):
            if condition():
                return
            await self.clock.advance(1)
        raise AssertionError(f"this did not happen within {limit_s} s")

    async def bind(self, *names):
        for name in names:
            create_token(self.db, name, "gateway", self.clock.now(), name, f"secret-{name}")
        await self.state.refresh()

    async def join(self, name, receiver=None, generation=5, spoof=None):
        """By default a receiver that has had its fix for a while."""
        if receiver is None:
            receiver = ListeningReceiver(sky.SKY, 47.285, 8.565, generation)
            receiver.spoof = spoof or receiver.spoof
            for _ in range(40):
                receiver.epoch()
        hello = f"FIRSTFIX id={name} token=secret-{name} baud=115200\n"
        link = SimulatedLink(receiver, self.clock, hello.encode())
        await asyncio.get_running_loop().create_connection(lambda: link, *self.server.gateway)
        await self.clock.advance(0)
        return link


@pytest.fixture
def site(serve, http, db, clock):
    """Starts a server with no orbits and no feeds. Keywords are those of `harvest`."""

    async def start(**harvest):
        server = await serve(harvest=Harvest(**harvest), predicted_max_age_h=0)
        return Site(server, await http(server), db, clock)

    return start
