"""From a database's URL to an engine, set up for SQLite or PostgreSQL."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from server.errors import FirstfixError

LOCK_TIMEOUT_S = 30.0
# The first version with RETURNING.
_OLDEST_SQLITE = 3, 35
# These time-outs end the wait for a host that has vanished. The URL's query overrides them.
_POSTGRESQL = {
    "application_name": "firstfix",
    "client_encoding": "utf8",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}


class StoreError(FirstfixError):
    """The database refused or failed. The transaction is rolled back."""


def parse_url(url: str) -> URL:
    """No error quotes the URL, which may hold a password."""
    example = "such as sqlite:///firstfix.db or postgresql://user@host/name"
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        raise StoreError(f"database: give a URL, {example}") from None
    if parsed.get_backend_name() in ("postgresql", "postgres"):
        if "@" in f"{parsed.host}{parsed.database}":
            raise StoreError('database: in a password, write "@" as %40')
        return parsed.set(drivername="postgresql")
    if parsed.get_backend_name() != "sqlite":
        raise StoreError(f"database: {parsed.drivername} is not supported. Give a URL {example}")
    if parsed.host or parsed.database in (None, "", ":memory:"):
        raise StoreError("database: SQLite needs a file, as in sqlite:///firstfix.db")
    return parsed.set(drivername="sqlite")


def name_of(url: URL) -> str:
    """The URL without its password and query, for a log."""
    return url.set(query={}).render_as_string(hide_password=True)


def file_of(url: URL) -> Path | None:
    return Path(url.database or "").expanduser() if url.drivername == "sqlite" else None


def engine_for(url: URL, set_up: bool = True) -> Engine:
    """The engine has not connected yet. With `set_up`, it puts a SQLite file in WAL mode."""
    if path := file_of(url):
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StoreError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and Firstfix needs 3.35 or "
                "later. Use a Python with a newer SQLite, or a PostgreSQL database"
            )
        engine = create_engine(
            url.set(database=str(path)),
            hide_parameters=True,
            connect_args={"timeout": LOCK_TIMEOUT_S, "isolation_level": None},
        )
        if set_up:
            event.listen(engine, "connect", _set_up_sqlite)
        return engine
    # A node that hangs in a transaction must not block the others for long. The URL's own options
    # come last, so they override these.
    options = (
        f"-c lock_timeout={LOCK_TIMEOUT_S * 1000:.0f} -c idle_in_transaction_session_timeout=60s",
        *url.normalized_query.get("options", ()),
    )
    arguments = {key: value for key, value in _POSTGRESQL.items() if key not in url.query}
    try:
        return create_engine(
            url.set(drivername="postgresql+psycopg"),
            hide_parameters=True,
            pool_pre_ping=True,
            connect_args=arguments | {"options": " ".join(options)},
        )
    except ImportError:
        raise StoreError('PostgreSQL needs Firstfix\'s "postgresql" extra installed') from None
    except ArgumentError:
        raise StoreError("database: the hosts and ports in the URL's query do not fit") from None


def failure(name: str, error: Exception) -> StoreError:
    cause = getattr(error, "orig", None) or getattr(error, "strerror", None) or error
    return StoreError(f"database {name}: {str(cause).strip().partition(chr(10))[0]}")


def _set_up_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    # Changing the mode does not wait for a lock, so two first starts at once must retry.
    for tries_left in reversed(range(100)):
        try:
            connection.execute("PRAGMA journal_mode=WAL")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(0.02)
        else:
            break
    # Some builds of SQLite sync less by default, and then a power cut loses the last commits.
    connection.execute("PRAGMA synchronous=FULL")
