"""From a database's URL to an engine, set up for SQLite or PostgreSQL."""

import re
import sqlite3
import time
from pathlib import Path
from typing import Any
from unicodedata import normalize

from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from server.errors import FirstfixError, printable
from server.store import postgresql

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
# What may follow the login: an "@" stands only in those values of the query that can need one.
_AFTER_LOGIN = re.compile(r"[^@]*|[^@?]*\?(?:(?:(?:user|password)=[^&]*|[^@&]*)(?:&|\Z))*")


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
        _require_plain_login(url, parsed)
        return parsed.set(drivername="postgresql")
    if parsed.get_backend_name() != "sqlite":
        raise StoreError(f"database: {parsed.drivername} is not supported. Give a URL {example}")
    if parsed.host or parsed.database in (None, "", ":memory:"):
        raise StoreError("database: SQLite needs a file, as in sqlite:///firstfix.db")
    return parsed.set(drivername="sqlite")


def _require_plain_login(url: str, parsed: URL) -> None:
    """An "@" in a password would make the rest of it the host, which messages name."""
    rest = url.split(":", 2)[2].partition("@")[2] if parsed.password is not None else ""
    if (
        "@" in normalize("NFKC", f"{parsed.host}{parsed.database}")
        or not _AFTER_LOGIN.fullmatch(normalize("NFKC", rest))
        or re.search(r"[?&]password=", f"{parsed.username}:{parsed.password}")
    ):
        raise StoreError('database: in a password, write "@" as %40')
    if re.search("[\0\ud800-\udfff]", url + (parsed.password or "")):
        raise StoreError("database: the URL has a zero byte, or is not UTF-8")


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
    arguments = {key: value for key, value in _POSTGRESQL.items() if key not in url.query}
    try:
        engine = create_engine(
            url.set(drivername="postgresql+psycopg"),
            hide_parameters=True,
            pool_pre_ping=True,
            connect_args=arguments,
        )
    except ImportError:
        raise StoreError('PostgreSQL needs Firstfix\'s "postgresql" extra installed') from None
    except ArgumentError:
        raise StoreError("database: the hosts and ports in the URL's query do not fit") from None
    postgresql.set_up(engine, LOCK_TIMEOUT_S)
    return engine


def failure(name: str, error: Exception) -> StoreError:
    cause = getattr(error, "orig", None) or getattr(error, "strerror", None) or error
    line = str(cause).strip().partition("\n")[0]
    if "invalid connection option" in line or 'missing "=" after' in line:
        # libpq quotes the option, which may be the rest of a password.
        line = 'the URL\'s query has an unknown option. In a password, write "&" as %26'
    elif "unsupported startup parameter" in line:
        line += ". A pooler refuses it, so take it out of the URL and PGOPTIONS"
    return StoreError(f"database {name}: {printable(line, 500)}")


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
