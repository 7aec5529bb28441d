"""Broadcast records: adding with screening, loading and pruning."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import cast

from sqlalchemy import ColumnElement, Connection, func, select, tuple_

from server.aiding.catalog import WINDOW_S, Catalog
from server.errors import BadFileError
from server.orbits import predictions
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.gps import GpsLeapSeconds
from server.orbits.mgaframes import RECORD_TYPES
from server.orbits.predictions import Prediction
from server.orbits.records import FRESH_S, Almanac, Ephemeris, Record, distinct
from server.orbits.screening import FAR_REACH_S, REACH_S, screen
from server.store.database import Database
from server.store.tables import records as table

TOPIC = "orbits"
KEEP_S = FRESH_S + DAY_S
# An announcement must outlive the half year to its leap second.
_KEEP_LEAP_SECONDS_S = 400 * DAY_S
_TYPES = {(kind.gnss, kind.kind): kind for kind in RECORD_TYPES}
_IS_LEAP = table.c.kind == GpsLeapSeconds.kind
_IS_PREDICTION = table.c.kind == Prediction.kind
_IS_EPHEMERIS = table.c.kind == Ephemeris.kind
_KEYS_AT_ONCE = 500
_IS_SOUND_ORBIT = table.c.kind.in_([Ephemeris.kind, Almanac.kind]) & table.c.withheld.is_(None)


@dataclass(frozen=True, slots=True)
class Added:
    """`withheld` has the verdicts on the records that were given, new or not."""

    new: int
    withheld: dict[Record, str]


class StoredCatalog(Catalog):
    """Knows the rows it was loaded from, so that the next load need read only those after them."""

    by_key: dict[str, Record]
    # The id, key and time of transmission of the last row. SQLite reuses the id of a deleted one.
    last_row: tuple[int, str, int | None] | None


def add_records(db: Database, records: Sequence[Record], source: str, utc: datetime) -> Added:
    """Store those that are new, and screen them and their neighbours, in one transaction."""
    if not db.demo and any(record.synthetic for record in records):
        raise BadFileError("it holds the demo's synthetic orbits, which no real database takes")
    given = {record.key: record for record in distinct(records)}
    # Most of what a feed brings is known. If all is, no lock is taken and no server reloads.
    with db.read() as connection:
        known = _known(connection, given)
        news = _news(connection, given, known)
    new = 0
    if news:
        with db.write(TOPIC) as connection:
            known = _known(connection, given)
            news = _news(connection, given, known)
            new = sum(record.key not in known for record in news)
            _store(connection, news, source, utc)
            known = _known(connection, given)
    return Added(new, {given[key]: why for key, (_, why) in known.items() if why})


def _known(connection: Connection, keys: Iterable[str]) -> dict[str, tuple[int | None, str | None]]:
    """The time of transmission and the verdict of those that are stored."""
    query = select(table.c.key, table.c.sent, table.c.withheld)
    return {
        key: (sent, withheld)
        for batch in _batches(keys)
        for key, sent, withheld in connection.execute(query.where(batch))
    }


def _batches(keys: Iterable[str]) -> Iterator[ColumnElement[bool]]:
    keys = list(keys)
    for at in range(0, len(keys), _KEYS_AT_ONCE):
        yield table.c.key.in_(keys[at : at + _KEYS_AT_ONCE])


def _news(
    connection: Connection,
    given: dict[str, Record],
    known: dict[str, tuple[int | None, str | None]],
) -> list[Record]:
    """Those not stored, or stored without their time of transmission. No outdated predictions."""
    news = [r for key, r in given.items() if key not in known or (r.sent and not known[key][0])]
    if not any(isinstance(record, Prediction) for record in news):
        return news
    ages = {slot: sent for slot, (_, sent) in _predictions(connection).items()}
    return [
        r
        for r in news
        if not isinstance(r, Prediction) or (r.sent or 0) >= ages.get((r.gnss, r.svid, r.epoch), 0)
    ]


def _predictions(connection: Connection) -> dict[tuple[str, int, float], tuple[str, int]]:
    c = table.c
    rows = connection.execute(select(c.gnss, c.svid, c.epoch, c.key, c.sent).where(_IS_PREDICTION))
    return {(gnss, svid, epoch): (key, sent) for gnss, svid, epoch, key, sent in rows}


def _store(connection: Connection, news: list[Record], source: str, utc: datetime) -> None:
    # A row that changes is written anew, since servers read only rows that they have not seen.
    replaced = [record.key for record in news]
    slots = {(r.gnss, r.svid, r.epoch): r for r in news if isinstance(r, Prediction)}
    if slots:
        replaced += [key for slot, (key, _) in _predictions(connection).items() if slot in slots]
        news = [*(r for r in news if not isinstance(r, Prediction)), *slots.values()]
    for batch in _batches(replaced):
        connection.execute(table.delete().where(batch))
    verdicts = screen(record for record in news if not isinstance(record, Ephemeris))
    by_gnss = defaultdict(list)
    for record in news:
        if isinstance(record, Ephemeris):
            by_gnss[record.gnss].append(record)
    for ephemerides in by_gnss.values():
        verdicts |= _screen_among_stored(connection, ephemerides)
    insert = table.insert().values(stored_at=utc, source=source)
    for at in range(0, len(news), _KEYS_AT_ONCE):
        rows = [_row(r) | {"withheld": verdicts.get(r)} for r in news[at : at + _KEYS_AT_ONCE]]
        connection.execute(insert, rows)


def _screen_among_stored(connection: Connection, news: list[Ephemeris]) -> dict[Record, str]:
    """For one constellation's new records. Revises the verdicts on their stored neighbours."""
    gnss, epochs = news[0].gnss, [record.epoch for record in news]
    own = _IS_EPHEMERIS & (table.c.gnss == gnss)

    def distant(record: Ephemeris) -> list[Ephemeris]:
        span = table.c.epoch.between(record.epoch - FAR_REACH_S, record.epoch + FAR_REACH_S)
        rows = _load(connection, own & span & _IS_SOUND_ORBIT & (table.c.svid == record.svid))
        return [cast(Ephemeris, other) for _, other, _ in rows]

    # A new record changes verdicts within its reach, and those rest on records within theirs.
    reach_s = REACH_S[gnss]
    start, end = min(epochs) - reach_s, max(epochs) + reach_s
    stored = list(_load(connection, own & table.c.epoch.between(start - reach_s, end + reach_s)))
    withheld = screen([*(record for _, record, _ in stored), *news], distant)
    for key, record, verdict in stored:
        if start <= record.epoch <= end and withheld.get(record) != verdict:
            row = table.update().where(table.c.key == key)
            connection.execute(row.values(withheld=withheld.get(record)))
    return withheld


def load_catalog(db: Database, now: GpsTime, previous: Catalog | None = None) -> Catalog:
    """Given the `previous` one, reads only what is new. What was pruned stays until a full load."""
    c = table.c
    wanted = c.epoch.between(now - WINDOW_S, now + WINDOW_S) | _IS_LEAP
    wanted |= _IS_PREDICTION & c.epoch.between(now, now + predictions.REACH_S)
    # Those after GPS send ten times as many ephemerides. A week of them would take 100 MB and
    # long pauses to collect, and of those over a day old only each satellite's last is of use.
    bulk = _IS_EPHEMERIS & (c.gnss != "gps") & (c.epoch < now - DAY_S) & c.withheld.is_(None)
    lasts = select(c.gnss, c.svid, func.max(c.epoch)).where(bulk).group_by(c.gnss, c.svid)
    wanted &= ~bulk | tuple_(c.gnss, c.svid, c.epoch).in_(lasts.correlate(None))
    with db.read() as connection:
        marks = select(c.id, c.key, c.sent)
        last = connection.execute(marks.order_by(c.id.desc()).limit(1)).first()
        # PostgreSQL shows each statement the latest commit, so rows after `last` are left.
        wanted &= c.id <= (last.id if last else 0)
        base = None
        if isinstance(previous, StoredCatalog) and previous.last_row:
            seen_id = previous.last_row[0]
            if connection.execute(marks.where(c.id == seen_id)).first() == previous.last_row:
                base, wanted = previous, wanted & (c.id > seen_id)
        added = {key: record for key, record, _ in _load(connection, wanted)}
        verdicts = connection.execute(
            select(c.key, c.withheld).where(c.withheld.is_not(None))
        ).all()
        sound = select(c.epoch).where(_IS_SOUND_ORBIT).limit(1)
        ends = [connection.scalar(sound.order_by(order)) for order in (c.epoch, c.epoch.desc())]
    by_key = (base.by_key if base else {}) | added
    if base and not added.keys().isdisjoint(base.by_key):
        base, added = None, by_key
    catalog = StoredCatalog(
        added.values(),
        {by_key[key]: why for key, why in verdicts if key in by_key},
        None if ends[0] is None else (GpsTime(ends[0]), GpsTime(ends[1] or ends[0])),
        base,
    )
    catalog.by_key, catalog.last_row = by_key, last and (last.id, last.key, last.sent)
    return catalog


def prune_records(db: Database, now: GpsTime) -> int:
    """Age counts from the newest orbit before `now`, so a clock that jumps ahead costs nothing."""
    with db.write() as connection:
        latest = select(func.max(table.c.epoch)).where(_IS_PREDICTION, table.c.epoch <= now)
        if today := connection.scalar(latest):
            connection.execute(table.delete().where(_IS_PREDICTION, table.c.epoch < today - KEEP_S))
        past = select(func.max(table.c.epoch)).where(_IS_SOUND_ORBIT, table.c.epoch <= now)
        newest = connection.scalar(past)
        if newest is None:
            return 0
        old = table.c.epoch < newest - KEEP_S
        very_old = table.c.epoch < newest - _KEEP_LEAP_SECONDS_S
        return connection.execute(table.delete().where(old & ~_IS_LEAP | very_old)).rowcount


def _row(record: Record) -> dict[str, object]:
    return {
        "key": record.key,
        "gnss": record.gnss,
        "kind": record.kind,
        "svid": record.svid,
        "epoch": round(record.epoch),
        "sent": None if record.sent is None else round(record.sent),
        "raw": dict(record.raw),
    }


def _load(
    connection: Connection, which: ColumnElement[bool]
) -> Iterator[tuple[str, Record, str | None]]:
    c = table.c
    query = select(c.key, c.gnss, c.kind, c.svid, c.epoch, c.raw, c.sent, c.withheld).where(which)
    # In pieces, so that the event loop gets its turns in between.
    rows = connection.execute(query.order_by(c.id)).yield_per(200)
    for key, gnss, kind, svid, epoch, raw, sent, withheld in rows:
        # A kind that is not known was stored by a newer program that shares the database.
        if record_type := _TYPES.get((gnss, kind)):
            # With the table's strings for keys, and not each row's own, it takes half the memory.
            fields = {name: raw[name] for name in record_type.table.fields}
            yield key, record_type(svid, GpsTime(epoch), fields, sent and GpsTime(sent)), withheld
