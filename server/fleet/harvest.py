"""Which of this node's receivers are asked for orbits, and passing on what they report."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from math import inf

from server.aiding.catalog import SatelliteId
from server.aiding.evidence import is_news
from server.aiding.lacks import Lacks, lacks_of
from server.config import Dial
from server.fleet.connection import Connection
from server.fleet.harvest_repairs import Repairs
from server.fleet.harvest_runs import ROUND_S, Runs
from server.holdings import Holdings
from server.orbits.gnsstime import HOUR_S, GpsTime
from server.orbits.kepler import Horizon
from server.session.gleaner import Gleaner, Haul
from server.session.session import Session
from server.state import State
from server.store.database import Database, StoreError
from server.store.harvest import Settled, Standing

log = logging.getLogger(__name__)

DAILY_BYTES = 100_000
_TICK_S, _REVIEW_S, _REFERENCE_S = 2.0, 30.0, 30.0
# A frame takes 30 s, and may have just begun.
_WINDOW_S = 38.0
# The most that a round of polls costs. Subframes are not begun with less than a window's worth,
# and are stopped with enough left for those that come before the receiver has obeyed.
_POLLS_BYTES, _WINDOW_BYTES, _STOPPING_BYTES = 6_000, 25_000, 10_000
_UNSTORED_BYTES = 1_000
_HOURLY_BYTES = (DAILY_BYTES - _WINDOW_BYTES) / 24
# How often almanacs and parameters are asked of a voter, and polled from a reference.
_RARELY_S, _REFERENCE_RARELY_S = 3 * HOUR_S, 300
_MASK_DEG = 5
# This many more than a quorum are asked for each thing, and this many quorums in a round.
_SPARE, _QUORUMS = 2, 4
_MAX_NAMED = 5
# In a large fleet, each tick deals with this many receivers.
_AT_ONCE = 200

Settle = Callable[
    [Database, Holdings, Mapping[str, tuple[str | None, Haul]], datetime, bool], Settled
]


@dataclass(eq=False, slots=True)
class _Member:
    """A receiver that the setting names. `standing` is None until it is loaded for this link."""

    name: str
    is_reference: bool
    token: str | None = None
    haul: Haul = field(default_factory=Haul)
    standing: Standing | None = None
    link: tuple[Connection, Session, Gleaner] | None = None
    # The round in which it was last considered.
    round: int = -1
    asked_s: float = -inf
    almanacs_s: float = -inf
    stored_s: float = -inf

    def is_due_for_almanacs(self, now_s: float) -> bool:
        return now_s >= self.almanacs_s + (_REFERENCE_RARELY_S if self.is_reference else _RARELY_S)


class Harvester:
    """`settle` judges and stores the hauls. It runs in a thread."""

    def __init__(self, state: State, settle: Settle) -> None:
        self._runs, self._repairs = Runs(state), Repairs(state)
        self._state, self._settle = state, settle
        self._rules = state.settings.harvesting
        self._members: dict[str, _Member] = {}
        # The links that the setting names, but that do not prove who they are.
        self._unproven: dict[Connection, str] = {}
        self._round = -1
        self._asked = 0
        self._asks = Counter[object]()
        self._lacks: tuple[object, Lacks] | None = None
        # Until a count has been made, votes from before a restart may be waiting.
        self._waiting, self._counted_s, self._counted_with = 1, -inf, state.catalog
        state.warning_sources.append(self._warnings)

    def join(self, connection: Connection, session: Session) -> None:
        identity = connection.identity
        if not (identity and (name := identity.id)):
            return
        if not self._rules.names(name):
            self._repairs.stop_stream(name, connection, session)
            return
        is_reference, token = self._rules.is_reference(name), identity.token
        bound = token in self._state.tokens and self._state.tokens[token].receiver == name
        if not (bound or (is_reference and isinstance(connection.link.end, Dial))):
            self._unproven[connection] = name
            connection.close_listeners.append(lambda _: self._drop_unproven(connection))
            self._repairs.stop_stream(name, connection, session)
            return
        member = self._members.setdefault(name, _Member(name, is_reference))
        gleaner = Gleaner(session, self._state.gps_now, lambda: member.haul)
        member.token, member.standing, member.link = token, None, (connection, session, gleaner)
        member.asked_s = -inf if is_reference else member.asked_s
        connection.close_listeners.append(partial(self._leave, member, connection))
        if name in self._state.holdings.streaming:
            gleaner.take_over(self._state.clock.monotonic())

    async def watch(self) -> None:
        jumps = self._state.clock.on_jump(self._repairs.on_jump)
        try:
            while self._rules or self._state.holdings.streaming:
                try:
                    if self._rules:
                        await self._tick()
                    await self._repairs.tend()
                except StoreError as error:
                    log.debug("Not harvesting for now: %s", error)
                except Exception:
                    # No report, however strange, may end the harvest.
                    log.exception("Harvesting failed, and goes on.")
                await self._state.clock.sleep(_TICK_S)
        finally:
            jumps.cancel()

    def _drop_unproven(self, connection: Connection) -> None:
        self._unproven.pop(connection, None)

    def _leave(self, member: _Member, connection: Connection, _: str) -> None:
        if member.link and member.link[0] is connection:
            member.link = None

    def _warnings(self) -> list[str]:
        if not (names := sorted(set(self._unproven.values()))):
            return []
        more = f" and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED)
        return [
            f"Nothing is harvested from {', '.join(names[:_MAX_NAMED])}{more}, for want of a token "
            f"bound to the id. Make one with: firstfix token create {names[0]} --scope gateway "
            f"--receiver {names[0]}"
        ]

    async def _tick(self) -> None:
        state = self._state
        now, now_s = state.gps_now(), state.clock.monotonic()
        # All nodes begin a round together, so that their receivers hear the same records.
        if (number := int(now // ROUND_S)) != self._round:
            self._round, self._asked, self._asks = number, 0, Counter()
            for member in self._members.values():
                if member.link:
                    member.link[2].forget()
        lacks = self._lacking(now)
        chosen = self._choose(lacks, now, now_s)
        await self._store([member for member in chosen if not member.standing], now_s)
        for member, satellites in chosen.items():
            self._ask(member, satellites, lacks, now, now_s)
        self._tend(now, now_s)
        await self._store([], now_s)
        await self._runs.report(lacks, self._waiting)

    def _lacking(self, now: GpsTime) -> Lacks:
        snapshot = self._state.snapshot(self._state.clock.now())
        if not self._lacks or self._lacks[0] is not snapshot:
            self._lacks = snapshot, lacks_of(self._state.catalog, snapshot, now)
        return self._lacks[1]

    def _choose(self, lacks: Lacks, now: GpsTime, now_s: float) -> dict[_Member, list[SatelliteId]]:
        """Those that have waited longest, until each thing has been asked of enough of them."""
        quorum, distrusted = self._rules.quorum, self._state.holdings.distrusted
        barred = {s.id for s in distrusted if s.barred}
        silenced = {s.id for s in distrusted if not s.counts(now)}
        due = [
            member
            for member in self._members.values()
            if (
                member.name not in barred and now_s >= member.asked_s + _REFERENCE_S
                if member.is_reference
                else member.name not in silenced and member.round != self._round
            )
            and member.link
            and member.link[2].is_ready
        ]
        due.sort(key=lambda member: (not member.is_reference, member.asked_s))
        chosen = {}
        for member in due[:_AT_ONCE]:
            member.round = self._round
            if member.is_reference:
                things = self._things(member, lacks, now_s)
            elif self._asked < _QUORUMS * quorum and self._can_afford(member, now):
                things = self._things(member, lacks, now_s)
                things = [thing for thing in things if self._asks[thing] < quorum + _SPARE]
                self._asks.update(things)
                self._asked += bool(things)
            else:
                continue
            if things:
                member.asked_s = now_s
                chosen[member] = [thing for thing in things if isinstance(thing, tuple)]
        return chosen

    def _things(self, member: _Member, lacks: Lacks, now_s: float) -> list[SatelliteId | str]:
        """What the server lacks and this receiver may have."""
        assert member.link
        _, session, gleaner = member.link
        heard = (session.receiver.gnss or ["gps"]) if gleaner.can_stream else ["gps"]
        fix = None if member.is_reference else session.receiver.last_fix
        horizon = fix and Horizon(fix.lat_deg, fix.lon_deg)
        things: list[SatelliteId | str] = [
            satellite
            for satellite, position_m in lacks.ephemerides.items()
            if satellite[0] in heard
            and not (horizon and position_m and horizon.elevation_deg(position_m) < _MASK_DEG)
        ]
        if member.is_due_for_almanacs(now_s) or (member.is_reference and gleaner.can_stream):
            things += lacks.almanacs.intersection(heard)
            # These come once in 12.5 minutes, which is more than a budget lets us listen for.
            things += ["parameters"] * (
                lacks.parameters and (member.is_reference or not gleaner.can_stream)
            )
        return things

    def _allowance(self, member: _Member, now: GpsTime) -> float:
        if member.is_reference:
            return inf
        spent = member.standing.spent_bytes(now) if member.standing else 0
        return DAILY_BYTES - spent - member.haul.size

    def _can_afford(self, member: _Member, now: GpsTime) -> bool:
        allowance = self._allowance(member, now)
        if not (member.link and member.link[2].can_stream):
            return allowance >= _POLLS_BYTES
        # Subframes would use up the day's budget in a few rounds, and leave the rest unheard.
        hasty = member.standing and member.standing.outruns(_HOURLY_BYTES, now)
        return member.is_reference or (allowance >= _WINDOW_BYTES and not hasty)

    def _ask(
        self,
        member: _Member,
        satellites: list[SatelliteId],
        lacks: Lacks,
        now: GpsTime,
        now_s: float,
    ) -> None:
        if not (member.link and member.standing and self._can_afford(member, now)):
            return
        connection, _, gleaner = member.link
        rare = member.is_due_for_almanacs(now_s)
        member.almanacs_s = now_s if rare else member.almanacs_s
        if gleaner.can_stream:
            # A reference is asked again before its time is up, if anything is still lacking.
            span_s = 4 * _REFERENCE_S if member.is_reference else _WINDOW_S
            gleaner.streaming |= member.standing.streaming
            gleaner.listen(now_s + span_s, self._allowance(member, now) - _STOPPING_BYTES, now_s)
        else:
            svids = [svid for _, svid in satellites]
            gleaner.poll(svids, rare and "gps" in lacks.almanacs, rare and lacks.parameters)
        connection.transmit_soon()

    def _tend(self, now: GpsTime, now_s: float) -> None:
        """Mark the suspects, and stop the streams that earlier links left running."""
        suspects = {s.id: s for s in self._state.holdings.suspects(now)}
        for member in list(self._members.values()):
            if not member.link:
                if not (member.haul.urgent or member.haul.size) and member.round != self._round:
                    del self._members[member.name]
                continue
            connection, session, gleaner = member.link
            receiver, suspect = session.receiver, suspects.get(member.name)
            if suspect and "possibly_spoofed" not in receiver.problems:
                receiver.note(f"Evidence of spoofing: {suspect.evidence[-1]}", now_s)
            receiver.set_problem("possibly_spoofed", bool(suspect), now_s)
            if member.name in self._state.holdings.streaming and gleaner.take_over(now_s):
                connection.transmit_soon()

    async def _store(self, unloaded: list[_Member], now_s: float) -> None:
        state = self._state
        catalog, now = state.catalog, state.gps_now()
        # Most reports are of what is stored already, and need not trouble the database.
        for haul in (member.haul for member in self._members.values() if member.haul.reports):
            reports = haul.reports.items()
            haul.reports = {key: r for key, r in reports if is_news(r.record, catalog, now)}
        news = [member for member in self._members.values() if _has_news(member, now_s)]
        members = {*unloaded, *sorted(news, key=lambda member: member.stored_s)[:_AT_ONCE]}
        stale = state.catalog is not self._counted_with or now_s >= self._counted_s + _REVIEW_S
        if not (members or (self._waiting and stale)):
            return
        hauls = {member.name: (member.token, member.haul) for member in members}
        for member in members:
            member.haul, member.stored_s = Haul(), now_s
        utc, held = state.clock.now(), state.holdings
        self._counted_s, self._counted_with = now_s, held.catalog
        clock_ok = not state.snapshot(utc).clock_fault
        try:
            settled = await asyncio.to_thread(self._settle, state.db, held, hauls, utc, clock_ok)
        except StoreError:
            for member in members:
                member.haul.take_back(hauls[member.name][1])
            raise
        for member in members:
            member.standing = settled.standings[member.name]
        self._waiting = settled.waiting
        self._runs.new += settled.new
        state.nudge()


def _has_news(member: _Member, now_s: float) -> bool:
    haul = member.haul
    soon = not member.link or not member.standing or now_s >= member.stored_s + _REVIEW_S
    # What is not stored when the server stops is lost to the budget.
    soon |= haul.size >= _UNSTORED_BYTES and not member.is_reference
    return haul.urgent or (soon and bool(haul.size or haul.heard))
