"""An NTRIP caster on loopback, which sends what a test tells it to."""

import asyncio
from contextlib import suppress

V1 = b"ICY 200 OK\r\n"
V2 = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n"


def chunked(data, size=50):
    pieces = (data[at : at + size] for at in range(0, len(data), size))
    return b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in pieces)


class Caster:
    """Each connection gets the next of `replies`, a list of pieces. All but the last are cut."""

    def __init__(self, *replies, tls=None):
        self.replies = list(replies)
        self.requests = []
        self.writers = []
        self.sent = 0
        self._tls = tls

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self._tls)
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self.writers:
            writer.transport.abort()

    async def _serve(self, reader, writer):
        self.writers.append(writer)
        with suppress(OSError, asyncio.IncompleteReadError):
            self.requests.append(await reader.readuntil(b"\r\n\r\n"))
            for piece in self.replies.pop(0) if self.replies else ():
                writer.write(piece)
                await writer.drain()
                await asyncio.sleep(0)
            self.sent += 1
            if self.replies:
                writer.close()
