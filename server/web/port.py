"""The HTTP port's connections, and the limits on their number, rate, size and time."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from typing import cast

from aiohttp import EMPTY_PAYLOAD, StreamReader, web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from server.clock import Clock, Timer
from server.config import Address, Settings
from server.config.values import within
from server.links.ports import listen
from server.web import shortcut
from server.web.context import SERVICES, Services
from server.web.problems import ProblemError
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


@asynccontextmanager
async def listening(
    app: web.Application, settings: Settings, clock: Clock, rates: Rates
) -> AsyncIterator[Address]:
    """Serves until it is left, and then lets requests finish. Raises OSError if it cannot bind."""
    port = _Port(app[SERVICES], settings.trusted_proxies, clock, rates)
    app.middlewares.insert(0, port.middleware())
    runner = web.AppRunner(app, shutdown_timeout=DRAIN_S)
    await runner.setup()
    manager, servers = cast(web.Server, runner.server), []
    try:
        servers = await listen(lambda: _Front(manager, port), Address.parse(settings.http))
        yield Address(*servers[0].sockets[0].getsockname()[:2])
    finally:
        for server in servers:
            server.close()
        for connection in [*port.silent, *port.heard]:
            if isinstance(connection, _Front):
                connection.close()
        await port.await_bodies()
        await runner.cleanup()


class _Port:
    def __init__(
        self, services: Services, proxies: tuple[str, ...], clock: Clock, rates: Rates
    ) -> None:
        self.services = services
        self.proxies = proxies
        self.clock = clock
        self.rates = rates
        # Those that have yet to make a request, and the others. The oldest come first.
        self.silent: dict[_Front | _Connection, None] = {}
        self.heard: dict[_Front | _Connection, None] = {}

    def add(self, connection: "_Front | _Connection") -> None:
        # The oldest goes, not the newest, or idle sockets could shut every tracker out.
        if len(self.silent) + len(self.heard) >= MAX_CONNECTIONS:
            larger = self.silent if len(self.silent) >= len(self.heard) else self.heard
            next(iter(larger)).abort()
        self.silent[connection] = None

    async def await_bodies(self) -> None:
        """aiohttp lets handlers finish, but reads no more once it begins to shut down."""
        bodies = [one.body for one in self.heard if isinstance(one, _Connection)]
        bodies = [body for body in bodies if not (body.is_eof() or body.exception())]
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_S):
                await asyncio.gather(*(body.wait_eof() for body in bodies), return_exceptions=True)

    def middleware(self) -> Middleware:
        rates, proxies = self.rates, self.proxies

        # No coroutine of its own, which would cost more than the counting.
        @web.middleware
        def limit(request: web.Request, handler: Handler) -> Awaitable[web.StreamResponse]:
            connection = cast(_Connection, request.protocol)
            if connection.head_timer:
                connection.on_first_request()
            client, connection.body = connection.client, request.content
            if connection.is_proxy:
                header = ",".join(request.headers.getall("X-Forwarded-For", ()))
                client = forwarded_client(header, proxies) or client
            if request.path in _PROBES or rates.admits(client):
                return handler(request)
            return _refuse(request, rates)

        return limit


async def _refuse(request: web.Request, rates: Rates) -> web.Response:
    wait = {"Retry-After": str(rates.wait_s)}
    if request.path.startswith("/v1"):
        return ProblemError(429, f"Too many: {rates.refusal}.", headers=wait).response()
    # What u-blox's service says to overuse, and so what its clients understand.
    return web.Response(status=403, text=f"overuse: {rates.refusal}\n", headers=wait)


class _Front(asyncio.Protocol):
    """Keeps a connection for as long as `shortcut` can answer it, then gives it to aiohttp."""

    def __init__(self, manager: web.Server, port: _Port) -> None:
        self._manager = manager
        self._port = port
        self._answered = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        port, host = self._port, (transport.get_extra_info("peername") or [""])[0]
        self._client = client_at(host)
        self._is_proxy = bool(port.proxies) and within(host, port.proxies)
        self._heard_s = port.clock.monotonic()
        self._timer = port.clock.call_later(HEAD_S, self._check_idle)
        port.add(self)

    def data_received(self, data: bytes) -> None:
        port, socket = self._port, self._socket
        request, client = data, self._client
        if self._is_proxy:
            request, header = shortcut.unwrap(data)
            client = forwarded_client(header, port.proxies) or client
        plain = not (socket.get_write_buffer_size() or port.rates.is_over(client))
        if not (plain and (answer := shortcut.answer(request, port.services))):
            self._hand_over(data)
            return
        port.rates.admits(client)
        socket.write(answer[0])
        self._heard_s = port.clock.monotonic()
        if not self._answered:
            self._answered, port.heard[self] = True, port.silent.pop(self, None)
        if not answer[1]:
            socket.close()

    def connection_lost(self, exc: BaseException | None) -> None:
        self._port.silent.pop(self, None)
        self._port.heard.pop(self, None)
        self._timer.cancel()

    def close(self) -> None:
        self._socket.close()

    def abort(self) -> None:
        self.connection_lost(None)
        self._socket.abort()

    def _hand_over(self, data: bytes) -> None:
        clock = self._port.clock
        left_s = HEAD_S if self._answered else self._heard_s + HEAD_S - clock.monotonic()
        self.connection_lost(None)
        connection = _Connection(self._manager, self._port, left_s)
        self._socket.set_protocol(connection)
        connection.connection_made(self._socket)
        connection.data_received(data)

    def _check_idle(self) -> None:
        left_s = self._heard_s + IDLE_S - self._port.clock.monotonic()
        if self._answered and left_s > 0:
            self._timer = self._port.clock.call_later(left_s, self._check_idle)
        else:
            self.abort()


class _Connection(web.RequestHandler):
    def __init__(self, manager: web.Server, port: _Port, head_s: float) -> None:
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
        self.head_timer: Timer | None = port.clock.call_later(head_s, self.abort)
        self.body: StreamReader = EMPTY_PAYLOAD
        self._port = port
        self._unread_timer: Timer | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        port, host = self._port, (transport.get_extra_info("peername") or [""])[0]
        self.client = client_at(host)
        self.is_proxy = bool(port.proxies) and within(host, port.proxies)
        port.add(self)
        super().connection_made(transport)

    def on_first_request(self) -> None:
        self._forget()
        self._port.heard[self] = None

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
        """A slow reader may take as long as it likes, but not one that has stopped."""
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
