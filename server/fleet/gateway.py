"""All the links of this server: the ports that gateways call, and the gateways that we call."""

import asyncio
import logging
import ssl
from collections import Counter
from math import inf

from server.aiding.almanacplus import StoredFile
from server.aiding.snapshot import SATELLITES_FOR_A_FIX
from server.config import Address, Dial, Listener, Settings
from server.errors import LinkError, printable
from server.fleet.admission import Admission
from server.fleet.layers.tls import context_of
from server.fleet.link import Link
from server.fleet.registry import Registry
from server.fleet.uplink import CONNECT_S, persist
from server.ports import listen
from server.state import State

log = logging.getLogger(__name__)

_READ_BYTES = 8192
_REFUSAL_LOG_S, _REFUSAL_SHOWN_S = 10.0, 300.0
_SWEEP_S = 1.0
_LONGEST_REDIAL_S = 300.0
# New links of one address in a minute: all that it may hold, so many times over.
_CALLS_EACH, _LEAST_CALLS, _CALLS_WINDOW_S = 5, 60, 60.0
_MAX_CALLERS = 100_000


class Gateway:
    def __init__(self, state: State, settings: Settings, registry: Registry) -> None:
        self.state = state
        self.clock = state.clock
        self.settings = settings
        self.registry = registry
        self.admission = Admission(state, settings)
        self.max_links = settings.max_links
        self.links: set[Link] = set()
        self.refused = 0
        self.alp_file: StoredFile | None = None
        # Each read is handled before the next begins, so all links share one buffer.
        self.buffer = memoryview(bytearray(_READ_BYTES))
        self._addresses: Counter[str] = Counter()
        self._calls: Counter[str] = Counter()
        self._calls_end_s = -inf
        self._servers: list[asyncio.Server] = []
        self._tasks: list[asyncio.Task[None]] = []
        self._refusal_logged_s = self._refusal_s = -inf
        self._refusal = ""
        self._tokens = state.tokens
        self._ready = 0
        state.listeners.append(self._review)
        state.warning_sources.append(self._warnings)

    async def listen(self, listener: Listener) -> Address:
        context = context_of(listener)
        servers = await listen(
            lambda: Link(self, listener, context), Address.parse(listener.address)
        )
        self._servers += servers
        return Address(*servers[0].sockets[0].getsockname()[:2])

    def start(self) -> None:
        contexts = {dial.tls_ca: context_of(dial) for dial in self.settings.dials if dial.tls}
        self._tasks.append(asyncio.create_task(self._sweep()))
        for dial in self.settings.dials:
            context = contexts[dial.tls_ca] if dial.tls else None
            self._tasks.append(asyncio.create_task(self._keep_dialling(dial, context)))

    def close(self) -> None:
        for server in self._servers:
            server.close()
        for task in self._tasks:
            task.cancel()
        for link in list(self.links):
            link.close("the server stopped")

    def add(self, link: Link) -> None:
        if len(self.links) >= self.max_links:
            raise LinkError(f"there are already {self.max_links} links")
        self.links.add(link)

    def count_address(self, address: str) -> None:
        most, now_s = self.settings.max_links_per_address, self.clock.monotonic()
        if self._addresses[address] >= most:
            raise LinkError(f"its address has {self._addresses[address]} links already")
        if now_s >= self._calls_end_s or len(self._calls) >= _MAX_CALLERS:
            self._calls, self._calls_end_s = Counter(), now_s + _CALLS_WINDOW_S
        if self._calls[address] >= max(_LEAST_CALLS, _CALLS_EACH * most):
            raise LinkError(f"its address has made {self._calls[address]} links within a minute")
        self._calls[address] += 1
        self._addresses[address] += 1

    def remove(self, link: Link) -> None:
        self.links.discard(link)
        if link.address:
            self._addresses[link.address] -= 1
            if not self._addresses[link.address]:
                del self._addresses[link.address]

    def log_refusal(self, peer: str, cause: str) -> None:
        self.refused += 1
        now_s = self._refusal_s = self.clock.monotonic()
        self._refusal = f"Closed the link from {printable(peer)}: {cause}."
        if now_s - self._refusal_logged_s >= _REFUSAL_LOG_S:
            self._refusal_logged_s = now_s
            log.warning("%s", self._refusal)

    def _warnings(self) -> list[str]:
        if self.clock.monotonic() - self._refusal_s >= _REFUSAL_SHOWN_S:
            return []
        return [f"{self._refusal} That is the latest refusal, of {self.refused:,} since the start."]

    def _review(self) -> None:
        """Visits the links only if something that concerns them has changed."""
        state = self.state
        if state.tokens is not self._tokens:
            self._tokens = state.tokens
            self.admission.review()
            for link in list(self.links):
                try:
                    if link.identity:
                        self.admission.check(link.identity)
                except LinkError as error:
                    link.refuse(str(error))
        snapshot = state.snapshot(self.clock.now())
        # Counts the formats, MGA and AID, in which there is enough for a fix.
        ready = snapshot.ready + (len(snapshot.aid.ephemerides) >= SATELLITES_FOR_A_FIX)
        file = state.shelf.served(state.gps_now()) if self.settings.alpsrv else None
        new_file = (file and file.file.sha256) != (self.alp_file and self.alp_file.file.sha256)
        if new_file or ready > self._ready:
            self.alp_file = file
            for link in list(self.links):
                if link.session and new_file:
                    link.session.serve_alp(file)
                link.transmit_soon()
        self._ready = ready

    async def _sweep(self) -> None:
        idle_s = self.settings.idle_timeout_s or inf
        while True:
            self._review()
            oldest_s = self.clock.monotonic() - idle_s
            for link in [link for link in self.links if link.heard_s < oldest_s]:
                link.close(f"nothing came for {idle_s:g} s")
            await self.clock.sleep(_SWEEP_S)

    async def _keep_dialling(self, dial: Dial, context: ssl.SSLContext | None) -> None:
        async def attempt() -> str:
            link, causes, ended = Link(self, dial, context), list[str](), asyncio.Event()
            link.on_close += causes.append, lambda _: ended.set()
            async with asyncio.timeout(CONNECT_S):
                loop = asyncio.get_running_loop()
                await loop.create_connection(lambda: link, *Address.parse(dial.address))
            await ended.wait()
            return causes[0]

        def tell(cause: str) -> None:
            log.warning("No link to %s at %s: %s. Retrying.", dial.id, dial.address, cause)

        await persist(attempt, tell, self.clock, _LONGEST_REDIAL_S)
