"""The far end of a gateway link, which only records."""

import asyncio

from tests.support.clock import settle


class Peer(asyncio.Protocol):
    def __init__(self, clock):
        self.clock = clock
        self.data = b""
        self.arrivals = []
        self.closed = False

    @classmethod
    async def open(cls, address, clock, first=b""):
        peer = cls(clock)
        await asyncio.get_running_loop().create_connection(lambda: peer, *address)
        await peer.send(first)
        return peer

    async def send(self, data):
        self.transport.write(data)
        await settle()

    def take(self):
        data, self.data = self.data, b""
        return data

    def connection_made(self, transport):
        self.transport = transport

    def data_received(self, data):
        self.data += data
        self.arrivals.append((self.clock.monotonic(), len(data)))

    def connection_lost(self, exc):
        self.closed = True
