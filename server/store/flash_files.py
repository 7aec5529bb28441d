"""The file that a rollout writes: choosing it, and keeping it while the rollout runs."""

from collections.abc import Collection
from typing import Literal

from sqlalchemy import Connection, select

from alp import AlpFile
from server.aiding.almanacplus import Shelf, StoredFile, when
from server.aiding.ano import frames_by_day
from server.aiding.ano_file import AnoFile
from server.aiding.catalog import Catalog
from server.aiding.reserve import Reserve
from server.errors import FirstfixError
from server.orbits import almanacplus, ano
from server.orbits.gnsstime import GpsTime
from server.orbits.predictions import MADE_HERE
from server.orbits.records import GNSS_LETTERS
from server.store.database import Database
from server.store.tables import alp_files, ano_files, rollouts

FlashFile = AlpFile | AnoFile
Format = Literal["alp", "ano"]
ANO_DAYS = 14
NEEDS_CHOICE = (
    "the file was made by Firstfix and is experimental: no real receiver has been given one. "
    'To flash it all the same, give --experimental, or "experimental": true in the API'
)
_ANO_VERSION = 1
_MAKE = "or set make_offline = true"


class RolloutError(FirstfixError):
    pass


def format_of(file: FlashFile) -> Format:
    return "alp" if isinstance(file, AlpFile) else "ano"


def is_made(connection: Connection, file: FlashFile) -> bool:
    """Whether Firstfix made any of it. A file of a few satellites is known only by its source."""
    if isinstance(file, AlpFile):
        source = select(alp_files.c.source).where(alp_files.c.digest == file.sha256)
        return connection.scalar(source) == MADE_HERE or almanacplus.is_made_here(file)
    return any(map(ano.is_made_here, file.messages()))


def alp_to_flash(
    shelf: Shelf, now: GpsTime, days: int | None = None, experimental: bool = False
) -> StoredFile:
    """Without `experimental`, any file from elsewhere comes before one that Firstfix made."""
    stored = shelf.best(now, days) if days else shelf.served(now)
    if not stored:
        kind = f"{days}-day " if days else ""
        replay = ". To replay a day, give --clock" * bool(shelf.files)
        advice = f"Import or upload one, {_MAKE}{replay}"
        raise RolloutError(f"no valid {kind}AlmanacPlus file is stored for {when(now)}. {advice}")
    if stored.made and not experimental:
        return Shelf(s for s in shelf.files if not s.made).best(now, days) or stored
    return stored


def ano_to_flash(
    catalog: Catalog,
    reserve: Reserve,
    now: GpsTime,
    days: int | None = None,
    gnss: Collection[str] | None = None,
    experimental: bool = False,
) -> AnoFile:
    """Today and `days` more. Without `experimental`, made messages are only the last resort."""
    utc, count = catalog.leaps.to_utc(now), (days or ANO_DAYS) + 1
    served = frames_by_day(catalog, reserve, gnss or GNSS_LETTERS, utc, count)
    frames = [frame for day in sorted(served) for frame in served[day].values()]
    if not frames:
        which = f" of {', '.join(gnss)}" if gnss else ""
        raise RolloutError(f"no MGA-ANO{which} is stored for {when(now)}. Import some, {_MAKE}")
    file = AnoFile(b"".join(frames))
    if not experimental:
        relayed = [message for message in file.messages() if not ano.is_made_here(message)]
        return AnoFile.of(relayed) if relayed else file
    return file


def running(db: Database) -> dict[int, FlashFile]:
    """The file of each running rollout."""
    with db.read() as connection:
        rows = connection.execute(select(rollouts).where(rollouts.c.state == "running")).all()
        return {row.id: file for row in rows if (file := load(connection, row.format, row.digest))}


def keep(connection: Connection, file: FlashFile) -> None:
    """Call it in the transaction that starts the rollout."""
    needed = select(rollouts.c.digest).where(rollouts.c.state == "running")
    connection.execute(ano_files.delete().where(ano_files.c.digest.not_in(needed)))
    if load(connection, format_of(file), file.sha256):
        return
    if isinstance(file, AlpFile):
        raise RolloutError("that file has just been replaced. Try again")
    row = {"digest": file.sha256, "version": _ANO_VERSION, "data": file.data}
    connection.execute(ano_files.insert().values(row))


def load(connection: Connection, form: Format, digest: str) -> FlashFile | None:
    if form == "alp":
        data = connection.scalar(select(alp_files.c.data).where(alp_files.c.digest == digest))
        return AlpFile(data) if data else None
    known = (ano_files.c.digest == digest) & (ano_files.c.version == _ANO_VERSION)
    data = connection.scalar(select(ano_files.c.data).where(known))
    return AnoFile(data) if data else None
