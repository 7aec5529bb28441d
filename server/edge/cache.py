"""`--cache`: two small files on an SD card whose power is cut without warning."""

import asyncio
import logging
import os
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from server.aiding.catalog import Catalog
from server.aiding.provisions import MAX_BYTES, Place, Provisions
from server.aiding.reserve import NO_OUTLOOK
from server.aiding.snapshot import Snapshot
from server.errors import BadFileError, FirstfixError, printable
from server.orbits.gnsstime import WEEK_S, GpsTime, LeapTable, format_utc
from server.orbits.records import FRESH_S

log = logging.getLogger(__name__)

# What the server sent, and what was heard at the receiver.
SERVER, RECEIVER = "server.cache", "receiver.cache"
# Two clocks that are both right can differ by this much.
_SLACK_S = 60
_ROLLOVER = timedelta(seconds=1024 * WEEK_S)


class Cache:
    """No file is ever deleted or changed because of the time, since the time may be wrong."""

    def __init__(self, folder: Path) -> None:
        self.held: dict[str, Provisions] = {}
        self._folder = folder
        self._unwritten: set[str] = set()
        self._writer: asyncio.Task[None] | None = None
        self._snapshot: Snapshot | None = None
        self._told: dict[str, str] = {}
        try:
            # It tells where the vehicle was.
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise FirstfixError(f"--cache {printable(str(folder))}: {error.strerror}") from None
        for name in SERVER, RECEIVER:
            self._load(name)
        self.leaps = self._leaps()

    @property
    def place(self) -> Place | None:
        return self.held[RECEIVER].place if RECEIVER in self.held else None

    def put(self, name: str, provisions: Provisions, write: bool = True) -> None:
        self.held[name], self._snapshot = provisions, None
        self.leaps = self._leaps()
        if write:
            self._unwritten.add(name)
            if not self._writer or self._writer.done():
                self._writer = asyncio.create_task(self._write_all())

    async def flush(self) -> None:
        if self._writer:
            await asyncio.shield(self._writer)

    def unrolled(self, utc: datetime) -> datetime | None:
        """A receiver's date, if the cache is for it. Old firmware is 1,024 weeks behind."""
        for candidate in utc, utc + _ROLLOVER:
            now = self.leaps.to_gps(candidate)
            if any(not self._why_not(name, now) for name in self.held):
                return candidate
        return None

    def snapshot(self, utc: datetime) -> Snapshot | None:
        """None, with a message, if the cache has nothing for that time."""
        if self._snapshot and self._snapshot.covers(utc):
            return self._snapshot
        now, usable = self.leaps.to_gps(utc), {}
        for name, provisions in self.held.items():
            if why := self._why_not(name, now):
                self._tell(name, why, f" The time here is {format_utc(utc)}.")
            else:
                usable[name] = provisions
                self._told.pop(name, None)
        if not usable:
            return None
        records = tuple(record for held in usable.values() for record in held.records)
        outlook = usable[SERVER].outlook if SERVER in usable else NO_OUTLOOK
        self._snapshot = Provisions(now, records, outlook).snapshot(utc)
        return self._snapshot

    def _why_not(self, name: str, now: GpsTime) -> str | None:
        """Either file can show that the time is too early, the receiver's only with a date that
        the server's bears out."""
        server, mine = self.held.get(SERVER), self.held[name]
        made = [mine.made]
        if server:
            made += (held.made for held in self.held.values() if held.made < _end_of(server))
        if now < max(made) - _SLACK_S:
            return "the cache was written after the present time, so a clock is wrong"
        return "it has expired" if now >= _end_of(mine) else None

    def _leaps(self) -> LeapTable:
        return Catalog(record for held in self.held.values() for record in held.records).leaps

    def _tell(self, name: str, why: str, more: str = "") -> None:
        if self._told.get(name) != why:
            log.warning("The cache %s is ignored: %s.%s", self._shown(name), why, more)
        self._told[name] = why

    def _shown(self, name: str) -> str:
        return printable(str(self._folder / name))

    def _load(self, name: str) -> None:
        try:
            with (self._folder / name).open("rb") as stream:
                self.held[name] = Provisions.from_bytes(stream.read(MAX_BYTES + 1))
        except FileNotFoundError:
            pass
        except OSError as error:
            self._tell(name, error.strerror or "it cannot be read")
        except BadFileError as error:
            self._tell(name, str(error))

    async def _write_all(self) -> None:
        while self._unwritten:
            name = self._unwritten.pop()
            try:
                await asyncio.to_thread(_write, self._folder / name, self.held[name])
            except OSError as error:
                log.warning("%s cannot be written: %s.", self._shown(name), error.strerror)


def _end_of(provisions: Provisions) -> float:
    ends = [track.valid_until for track in provisions.outlook.tracks.values()]
    return max(ends, default=provisions.made + FRESH_S)


def _write(path: Path, provisions: Provisions) -> None:
    """The old file stays whole until the new one is whole on the card."""
    draft = path.with_suffix(".new")
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as stream:
        stream.write(provisions.to_bytes())
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(path)
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
