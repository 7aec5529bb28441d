"""A forward proxy on loopback, which reaches nothing but loopback."""

import asyncio
from email.utils import format_datetime
from urllib.parse import urlsplit

from tests.support import sky


class Proxy:
    """With `refusal` set to a status, it answers with a page of its own, dated a day wrong."""

    def __init__(self):
        self.refusal = None
        self.heads = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()

    async def _serve(self, reader, writer):
        head = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1")
        self.heads.append(head)
        if self.refusal:
            date = format_datetime(sky.NOON.replace(day=5), usegmt=True)
            page = "<html>Ask your administrator.</html>"
            lines = f"HTTP/1.1 {self.refusal} No", f"Date: {date}", f"Content-Length: {len(page)}"
            writer.write("\r\n".join([*lines, "", page]).encode())
        else:
            method, target, _ = head.split(" ", 2)
            url = urlsplit(f"//{target}" if method == "CONNECT" else target)
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", url.port)
            if method == "CONNECT":
                writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                far_writer.write(head.replace(target, url.path, 1).encode("latin-1"))
            await asyncio.gather(_pipe(reader, far_writer), _pipe(far_reader, writer))
        writer.close()


async def _pipe(reader, writer):
    try:
        while data := await reader.read(2**16):
            writer.write(data)
    except ConnectionError:
        pass
    writer.close()
