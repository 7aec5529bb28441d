"""Broadcast records: adding with screening, loading and pruning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, func, select

from server.aiding.catalog import WINDOW_S, Catalog
from server.errors import BadFileError
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.gps import GpsLeapSeconds
from server.orbits.mgaframes import RECORD_TYPES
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
_IS_SOUND_ORBIT = table.c.kind.in_([Ephemeris.kind, Almanac.kind]) & table.c.withheld.is_(None)


@dataclass(frozen=True, slots=True)
class Added:
    """`withheld` has the verdicts on the records that were given, new or not."""

    new: int
    withheld: dict[Record, str]


def add_records(db: Database, records: Sequence[Record], source: str, utc: datetime) -> Added:
    """Store those that are new, and screen them and their neighbours, in one transaction."""
    if not db.demo and any(record.synthetic for record in records):
        raise BadFileError("it holds the demo's synthetic orbits, which no real database takes")
    given = {record.key: record for record in distinct(records)}
    if not given:
        return Added(0, {})
    epochs = [record.epoch for record in given.values()]
    # A new record changes verdicts within its reach, and those rest on records within theirs.
    start, end = min(epochs) - REACH_S, max(epochs) + REACH_S
    with db.write(TOPIC) as connection:
        near = table.c.epoch.between(start - REACH_S, end + REACH_S)
        far = table.c.epoch.between(start - FAR_REACH_S, end + FAR_REACH_S) & ~near
        stored = dict(_load(connection, near))
        known = {record.key: record for record in stored}
        new = [record for key, record in given.items() if key not in known]
        withheld = screen([*stored, *new], dict(_load(connection, far & _IS_SOUND_ORBIT)))
        if new:
            rows = [_row(r) | {"withheld": withheld.get(r), "source": source} for r in new]
            connection.execute(table.insert().values(stored_at=utc), rows)
        for record, verdict in stored.items():
            changes: dict[str, object] = {}
            if start <= record.epoch <= end and withheld.get(record) != verdict:
                changes["withheld"] = withheld.get(record)
            if record.sent is None and (sent := given.get(record.key, record).sent) is not None:
                changes["sent"] = round(sent)
            if changes:
                connection.execute(table.update().where(table.c.key == record.key).values(changes))
    return Added(len(new), {r: why for r, why in withheld.items() if r.key in given})


def load_catalog(db: Database, now: GpsTime) -> Catalog:
    with db.read() as connection:
        near = table.c.epoch.between(now - WINDOW_S, now + WINDOW_S)
        verdicts = dict(_load(connection, near | _IS_LEAP))
        extent = select(func.min(table.c.epoch), func.max(table.c.epoch)).where(_IS_SOUND_ORBIT)
        first, last = connection.execute(extent).one()
    return Catalog(
        verdicts,
        {record: why for record, why in verdicts.items() if why},
        None if first is None else (GpsTime(first), GpsTime(last)),
    )


def prune_records(db: Database, now: GpsTime) -> int:
    """Age counts from the newest orbit before `now`, so a clock that jumps ahead costs nothing."""
    with db.write() as connection:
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
) -> Iterator[tuple[Record, str | None]]:
    c = table.c
    query = select(c.gnss, c.kind, c.svid, c.epoch, c.raw, c.sent, c.withheld).where(which)
    # In pieces, so that the event loop gets its turns in between.
    rows = connection.execute(query.order_by(c.id)).yield_per(200)
    for gnss, kind, svid, epoch, raw, sent, withheld in rows:
        sent_time = None if sent is None else GpsTime(sent)
        yield _TYPES[gnss, kind](svid, GpsTime(epoch), raw, sent_time), withheld
