"""The one way in for orbits, from a feed or a person: read, screen, store."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from server.aiding.almanacplus import SYNTHETIC_MARK, require_current
from server.aiding.clockcheck import time_for_weeks
from server.aiding.evidence import UNFORESEEN
from server.errors import BadFileError
from server.orbits.ano import is_made_here
from server.orbits.gnsstime import LeapTable
from server.orbits.predictions import Prediction
from server.orbits.readers import read_file
from server.orbits.readers.reading import Reading
from server.orbits.records import Ephemeris, Record, distinct
from server.orbits.screening import FAR_REACH_S, REACH_S, explain, screen
from server.store import harvest, orbits
from server.store.alp_files import add_file
from server.store.database import Database


@dataclass(frozen=True, slots=True)
class Ingested:
    """`notes` name the records that were skipped or withheld."""

    new: int
    summary: str
    notes: list[str]
    cut_short: bool = False


@dataclass(frozen=True, slots=True)
class Added:
    """`withheld` maps each given record that failed screening, new or not, to the reason."""

    new: int
    withheld: dict[Record, str]


def ingest(db: Database, data: bytes, source: str, utc: datetime, trusted: bool = True) -> Ingested:
    """Raises BadFileError, having stored nothing, if the file is of no use. See `Clock.trusted`."""
    reading = read_file(data, LeapTable().to_gps(time_for_weeks(utc, trusted)))
    return ingest_reading(db, reading, source, utc)


def ingest_reading(db: Database, reading: Reading, source: str, utc: datetime) -> Ingested:
    now = LeapTable().to_gps(utc)
    for file in reading.alp_files:
        require_current(file, now)
        if not db.demo and SYNTHETIC_MARK in file.data:
            raise BadFileError("it is the demo's synthetic file, which no real database takes")
    added = add_records(db, reading.records, source, utc)
    new = added.new + sum(add_file(db, file, source, utc) for file in reading.alp_files)
    summary = f"{reading.summary()}; {new} new"
    if added.withheld:
        summary += f", {len(added.withheld)} withheld"
    return Ingested(new, summary, reading.damage + explain(added.withheld), reading.cut_short)


def prune(db: Database, utc: datetime) -> None:
    """Remove what is too old to be served or to be compared with new records in screening."""
    orbits.prune_records(db, now := LeapTable().to_gps(utc))
    harvest.prune(db, now)


def add_records(db: Database, records: Sequence[Record], source: str, utc: datetime) -> Added:
    """Store the new records, and screen them and their neighbours, in one transaction."""
    if not db.demo and any(record.synthetic for record in records):
        raise BadFileError("it holds the demo's synthetic orbits, which no real database takes")
    given = {record.key: record for record in distinct(records) if not record.predicted}
    # A feed mostly repeats stored records. If none is new, we take no lock and no node reloads.
    with db.read() as connection:
        known = orbits.known(connection, given)
        news = _news(connection, given, known)
    new = 0
    if news:
        with db.write(orbits.TOPIC) as connection:
            known = orbits.known(connection, given)
            news = _news(connection, given, known)
            new = sum(record.key not in known for record in news)
            screen_and_store(connection, news, source, utc)
            known = orbits.known(connection, given)
    harvest.hand_over(db, given, source)
    return Added(new, {given[key]: why for key, (_, why) in known.items() if why})


def _news(
    connection: Connection,
    given: dict[str, Record],
    known: dict[str, tuple[int | None, str | None]],
) -> list[Record]:
    """The records to write: new ones, and those that add a missing time of transmission.

    An MGA-ANO message is left out if a better one is stored for the same satellite and day.
    """
    news = [r for key, r in given.items() if key not in known or (r.sent and not known[key][0])]
    if not any(isinstance(record, Prediction) for record in news):
        return news
    stored = orbits.prediction_slots(connection)
    return [
        r
        for r in news
        if not isinstance(r, Prediction)
        or (rival := stored.get((r.gnss, r.svid, r.epoch))) is None
        or _rank(r) >= _rank(rival)
    ]


def _rank(message: Prediction) -> tuple[bool, float]:
    """u-blox's comes before one that Firstfix made, and then the one from the newer file."""
    return not is_made_here(message), message.sent or 0


def screen_and_store(
    connection: Connection, news: list[Record], source: str, utc: datetime
) -> None:
    """Call it in a transaction on the topic of the orbits."""
    # A node loads only rows that it has not seen. So a changed record is deleted and inserted anew.
    replaced = [record.key for record in news]
    if slots := {(r.gnss, r.svid, r.epoch): r for r in news if isinstance(r, Prediction)}:
        stored = orbits.prediction_slots(connection)
        replaced += [stored[slot].key for slot in slots.keys() & stored.keys()]
        news = [*(r for r in news if not isinstance(r, Prediction)), *slots.values()]
    orbits.delete(connection, replaced)
    verdicts = screen(record for record in news if not isinstance(record, Ephemeris))
    by_gnss = defaultdict(list)
    for record in news:
        if isinstance(record, Ephemeris):
            by_gnss[record.gnss].append(record)
    for gnss, ephemerides in by_gnss.items():
        epochs = [record.epoch for record in ephemerides]
        verdicts |= screen_among_stored(connection, gnss, epochs, ephemerides)
    orbits.insert(connection, {record: verdicts.get(record) for record in news}, source, utc)


def screen_among_stored(
    connection: Connection, gnss: str, epochs: Sequence[float], news: Sequence[Ephemeris] = ()
) -> dict[Record, str]:
    """Screen one constellation's new records, and revise the verdicts on those near `epochs`."""

    def distant(record: Ephemeris) -> list[Ephemeris]:
        span = record.epoch - FAR_REACH_S, record.epoch + FAR_REACH_S
        others = orbits.ephemerides(connection, gnss, *span, record.svid)
        return [other for other, verdict in others.items() if verdict is None]

    # A new record can change the verdict on any record within `reach_s` of it. Judging that record
    # takes its own neighbours too, so twice the reach is loaded.
    reach_s = REACH_S[gnss]
    start, end = min(epochs) - reach_s, max(epochs) + reach_s
    stored = orbits.ephemerides(connection, gnss, start - reach_s, end + reach_s)
    withheld = screen([*stored, *news], distant)
    for record, verdict in stored.items():
        if verdict and verdict.startswith(UNFORESEEN):
            continue
        if start <= record.epoch <= end and withheld.get(record) != verdict:
            orbits.set_verdict(connection, record.key, withheld.get(record))
    return withheld
