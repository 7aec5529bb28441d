"""The gateway port: TCP links, each joined to a session."""

import asyncio
import logging
import socket
from math import inf
from typing import cast

from server.clock import Timer
from server.config import Settings
from server.errors import printable
from server.fleet.hello import Hello, HelloError, read_hello
from server.fleet.position import LastFix
from server.fleet.session import Session
from server.fleet.wire import Wire
from server.state import State

log = logging.getLogger(__name__)

MAX_LINKS = 20_000
# A silent link is aided after this long. A hello that comes later still names it.
_GREETING_S = 0.5
HELLO_TIMEOUT_S = 10.0
_MAX_REMEMBERED = 100_000
_READ_BYTES = 8192
_MAX_UNSENT_BYTES = 32_768
_REFUSAL_LOG_S = 10.0


class Gateway:
    def __init__(self, state: State, settings: Settings) -> None:
        self.state = state
        self.settings = settings
        self.links: set[Link] = set()
        self.named: dict[str, Link] = {}
        # Each read is handled before the next begins, so all links share one buffer.
        self.buffer = memoryview(bytearray(_READ_BYTES))
        self._last_fixes: dict[tuple[str, str | None], LastFix] = {}
        self._refusal_logged_s = -inf
        state.listeners.append(self._on_change)

    def close(self) -> None:
        for link in list(self.links):
            link.close()

    def admits(self, hello: Hello) -> bool:
        return self.settings.access != "token" or self.state.allows(hello.token, "gateway")

    def join(self, link: "Link") -> LastFix | None:
        """The newest link of a named receiver wins, and inherits its position."""
        if link.hello.id is None:
            return None
        if older := self.named.get(link.hello.id):
            older.close()
        self.named[link.hello.id] = link
        return self._last_fixes.pop((link.hello.id, link.hello.token), None)

    def leave(self, link: "Link", last_fix: LastFix | None) -> None:
        self.links.discard(link)
        name = link.hello.id
        if name is None or self.named.get(name) is not link:
            return
        del self.named[name]
        if last_fix:
            # By token as well, so that a name alone does not give a position away.
            self._last_fixes[name, link.hello.token] = last_fix
            if len(self._last_fixes) > _MAX_REMEMBERED:
                del self._last_fixes[next(iter(self._last_fixes))]

    def log_refusal(self, peer: str, cause: str) -> None:
        now_s = self.state.clock.monotonic()
        if now_s - self._refusal_logged_s >= _REFUSAL_LOG_S:
            self._refusal_logged_s = now_s
            log.warning("Closed the link from %s: %s.", peer, cause)

    def _on_change(self) -> None:
        for link in list(self.links):
            link.review()


class Link(asyncio.BufferedProtocol):
    def __init__(self, gateway: Gateway) -> None:
        self.hello = Hello()
        self.session: Session | None = None
        self._gateway = gateway
        self._clock = gateway.state.clock
        self._wire = Wire(gateway.settings.baud)
        # What has come so far, until it is clear whether that is a hello.
        self._opening: bytes | None = b""
        self._timer: Timer | None = None
        self._timer_s = inf
        self._peer_done = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._opened_s = self._clock.monotonic()
        if len(self._gateway.links) >= MAX_LINKS:
            self._refuse(f"there are already {MAX_LINKS} links")
            return
        self._gateway.links.add(self)
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._wake_at(self._opened_s + _GREETING_S)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._gateway.buffer

    def buffer_updated(self, nbytes: int) -> None:
        data = bytes(self._gateway.buffer[:nbytes])
        if self._opening is not None:
            data = self._greet(self._opening + data)
        if self.session and not self._transport.is_closing():
            now_s = self._clock.monotonic()
            self.session.receive(data, now_s)
            if self.session.deadline_s <= now_s:
                self._transmit(self.session)
            else:
                self._wake_at(self.session.deadline_s)

    def eof_received(self) -> bool:
        """A peer that has only stopped sending, as `nc` does, still gets what is under way."""
        self._peer_done = True
        return not (self.session and self.session.idle)

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._gateway.leave(self, self.session.last_fix if self.session else None)
        self.session = None
        if self._transport.get_write_buffer_size():
            self._transport.abort()
        else:
            self._transport.close()

    def review(self) -> None:
        """The data or the tokens have changed."""
        if self.session and not self._gateway.admits(self.hello):
            self._refuse("its token was revoked")
        elif self.session:
            self._transmit(self.session)

    def _greet(self, opening: bytes) -> bytes:
        """Returns the bytes that are the receiver's."""
        try:
            greeting = read_hello(opening)
        except HelloError as error:
            self._refuse(str(error))
            return b""
        if greeting is None:
            self._opening = opening
            return b""
        self._opening = None
        hello, rest = greeting
        if self.session is None or hello != self.hello:
            self._begin(hello)
        return rest

    def _begin(self, hello: Hello) -> None:
        if not self._gateway.admits(hello):
            self._refuse(
                "its token is not valid" if hello.token else "it sent no hello with a token"
            )
            return
        self.hello = hello
        settings = self._gateway.settings
        self._wire.baud = hello.baud or settings.baud
        accuracy_s = settings.clock_accuracy_s + settings.link_delay_s
        last_fix = self._gateway.join(self)
        self.session = Session(self._wire, accuracy_s, last_fix, self._clock.monotonic())

    def _on_timer(self) -> None:
        self._timer, self._timer_s = None, inf
        if self.session is None:
            give_up_s = self._opened_s + HELLO_TIMEOUT_S
            if not self._gateway.admits(Hello()) and self._clock.monotonic() < give_up_s:
                self._wake_at(give_up_s)
                return
            self._begin(Hello())
        if self.session:
            self._transmit(self.session)

    def _transmit(self, session: Session) -> None:
        state = self._gateway.state
        snapshot = state.snapshot(self._clock.now())
        # The clock is read again, since building a snapshot takes time.
        if data := session.transmit(snapshot, self._clock.monotonic(), self._clock.now()):
            self._transport.write(data)
        if self._transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
            self._refuse("it does not read what it is sent")
        elif self._peer_done and session.idle:
            self._transport.close()
        else:
            self._wake_at(session.deadline_s)

    def _wake_at(self, time_s: float) -> None:
        """An earlier timer is left to run, as waking for nothing is cheaper than moving it."""
        if time_s < self._timer_s:
            if self._timer:
                self._timer.cancel()
            self._timer_s = time_s
            self._timer = self._clock.call_later(time_s - self._clock.monotonic(), self._on_timer)

    def _refuse(self, cause: str) -> None:
        peer = self._transport.get_extra_info("peername") or ("an unknown address",)
        self._gateway.log_refusal(printable(str(peer[0])), cause)
        self.close()
