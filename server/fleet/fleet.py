"""All the connections of this node, and the changes that concern them all."""

import asyncio
from collections.abc import Callable

from server.aiding.outcome import STATES, Outcome
from server.aiding.snapshot import SATELLITES_FOR_A_FIX
from server.clock import Jump
from server.config import Settings
from server.errors import LinkError
from server.fleet.admission import Admission
from server.fleet.connection import Connection
from server.fleet.registry import Registry
from server.links.census import Census
from server.links.link import Link
from server.links.switchboard import Switchboard
from server.session.session import Session
from server.state import State

_REVIEW_S = 1.0
# A shorter step forward may be a paused virtual machine. A longer one sets a clock that was unset.
_LONGEST_PAUSE_S = 30 * 86_400


class Fleet:
    def __init__(self, state: State, settings: Settings, registry: Registry) -> None:
        self.registry = registry
        self.connections: set[Connection] = set()
        # This node's pushes by how they ended, those to anonymous links included.
        self.pushes = dict.fromkeys(STATES, 0)
        self.on_session: Callable[[Connection, Session], None] | None = None
        self.census = Census(settings, state.clock)
        self.switchboard = Switchboard(self.census, self._connect)
        self._state = state
        self._settings = settings
        self._admission = Admission(state, settings)
        self._watching: asyncio.Task[None] | None = None
        self._tokens = state.tokens
        self._alp_digest: str | None = None
        self._formats_ready = 0
        self._predicted: frozenset[tuple[str, int]] = frozenset()
        state.listeners.append(self._review)
        state.warning_sources.append(self.census.warnings)

    def start(self) -> None:
        self._watching = asyncio.create_task(self._watch())
        self.switchboard.dial(self._settings.dials)

    def close(self) -> None:
        self.switchboard.close()
        if self._watching:
            self._watching.cancel()
        for connection in list(self.connections):
            connection.link.close("the server stopped")

    def _connect(self, link: Link) -> Connection:
        connection = Connection(
            link, self._state, self._settings, self._admission, self.registry.join, self._count
        )
        connection.on_session = self.on_session
        self.connections.add(connection)
        connection.close_listeners.append(lambda _: self.connections.discard(connection))
        return connection

    def _count(self, outcome: Outcome) -> None:
        self.pushes[outcome.state] += 1

    async def _watch(self) -> None:
        """An AlmanacPlus file can begin or expire with no change to the data."""
        listening = self._state.clock.on_jump(self._on_jump)
        try:
            while True:
                self._review()
                await self._state.clock.sleep(_REVIEW_S)
        finally:
            listening.cancel()

    def _on_jump(self, jump: Jump) -> None:
        """Receivers moved on while the host stood still, and were told a time that was wrong."""
        paused_s = jump.slept_s or (jump.by_s if 0 < jump.by_s < _LONGEST_PAUSE_S else 0)
        linked = {c.session.receiver for c in self.connections if c.session}
        for receiver in linked.union(self.registry.remembered()):
            if fix := receiver.last_fix:
                receiver.last_fix = fix._replace(time_s=fix.time_s - paused_s)
            if receiver.aided_s is not None:
                receiver.aided_s -= paused_s
        settings = self._settings
        misled = abs(jump.by_s - jump.slept_s) > settings.clock_accuracy_s + settings.link_delay_s
        for connection in list(self.connections):
            if misled and connection.session and not connection.session.receiver.fix:
                connection.session.push.start_over(self._state.clock.monotonic())
            connection.transmit_soon()

    def _review(self) -> None:
        """Visits the connections only if something that concerns them has changed."""
        state = self._state
        if state.tokens is not self._tokens:
            self._tokens = state.tokens
            self._admission.review()
            for connection in list(self.connections):
                try:
                    if connection.identity:
                        self._admission.check(connection.identity)
                except LinkError as error:
                    connection.link.refuse(str(error))
        snapshot = state.snapshot(state.clock.now())
        # Counts the formats, MGA and AID, in which there is enough for a fix.
        ready = snapshot.ready + (len(snapshot.aid.ephemerides) >= SATELLITES_FOR_A_FIX)
        served = state.shelf.served(state.gps_now()) if self._settings.alpsrv else None
        digest = served.file.sha256 if served else None
        # A broadcast ephemeris that takes the place of a predicted one goes out at once.
        bettered = (self._predicted - snapshot.predicted) & snapshot.positions_m.keys()
        self._predicted = snapshot.predicted
        if digest != self._alp_digest or ready > self._formats_ready or bettered:
            for connection in list(self.connections):
                if bettered and connection.session:
                    connection.session.push.refresh(state.clock.monotonic())
                if digest != self._alp_digest:
                    connection.serve_alp()
                connection.transmit_soon()
        self._alp_digest, self._formats_ready = digest, ready
