"""The harvest's receivers and their reports. Writers take turns with those of the orbits."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, func, select, tuple_

from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.records import Record
from server.store import orbits
from server.store.database import Database, notify
from server.store.tables import harvesters, records, reports, revisions, tokens

# Nodes load the suspects and the streams again at the first, and all their orbits at the second.
TOPIC, REMOVALS = "harvest", "removals"
SUSPECT_S = DAY_S
# A day of everything that one receiver can hear at once, and half as much again.
MAX_WAITING = 300
_MAX_EVIDENCE = 5
_FORMAT = 1
_ROWS_AT_ONCE = 400

# A record is stored once it is "believed" from a reference, or "voted" for by a quorum.
ReportState = Literal["waiting", "believed", "voted", "removed"]
_USED = reports.c.state.in_(["believed", "voted"])
_WAITING = reports.c.state == "waiting"
_SUSPECTED = harvesters.c.suspected.is_not(None)


@dataclass(slots=True)
class Standing:
    """Times are seconds on the GPS scale. `spent` has the bytes of each hour, by its number."""

    id: str
    heard: int | None = None
    spent: dict[str, int] = field(default_factory=dict)
    streaming: bool = False
    suspected: int | None = None
    evidence: list[str] = field(default_factory=list)
    barred: bool = False

    def is_suspect(self, now: float) -> bool:
        return self.suspected is not None and abs(now - self.suspected) < SUSPECT_S

    def counts(self, now: float) -> bool:
        return not (self.barred or self.is_suspect(now))

    def spent_bytes(self, now: float) -> int:
        """In the last 24 hours, counted from a full hour."""
        return sum(self._recent(now).values())

    def outruns(self, hourly_bytes: float, now: float) -> bool:
        """Whether, counting from any hour, it has spent over an hour's share more than its due."""
        spent = {int(hour): size for hour, size in self._recent(now).items()}
        return any(
            sum(size for hour, size in spent.items() if hour >= first)
            > hourly_bytes * (now / HOUR_S - first + 1)
            for first in spent
        )

    def spend(self, size: int, now: float) -> None:
        hour, self.spent = str(int(now // HOUR_S)), self._recent(now)
        if size:
            self.spent[hour] = self.spent.get(hour, 0) + size

    def accuse(self, causes: Sequence[str], now: float) -> None:
        earlier = self.evidence if self.is_suspect(now) else []
        self.evidence = list(dict.fromkeys([*earlier, *causes]))[-_MAX_EVIDENCE:]
        self.suspected = round(now)

    def _recent(self, now: float) -> dict[str, int]:
        return {hour: n for hour, n in self.spent.items() if abs(int(hour) - now // HOUR_S) <= 24}


class Vote(NamedTuple):
    """`token` is None for a receiver that the server dialled."""

    receiver: str
    token: str | None
    heard: float
    record: Record


class Settled(NamedTuple):
    """What a count of the votes gave: how many records are new, and how many reports wait."""

    standings: dict[str, Standing]
    new: int
    waiting: int


def in_turn(db: Database) -> AbstractContextManager[Connection]:
    return db.write_in_turn(orbits.TOPIC)


def announce(connection: Connection, *topics: str) -> None:
    """Have every node load these again, once the transaction ends."""
    rows = revisions.update().where(revisions.c.topic.in_(topics))
    connection.execute(rows.values(number=revisions.c.number + 1))
    notify(connection)


def standings(connection: Connection, names: Iterable[str] | None = None) -> dict[str, Standing]:
    """With no `names`, all that there are."""
    query = select(harvesters).order_by(harvesters.c.id)
    if names is None:
        return {row.id: _standing(row) for row in connection.execute(query)}
    found = {name: Standing(name) for name in names}
    for batch in _batches(list(found)):
        rows = connection.execute(query.where(harvesters.c.id.in_(batch)))
        found |= {row.id: _standing(row) for row in rows}
    return found


def save(connection: Connection, standing: Standing) -> None:
    row = asdict(standing) | {"format": _FORMAT}
    update = harvesters.update().where(harvesters.c.id == standing.id)
    if not connection.execute(update.values(row)).rowcount:
        connection.execute(harvesters.insert().values(row))


def load_distrusted(db: Database) -> tuple[Standing, ...]:
    query = select(harvesters).where(_SUSPECTED | harvesters.c.barred)
    with db.read() as connection:
        return tuple(map(_standing, connection.execute(query.order_by(harvesters.c.id))))


def load_streaming(db: Database) -> frozenset[str]:
    """The receivers that were told to send subframes, and are not known to have stopped."""
    with db.read() as connection:
        return frozenset(connection.scalars(select(harvesters.c.id).where(harvesters.c.streaming)))


def set_stopped(db: Database, names: Collection[str]) -> None:
    with in_turn(db) as connection:
        for batch in _batches(names):
            rows = harvesters.update().where(harvesters.c.id.in_(batch))
            connection.execute(rows.values(streaming=False))
        announce(connection, TOPIC)


def pardon(db: Database, beginning: str) -> None:
    """End each suspicion whose evidence all begins with these words."""
    with in_turn(db) as connection:
        for row in connection.execute(select(harvesters).where(_SUSPECTED)).all():
            if all(cause.startswith(beginning) for cause in row.evidence):
                save(connection, replace(_standing(row), suspected=None, evidence=[]))
                announce(connection, TOPIC)


def last_heard(db: Database) -> int | None:
    with db.read() as connection:
        heard: int | None = connection.scalar(select(func.max(harvesters.c.heard)))
    return heard


def tallies(connection: Connection) -> dict[tuple[str, ReportState], int]:
    """How many reports each receiver has in each state."""
    group = reports.c.receiver, reports.c.state
    rows = connection.execute(select(*group, func.count()).group_by(*group))
    return {(receiver, state): count for receiver, state, count in rows}


def waiting(connection: Connection) -> list[Vote]:
    """The oldest first."""
    return _votes(connection, _WAITING)


def removed(connection: Connection) -> list[Record]:
    return [vote.record for vote in _votes(connection, reports.c.state == "removed")]


def voted_keys(connection: Connection, since: float) -> set[str]:
    query = select(reports.c.key).where(reports.c.state == "voted", reports.c.epoch >= round(since))
    return set(connection.scalars(query))


def bound_tokens(connection: Connection) -> dict[str, str]:
    """The id that each digest is bound to."""
    query = select(tokens.c.digest, tokens.c.receiver).where(tokens.c.receiver.is_not(None))
    return {row.digest: row.receiver for row in connection.execute(query)}


def put(connection: Connection, votes: Sequence[Vote], state: ReportState) -> None:
    drop(connection, votes)
    rows = [
        orbits.row_of(vote.record)
        | {"receiver": vote.receiver, "token": vote.token, "heard": round(vote.heard)}
        for vote in votes
    ]
    if rows:
        connection.execute(reports.insert().values(format=_FORMAT, state=state), rows)


def drop(connection: Connection, votes: Sequence[Vote]) -> None:
    for batch in _batches([(vote.record.key, vote.receiver) for vote in votes]):
        connection.execute(
            reports.delete().where(tuple_(reports.c.key, reports.c.receiver).in_(batch))
        )


def withdraw(connection: Connection, receiver: str) -> list[Record]:
    """Delete the records that it had a part in, and give them. They are remembered as removed."""
    own = reports.c.receiver == receiver
    gone = [vote.record for vote in _votes(connection, own & _USED)]
    stored = orbits.known(connection, [record.key for record in gone])
    connection.execute(reports.delete().where(own, _WAITING))
    for batch in _batches([record.key for record in gone]):
        connection.execute(reports.update().where(reports.c.key.in_(batch)).values(state="removed"))
    orbits.delete(connection, stored)
    return [record for record in gone if record.key in stored]


def hand_over(db: Database, given: Mapping[str, Record], source: str) -> None:
    """A harvested record that a feed brings too becomes the feed's, and outlives any removal."""
    since = round(min((record.epoch for record in given.values()), default=0))
    query = select(reports.c.key).where(_USED, reports.c.epoch >= since)
    with db.read() as connection:
        keys = [*given.keys() & connection.scalars(query)]
    if keys:
        with in_turn(db) as connection:
            orbits.set_source(connection, keys, source)
            announce(connection, orbits.TOPIC)
            for batch in _batches(keys):
                connection.execute(reports.delete().where(_USED, reports.c.key.in_(batch)))


def prune(db: Database, now: GpsTime) -> None:
    """Forget the reports of records that are gone, and the receivers that are."""
    with in_turn(db) as connection:
        gone = _USED & reports.c.key.not_in(select(records.c.key))
        old = (reports.c.state == "removed") & (reports.c.epoch < round(now - orbits.KEEP_S))
        connection.execute(reports.delete().where(gone | old))
        silent = func.coalesce(harvesters.c.heard, 0) < round(now - 30 * DAY_S)
        idle = harvesters.c.id.not_in(select(reports.c.receiver)) & ~harvesters.c.streaming
        calm = ~harvesters.c.barred & harvesters.c.heard.is_not(None)
        connection.execute(harvesters.delete().where(silent, idle, calm))


def _votes(connection: Connection, which: ColumnElement[bool]) -> list[Vote]:
    query = select(reports).where(which, reports.c.format == _FORMAT).order_by(reports.c.heard)
    return [
        Vote(row.receiver, row.token, row.heard, record)
        for row in connection.execute(query)
        if (record := orbits.record_of(row.gnss, row.kind, row.svid, row.epoch, row.raw, row.sent))
    ]


def _standing(row: Row[Any]) -> Standing:
    return Standing(**{name: getattr(row, name) for name in Standing.__slots__})


def _batches(values: Collection[Any]) -> list[list[Any]]:
    every = list(values)
    return [every[at : at + _ROWS_AT_ONCE] for at in range(0, len(every), _ROWS_AT_ONCE)]
