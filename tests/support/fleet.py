"""A running server with receivers around it, on a manual clock."""

import asyncio

from server.feeds.intake import ingest
from server.links.uplink import Uplink
from server.simulator.almanacplus import make_file
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver
from server.store.receivers import get_receiver
from server.ubx.framing import Sentence
from tests.support import sky
from tests.support.peer import Peer

ALP = make_file(sky.NOW - 3600, size=3000)
FIX = Sentence(b"GPGGA,0,4730.0,N,00815.0,E,1,08,1,0,M,0,M,,").encode()
NO_FIX = Sentence(b"GPGGA,,,,,,0,00,99.99,,,,,,").encode()


class Fleet:
    def __init__(self, server, client, db, clock):
        self.server, self.client, self.db, self.clock = server, client, db, clock

    async def store(self, content):
        ingest(self.db, content, "test", self.clock.now())
        await self.server.services.state.refresh()

    async def peer(self, hello="", first=b"", port=0):
        line = f"FIRSTFIX {hello}\n".encode() if hello else b""
        peer = await Peer.open(self.server.gateways[port], self.clock, line + first)
        await self.clock.advance(0)
        return peer

    async def receiver(self, name, receiver=None, baud=115_200, **options):
        receiver = receiver or Receiver(sky.SKY, 47.285, 8.565, **options)
        link = await SimulatedLink.open(
            Uplink(self.server.gateway, baud), name, receiver, self.clock
        )
        await self.clock.advance(0)
        return link

    def stored(self, name):
        return get_receiver(self.db, name)

    def events(self, name):
        return [event["text"] for event in self.stored(name)["events"]]

    async def call(self, route, json=None, status=200):
        """Moves the clock on while the request waits for it."""
        task = asyncio.ensure_future(self.client.request(*route.split(), json=json))
        await self.clock.until(task.done)
        reply = task.result()
        assert reply.status == status, await reply.text()
        return await (reply.json() if "json" in reply.content_type else reply.read())
