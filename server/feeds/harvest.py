"""The way in for what receivers report: whom to believe, and whom to suspect.

docs/harvest.md gives the rules. Votes are kept in the database, so that all nodes count together.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from statistics import median_low

from sqlalchemy import Connection

from server.aiding.evidence import UNFORESEEN, Finding, Worth, is_echo, mark, weigh
from server.config.harvest import HARVEST
from server.errors import FirstfixError, printable
from server.feeds.intake import screen_among_stored, screen_and_store
from server.holdings import Holdings
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.records import Ephemeris, Orbit, Record
from server.session.gleaner import Haul
from server.store import alp_files, forecasts, orbits
from server.store import harvest as store
from server.store.database import Database
from server.store.harvest import Settled, Standing, Vote

log = logging.getLogger(__name__)

# One satellite, or two, may have manoeuvred. So a surprising record waits this long for more.
_SURPRISES, _HOLD_S = 3, 60


def settle(
    db: Database,
    held: Holdings,
    hauls: Mapping[str, tuple[str | None, Haul]],
    utc: datetime,
    clock_ok: bool,
) -> Settled:
    """Store each receiver's haul, which comes with its token, and count all the votes anew."""
    now = held.catalog.leaps.to_gps(utc)
    with store.in_turn(db) as connection:
        earlier = store.waiting(connection)
        standings = store.standings(connection, {*hauls, *(vote.receiver for vote in earlier)})
        votes = {(vote.record.key, vote.receiver): vote for vote in earlier}
        for vote in _admitted(connection, held, hauls, now, db.demo):
            votes.setdefault((vote.record.key, vote.receiver), vote)
        count = _Count(connection, held, now)
        findings = {vote: count.weigh(vote) for vote in count.entitled(votes.values())}

        causes = _causes(findings)
        switched = any(h.streaming == (not standings[n].streaming) for n, (_, h) in hauls.items())
        for name, (_, haul) in hauls.items():
            _enter(standings[name], haul, now)
            causes[name] += haul.evidence
        # By a wrong clock, everybody would look wrong.
        accused = {name for name, some in causes.items() if some and clock_ok}
        for name in accused:
            if not standings[name].is_suspect(now):
                log.warning("%s may be spoofed: %s.", name, causes[name][0])
            standings[name].accuse(causes[name], now)
        for name in accused.union(hauls):
            store.save(connection, standings[name])

        live = {
            vote: finding
            for vote, finding in findings.items()
            if standings[vote.receiver].counts(now)
            and not causes[vote.receiver]
            and finding.worth is not Worth.NOTHING
        }
        new, left = count.decide(live, utc)
        left = _bounded(left)
        store.drop(connection, [vote for vote in earlier if vote not in left and vote not in new])
        store.put(connection, [*left.difference(earlier)], "waiting")
        if topics := [orbits.TOPIC] * bool(new) + [store.TOPIC] * bool(accused or switched):
            store.announce(connection, *topics)
    stored = len({vote.record.key for vote in new})
    return Settled({name: standings[name] for name in hauls}, stored, len(left))


def remove(db: Database, receiver: str, utc: datetime) -> int:
    """Delete every record that it had a part in, and what was predicted from them, and bar it."""
    with store.in_turn(db) as connection:
        store.save(connection, replace(_known(connection, receiver), barred=True))
        gone = store.withdraw(connection, receiver)
        ephemerides = [record for record in gone if isinstance(record, Ephemeris)]
        for gnss in {record.gnss for record in ephemerides}:
            screen_among_stored(connection, gnss, [r.epoch for r in ephemerides if r.gnss == gnss])
        store.announce(connection, orbits.TOPIC, store.TOPIC, store.REMOVALS)
        if ephemerides:
            store.announce(connection, forecasts.TOPIC)
            forecasts.discard(connection)
            why = f"the records from {receiver} were removed"
            alp_files.renew_made(connection, (), {(r.gnss, r.svid): why for r in ephemerides}, utc)
    return len(gone)


def trust(db: Database, receiver: str) -> None:
    """Lift the suspicion on it, and the bar."""
    with store.in_turn(db) as connection:
        standing = _known(connection, receiver)
        store.save(connection, replace(standing, barred=False, suspected=None, evidence=[]))
        store.announce(connection, store.TOPIC)


def _known(connection: Connection, receiver: str) -> Standing:
    if standing := store.standings(connection).get(receiver):
        return standing
    raise FirstfixError(
        f'nothing was harvested from "{printable(receiver)}". See: firstfix harvest list'
    )


def _enter(standing: Standing, haul: Haul, now: GpsTime) -> None:
    standing.spend(haul.size, now)
    if haul.heard:
        standing.heard = round(now)
    if haul.streaming is not None:
        standing.streaming = haul.streaming


def _admitted(
    connection: Connection,
    held: Holdings,
    hauls: Mapping[str, tuple[str | None, Haul]],
    now: GpsTime,
    demo: bool,
) -> list[Vote]:
    reported = [(name, token, r) for name, (token, h) in hauls.items() for r in h.reports.values()]
    polled = any(report.proof for *_, report in reported)
    removed = set(map(mark, store.removed(connection))) if polled else set()
    return [
        Vote(name, token, round(now), report.record)
        for name, token, report in reported
        if (demo or not report.record.synthetic) and not is_echo(report, held.catalog, removed, now)
    ]


def _causes(findings: Mapping[Vote, Finding]) -> defaultdict[str, list[str]]:
    """The evidence against each receiver."""
    causes, surprises = defaultdict[str, list[str]](list), defaultdict[str, dict[str, str]](dict)
    for (receiver, _, _, record), (worth, why) in findings.items():
        if isinstance(record, Orbit) and why:
            cause = f"it reported {record.name} for {record.epoch}, and {_of_the_orbit(why)}"
            if worth is Worth.CONTRADICTED:
                causes[receiver].append(cause)
            else:
                surprises[receiver][record.name] = cause
    for receiver, by_satellite in surprises.items():
        if len(by_satellite) >= _SURPRISES:
            causes[receiver] += by_satellite.values()
    return causes


def _of_the_orbit(why: str) -> str:
    return why.replace("it ", "that orbit ", 1)


def _bounded(votes: Iterable[Vote]) -> set[Vote]:
    by_receiver = defaultdict(list)
    for vote in sorted(votes, key=lambda vote: vote.heard):
        by_receiver[vote.receiver].append(vote)
    return {vote for own in by_receiver.values() for vote in own[-store.MAX_WAITING :]}


class _Count:
    """One counting of the votes."""

    def __init__(self, connection: Connection, held: Holdings, now: GpsTime) -> None:
        self._connection, self._held, self._now = connection, held, now
        self._rules = held.settings.harvesting
        self._findings: dict[tuple[str, bool], Finding] = {}
        self._voted: set[str] | None = None

    def entitled(self, votes: Iterable[Vote]) -> list[Vote]:
        """A vote lapses with its token, and when the setting no longer names its receiver."""
        bound, rules = store.bound_tokens(self._connection), self._rules
        return [
            vote
            for vote in votes
            if (bound.get(vote.token) == vote.receiver if vote.token else self._is_reference(vote))
            and rules.names(vote.receiver)
            and abs(self._now - vote.heard) < DAY_S
        ]

    def weigh(self, vote: Vote) -> Finding:
        """A reference ranks with the feeds, so no quorum's record counts against it."""
        case = vote.record.key, self._is_reference(vote)
        if case not in self._findings:
            if case[1] and self._voted is None:
                self._voted = store.voted_keys(self._connection, self._now - 2 * DAY_S)
            held, lesser = self._held, self._voted if case[1] and self._voted else ()
            outlook = held.reserve.outlook
            self._findings[case] = weigh(vote.record, held.catalog, outlook, self._now, lesser)
        return self._findings[case]

    def decide(self, live: Mapping[Vote, Finding], utc: datetime) -> tuple[set[Vote], set[Vote]]:
        """Stores the records that are carried. Gives their votes, and those that must wait."""
        by_key = defaultdict(list)
        # The catalog in memory may lag behind the database.
        stored = orbits.known(self._connection, {vote.record.key for vote in live})
        for vote in live:
            if vote.record.key not in stored:
                by_key[vote.record.key].append(vote)
        carried, left = set[Vote](), set[Vote]()
        by_source, unforeseen = defaultdict[str, list[Record]](list), {}
        for key, votes in by_key.items():
            ripe = [v for v in votes if not live[v].why or self._now - v.heard >= _HOLD_S]
            backers = [vote for vote in ripe if self._is_reference(vote)][:1]
            state: store.ReportState = "believed" if backers else "voted"
            if not backers and len(ripe) < self._rules.quorum:
                left.update(votes)
                continue
            backers = backers or ripe[: self._rules.quorum]
            store.put(self._connection, backers, state)
            carried.update(backers)
            names = ", ".join(sorted(vote.receiver for vote in backers))
            by_source[f"{HARVEST}: {names}"].append(_agreed(backers))
            if (why := live[backers[0]].why).startswith(UNFORESEEN):
                unforeseen[key] = why
        for source, records in by_source.items():
            screen_and_store(self._connection, records, source, utc)
        # Stored, it withdraws the prediction. One of the two is wrong, so neither is served.
        for key, why in unforeseen.items():
            orbits.set_verdict(self._connection, key, why)
        return carried, left

    def _is_reference(self, vote: Vote) -> bool:
        return self._rules.is_reference(vote.receiver)


def _agreed(votes: list[Vote]) -> Record:
    """The time of transmission is not voted on, so no single voter may set it."""
    times = [vote.record.sent for vote in votes if vote.record.sent]
    sent = median_low(times) if 2 * len(times) > len(votes) else None
    return replace(votes[0].record, sent=sent)
