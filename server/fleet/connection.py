"""A link joined to the session of its receiver."""

import random
from collections.abc import Callable
from math import inf

from server.aiding.outcome import Outcome
from server.aiding.snapshot import Snapshot
from server.config import Listener, Settings
from server.datums import to_wgs84
from server.fleet.admission import Admission, Identity
from server.fleet.bridges import BridgeEnd
from server.links.hello import Hello
from server.links.link import Link
from server.session.profiles import profile_for
from server.session.receiver import Receiver
from server.session.session import Policy, Session
from server.session.wire import Wire
from server.state import State

# The first aiding waits this long at most for what the database knows of a named receiver.
_LOAD_S = 1.0

# Gives the receiver for an identity, and whether its stored state is loaded.
Join = Callable[["Connection", Identity], tuple[Receiver, bool]]


class Connection:
    """There is a `session` from the time the receiver is identified and loaded.

    Each of `taps` sees the bytes that pass, and whether they go to the receiver. Each of
    `close_listeners` is told why the link closed.
    """

    def __init__(
        self,
        link: Link,
        state: State,
        settings: Settings,
        admission: Admission,
        join: Join,
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        self.link = link
        self.identity: Identity | None = None
        self.session: Session | None = None
        self.bridge: BridgeEnd | None = None
        self.taps: list[Callable[[bytes, bool], None]] = []
        # Called with each new session, before it reads anything.
        self.on_session: Callable[[Connection, Session], None] | None = None
        self.close_listeners: list[Callable[[str], None]] = []
        self._state = state
        self._settings = settings
        self._admission = admission
        self._join = join
        self._on_outcome = on_outcome
        self._hello = Hello()
        self._wire = Wire(link.end.baud or settings.baud)
        # While the receiver is being loaded: it, the end of the wait, and what it has sent.
        self._loading: Receiver | None = None
        self._load_s = inf
        self._early = b""

    @property
    def accepts_silence(self) -> bool:
        end = self.link.end
        if not isinstance(end, Listener):
            return False
        return end.naming == "hello" and not self._admission.needs_token(end)

    @property
    def snapshot(self) -> Snapshot:
        return self._state.snapshot(self._state.clock.now())

    def on_hello(self, hello: Hello, data: bytes, now_s: float) -> None:
        self.identity = self._admission.identify(hello, self.link.end)
        self.link.name = self.identity.id
        self.session, self._wire.baud = None, hello.baud or self._wire.baud
        self._hello, self._early = hello, data
        if hello.bridge:
            idle_s = self._settings.idle_timeout_s
            self.bridge = BridgeEnd(self.link, self._state, idle_s, hello.bridge)
        receiver, loaded = self._join(self, self.identity)
        if loaded:
            self.start(receiver)
        else:
            self._loading, self._load_s = receiver, now_s + _LOAD_S
            # One read of its output is let in, since that may show its generation.
            self.link.hold(bool(data))
            self.link.wake_at(self._load_s)

    def start(self, receiver: Receiver) -> None:
        """The receiver is loaded, or has been waited for long enough."""
        if self.link.cause:
            return
        clock, settings = self._state.clock, self._settings
        now_s = clock.monotonic()
        if self.session is None or self.session.receiver is not receiver:
            accuracy_s = settings.clock_accuracy_s + settings.link_delay_s
            # Links that began together should not all be refreshed together.
            refresh_s = settings.refresh_interval_s * random.uniform(0.7, 1)
            policy = Policy(
                accuracy_s,
                refresh_s,
                profile_for(receiver.id, settings.profiles),
                self._hello.protocol,
                frugal=bool(self.bridge and self.bridge.lean),
                time_at_once=not receiver.id,
                to_wgs84=to_wgs84,
                on_outcome=self._on_outcome,
            )
            if self.bridge:
                receiver.predicted |= self.bridge.predicted
            self.session = Session(receiver, self._wire, policy, now_s)
            if self.on_session:
                self.on_session(self, self.session)
        self.session.watcher.unix_lead_s = clock.now().timestamp() - now_s
        self.serve_alp()
        early, self._early, self._loading = self._early, b"", None
        self.link.hold(False)
        self.on_bytes(early, now_s)
        self._transmit()

    def serve_alp(self) -> None:
        if self.session:
            served = self._state.shelf.served(self._state.gps_now())
            self.session.serve_alp(served if self._settings.alpsrv else None)

    def transmit_soon(self) -> None:
        """Call it after changing the session from outside."""
        self.link.wake_at(-inf)

    def on_baud(self, baud: int) -> None:
        self._wire.baud = baud

    def on_bytes(self, data: bytes, now_s: float) -> None:
        if not (session := self.session):
            self._early += data
            self.link.hold(self._loading is not None)
            return
        if self.bridge and not (data := self.bridge.unwrap(data)):
            return
        for tap in self.taps:
            tap(data, False)
        if replies := session.receive(data, now_s):
            self.link.write_soon(self._outgoing(replies))
        if session.deadline_s <= now_s:
            self._transmit()
        else:
            self.link.wake_at(session.deadline_s)

    def on_time(self, now_s: float) -> None:
        if not self._loading:
            self._transmit()
        elif now_s >= self._load_s:
            self.start(self._loading)
        else:
            self.link.wake_at(self._load_s)

    def on_close(self, cause: str) -> None:
        if self.session and self.session.flashing.parting and not self.link.closing:
            self.link.write(self._outgoing(self.session.flashing.parting))
        if self.session:
            self.session.close(self._state.clock.monotonic())
        self.session = None
        for listener in list(self.close_listeners):
            listener(cause)

    def _transmit(self) -> None:
        link, clock = self.link, self._state.clock
        if not (session := self.session) or not link.writable:
            return
        # A peer that has stopped sending still gets the aiding that is under way. It could not
        # acknowledge a download.
        if link.peer_done:
            session.expect_nothing()
        if not (link.peer_done and session.flashing.download):
            snapshot = self.snapshot
            # The clock is read again, since building a snapshot takes time.
            if data := session.transmit(snapshot, clock.monotonic(), clock.now()):
                link.write(self._outgoing(data))
        if link.peer_done and (session.idle or session.flashing.download):
            link.close("the gateway closed it")
        else:
            link.wake_at(session.deadline_s)

    def _outgoing(self, data: bytes) -> bytes:
        for tap in self.taps:
            tap(data, True)
        return self.bridge.wrap(data) if self.bridge else data
