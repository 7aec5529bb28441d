"""The HTTP port's connections, and the limits on their number, rate, size and time."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, cast

from aiohttp import EMPTY_PAYLOAD, StreamReader, web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from server.clock import Clock, Timer
from server.config import Address, Settings
from server.config.values import within
from server.links.ports import listen
from server.web.dashboard.site import guarded
from server.web.problems import ProblemError, as_problems
from server.web.rates import Rates, client_at, forwarded_client

MAX_CONNECTIONS = 10_000
MAX_LINE_BYTES = 8190
MAX_HEADERS = 64
# From connecting to the end of the first request's headers. A modem on 2G needs some seconds.
HEAD_S = 30.0
IDLE_S = 75.0
UNREAD_S = 30.0
DRAIN_S = 5.0
_PROBES = "/healthz", "/readyz"
# Errors on these paths are problem documents.
_API = "/v1", "/openapi.json", "/metrics"


@asynccontextmanager
async def listening(
    app: web.Application, settings: Settings, clock: Clock, rates: Rates
) -> AsyncIterator[Address]:
    """Serves until it is left, and then lets requests finish. Raises OSError if it cannot bind."""
    port = _Port(settings.trusted_proxies, clock, rates)
    runner = web.AppRunner(app, shutdown_timeout=DRAIN_S)
    await runner.setup()
    manager, servers = cast(web.Server, runner.server), []
    # As aiohttp middlewares, the steps of `answer` would be three more coroutines for each request.
    manager.request_handler = cast(Any, partial(port.answer, manager.request_handler))
    try:
        servers = await listen(lambda: _Connection(manager, port), Address.parse(settings.http))
        yield Address(*servers[0].sockets[0].getsockname()[:2])
    finally:
        for server in servers:
            server.close()
        await port.await_bodies()
        await runner.cleanup()


class _Port:
    def __init__(self, proxies: tuple[str, ...], clock: Clock, rates: Rates) -> None:
        self.proxies = proxies
        self.clock = clock
        self.rates = rates
        # All connections read into this. Otherwise asyncio would allocate 256 KiB for each read.
        self.buffer = memoryview(bytearray(2**16))
        # A connection is silent until its first request, and heard after. The oldest come first.
        self.silent: dict[_Connection, None] = {}
        self.heard: dict[_Connection, None] = {}

    def add(self, connection: "_Connection") -> None:
        # A full port drops an old connection. If it refused the new one, idle sockets could
        # shut every tracker out.
        if len(self.silent) + len(self.heard) >= MAX_CONNECTIONS:
            larger = self.silent if len(self.silent) >= len(self.heard) else self.heard
            next(iter(larger)).abort()
        self.silent[connection] = None

    async def await_bodies(self) -> None:
        """aiohttp lets handlers finish, but reads no more once it begins to shut down."""
        bodies = [c.body for c in self.heard if not (c.body.is_eof() or c.body.exception())]
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_S):
                await asyncio.gather(*(body.wait_eof() for body in bodies), return_exceptions=True)

    def answer(self, route: Handler, request: web.Request) -> Awaitable[web.StreamResponse]:
        """Every request passes here, before it is routed."""
        connection = cast(_Connection, request.protocol)
        if connection.head_timer:
            connection.on_first_request()
        client, connection.body = connection.client, request.content
        if connection.is_proxy:
            header = ",".join(request.headers.getall("X-Forwarded-For", ()))
            client = forwarded_client(header, self.proxies) or client
        path = request.rel_url.path_safe
        if not (path in _PROBES or self.rates.admits(client)):
            return _refuse(request, self.rates)
        if path.startswith(_API):
            return as_problems(request, route)
        if path == "/" or path.startswith("/dashboard/"):
            return guarded(request, route)
        return route(request)


async def _refuse(request: web.Request, rates: Rates) -> web.Response:
    wait = {"Retry-After": str(rates.wait_s)}
    if request.path.startswith("/v1"):
        return ProblemError(429, f"Too many: {rates.refusal}.", headers=wait).response()
    # u-blox's service answers overuse with 403, so its clients expect that.
    return web.Response(status=403, text=f"overuse: {rates.refusal}\n", headers=wait)


class _Connection(web.RequestHandler, asyncio.BufferedProtocol):
    def __init__(self, manager: web.Server, port: _Port) -> None:
        super().__init__(
            manager,
            loop=asyncio.get_running_loop(),
            # No access log: clients put their tokens in the query.
            access_log=None,  # type: ignore[arg-type]
            logger=_log,
            keepalive_timeout=IDLE_S,
            max_line_size=MAX_LINE_BYTES,
            max_field_size=MAX_LINE_BYTES,
            max_headers=MAX_HEADERS,
        )
        self.head_timer: Timer | None = port.clock.call_later(HEAD_S, self.abort)
        self.body: StreamReader = EMPTY_PAYLOAD
        self._port = port
        self._unread_timer: Timer | None = None
        self._first_line: bytes | None = b""
        self._bare_lf = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        port, host = self._port, (transport.get_extra_info("peername") or [""])[0]
        self.client = client_at(host)
        self.is_proxy = bool(port.proxies) and within(host, port.proxies)
        port.add(self)
        super().connection_made(transport)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._port.buffer

    def buffer_updated(self, nbytes: int) -> None:
        data = self._port.buffer[:nbytes].tobytes()
        # Some modems end their lines in a bare LF. aiohttp refuses that, so a CR is added.
        if self._first_line is not None:
            line, ended, _ = (self._first_line + data).lstrip(b"\r\n").partition(b"\n")
            self._first_line = None if ended else line[:MAX_LINE_BYTES]
            bodiless = line.startswith((b"GET ", b"HEAD "))
            self._bare_lf = bool(ended) and bodiless and not line.endswith(b"\r")
        if self._bare_lf:
            data = data.replace(b"\r", b"").replace(b"\n", b"\r\n")
        self.data_received(data)

    def on_first_request(self) -> None:
        self._forget()
        self._port.heard[self] = None
        if self._bare_lf:
            # A later request might have a body, which adding CR would damage.
            self.close()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._await_reading(None)

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._unread_timer:
            self._unread_timer.cancel()

    def connection_lost(self, exc: BaseException | None) -> None:
        self._forget()
        if self._unread_timer:
            self._unread_timer.cancel()
        super().connection_lost(exc)

    def abort(self) -> None:
        self._forget()
        self._socket.abort()

    def _await_reading(self, before: int | None) -> None:
        """Drops a client that has read nothing for UNREAD_S. A slow one may take its time."""
        unread = self._socket.get_write_buffer_size()
        if unread == before:
            self.abort()
        else:
            self._unread_timer = self._port.clock.call_later(
                UNREAD_S, lambda: self._await_reading(unread)
            )

    def _forget(self) -> None:
        self._port.silent.pop(self, None)
        self._port.heard.pop(self, None)
        if self.head_timer:
            self.head_timer.cancel()
            self.head_timer = None


def _keeps_secrets(record: logging.LogRecord) -> bool:
    """aiohttp logs a malformed request by quoting it, token and all."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


_log = logging.getLogger("server.web")
_log.addFilter(_keeps_secrets)
