"""Where links come from: the ports that gateways call, and the gateways that this node calls."""

import asyncio
import logging
import ssl
from collections.abc import Callable, Sequence

from server.config import Address, Dial, Listener
from server.links.census import Census
from server.links.link import Handler, Link
from server.links.ports import listen
from server.links.tls import context_of
from server.links.uplink import CONNECT_S, persist

log = logging.getLogger(__name__)

_LONGEST_REDIAL_S = 300.0


class Switchboard:
    def __init__(self, census: Census, make_handler: Callable[[Link], Handler]) -> None:
        self._census = census
        self._make_handler = make_handler
        self._servers: list[asyncio.Server] = []
        self._tasks: list[asyncio.Task[None]] = []

    async def listen(self, listener: Listener) -> Address:
        context = context_of(listener)
        servers = await listen(
            lambda: Link(listener, context, self._census, self._make_handler),
            Address.parse(listener.address),
        )
        self._servers += servers
        return Address(*servers[0].sockets[0].getsockname()[:2])

    def dial(self, dials: Sequence[Dial]) -> None:
        contexts = {dial.tls_ca: context_of(dial) for dial in dials if dial.tls}
        for dial in dials:
            context = contexts[dial.tls_ca] if dial.tls else None
            self._tasks.append(asyncio.create_task(self._keep_dialling(dial, context)))

    def close(self) -> None:
        """No new link is made. The links that are open stay so."""
        for server in self._servers:
            server.close()
        for task in self._tasks:
            task.cancel()

    async def _keep_dialling(self, dial: Dial, context: ssl.SSLContext | None) -> None:
        async def attempt() -> str:
            link = _DialledLink(dial, context, self._census, self._make_handler)
            link.ended = asyncio.Event()
            async with asyncio.timeout(CONNECT_S):
                loop = asyncio.get_running_loop()
                await loop.create_connection(lambda: link, *Address.parse(dial.address))
            await link.ended.wait()
            return link.cause or ""

        def tell(cause: str) -> None:
            log.warning("No link to %s at %s: %s. Retrying.", dial.id, dial.address, cause)

        await persist(attempt, tell, self._census.clock, _LONGEST_REDIAL_S)


class _DialledLink(Link):
    ended: asyncio.Event

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.ended.set()
