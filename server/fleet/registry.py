"""The named receivers of this server. Their state is written behind, in batches."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from heapq import nsmallest
from itertools import chain, islice
from operator import attrgetter
from typing import Any

import msgspec

from server.config import Settings
from server.errors import LinkError
from server.fleet import orders
from server.fleet.admission import Identity
from server.fleet.connection import Connection
from server.fleet.rollouts import Rollouts
from server.session.receiver import Receiver
from server.state import State
from server.store.commands import Command, Result
from server.store.database import StoreError
from server.store.exchange import OUTBID, Claim, Inbox, Outbox, Row, exchange

log = logging.getLogger(__name__)

_POLL_S = 1.0
# In a large fleet, transactions are kept small and apart, so that the links have their turns.
_GAP_S = 0.03
_MAX_CLAIMS, _MAX_ROWS = 500, 150
# A receiver with no news but its position is stored this often, or less often in a large fleet.
_ROUTINE_S = 5.0
_ROUTINE_ROWS_PER_S = 200
_STOP_S = 10.0
# Receivers that have left and cannot be stored, because the database is away.
MAX_UNSTORED = 50_000
_MAX_UNSTORED_RESULTS = 100


@dataclass(eq=False, slots=True)
class _Entry:
    """`claim_s` is when its link asked for the id. `turn` is its row's, once that is loaded."""

    receiver: Receiver
    identity: Identity
    connection: Connection | None = None
    claim_s: float = 0.0
    turn: int | None = None
    stored_s: float = 0.0


class Registry:
    def __init__(self, state: State, settings: Settings, node: int) -> None:
        self.error: str | None = None
        self._state = state
        self._clock = state.clock
        self._node = node
        self._entries: dict[str, _Entry] = {}
        # Of those: whose claim has yet to be granted, who have left, and who are to be stored.
        self._unclaimed: dict[str, _Entry] = {}
        self._offline: dict[str, None] = {}
        self._queue: dict[str, None] = {}
        self._results: list[Result] = []
        # What receivers wrote here before they moved to another server, as orders to that one.
        self._passed_on: dict[str, dict[str, Any]] = {}
        self._shedding = False
        self._nudged = asyncio.Event()
        self._stopping = asyncio.Event()
        self._visited_s = 0.0
        self._rollouts = Rollouts(state, settings, self.nudge)

    def nudge(self) -> None:
        self._nudged.set()

    def join(self, connection: Connection, identity: Identity) -> tuple[Receiver, bool]:
        """The newest link wins. False means that `connection.start` is called once it is loaded."""
        now_s, name = self._clock.monotonic(), identity.id
        if name is None:
            return Receiver(address=connection.link.address), True
        entry = self._entries.get(name)
        owner = entry.identity.token if entry else None
        if entry and not identity.proven and owner not in (None, identity.token):
            if owner in self._state.tokens:
                raise LinkError("its id belongs to another token")
            entry = None
        if name in self._entries and (older := self._entries[name].connection):
            older.link.close("a newer link took its place")
        entry = self._entries[name] = entry or _Entry(Receiver(name), identity)
        self._offline.pop(name, None)
        entry.identity, entry.connection, entry.claim_s = identity, connection, now_s
        self._unclaimed[name] = entry
        entry.receiver.address, entry.receiver.seen_s = connection.link.address, now_s
        entry.receiver.note(f"Connected from {connection.link.address}", now_s)
        connection.close_listeners.append(partial(self._leave, name, entry))
        self.nudge()
        return entry.receiver, bool(entry.turn or self.error or self._state.database_error)

    def start(self) -> None:
        self._task = asyncio.create_task(self._run())
        self._watching = asyncio.create_task(self._rollouts.watch())

    async def stop(self) -> None:
        """Stores what is left. Close the links first."""
        self._watching.cancel()
        self._stopping.set()
        self.nudge()
        done, _ = await asyncio.wait([self._task], timeout=_STOP_S)
        if not done:
            self._task.cancel()
        if self._offline:
            log.error("The last news of %d receivers could not be stored.", len(self._offline))

    async def _run(self) -> None:
        while not self._stopping.is_set():
            await self._sync()
            if self.error or self._crowded:
                await self._pause(_POLL_S if self.error else _GAP_S)
            await self._clock.sleep(_POLL_S, self._nudged)
        await self._sync()
        while (self._offline or self._passed_on) and self.error is None:
            await self._sync()

    async def _pause(self, delay_s: float) -> None:
        """Nudges do not end it."""
        end_s = self._clock.monotonic() + delay_s
        while not self._stopping.is_set() and self._clock.monotonic() < end_s:
            await self._clock.sleep(end_s - self._clock.monotonic(), self._nudged)
        self.nudge()

    def _leave(self, name: str, entry: _Entry, cause: str) -> None:
        entry.connection = None
        entry.receiver.note(f"Disconnected: {cause}", self._clock.monotonic())
        if self._entries.get(name) is entry:
            self._offline[name] = None
        if len(self._offline) > MAX_UNSTORED:
            self._forget(next(iter(self._offline)))
            if not self._shedding:
                log.error("Over %d receivers wait to be stored. The oldest go.", MAX_UNSTORED)
            self._shedding = True
        # Before another server gets its next link, after which only its writes are taken from here.
        self.nudge()

    def _forget(self, name: str) -> None:
        for entries in self._offline, self._unclaimed, self._entries:
            entries.pop(name, None)

    async def _sync(self) -> None:
        """Were an error to end the loop, nothing would be stored again."""
        try:
            await self._exchange()
        except Exception as error:
            if self.error is None:
                bug = not isinstance(error, StoreError)
                log.error("%s. Receivers are kept in memory for now.", error, exc_info=bug)
            self.error = str(error) or repr(error)
        else:
            self.error, self._shedding = None, False

    async def _exchange(self) -> None:
        outbox, claims, stored = self._collect()
        try:
            inbox = await asyncio.to_thread(exchange, self._state.db, self._node, outbox)
        except Exception:
            for entry in stored:
                entry.receiver.store_again()
            self._results = (outbox.results + self._results)[-_MAX_UNSTORED_RESULTS:]
            raise
        self._passed_on = {}
        self._apply(inbox, claims)
        for entry in stored:
            name = entry.receiver.id or ""
            if (
                not entry.connection
                and not entry.receiver.urgent
                and self._entries.get(name) is entry
            ):
                self._forget(name)
        self._rollouts.apply(outbox, inbox, self._connection_of)

    def _collect(self) -> tuple[Outbox, dict[str, tuple[_Entry, float]], list[_Entry]]:
        utc, now_s = self._clock.now(), self._clock.monotonic()
        outbox = Outbox(self._clock.now, self._state.gps_now(), passed_on=self._passed_on)
        outbox.results, self._results = self._results, []
        if self.error:
            # Orders do not wait for ever, so word of a move or a new position may have been missed.
            outbox.doubted = self._entries.keys() - self._unclaimed.keys()
        claims: dict[str, tuple[_Entry, float]] = {}
        for name, entry in islice(self._unclaimed.items(), _MAX_CLAIMS):
            claim_s, identity = entry.claim_s, entry.identity
            claims[name] = entry, claim_s
            linked = utc - timedelta(seconds=now_s - claim_s)
            outbox.claims.append(Claim(name, identity.token, identity.proven, linked, entry.turn))
        stored = self._due(now_s)
        if len(self._unclaimed) > _MAX_CLAIMS or self._queue or len(stored) == _MAX_ROWS:
            self.nudge()
        for entry in stored:
            entry.stored_s = now_s
            changes = entry.receiver.changes(utc, now_s) | {"online": entry.connection is not None}
            outbox.updates[name := entry.receiver.id or ""] = changes
            if changes.get("overlay"):
                outbox.doubted.add(name)
        online = (
            e.receiver
            for n, e in self._entries.items()
            if e.connection and n not in self._unclaimed
        )
        self._rollouts.collect(outbox, online)
        return outbox, claims, stored

    def _due(self, now_s: float) -> list[_Entry]:
        """Those to store next. Finding them visits every receiver, so a crowd is visited rarely."""
        if not self._queue and (not self._crowded or now_s >= self._visited_s + _POLL_S):
            self._visited_s, routine = now_s, []
            old_s = now_s - max(_ROUTINE_S, len(self._entries) / _ROUTINE_ROWS_PER_S)
            for name, entry in self._entries.items():
                if entry.receiver.urgent:
                    self._queue[name] = None
                elif entry.stored_s < old_s and entry.stored_s < entry.receiver.seen_s:
                    routine.append(entry)
            for entry in nsmallest(_ROUTINE_ROWS_PER_S, routine, attrgetter("stored_s")):
                self._queue[entry.receiver.id or ""] = None
        # One that has left may be about to reach another server.
        gone = (name for name in self._offline if name not in self._unclaimed)
        names = list(dict.fromkeys(islice(chain(gone, self._queue), _MAX_ROWS)))
        for name in names:
            self._queue.pop(name, None)
        return [self._entries[n] for n in names if n in self._entries and n not in self._unclaimed]

    @property
    def _crowded(self) -> bool:
        return len(self._entries) > _MAX_ROWS

    def _apply(self, inbox: Inbox, claims: dict[str, tuple[_Entry, float]]) -> None:
        for name, row in inbox.claimed.items():
            entry, claim_s = claims[name]
            if self._entries.get(name) is not entry:
                continue
            with self._contained(name):
                if not isinstance(row, str):
                    self._grant(name, entry, row, claim_s)
                elif row != OUTBID:
                    self._drop(name, row)
                elif entry.claim_s == claim_s:
                    self._yield(name, row)
        for name in inbox.held.keys() & self._entries.keys():
            # One that is not loaded may yet prove to be a stranger.
            if (entry := self._entries[name]).turn:
                entry.receiver.fixed_position = inbox.held[name]
        for name in (inbox.lost & self._entries.keys()) - self._unclaimed.keys():
            self._yield(name, f"{OUTBID}, or was deleted")
        for command in inbox.commands:
            with self._contained(command.receiver):
                self._obey(command)

    def _grant(self, name: str, entry: _Entry, row: Row, claim_s: float) -> None:
        if entry.claim_s == claim_s:
            del self._unclaimed[name]
        if entry.turn == row["turn"]:
            entry.receiver.fixed_position = row["fixed_position"]
            return
        now_s = self._clock.monotonic()
        if entry.turn:
            # It has been on another server since, or was deleted, so what is remembered is stale.
            entry.receiver = Receiver(name, entry.receiver.address, seen_s=now_s)
            entry.receiver.note(f"Connected from {entry.receiver.address}", now_s)
        entry.turn = row["turn"]
        entry.receiver.adopt(row, self._clock.now(), now_s)
        if entry.connection:
            entry.connection.start(entry.receiver)

    def _yield(self, name: str, cause: str) -> None:
        """Its writes go to the very next turn alone, which can tell its own newer ones apart."""
        turn, overlay = self._entries[name].turn, self._entries[name].receiver.overlay
        if turn and overlay and (changes := overlay.changes()):
            writes = {"digest": overlay.file.sha256, "saved": changes.hex()}
            self._passed_on[name] = {"action": "underlay", "turn": turn + 1, **writes}
            self.nudge()
        connection = self._connection_of(name)
        self._forget(name)
        if connection:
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
        connection = self._connection_of(name)
        self._forget(name)
        if connection:
            connection.link.refuse(cause)

    def _connection_of(self, name: str) -> Connection | None:
        return self._entries[name].connection if name in self._entries else None

    def _obey(self, command: Command) -> None:
        def report(ok: bool, detail: str, data: bytes) -> None:
            self._results.append(Result(command.id, ok, detail, data))
            self.nudge()

        entry, connection = (
            self._entries.get(command.receiver),
            self._connection_of(command.receiver),
        )
        if command.order["action"] == "underlay":
            if entry and entry.turn == command.order["turn"]:
                saved = bytes.fromhex(command.order["saved"])
                entry.receiver.take_older_writes(command.order["digest"], saved)
        elif not connection or not connection.session:
            report(False, "it has just gone offline", b"")
        else:
            try:
                order = msgspec.convert(command.order, orders.Order)
            except msgspec.ValidationError:
                report(False, "the server that has its link is too old for this command", b"")
            else:
                orders.carry_out(order, connection, connection.session, self._clock, report)
