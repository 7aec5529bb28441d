"""What the harvest must undo: streams that nobody wants, and suspicions from a wrong clock."""

import asyncio

from server.clock import Jump
from server.fleet.connection import Connection
from server.session.asking import Question, Verdict
from server.session.gleaner import FAR_TIME, TRIES, is_identified, subframes_switch
from server.session.session import Session
from server.state import State
from server.store import harvest

# A smaller step cannot have made a right time look far from ours.
_STEP_S = 30


class Repairs:
    def __init__(self, state: State) -> None:
        self._state = state
        self._links: dict[Connection, tuple[str, Session]] = {}
        self._stopped: set[str] = set()
        self._stepped = False

    def stop_stream(self, name: str, connection: Connection, session: Session) -> None:
        """For a receiver that is no longer harvested, in case it still sends subframes for us."""
        if name in self._state.holdings.streaming:
            self._links[connection] = name, session
            connection.close_listeners.append(lambda _: self._drop(connection))

    def on_jump(self, jump: Jump) -> None:
        self._stepped |= abs(jump.by_s) > _STEP_S

    async def tend(self) -> None:
        for connection, (name, session) in list(self._links.items()):
            if is_identified(session):
                self._ask(name, session)
                self._drop(connection)
                connection.transmit_soon()
        if stopped := set(self._stopped):
            await asyncio.to_thread(harvest.set_stopped, self._state.db, stopped)
            self._stopped -= stopped
            self._state.nudge()
        if self._stepped:
            await asyncio.to_thread(harvest.pardon, self._state.db, FAR_TIME)
            self._stepped = False
            self._state.nudge()

    def _ask(self, name: str, session: Session) -> None:
        def done(verdict: Verdict, _: bytes, __: float) -> None:
            if verdict != "no answer":
                self._stopped.add(name)

        session.asking.ask(Question(subframes_switch(session, False), done, tries=TRIES))

    def _drop(self, connection: Connection) -> None:
        self._links.pop(connection, None)
