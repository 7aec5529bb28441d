"""The runs of the predictor: who is at one, and what each gave."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, Row, func, select

from alp import AlpFile
from server.errors import BadFileError
from server.orbits.gnsstime import HOUR_S, GpsTime
from server.orbits.outlook import Outlook, SatelliteId
from server.orbits.predictions import Prediction
from server.orbits.readers.capture_mga import prediction_of
from server.store import alp_files
from server.store.database import Database
from server.store.orbits import Extent
from server.store.presence import living_nodes
from server.store.tables import forecasts as table
from server.store.tables import revisions
from server.ubx.framing import Frame, scan

TOPIC = "forecasts"
# A row of another format is left to the program that wrote it.
_FORMAT = 1
# Earlier runs are kept this far apart, so that one of them is about a day old.
_SPACING_S = 5 * HOUR_S
_KEPT = 7
_OURS = table.c.format == _FORMAT
_DONE = _OURS & table.c.outlook.is_not(None)


class Check(NamedTuple):
    """An earlier prediction against a satellite's newest broadcast."""

    gnss: str
    svid: int
    age_s: float
    error_m: float
    stated_m: float


class MadeSet(Struct, frozen=True):
    """The offline files in service. `records` counts the history that they were made from."""

    renewal: float
    records: int
    faults: list[str]


class Notes(Struct, frozen=True):
    history: dict[str, Extent]
    checks: list[Check]
    offline: MadeSet | None


class Result(Struct, frozen=True):
    """What a run hands over. Older made files that hold one of `dropped` are withdrawn."""

    notes: Notes
    outlook: bytes
    ano: bytes
    alp_files: list[bytes]
    dropped: list[tuple[SatelliteId, str]]


@dataclass(frozen=True, slots=True)
class Run:
    id: int
    notes: Notes
    outlook: Outlook
    ano: tuple[Prediction, ...]


class Failure(NamedTuple):
    time: GpsTime
    cause: str


def load_run(db: Database, known: Run | None = None, near: float | None = None) -> Run | None:
    """The newest run, or the one made nearest to `near`. A damaged one counts as none."""
    order = table.c.id.desc() if near is None else func.abs(table.c.made - round(near))
    with db.read() as connection:
        number = connection.scalar(select(table.c.id).where(_DONE).order_by(order).limit(1))
        if known and known.id == number:
            return known
        row = connection.execute(select(table).where(table.c.id == (number or 0))).first()
    return _run(row) if row else None


def load_failure(db: Database) -> Failure | None:
    """Of the last run, unless one has succeeded since."""
    query = select(table.c.made, table.c.failure).where(table.c.failure.is_not(None))
    with db.read() as connection:
        row = connection.execute(query.order_by(table.c.id.desc())).first()
    return Failure(GpsTime(row.made), row.failure) if row else None


def claim(db: Database, seen: int | None, now: GpsTime, node: int) -> int | None:
    """The number of a new run. None if another node is at one, or was since revision `seen`."""
    with db.write_in_turn(TOPIC) as connection:
        others = select(table.c.node).where(table.c.node != node)
        if set(connection.scalars(others)) & set(living_nodes(connection)):
            return None
        if connection.scalar(select(revisions.c.number).where(revisions.c.topic == TOPIC)) != seen:
            return None
        connection.execute(table.delete().where(table.c.node.is_not(None)))
        row = table.insert().values(format=_FORMAT, made=round(now), node=node)
        return int(connection.execute(row.returning(table.c.id)).scalar_one())


def release(db: Database, number: int) -> None:
    with db.write_in_turn(TOPIC) as connection:
        connection.execute(table.delete().where(table.c.id == number))


def fail(db: Database, number: int, now: GpsTime, cause: str) -> None:
    with db.write(TOPIC) as connection:
        _finish(connection, number, made=round(now), failure=cause)


def save(db: Database, number: int, result: Result, utc: datetime) -> None:
    """The predictions and the files that were made from them change together."""
    with db.write(TOPIC) as connection:
        notes = msgspec.json.encode(result.notes)
        if not _finish(connection, number, notes=notes, outlook=result.outlook, ano=result.ano):
            return
        _prune(connection)
        files = [AlpFile(data) for data in result.alp_files]
        alp_files.renew_made(connection, files, dict(result.dropped), utc)


def discard(connection: Connection) -> None:
    """Drop every run, one under way included, since records that went into them are wrong."""
    connection.execute(table.delete())


def _finish(connection: Connection, number: int, **values: object) -> bool:
    """False if another node took this one for dead, and so took the run over."""
    row = table.update().where(table.c.id == number).values(node=None, **values)
    if not connection.execute(row).rowcount:
        return False
    connection.execute(table.delete().where(table.c.failure.is_not(None), table.c.id != number))
    return True


def _prune(connection: Connection) -> None:
    query = select(table.c.id, table.c.made).where(_DONE).order_by(table.c.id)
    *earlier, newest = connection.execute(query).all()
    kept, next_s = [], 0
    for row in earlier:
        # One that is later than the newest was made under a clock that has since been set back.
        if next_s <= row.made <= newest.made:
            kept.append(row.id)
            next_s = row.made + _SPACING_S
    connection.execute(table.delete().where(_DONE, table.c.id.not_in([*kept[-_KEPT:], newest.id])))


def _run(row: Row[Any]) -> Run | None:
    try:
        notes, outlook = msgspec.json.decode(row.notes, type=Notes), Outlook.from_bytes(row.outlook)
    except (BadFileError, msgspec.DecodeError):
        return None
    frames = (frame for frame in scan(row.ano) if isinstance(frame, Frame))
    return Run(row.id, notes, outlook, tuple(prediction_of(frame.payload) for frame in frames))
