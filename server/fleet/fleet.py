"""All the connections of this node, and the changes that concern them all."""

import asyncio

from server.aiding.snapshot import SATELLITES_FOR_A_FIX
from server.config import Settings
from server.errors import LinkError
from server.fleet.admission import Admission
from server.fleet.connection import Connection
from server.fleet.registry import Registry
from server.links.census import Census
from server.links.link import Link
from server.links.switchboard import Switchboard
from server.state import State

_REVIEW_S = 1.0


class Fleet:
    def __init__(self, state: State, settings: Settings, registry: Registry) -> None:
        self.registry = registry
        self.connections: set[Connection] = set()
        self.census = Census(settings, state.clock)
        self.switchboard = Switchboard(self.census, self._connect)
        self._state = state
        self._settings = settings
        self._admission = Admission(state, settings)
        self._watching: asyncio.Task[None] | None = None
        self._tokens = state.tokens
        self._alp_digest: str | None = None
        self._formats_ready = 0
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
            link, self._state, self._settings, self._admission, self.registry.join
        )
        self.connections.add(connection)
        connection.close_listeners.append(lambda _: self.connections.discard(connection))
        return connection

    async def _watch(self) -> None:
        """An AlmanacPlus file can begin or expire with no change to the data."""
        while True:
            self._review()
            await self._state.clock.sleep(_REVIEW_S)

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
        if digest != self._alp_digest or ready > self._formats_ready:
            for connection in list(self.connections):
                if digest != self._alp_digest:
                    connection.serve_alp()
                connection.transmit_soon()
        self._alp_digest, self._formats_ready = digest, ready
