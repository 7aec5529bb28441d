"""The one way in for a file, whether a feed fetched it or a person imports it."""

from dataclasses import dataclass
from datetime import datetime

from server.orbits.gnsstime import LeapTable
from server.orbits.readers import read_file
from server.orbits.screening import explain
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
    reading = read_file(data, LeapTable().to_gps(utc))
    added = add_records(db, reading.records, source, utc)
    summary = f"{reading.summary()}; {added.new} new"
    if added.withheld:
        summary += f", {len(added.withheld)} withheld"
    return Ingested(added.new, summary, reading.damage + explain(added.withheld))


def prune(db: Database, utc: datetime) -> None:
    """Remove what is too old to be served or to be a witness in screening."""
    prune_records(db, LeapTable().to_gps(utc))
