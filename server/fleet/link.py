"""One TCP connection to a gateway, joined to a session."""

import asyncio
import random
import ssl
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, cast

from server.clock import Timer
from server.config import Dial, Listener
from server.errors import LinkError
from server.fleet.admission import Identity
from server.fleet.flashing import STOP
from server.fleet.layers.hello import Hello
from server.fleet.layers.stack import Stack
from server.fleet.profiles import profile_for
from server.fleet.receiver import Receiver
from server.fleet.session import Policy, Session
from server.fleet.uplink import keep_alive
from server.fleet.wire import Wire

if TYPE_CHECKING:
    from server.fleet.gateway import Gateway

# A silent link is aided after this long. A hello that comes later still names it.
_GREETING_S = 0.5
HELLO_TIMEOUT_S = 10.0
# A named link waits this long at most for what the database knows of its receiver.
_LOAD_S = 1.0
_PAUSE_S = 0.2
_UNREAD_S = 30.0
# USB's full speed, which no receiver exceeds. A faster peer is made to wait.
MAX_BYTES_PER_S = 1_500_000


class Link(asyncio.BufferedProtocol):
    """`taps` see the receiver's bytes, and with True ours. `on_close` are told why it closed."""

    def __init__(
        self, gateway: "Gateway", end: Listener | Dial, context: ssl.SSLContext | None
    ) -> None:
        self.identity: Identity | None = None
        self.session: Session | None = None
        self.address: str | None = None
        self.heard_s = gateway.clock.monotonic()
        self.taps: list[Callable[[bytes, bool], None]] = []
        self.on_close: list[Callable[[str], None]] = []
        self._gateway = gateway
        self._end = end
        self._context = context
        self._clock = gateway.clock
        self._wire = Wire(end.baud or gateway.settings.baud)
        self._opened_s = self.heard_s
        self._hello: Hello | None = None
        # The receiver and its first bytes, while it is being loaded.
        self._loading: Receiver | None = None
        self._early = b""
        self._timer: Timer | None = None
        self._timer_s = self._load_s = self._blocked_s = self._throttled_s = inf
        self._budget = MAX_BYTES_PER_S
        self._budget_s = self.heard_s
        self._peer_done = self._closed = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._opened_s = self.heard_s = self._clock.monotonic()
        self._peer = str((transport.get_extra_info("peername") or ["an unknown address"])[0])
        try:
            self._gateway.add(self)
            self._transport.set_write_buffer_limits(0)
            keep_alive(transport)
            self._stack = Stack(self._end, self._context, self._peer)
            self._on_bytes(b"", self._opened_s)
        except LinkError as error:
            self.refuse(str(error))
        self._wake_at(self._opened_s + _GREETING_S)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._gateway.buffer

    def buffer_updated(self, nbytes: int) -> None:
        data = self._gateway.buffer[:nbytes].tobytes()
        now_s = self.heard_s = self._clock.monotonic()
        self._budget -= nbytes
        if self._budget < 0:
            self._throttle(now_s)
        if (session := self.session) and self._stack.plain and not self.taps:
            # `_deliver` without the calls that a plain link does not need.
            if replies := session.receive(data, now_s):
                self._transport.write(replies)
            if session.deadline_s < self._timer_s:
                self._attend(session, now_s)
            return
        try:
            self._on_bytes(self._stack.receive(data), now_s)
        except LinkError as error:
            self.refuse(str(error))

    def eof_received(self) -> bool:
        """A peer that has only stopped sending, as `nc` does, still gets what is under way."""
        self._peer_done = True
        if self.session and (self.session.idle or self.session.flashing.download):
            self.close("the gateway closed it")
        self.transmit_soon()
        return True

    def pause_writing(self) -> None:
        """Nothing is taken from a peer that takes nothing, so no queue grows."""
        self._transport.pause_reading()
        self._blocked_s = self._clock.monotonic()
        self._wake_at(self._blocked_s + _UNREAD_S)

    def resume_writing(self) -> None:
        self._blocked_s = inf
        self.transmit_soon()

    def connection_lost(self, exc: Exception | None) -> None:
        self.close("the connection was lost")

    def close(self, cause: str) -> None:
        if self._closed:
            return
        if self.session and self.session.flashing.busy and not self._transport.is_closing():
            self._write(STOP)
        self._closed, self.session = True, None
        if self._timer:
            self._timer.cancel()
        self._gateway.remove(self)
        for callback in list(self.on_close):
            callback(cause)
        if self._transport.get_write_buffer_size():
            self._transport.abort()
        else:
            self._transport.close()

    def refuse(self, cause: str) -> None:
        if self._peer_done and not self._early and self._hello in (None, Hello()):
            self.close(cause)  # a balancer's health check, which hangs up without a word
            return
        # A registration packet is not named, since it may be a token.
        said = self._hello and isinstance(self._end, Listener) and self._end.naming == "hello"
        name = self.identity.id if self.identity else self._hello and said and self._hello.id
        self._gateway.log_refusal(f"{self.address or self._peer}{f' ({name})' * bool(name)}", cause)
        self.close(cause)

    def start(self, receiver: Receiver) -> None:
        """The receiver is loaded, or has been waited for long enough."""
        if self._closed:
            return
        now_s, settings = self._clock.monotonic(), self._gateway.settings
        if self.session is None or self.session.receiver is not receiver:
            accuracy_s = settings.clock_accuracy_s + settings.link_delay_s
            profile = profile_for(receiver.id, settings.profiles)
            # Links that began together should not all be refreshed together.
            refresh_s = settings.refresh_interval_s * random.uniform(0.7, 1)
            policy = Policy(accuracy_s, refresh_s, profile)
            self.session = Session(receiver, self._wire, policy, now_s)
        self.session.watcher.unix_lead_s = self._clock.now().timestamp() - now_s
        self.session.serve_alp(self._gateway.alp_file)
        early, self._early, self._loading, self._load_s = self._early, b"", None, inf
        self._transport.resume_reading()
        self._deliver(self.session, early, now_s)
        self._transmit()

    def transmit_soon(self) -> None:
        """Call it after changing the session from outside."""
        self._wake_at(self._clock.monotonic())

    def _transmit(self) -> None:
        if not (session := self.session) or self._blocked_s < inf:
            return
        snapshot = self._gateway.state.snapshot(self._clock.now())
        # The clock is read again, since building a snapshot takes time.
        if data := session.transmit(snapshot, self._clock.monotonic(), self._clock.now()):
            self._write(data)
        if self._peer_done and session.idle:
            self.close("the gateway closed it")
        else:
            self._wake_at(session.deadline_s)

    def _on_bytes(self, data: bytes, now_s: float) -> None:
        """What has come up through the layers, which may have news of their own."""
        stack = self._stack
        if answers := stack.take_answers():
            self._transport.write(answers)
        if stack.telnet and stack.telnet.reported_baud:
            self._wire.baud = stack.telnet.reported_baud
        if not stack.ready:
            return
        if self.address is None:
            self._gateway.count_address(stack.address)
            self.address = stack.address
        if stack.hello is None or (stack.repeats and stack.repeats.held):
            self._wake_at(now_s + _PAUSE_S)
        if stack.hello and not self._hello:
            self._hello = stack.hello
            if self.session is None or stack.hello != Hello():
                self._early = data
                self._identify(stack.hello, now_s)
                return
        if self.session:
            self._deliver(self.session, data, now_s)
        else:
            self._early += data

    def _identify(self, hello: Hello, now_s: float) -> None:
        end, admission = self._end, self._gateway.admission
        if isinstance(end, Dial):
            self.identity = Identity(end.id)
        elif end.naming == "registration" and admission.is_token(hello.id, end):
            self.identity = admission.identify(Hello(token=hello.id), end)
        else:
            self.identity = admission.identify(hello, end)
        self.session, self._wire.baud = None, hello.baud or self._wire.baud
        receiver, loaded = self._gateway.registry.join(self, self.identity)
        if loaded:
            self.start(receiver)
        else:
            self._loading, self._load_s = receiver, now_s + _LOAD_S
            self._transport.pause_reading()
            self._wake_at(self._load_s)

    def _deliver(self, session: Session, data: bytes, now_s: float) -> None:
        for tap in self.taps:
            tap(data, False)
        if replies := session.receive(data, now_s):
            self._write(replies)
        self._attend(session, now_s)

    def _attend(self, session: Session, now_s: float) -> None:
        if session.deadline_s <= now_s:
            self._transmit()
        else:
            self._wake_at(session.deadline_s)

    def _write(self, data: bytes) -> None:
        for tap in self.taps:
            tap(data, True)
        self._transport.write(data if self._stack.plain else self._stack.wrap(data))

    def _throttle(self, now_s: float) -> None:
        if now_s < self._budget_s + 1:
            self._throttled_s = self._budget_s + 1
            self._transport.pause_reading()
            self._wake_at(self._throttled_s)
        self._budget, self._budget_s = MAX_BYTES_PER_S, max(now_s, self._budget_s + 1)

    def _on_timer(self) -> None:
        self._timer, self._timer_s = None, inf
        now_s = self._clock.monotonic()
        if now_s >= self._throttled_s:
            self._throttled_s = inf
        try:
            if now_s >= self._blocked_s + _UNREAD_S:
                raise LinkError("it does not read what it is sent")
            if not (self._stack.plain and self._hello):
                self._go_on_unprompted(now_s)
        except LinkError as error:
            self.refuse(str(error))
        if self._loading and now_s >= self._load_s:
            self.start(self._loading)
        if min(self._load_s, self._blocked_s, self._throttled_s) == inf and not self._peer_done:
            self._transport.resume_reading()
        self._wake_at(min(self._load_s, self._blocked_s + _UNREAD_S, self._throttled_s))
        self._transmit()

    def _go_on_unprompted(self, now_s: float) -> None:
        stack, end = self._stack, self._end
        if now_s >= self.heard_s + _PAUSE_S:
            if (data := stack.on_pause()) or (stack.hello and not self._hello):
                self._on_bytes(data, now_s)
        elif stack.hello is None or (stack.repeats and stack.repeats.held):
            self._wake_at(self.heard_s + _PAUSE_S)
        if self._hello:
            return
        give_up_s = self._opened_s + HELLO_TIMEOUT_S
        if now_s >= give_up_s or self._peer_done:
            if not stack.ready:
                raise LinkError("its PROXY header or TLS handshake did not come in time")
            self._on_bytes(stack.give_up_on_name(), now_s)
            return
        self._wake_at(give_up_s)
        may_be_silent = (
            isinstance(end, Listener)
            and end.naming == "hello"
            and not self._gateway.admission.needs_token(end)
        )
        if may_be_silent and stack.ready and not self.session:
            if now_s < self._opened_s + _GREETING_S:
                self._wake_at(self._opened_s + _GREETING_S)
            else:
                self._identify(Hello(), now_s)

    def _wake_at(self, time_s: float) -> None:
        """An earlier timer is left to run, as waking for nothing is cheaper than moving it."""
        if time_s < self._timer_s and not self._closed:
            if self._timer:
                self._timer.cancel()
            self._timer_s = time_s
            self._timer = self._clock.call_later(time_s - self._clock.monotonic(), self._on_timer)
