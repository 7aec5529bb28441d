"""One TCP connection to a gateway: its layers, its flow control and its one timer."""

import asyncio
import ssl
from collections.abc import Callable
from math import inf
from typing import Protocol, cast

from server.clock import Timer
from server.config import Dial, Listener
from server.errors import LinkError
from server.links.census import Census
from server.links.hello import Hello
from server.links.stack import Stack
from server.links.uplink import keep_alive

# A silent link counts as anonymous after this long. A hello that comes later still names it.
_GREETING_S = 0.5
HELLO_TIMEOUT_S = 10.0
# Bytes that may be the start of a registration packet are held back for this long.
_PAUSE_S = 0.2
_UNREAD_S = 30.0
# USB's full speed, which no receiver exceeds. A faster peer is made to wait.
MAX_BYTES_PER_S = 1_500_000
# Each read is copied out before the next begins, so all links share one buffer.
_BUFFER = memoryview(bytearray(8192))


class Handler(Protocol):
    """What a link carries bytes for. Raising LinkError from `on_hello` refuses the link."""

    @property
    def accepts_silence(self) -> bool:
        """Whether a link that says nothing may count as anonymous."""

    def on_hello(self, hello: Hello, data: bytes, now_s: float) -> None:
        """`data` is what came after the hello line, or in place of it."""

    def on_baud(self, baud: int) -> None: ...

    def on_bytes(self, data: bytes, now_s: float) -> None: ...

    def on_time(self, now_s: float) -> None:
        """Called at the time given to `Link.wake_at`, and at other times too."""

    def on_close(self, cause: str) -> None:
        """The handler can still write a few last bytes."""


class Link(asyncio.BufferedProtocol):
    """`name` is for the log. `peer_done` says that the peer has stopped sending, as `nc` does."""

    def __init__(
        self,
        end: Listener | Dial,
        context: ssl.SSLContext | None,
        census: Census,
        make_handler: Callable[["Link"], Handler],
    ) -> None:
        self.end = end
        self.address: str | None = None
        self.name: str | None = None
        self.peer_done = False
        self.cause: str | None = None
        self._context = context
        self._census = census
        self._clock = census.clock
        self._hello: Hello | None = None
        self._greeted = self._spoke = self._held = False
        self._timer: Timer | None = None
        self._timer_s = self._blocked_s = inf
        self._throttled_s = -inf
        self._unsent = b""
        self._loop = asyncio.get_running_loop()
        self._budget = MAX_BYTES_PER_S
        self._make_handler = make_handler

    @property
    def writable(self) -> bool:
        return self._blocked_s == inf

    def write(self, data: bytes) -> None:
        data, self._unsent = self._unsent + data, b""
        self._transport.write(self._stack.wrap(data))

    def write_soon(self, data: bytes) -> None:
        """Writes once the other links that are ready have been read.

        Each write may have to wake the peer, such as a proxy on this host. Writes in a row wake
        it once. Bytes that hold the time must not wait.
        """
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent += data

    def hold(self, held: bool) -> None:
        """Nothing is read from a link that is held."""
        self._held = held
        self._set_reading()

    def wake_at(self, time_s: float) -> None:
        """An earlier timer is left to run, as waking for nothing is cheaper than moving it."""
        if time_s < self._timer_s and not self.cause:
            if self._timer:
                self._timer.cancel()
            self._timer_s = time_s
            self._timer = self._clock.call_later(time_s - self._clock.monotonic(), self._on_timer)

    def close(self, cause: str) -> None:
        if self.cause:
            return
        self.cause = cause
        if self._timer:
            self._timer.cancel()
        self._census.remove(self.address)
        self._flush()
        self._handler.on_close(cause)
        if self._transport.get_write_buffer_size():
            self._transport.abort()
        else:
            self._transport.close()

    def refuse(self, cause: str) -> None:
        """Closes the link and logs why. A balancer's silent health check is not logged."""
        if self._spoke or not self.peer_done:
            name = f" ({self.name})" if self.name else ""
            self._census.log_refusal(f"{self.address or self._peer}{name}", cause)
        self.close(cause)

    @property
    def closing(self) -> bool:
        return self._transport.is_closing()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._opened_s = self._heard_s = self._budget_s = self._clock.monotonic()
        self._peer = str((transport.get_extra_info("peername") or ["an unknown address"])[0])
        self._handler = self._make_handler(self)
        try:
            self._census.add()
            self._transport.set_write_buffer_limits(0)
            keep_alive(transport)
            self._stack = Stack(self.end, self._context, self._peer)
            self._pass_up(b"", self._opened_s)
        except LinkError as error:
            self.refuse(str(error))

    def get_buffer(self, sizehint: int) -> memoryview:
        return _BUFFER

    def buffer_updated(self, nbytes: int) -> None:
        now_s = self._heard_s = self._clock.monotonic()
        self._budget -= nbytes
        if self._budget < 0:
            self._throttle(now_s)
        try:
            self._pass_up(self._stack.receive(_BUFFER[:nbytes].tobytes()), now_s)
        except LinkError as error:
            self.refuse(str(error))

    def eof_received(self) -> bool:
        self.peer_done = True
        self._on_timer()
        return True

    def pause_writing(self) -> None:
        """Nothing is read from a peer that reads nothing, so no queue grows."""
        self._blocked_s = self._clock.monotonic()
        self._set_reading()
        self.wake_at(self._blocked_s + _UNREAD_S)

    def resume_writing(self) -> None:
        self._blocked_s = inf
        self.wake_at(-inf)

    def connection_lost(self, exc: Exception | None) -> None:
        self.close("the connection was lost")

    def _flush(self) -> None:
        if self._unsent and not self._transport.is_closing():
            self.write(b"")

    def _pass_up(self, data: bytes, now_s: float) -> None:
        if not (self._hello and self._stack.plain):
            data = self._attend_to_layers(data, now_s)
        if data:
            self._handler.on_bytes(data, now_s)

    def _attend_to_layers(self, data: bytes, now_s: float) -> bytes:
        """They may have an answer, or the gateway's address, speed or name. Returns the rest."""
        stack = self._stack
        if answers := stack.take_answers():
            self._transport.write(answers)
        if stack.ready and self.address is None:
            self._census.count_address(stack.address)
            self.address = stack.address
        if stack.telnet and stack.telnet.reported_baud:
            self._handler.on_baud(stack.telnet.reported_baud)
        if stack.ready and stack.hello and not self._hello:
            self._hello = stack.hello
            named = stack.hello != Hello()
            self._spoke = named or bool(data)
            # A registration packet is never logged, since it may be a token.
            if isinstance(self.end, Listener) and self.end.naming == "hello":
                self.name = stack.hello.id
            if named or not self._greeted:
                self._greet(stack.hello, data, now_s)
                data = b""
        self._plan(now_s)
        return data

    def _greet(self, hello: Hello, data: bytes, now_s: float) -> None:
        self._greeted = True
        self._handler.on_hello(hello, data, now_s)

    def _throttle(self, now_s: float) -> None:
        if now_s < self._budget_s + 1:
            self._throttled_s = self._budget_s + 1
            self._set_reading()
            self.wake_at(self._throttled_s)
        self._budget, self._budget_s = MAX_BYTES_PER_S, max(now_s, self._budget_s + 1)

    def _set_reading(self) -> None:
        if self._held or not self.writable or self._clock.monotonic() < self._throttled_s:
            self._transport.pause_reading()
        elif not self.peer_done:
            self._transport.resume_reading()

    def _on_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_s = None, inf
        now_s = self._clock.monotonic()
        try:
            if now_s >= self._heard_s + self._census.idle_s:
                self.close(f"nothing came for {self._census.idle_s:g} s")
            elif now_s >= self._blocked_s + _UNREAD_S:
                raise LinkError("it does not read what it is sent")
            elif not (self._hello and self._stack.plain):
                self._stop_waiting(now_s)
        except LinkError as error:
            self.refuse(str(error))
        if not self.cause:
            self._set_reading()
            self._handler.on_time(now_s)
            self._plan(now_s)

    def _stop_waiting(self, now_s: float) -> None:
        """Goes on without the rest of a registration packet, or without a name, when it is time."""
        stack = self._stack
        if now_s >= self._heard_s + _PAUSE_S:
            self._pass_up(stack.on_pause(), now_s)
        if self._hello:
            return
        silent = stack.ready and not self._greeted and self._handler.accepts_silence
        if now_s >= self._opened_s + HELLO_TIMEOUT_S or self.peer_done:
            if not stack.ready:
                raise LinkError("its PROXY header or TLS handshake did not come in time")
            self._pass_up(stack.give_up_on_name(), now_s)
        elif now_s >= self._opened_s + _GREETING_S and silent:
            self._greet(Hello(), b"", now_s)

    def _plan(self, now_s: float) -> None:
        """Sets the timer for the next thing that the link itself waits for."""
        times = [
            self._heard_s + self._census.idle_s,
            self._blocked_s + _UNREAD_S,
            self._throttled_s,
        ]
        if not self._hello:
            times += self._opened_s + _GREETING_S, self._opened_s + HELLO_TIMEOUT_S
        if not self._hello or (self._stack.repeats and self._stack.repeats.held):
            times.append(self._heard_s + _PAUSE_S)
        self.wake_at(min((time_s for time_s in times if time_s > now_s), default=inf))
