"""Opening, migrating and transactions."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url, select, text
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from server.errors import FirstfixError
from server.store.tables import marks, revisions

_LOCK_TIMEOUT_S = 30
_MIGRATION_LOCK = 0x46495253
_DEMO_MARK = "demo"
_FLEET = "fleet"
CHANNEL = "firstfix"
# So that a host that has vanished, or a node that hangs in a transaction, holds nobody for long.
_POSTGRESQL = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
    "options": "-c lock_timeout=30s -c idle_in_transaction_session_timeout=60s",
}


class StoreError(FirstfixError):
    """The database refused or failed. The transaction is rolled back."""


class Database:
    """Only a `demo` database takes synthetic orbits, and only the demo opens one."""

    def __init__(self, url: str, *, demo: bool = False, create: bool = True) -> None:
        parsed = _parse(url)
        self.name = parsed.set(query={}).render_as_string(hide_password=True)
        self.demo = demo
        self.engine = _connect(parsed, create)
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._transaction(writing=False) as connection:
            yield connection

    @contextmanager
    def write(self, topic: str | None = None) -> Iterator[Connection]:
        """All or nothing. With a `topic`, servers reload that kind of data afterwards."""
        with self._transaction(writing=True) as connection:
            if topic:
                row = revisions.update().where(revisions.c.topic == topic)
                connection.execute(row.values(number=revisions.c.number + 1))
                notify(connection)
            yield connection

    @contextmanager
    def write_fleet(self) -> Iterator[Connection]:
        """Writers of receivers, commands and rollouts take turns."""
        with self._transaction(writing=True) as connection:
            if connection.dialect.name == "postgresql":
                row = select(revisions).where(revisions.c.topic == _FLEET)
                connection.execute(row.with_for_update())
            yield connection

    def revisions(self) -> dict[str, int]:
        with self.read() as connection:
            return {row.topic: row.number for row in connection.execute(select(revisions))}

    @contextmanager
    def _transaction(self, writing: bool) -> Iterator[Connection]:
        try:
            with self.engine.begin() as connection:
                if connection.dialect.name == "sqlite":
                    # A writer takes its lock first; upgrading a read lock fails without waiting.
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
                yield connection
        except SQLAlchemyError as error:
            cause = str(getattr(error, "orig", None) or error).strip().splitlines()[0]
            raise StoreError(f"database {self.name}: {cause}") from error

    def _migrate(self) -> None:
        config = Config()
        config.set_main_option("script_location", str(_migrations()).replace("%", "%%"))
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        with self.read() as connection:
            current = MigrationContext.configure(connection).get_current_revision()
        if current and current not in known:
            raise StoreError(
                f"database {self.name} has schema {current}, which is newer than this program "
                "or is another's. Upgrade Firstfix"
            )
        if current != known[0]:
            with self.write() as connection:
                if connection.dialect.name == "postgresql":
                    connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
                if self.demo and current is None:
                    connection.execute(marks.insert().values(name=_DEMO_MARK))
        with self.read() as connection:
            marked = connection.scalar(select(marks.c.name).where(marks.c.name == _DEMO_MARK))
        if bool(marked) != self.demo:
            holds = "the demo's synthetic orbits" if marked else "real data"
            raise StoreError(f"database {self.name} is for {holds}. Use another")


def notify(connection: Connection) -> None:
    """Wakes the servers at the commit. On SQLite they notice within a second."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"NOTIFY {CHANNEL}")


def _migrations() -> Path:
    """Inside this package in a wheel, and at the top of a checkout."""
    here = Path(__file__).parent
    return here / "migrations" if (here / "migrations").is_dir() else here.parents[1] / "migrations"


def _parse(url: str) -> URL:
    example = "such as sqlite:///firstfix.db or postgresql://user@host/name"
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        raise StoreError(f"database: give a URL, {example}") from None
    if parsed.get_backend_name() not in ("sqlite", "postgresql"):
        raise StoreError(f"database: {parsed.drivername} is not supported. Give a URL {example}")
    return parsed


def _connect(url: URL, create: bool) -> Engine:
    if url.get_backend_name() == "postgresql":
        try:
            return create_engine(
                url.set(drivername="postgresql+psycopg"),
                pool_pre_ping=True,
                connect_args={k: v for k, v in _POSTGRESQL.items() if k not in url.query},
            )
        except ImportError:
            raise StoreError('PostgreSQL needs Firstfix\'s "postgresql" extra installed') from None
    if url.host or url.database in (None, "", ":memory:"):
        raise StoreError("database: SQLite needs a file, as in sqlite:///firstfix.db")
    path = Path(url.database or "").expanduser()
    if not create and not path.exists():
        raise StoreError(f'there is no database at {path}. "firstfix serve" or "import" makes one')
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"database {path}: cannot make its folder: {error.strerror}") from None
    engine = create_engine(
        url.set(drivername="sqlite", database=str(path)),
        connect_args={"timeout": _LOCK_TIMEOUT_S, "isolation_level": None},
    )
    event.listen(engine, "connect", _use_wal)
    return engine


def _use_wal(connection: sqlite3.Connection, _record: Any) -> None:
    # Changing the mode does not wait for a lock, so two first starts at once must retry.
    for tries_left in reversed(range(100)):
        try:
            connection.execute("PRAGMA journal_mode=WAL")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(0.02)
        else:
            return
