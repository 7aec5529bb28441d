"""A bridge's connection to its server."""

import asyncio
from collections.abc import Callable
from typing import cast

from msgspec import Struct

from server.errors import LinkError
from server.links.channel import Channel, Kind
from server.links.uplink import CONNECT_S, Uplink, keep_alive

# A link that is this far behind is dead or too slow, and the receiver must not wait for it.
_MAX_BACKLOG_BYTES = 65_536


class ServerLink(asyncio.Protocol):
    """`ended` gets the reason. With no `features` the channel is not offered."""

    def __init__(
        self, hello: bytes, features: str | None, on_record: Callable[[int, bytes], None]
    ) -> None:
        self.channel = Channel()
        self.ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._hello = hello[:-1] + f" bridge={features}\n".encode() if features else hello
        self._offered = bool(features)
        self._on_record = on_record

    async def connect(self, uplink: Uplink) -> None:
        loop = asyncio.get_running_loop()
        async with asyncio.timeout(CONNECT_S):
            await loop.create_connection(lambda: self, *uplink.server, ssl=uplink.tls)

    def send(self, body: bytes | Struct, kind: Kind = Kind.BYTES) -> None:
        transport = self.transport
        if not transport.is_closing() and transport.get_write_buffer_size() < _MAX_BACKLOG_BYTES:
            transport.write(self.channel.wrap(body, kind))

    def end(self, reason: str) -> None:
        if not self.ended.done():
            self.ended.set_result(reason)
        self.transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        keep_alive(transport)
        self.transport.write(self._hello)

    def data_received(self, data: bytes) -> None:
        records = self.channel.unwrap(data) if self._offered else [(Kind.BYTES, data)]
        if self.channel.peer_is_open and not self.channel.is_open:
            self.transport.write(self.channel.open())
        try:
            for kind, payload in records:
                self._on_record(kind, payload)
        except LinkError as error:
            self.end(str(error))

    def connection_lost(self, exc: Exception | None) -> None:
        self.end("the server closed the link")
