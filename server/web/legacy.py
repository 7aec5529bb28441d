"""The legacy port's sockets: TCP and, if asked for, UDP."""

import asyncio
import re
import socket
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from typing import Any, cast

from server.aiding import legacy
from server.aiding.online import ParameterError
from server.clock import Timer
from server.config import Address, Settings
from server.config.values import within
from server.errors import LinkError
from server.links.ports import listen
from server.links.proxy import read_proxy
from server.state import State
from server.web.rates import Rates, client_at

MAX_CONNECTIONS = 2000
MAX_REQUEST_BYTES = 1024
# A client has this long to send its request, and as long again to close after the reply.
TIMEOUT_S = 20.0
# u-blox's own client sends no line end. A modem can pause longer in the middle of a request.
SILENCE_S = 0.5
LONG_SILENCE_S = 2.0
# A reply can be hundreds of times its request, and a UDP source can be forged.
UDP_WINDOW_S = 60.0
UDP_PER_SOURCE = 6
UDP_IN_ALL = 6000
_UDP_BUFFER_BYTES = 2**18
_LINE_END = re.compile(rb"[\r\n\0]")
_BLANK = b"\r\n\0 "


@asynccontextmanager
async def listening(
    state: State, settings: Settings, rates: Rates | None = None
) -> AsyncIterator[Address]:
    """Serves until it is left. Raises OSError if the address cannot be bound."""
    loop, port = asyncio.get_running_loop(), _Port(state, settings, rates)
    with ExitStack() as stack:
        stack.callback(port.close)
        servers = await listen(lambda: _Connection(port), Address.parse(settings.legacy))
        for server in servers:
            stack.callback(server.close)
        sockets = [server.sockets[0] for server in servers]
        for tcp in sockets if settings.legacy_udp else ():
            udp = stack.enter_context(socket.socket(tcp.family, socket.SOCK_DGRAM))
            if tcp.family == socket.AF_INET6:
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            udp.bind(tcp.getsockname())
            transport, _ = await loop.create_datagram_endpoint(lambda: _Datagrams(port), sock=udp)
            stack.callback(transport.abort)
        yield Address(*sockets[0].getsockname()[:2])


class _Port:
    def __init__(self, state: State, settings: Settings, rates: Rates | None) -> None:
        self.clock = state.clock
        self.rates = rates
        self.proxies = settings.trusted_proxies
        # The oldest first.
        self.connections: dict[asyncio.Transport, None] = {}
        self._state = state
        self._settings = settings

    def answer(self, line: bytes) -> bytes:
        """Raises ParameterError."""
        request, settings = legacy.split_request(line), self._settings
        if settings.access == "token" and not self._state.allows(request.get("pwd"), "client"):
            raise ParameterError("pwd", "authorization failed")
        utc = self.clock.now()
        snapshot = self._state.snapshot(utc)
        return legacy.build_reply(
            request, snapshot, utc, settings.clock_accuracy_s, settings.legacy_max_bytes
        )

    def close(self) -> None:
        for transport in list(self.connections):
            transport.abort()


class _Connection(asyncio.Protocol):
    def __init__(self, port: _Port) -> None:
        self._port = port
        self._request = b""
        self._answered = False
        self._silence: Timer | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._host, proxies = (transport.get_extra_info("peername") or [""])[0], self._port.proxies
        # What a trusted proxy has sent, until it is known whether that is a PROXY header.
        self._header = b"" if proxies and within(self._host, proxies) else None
        connections = self._port.connections
        # A full port drops its oldest connection, so that idle sockets cannot shut trackers out.
        if len(connections) >= MAX_CONNECTIONS:
            oldest = next(iter(connections))
            del connections[oldest]
            oldest.abort()
        connections[self._transport] = None
        self._deadline = self._port.clock.call_later(TIMEOUT_S, self._time_out)

    def data_received(self, data: bytes) -> None:
        if self._answered:
            return
        if self._header is not None:
            data = self._after_header(self._header + data)
        text = (self._request + data).lstrip(_BLANK)
        self._request, *after = _LINE_END.split(text[: MAX_REQUEST_BYTES + 1], 1)
        if len(self._request) > MAX_REQUEST_BYTES:
            self._send(legacy.error_reply(f"the request is over {MAX_REQUEST_BYTES} bytes long"))
        elif after:
            self._answer()
        elif self._request:
            if self._silence:
                self._silence.cancel()
            wait_s = SILENCE_S if legacy.looks_whole(self._request) else LONG_SILENCE_S
            self._silence = self._port.clock.call_later(wait_s, self._answer)

    def eof_received(self) -> None:
        if self._request and not self._answered:
            self._answer()

    def connection_lost(self, error: Exception | None) -> None:
        self._port.connections.pop(self._transport, None)
        self._stop_timers()

    def _after_header(self, start: bytes) -> bytes:
        try:
            found = read_proxy(start)
        except LinkError:
            found = None, start  # a trusted proxy may call without a PROXY header
        if found is None:
            self._header = start
            return b""
        self._header, self._host = None, found[0] or self._host
        return found[1]

    def _time_out(self) -> None:
        self._send(legacy.error_reply(f"no whole request came within {TIMEOUT_S:g} s"))

    def _answer(self) -> None:
        if (rates := self._port.rates) and not rates.admits(client_at(self._host)):
            self._send(legacy.error_reply(rates.refusal))
            return
        try:
            self._send(self._port.answer(self._request))
        except ParameterError as error:
            self._send(legacy.error_reply(str(error)))

    def _send(self, reply: bytes) -> None:
        self._answered = True
        self._stop_timers()
        self._deadline = self._port.clock.call_later(TIMEOUT_S, self._transport.abort)
        self._transport.write(reply)
        # Close only the sending side. If a late LF met a closed socket, the reset would lose
        # the reply.
        try:
            self._transport.write_eof()
        except OSError:
            self._transport.abort()

    def _stop_timers(self) -> None:
        self._deadline.cancel()
        if self._silence:
            self._silence.cancel()


class _Datagrams(asyncio.DatagramProtocol):
    """A request that is refused gets no reply, so that two servers cannot keep each other busy."""

    def __init__(self, port: _Port) -> None:
        self._port = port
        self._window = 0.0
        self._sent = 0
        self._sent_to: dict[str, int] = {}

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes, address: tuple[Any, ...]) -> None:
        if (window := self._port.clock.monotonic() // UDP_WINDOW_S) != self._window:
            self._window, self._sent, self._sent_to = window, 0, {}
        source = client_at(address[0])
        count = self._sent_to.get(source, 0)
        if count >= UDP_PER_SOURCE or self._sent >= UDP_IN_ALL or len(data) > MAX_REQUEST_BYTES:
            return
        # Its base class has this method in every event loop, but is not declared so.
        if cast(asyncio.Transport, self._transport).get_write_buffer_size() > _UDP_BUFFER_BYTES:
            return
        try:
            reply = self._port.answer(_LINE_END.split(data.lstrip(_BLANK), 1)[0])
        except ParameterError:
            return
        self._sent, self._sent_to[source] = self._sent + 1, count + 1
        self._transport.sendto(reply, address)
