"""Listening sockets that stay calm when the process runs out of file descriptors."""

import asyncio
import errno
import socket
from collections.abc import Callable
from typing import Any

from server.config import Address

BACKLOG = 16_384
SHORTAGES = errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM


class _Socket(socket.socket):
    """Short of descriptors, asyncio still tries its whole backlog, and sets a timer for each try.

    After one failure this says that nobody waits, so there is one retry, a second later.
    """

    _short = False

    def accept(self) -> tuple[socket.socket, Any]:
        if self._short:
            self._short = False
            raise BlockingIOError
        try:
            return super().accept()
        except OSError as error:
            self._short = error.errno in SHORTAGES
            raise


async def listen(
    factory: Callable[[], asyncio.BaseProtocol], address: Address
) -> list[asyncio.Server]:
    """A server for each address that the host's name has. Raises OSError."""
    loop = asyncio.get_running_loop()
    bound = await loop.create_server(factory, *address, start_serving=False)
    try:
        sockets = [_Socket(fileno=one.dup().detach()) for one in bound.sockets]
    finally:
        bound.close()
    try:
        for one in sockets:
            one.listen(BACKLOG)
    except OSError:
        for one in sockets:
            one.close()
        raise
    return [await loop.create_server(factory, sock=one, backlog=BACKLOG) for one in sockets]
