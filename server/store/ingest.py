"""The one way in for a file, whether a feed fetched it or a person imports it."""

from dataclasses import dataclass
from datetime import datetime

from server.aiding.almanacplus import SYNTHETIC_MARK, require_current
from server.errors import BadFileError
from server.orbits.gnsstime import LeapTable
from server.orbits.readers import read_file
from server.orbits.readers.reading import Reading
from server.orbits.screening import explain
from server.store.alp_files import add_file
from server.store.database import Database
from server.store.orbits import add_records, prune_records


@dataclass(frozen=True, slots=True)
class Ingested:
    """`notes` name the records that were skipped or withheld."""

    new: int
    summary: str
    notes: list[str]


def ingest(db: Database, data: bytes, source: str, utc: datetime) -> Ingested:
    """Raises BadFileError, having stored nothing, if the file is of no use."""
    return ingest_reading(db, read_file(data, LeapTable().to_gps(utc)), source, utc)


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
    return Ingested(new, summary, reading.damage + explain(added.withheld))


def prune(db: Database, utc: datetime) -> None:
    """Remove what is too old to be served or to be a witness in screening."""
    prune_records(db, LeapTable().to_gps(utc))
