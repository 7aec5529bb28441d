"""Which nodes are alive. Each node holds a lock, which the database frees when the node dies."""

import secrets
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Engine, text
from sqlalchemy.exc import SQLAlchemyError

from server.store.database import CHANNEL, Database
from server.store.engines import failure

_LOCK_CLASS = 0x46464E44
_CHECK_S = 1.0
# Listening cannot be interrupted, so closing waits this long.
_LISTEN_S = 0.02
# PostgreSQL also frees the lock of a living node, when it restarts or the network fails. So a node
# stops its downloads if it cannot confirm its lock for LAPSE_S. The other nodes wait for the longer
# TAKEOVER_S before they take those downloads over.
LAPSE_S, TAKEOVER_S = 6.0, 8.0
# PostgreSQL ends the session of a node that hangs or is cut off for this long.
_HUNG = "30s"
_HELD = text(
    "SELECT objid FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 2"
    f" AND classid = {_LOCK_CLASS}"
    " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)


# Since when this process has seen each node without its lock.
_absences: WeakKeyDictionary[Engine, dict[int, float]] = WeakKeyDictionary()


def living_nodes(connection: Connection) -> list[int]:
    if connection.dialect.name == "postgresql":
        nodes = [int(node) for node in connection.scalars(_HELD)]
        for node in nodes:
            _absences.get(connection.engine, {}).pop(node, None)
        return nodes
    folder = _folder(connection.engine.url.database)
    return [int(path.name) for path in folder.glob("[0-9]" * 10) if _is_locked(path)]


def maybe_working(connection: Connection, nodes: Iterable[int]) -> list[int]:
    """The nodes that may still be flashing: the living, and those missed for under TAKEOVER_S."""
    living = living_nodes(connection)
    if connection.dialect.name != "postgresql":
        return [node for node in nodes if node in living]
    now_s, missed = time.monotonic(), _absences.setdefault(connection.engine, {})
    return [n for n in nodes if n in living or now_s - missed.setdefault(n, now_s) < TAKEOVER_S]


class Presence:
    """This server's lock. On PostgreSQL it also calls `on_notice`, in a thread, upon a change."""

    def __init__(self, db: Database, on_notice: Callable[[], object]) -> None:
        self.node = 10**9 + secrets.randbelow(10**9)
        self._db = db
        self._on_notice = on_notice
        self._stopping = threading.Event()
        self._held: Any = None
        self._confirmed_s = time.monotonic()
        self._driver_error: type[Exception] = db.engine.dialect.loaded_dbapi.Error
        self._postgresql = db.engine.dialect.name == "postgresql"
        self._path = _folder(db.engine.url.database) / str(self.node)
        try:
            self._take()
        except (self._driver_error, SQLAlchemyError, OSError) as error:
            self._release()
            raise failure(f"{db.name}: cannot take this server's lock", error) from error
        self._thread = threading.Thread(target=self._keep, name="presence", daemon=True)
        self._thread.start()

    @property
    def lapsed(self) -> bool:
        return self._postgresql and time.monotonic() - self._confirmed_s > LAPSE_S

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(2 * _CHECK_S)

    def _keep(self) -> None:
        while not self._stopping.is_set():
            try:
                if self._held is None:
                    self._take()
                    self._on_notice()
                self._watch()
            except (self._driver_error, SQLAlchemyError, OSError):
                self._release()
                self._stopping.wait(_CHECK_S / 4)
        self._release()

    def _take(self) -> None:
        if self._postgresql:
            pooled = self._db.engine.raw_connection()
            self._held = pooled.driver_connection
            pooled.detach()
            self._pooled = pooled  # kept, since garbage collection would reset the connection
            self._held.autocommit = True
            self._held.execute(f"SELECT pg_advisory_lock({_LOCK_CLASS}, {self.node})")
            self._held.execute(f"LISTEN {CHANNEL}")
            if self._held.info.server_version >= 140_000:
                self._held.execute(f"SET idle_session_timeout = '{_HUNG}'")
        else:
            # An empty database serves as a lock file that works on every system.
            self._path.parent.mkdir(exist_ok=True)
            self._held = sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)
            self._held.execute("PRAGMA journal_mode=OFF")
            self._held.execute("BEGIN EXCLUSIVE")

    def _watch(self) -> None:
        if not self._postgresql:
            self._path.stat()
            self._stopping.wait(_CHECK_S)
            return
        asked_s = time.monotonic()
        self._held.execute("SELECT 1")
        self._confirmed_s = asked_s
        while time.monotonic() < asked_s + _CHECK_S / 4 and not self._stopping.is_set():
            if list(self._held.notifies(timeout=_LISTEN_S, stop_after=1)):
                self._on_notice()

    def _release(self) -> None:
        with suppress(self._driver_error, OSError):
            if self._held is not None:
                self._held.close()
            if not self._postgresql:
                self._path.unlink(missing_ok=True)
        self._held = None


def _folder(database: str | None) -> Path:
    return Path(f"{database}-nodes")


def _is_locked(path: Path) -> bool:
    """Clears away the file of a dead server."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", 0, uri=True)) as probe:
            probe.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    with suppress(OSError):
        path.unlink()
    return False
