"""Broadcast records, and the verdicts of their screening."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import NamedTuple, cast

from sqlalchemy import ColumnElement, Connection, case, func, select, tuple_

from server.aiding.catalog import WINDOW_S, Catalog
from server.config.harvest import HARVEST
from server.orbits import predictions
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime, LeapTable
from server.orbits.gps import GpsLeapSeconds
from server.orbits.mgaframes import RECORD_TYPES
from server.orbits.outlook import CONSTELLATIONS, HISTORY_S, REACH_S
from server.orbits.predictions import Prediction
from server.orbits.records import FRESH_S, Almanac, Ephemeris, Record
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


class Extent(NamedTuple):
    """How many ephemerides a constellation has, and their first and last epoch."""

    records: int
    first: int
    last: int


class StoredCatalog(Catalog):
    """Knows the rows it was loaded from, so that the next load need read only those after them."""

    by_key: dict[str, Record]
    # The id, key and time of transmission of the last row. SQLite reuses the id of a deleted one.
    last_row: tuple[int, str, int | None] | None


def known(connection: Connection, keys: Iterable[str]) -> dict[str, tuple[int | None, str | None]]:
    """The time of transmission and the verdict of each key that is stored."""
    query = select(table.c.key, table.c.sent, table.c.withheld)
    return {
        key: (sent, withheld)
        for batch in _batches(keys)
        for key, sent, withheld in connection.execute(query.where(batch))
    }


def sources(db: Database, keys: Iterable[str]) -> dict[str, str]:
    """The feed, file or receivers that each of these records came from."""
    query = select(table.c.key, table.c.source)
    with db.read() as connection:
        rows = (row for batch in _batches(keys) for row in connection.execute(query.where(batch)))
        return {row.key: row.source for row in rows}


def set_source(connection: Connection, keys: Iterable[str], source: str) -> None:
    for batch in _batches(keys):
        connection.execute(table.update().where(batch).values(source=source))


def prediction_slots(connection: Connection) -> dict[tuple[str, int, float], Prediction]:
    """Each MGA-ANO message, by its satellite and day."""
    stored = (cast(Prediction, record) for _, record, _ in _load(connection, _IS_PREDICTION))
    return {(record.gnss, record.svid, record.epoch): record for record in stored}


def ephemerides(
    connection: Connection, gnss: str, start_s: float, end_s: float, svid: int | None = None
) -> dict[Ephemeris, str | None]:
    """Those whose epoch lies in the span, each with the reason for withholding it, if any."""
    which = _IS_EPHEMERIS & (table.c.gnss == gnss) & table.c.epoch.between(start_s, end_s)
    if svid is not None:
        which &= table.c.svid == svid
    return {cast(Ephemeris, record): verdict for _, record, verdict in _load(connection, which)}


def history_extents(db: Database, now: GpsTime) -> dict[str, Extent]:
    """Of the sound part of `load_history`, by constellation, without loading it."""
    c = table.c
    query = select(c.gnss, func.count(), func.min(c.epoch), func.max(c.epoch)).group_by(c.gnss)
    with db.read() as connection:
        rows = connection.execute(query.where(_is_history(now), c.withheld.is_(None)))
        return {gnss: Extent(*extent) for gnss, *extent in rows}


def daily_counts(db: Database, first: GpsTime, days: int) -> list[Counter[str]]:
    """For each day from `first`, how many ephemerides each predicted constellation has."""
    c, counts = table.c, []
    query = select(c.gnss, func.count()).where(_IS_EPHEMERIS, c.gnss.in_(CONSTELLATIONS))
    with db.read() as connection:
        for start in range(round(first), round(first) + days * DAY_S, DAY_S):
            day = query.where(c.epoch >= start, c.epoch < start + DAY_S).group_by(c.gnss)
            counts.append(Counter({row[0]: row[1] for row in connection.execute(day)}))
    return counts


def load_history(db: Database, now: GpsTime) -> dict[Ephemeris, str | None]:
    """What a prediction at `now` can use, each record with the reason for withholding it."""
    with db.read() as connection:
        return {
            cast(Ephemeris, r): verdict for _, r, verdict in _load(connection, _is_history(now))
        }


def _is_history(now: GpsTime) -> ColumnElement[bool]:
    c = table.c
    span = c.epoch.between(round(now - REACH_S - HISTORY_S), round(now + 4 * HOUR_S))
    # A record that does not say when it was sent may have been so two hours before its epoch.
    sent = func.coalesce(c.sent, c.epoch - 2 * HOUR_S) <= int(now)
    return _IS_EPHEMERIS & c.gnss.in_(CONSTELLATIONS) & span & sent


def load_leaps(db: Database) -> LeapTable:
    with db.read() as connection:
        return Catalog(r for _, r, verdict in _load(connection, _IS_LEAP) if not verdict).leaps


def insert(
    connection: Connection, verdicts: Mapping[Record, str | None], source: str, utc: datetime
) -> None:
    statement = table.insert().values(stored_at=utc, source=source)
    records = list(verdicts)
    for at in range(0, len(records), _KEYS_AT_ONCE):
        rows = [row_of(r) | {"withheld": verdicts[r]} for r in records[at : at + _KEYS_AT_ONCE]]
        connection.execute(statement, rows)


def delete(connection: Connection, keys: Iterable[str]) -> None:
    for batch in _batches(keys):
        connection.execute(table.delete().where(batch))


def set_verdict(connection: Connection, key: str, verdict: str | None) -> None:
    connection.execute(table.update().where(table.c.key == key).values(withheld=verdict))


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
        only_harvested = _only_harvested(connection, now)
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
    catalog.only_harvested = only_harvested
    return catalog


def _only_harvested(connection: Connection, now: GpsTime) -> frozenset[tuple[str, int]]:
    c = table.c
    recent = c.kind.in_([Ephemeris.kind, Almanac.kind]) & (c.epoch >= round(now - FRESH_S))
    fed = func.max(case((c.source.startswith(f"{HARVEST}: "), 0), else_=1))
    query = select(c.svid).where(c.gnss == "gps", recent).group_by(c.svid).having(fed == 0)
    return frozenset(("gps", svid) for svid in connection.scalars(query))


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
        # A constellation whose feed has stopped keeps the history that it is predicted from.
        for gnss in CONSTELLATIONS:
            own = _IS_EPHEMERIS & (table.c.gnss == gnss)
            last = connection.scalar(past.where(own, table.c.epoch > newest - REACH_S))
            if last is not None:
                old &= ~own | (table.c.epoch < last - KEEP_S)
        very_old = table.c.epoch < newest - _KEEP_LEAP_SECONDS_S
        return connection.execute(table.delete().where(old & ~_IS_LEAP | very_old)).rowcount


def _batches(keys: Iterable[str]) -> Iterator[ColumnElement[bool]]:
    keys = list(keys)
    for at in range(0, len(keys), _KEYS_AT_ONCE):
        yield table.c.key.in_(keys[at : at + _KEYS_AT_ONCE])


def row_of(record: Record) -> dict[str, object]:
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
        if record := record_of(gnss, kind, svid, epoch, raw, sent):
            yield key, record, withheld


def record_of(
    gnss: str, kind: str, svid: int, epoch: int, raw: Mapping[str, int], sent: int | None
) -> Record | None:
    """None for a kind that was stored by a newer program that shares the database."""
    if not (record_type := _TYPES.get((gnss, kind))):
        return None
    # With the table's strings for keys, and not each row's own, it takes half the memory.
    fields = {name: raw[name] for name in record_type.table.fields}
    return record_type(svid, GpsTime(epoch), fields, GpsTime(sent) if sent else None)
