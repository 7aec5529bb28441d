"""Keeps this node's named receivers in step with the database.

One loop does it. Each round sends an outbox, in one transaction, and applies the inbox that comes
back. `store/ownership.py` has the rules for claims and fences.
"""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from server.config import Settings
from server.errors import LinkError
from server.fleet.admission import Identity
from server.fleet.connection import Connection
from server.fleet.obeying import obey
from server.fleet.rollouts import Rollouts
from server.fleet.roster import Entry, Roster
from server.session.receiver import Receiver
from server.state import State
from server.store.commands import Command, Result
from server.store.database import StoreError
from server.store.exchange import Inbox, Outbox, exchange
from server.store.ownership import OVERTAKEN, STRANGER, Claim, Grant

log = logging.getLogger(__name__)

_POLL_S = 1.0
_LATE_S = 1.0
# How soon a row that was locked is tried again.
_RETRY_S = 0.2
# In a large fleet, transactions are kept small and apart, so that the links have their turns.
_GAP_S = 0.03
_MAX_CLAIMS, _MAX_ROWS = 500, 150
_STOP_S = 10.0
_MAX_UNSTORED_RESULTS = 100


class Registry:
    def __init__(self, state: State, settings: Settings, node: int) -> None:
        self.error: str | None = None
        self._state = state
        self._clock = state.clock
        self._node = node
        self._roster = Roster()
        self._entries = self._roster.entries
        self._rollouts = Rollouts(state, settings, self.nudge)
        self._latest_fence = 0
        # What waits for the next round. A receiver is not stored while its claim is unanswered.
        self._claims: dict[str, Claim] = {}
        self._results: list[Result] = []
        self._passed_on: dict[str, dict[str, Any]] = {}
        self._nudged = asyncio.Event()
        self._stopping = False
        # Ends the pause between two rounds, which a nudge does not.
        self._hurry = asyncio.Event()

    def nudge(self) -> None:
        """Begin the next round at once."""
        self._nudged.set()

    def remembered(self) -> list[Receiver]:
        return [entry.receiver for entry in self._entries.values()]

    def join(self, connection: Connection, identity: Identity) -> tuple[Receiver, bool]:
        """The link replaces any older one. False means that `connection.start` is called later."""
        now_s, name, address = self._clock.monotonic(), identity.id, connection.link.address
        if name is None:
            return Receiver(address=address), True
        entry = self._entries.get(name)
        if entry and not identity.proven and entry.identity.token not in (None, identity.token):
            if entry.identity.token in self._state.tokens:
                raise LinkError(STRANGER)
            entry = None
        if older := self._connection_of(name):
            older.link.close("a newer link took its place")
        if not entry:
            self._forget(name)
            entry = self._entries[name] = Entry(name, Receiver(name), identity, visited_s=now_s)
        self._roster.offline.pop(name, None)
        entry.identity, entry.connection = identity, connection
        self._greet(entry, address)
        # An unanswered claim keeps its age, because the node still holds that older link's state.
        claim = self._claims.get(name) or Claim(name, self._latest_fence, now_s + _LATE_S)
        self._claims[name] = replace(claim, token=identity.token, proven=identity.proven)
        connection.close_listeners.append(partial(self._leave, entry))
        self.nudge()
        return entry.receiver, bool(entry.fence or self.error or self._state.database_error)

    async def start(self) -> None:
        await self._sync()  # so that the first claims know the latest fence
        self._task = asyncio.create_task(self._run())
        self._watching = asyncio.create_task(self._rollouts.watch(self._online))

    async def stop(self) -> None:
        """Stores what is left. Close the links first."""
        self._watching.cancel()
        self._stopping = True
        self._hurry.set()
        self.nudge()
        done, _ = await asyncio.wait([self._task], timeout=_STOP_S)
        if not done:
            self._task.cancel()
        if unstored := len(self._roster.offline):
            log.error("The last news of %d receivers could not be stored.", unstored)

    def _greet(self, entry: Entry, address: str | None) -> None:
        receiver, now_s = entry.receiver, self._clock.monotonic()
        receiver.address, receiver.seen_s = address, now_s
        receiver.on_urgent = self._roster.mark_due
        receiver.note(f"Connected from {address}", now_s)

    def _leave(self, entry: Entry, cause: str) -> None:
        entry.connection = None
        entry.receiver.note(f"Disconnected: {cause}", self._clock.monotonic())
        current = self._entries.get(entry.name) is entry
        if current and (oldest := self._roster.mark_offline(entry.name)):
            self._forget(oldest)
        self.nudge()

    async def _run(self) -> None:
        while not self._stopping:
            busy = await self._sync()
            if self.error or len(self._entries) > _MAX_ROWS:
                await self._clock.sleep(_POLL_S if self.error else _GAP_S, self._hurry)
            await self._clock.sleep(_RETRY_S if busy else _POLL_S, self._nudged)
        await self._sync()
        while (self._roster.offline or self._passed_on) and self.error is None:
            if await self._sync():
                await self._clock.sleep(_RETRY_S)

    async def _sync(self) -> bool:
        """One round. Returns whether a locked row was skipped. No error may end the loop."""
        try:
            inbox = await self._exchange()
        except Exception as error:
            if self.error is None:
                bug = not isinstance(error, StoreError)
                log.error("%s. Receivers are kept in memory for now.", error, exc_info=bug)
            self.error = str(error) or repr(error)
            self.nudge()
            return False
        self.error, self._roster.overflowed = None, False
        return bool(inbox.busy or inbox.work.busy)

    async def _exchange(self) -> Inbox:
        utc, now_s = self._clock.now(), self._clock.monotonic()
        # A clock that is wrong must not make a rollout expire.
        gps_s = 0 if self._state.snapshot(utc).clock_fault else self._state.gps_now()
        outbox = Outbox(self._clock.monotonic, gps_s, passed_on=self._passed_on)
        asked = [(self._entries[n], c) for n, c in islice(self._claims.items(), _MAX_CLAIMS)]
        outbox.claims = [
            replace(c, fence=e.fence, closed=not e.connection, unconfirmed=e.unconfirmed)
            for e, c in asked
        ]
        outbox.progress = self._rollouts.progress()
        outbox.results, self._results = self._results, []
        if self.error:
            # Commands expire, so the news of a move or of a new position may have been missed.
            outbox.doubted = self._entries.keys() - self._claims.keys()
        due = [e for e in self._roster.take_due(_MAX_ROWS, now_s) if e.name not in self._claims]
        more = len(self._claims) > _MAX_CLAIMS or bool(self._roster.due)
        try:
            for entry in due:
                own = {"fence": entry.fence, "online": entry.connection is not None}
                outbox.updates[entry.name] = entry.receiver.changes(utc, now_s) | own
            inbox = await asyncio.to_thread(exchange, self._state.db, self._node, outbox)
        except Exception:
            for entry, _ in asked:
                if isinstance(grant := outbox.claimed.get(entry.name), Grant):
                    entry.unconfirmed = None if grant.stale else grant.fence
            for entry in due:
                entry.receiver.store_again()
            self._results = (outbox.results + self._results)[-_MAX_UNSTORED_RESULTS:]
            raise
        self._passed_on, self._latest_fence = {}, inbox.latest_fence
        for entry, claim in asked:
            if self._entries.get(entry.name) is entry:
                with self._contained(entry.name):
                    self._on_answer(entry, claim, inbox.claimed.get(entry.name))
        self._on_news(inbox, due)
        self._rollouts.apply(outbox.progress, inbox.work, self._owned_connection)
        if more:
            self.nudge()
        return inbox

    def _on_answer(self, entry: Entry, claim: Claim, answer: Grant | str | None) -> None:
        name = entry.name
        # Another link may have come since this claim was sent. Its own claim is yet to be made.
        waiting = self._claims.pop(name)
        if isinstance(answer, Grant):
            self._on_grant(entry, answer)
            if waiting is not claim:
                self._claims[name] = waiting
        elif answer == STRANGER:
            self._drop(name, answer)
        elif answer and waiting is claim:
            self._give_up(entry, answer)
        else:
            self._claims[name] = waiting

    def _on_grant(self, entry: Entry, grant: Grant) -> None:
        loaded = entry.fence and not grant.stale
        entry.fence = grant.fence
        self._roster.mark_due(entry.name)
        if loaded:
            entry.receiver.fixed_position = grant.row["fixed_position"]
            return
        if grant.stale:
            entry.receiver, address = Receiver(entry.name), entry.receiver.address
            self._greet(entry, address)
        entry.previous_fence = grant.row["fence"]
        entry.receiver.adopt(grant.row, self._clock.now(), self._clock.monotonic())
        if entry.connection:
            entry.connection.start(entry.receiver)

    def _on_news(self, inbox: Inbox, sent: list[Entry]) -> None:
        for name, position in inbox.held.items():
            # A link that has no fence yet may still prove to be a stranger's.
            if (entry := self._entries.get(name)) and entry.fence:
                entry.receiver.fixed_position = position
        for name in inbox.lost:
            if name in self._entries and name not in self._claims:
                self._give_up(self._entries[name], f"{OVERTAKEN}, or was deleted")
        for command in inbox.commands:
            with self._contained(command.receiver):
                self._on_command(command)
        for entry in sent:
            if entry.name in inbox.busy:
                entry.receiver.store_again()
            elif entry.name in self._roster.offline and entry.name not in self._roster.due:
                self._forget(entry.name)

    def _on_command(self, command: Command) -> None:
        def report(ok: bool, detail: str, data: bytes) -> None:
            self._results.append(Result(command.id, ok, detail, data))
            self.nudge()

        order, entry = command.order, self._entries.get(command.receiver)
        if order["action"] != "underlay":
            obey(order, entry.connection if entry else None, self._clock, report)
        elif entry and entry.previous_fence == order["fence"]:
            entry.receiver.take_older_writes(order["digest"], bytes.fromhex(order["saved"]))

    def _give_up(self, entry: Entry, cause: str) -> None:
        """Passes the receiver's ALPSRV writes on. Only the very next owner takes them in, because
        any later one could not tell them from newer writes."""
        overlay = entry.receiver.overlay
        if entry.fence and overlay and (changes := overlay.changes()):
            writes = {"digest": overlay.file.sha256, "saved": changes.hex()}
            self._passed_on[entry.name] = {"action": "underlay", "fence": entry.fence, **writes}
            self.nudge()
        if connection := self._forget(entry.name):
            connection.link.close(cause)

    @contextmanager
    def _contained(self, name: str) -> Iterator[None]:
        """A bug that one link sets off must not end the storing of all the others."""
        try:
            yield
        except Exception:
            log.exception("The link of %s failed", name)
            self._drop(name, "it met a bug in the server")

    def _drop(self, name: str, cause: str) -> None:
        if connection := self._forget(name):
            connection.link.refuse(cause)

    def _forget(self, name: str) -> Connection | None:
        connection = self._connection_of(name)
        self._claims.pop(name, None)
        self._roster.remove(name)
        return connection

    def _connection_of(self, name: str) -> Connection | None:
        return self._entries[name].connection if name in self._entries else None

    def _owned_connection(self, name: str) -> Connection | None:
        """None while the link's claim is unanswered, since the answer may replace its session."""
        return None if name in self._claims else self._connection_of(name)

    def _online(self) -> Iterator[Receiver]:
        return (e.receiver for name, e in self._entries.items() if self._owned_connection(name))
