"""Connecting to PostgreSQL as it is hosted: behind a pooler, over TLS, with a limited role."""

import os
import socket
import threading
from contextlib import closing, suppress
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any

from sqlalchemy import Connection, Engine, event, text

# A node that hangs in a transaction must not block the others for long. A pooler refuses these as
# start-up options, so they are set afterwards, unless the URL's own options have set them.
_TIME_OUTS = (
    "SELECT set_config(name, wanted, false) FROM pg_settings JOIN (VALUES ('lock_timeout', %s),"
    " ('idle_in_transaction_session_timeout', '60s')) AS ours (name, wanted) USING (name)"
    " WHERE source <> 'client'"
)
# Which of two clients asks when. It is irregular, since a pooler may hand out its servers in turn.
_TURNS = 0, 0, 1, 0, 1, 1, 0, 1
# A pooler with no free connection lets a query wait: PgBouncer does so for two minutes.
_ANSWER_S = 10.0
NODE_CONNECTIONS = 16
# -1 stands for no limit, and none binds a superuser.
_CONNECTION_LIMIT = text(
    "SELECT least(nullif(rolconnlimit, -1), nullif(datconnlimit, -1)) FROM pg_roles, pg_database"
    " WHERE rolname = session_user AND datname = current_database() AND NOT rolsuper"
)
_DENIED = text(
    "SELECT relname, wanted FROM pg_class, unnest(CASE relkind"
    " WHEN 'S' THEN '{USAGE,SELECT}'::text[] ELSE '{SELECT,INSERT,UPDATE,DELETE}' END) AS wanted"
    " WHERE oid IN (SELECT to_regclass(name) FROM unnest(CAST(:names AS text[])) AS name)"
    " AND NOT CASE relkind WHEN 'S' THEN has_sequence_privilege(oid, wanted)"
    " ELSE has_table_privilege(oid, wanted) END ORDER BY 1"
)


class UnfitError(Exception):
    """The database answers, but a server could not work with it."""


@dataclass(frozen=True, slots=True)
class Link:
    """The connection to PostgreSQL, or to the pooler in front of it."""

    encrypted: bool
    remote: bool
    pooled: bool
    connection_limit: int | None

    @property
    def exposed(self) -> bool:
        return self.remote and not self.encrypted

    def __str__(self) -> str:
        link = f"The link to the {'database pooler' if self.pooled else 'database'} is"
        if self.encrypted:
            return f"{link} encrypted with TLS."
        if not self.remote:
            return f"{link} not encrypted, and stays on this host."
        return (
            f"{link} not encrypted, and leaves this host. "
            "Turn TLS on there, and add sslmode=verify-full to the URL."
        )


def set_up(engine: Engine, lock_timeout_s: float) -> None:
    """Prepares each connection that the engine makes. The first one looks for a pooler."""
    probed = False

    @event.listens_for(engine, "do_connect")
    def connect(dialect: Any, _record: Any, args: Any, given: dict[str, Any]) -> Any:
        nonlocal probed
        values = _without_home() | given
        connection = dialect.connect(*args, **values)
        try:
            connection.autocommit = True
            if not probed and _is_pooled(connection):
                with closing(dialect.connect(*args, **values, autocommit=True)) as other:
                    _require_sessions(connection, other)
            probed = True
            connection.execute(_TIME_OUTS, [f"{lock_timeout_s * 1000:.0f}"])
            connection.autocommit = False
        except BaseException:
            connection.close()
            raise
        return connection


def link_of(connection: Connection) -> Link:
    driver: Any = connection.connection.driver_connection
    # A Unix socket has no address.
    address = driver.info.hostaddr
    remote = bool(address) and not ip_address(address).is_loopback
    limit = connection.scalar(_CONNECTION_LIMIT)
    return Link(bool(driver.pgconn.ssl_in_use), remote, _is_pooled(driver), limit)


def require_writable(connection: Connection) -> None:
    if connection.scalar(text("SHOW transaction_read_only")) == "on":
        raise UnfitError("it is read-only: a standby, or default_transaction_read_only is on")


def require_rights(connection: Connection, names: list[str]) -> None:
    """`names` are those of tables and sequences."""
    if denied := connection.execute(_DENIED, {"names": names}).first():
        raise UnfitError(f'this role lacks the right to {denied.wanted} on "{denied.relname}"')


def home_is_hidden() -> bool:
    """Whether this user may not look where libpq keeps certificates."""
    try:
        os.stat(os.path.expanduser("~/.postgresql/postgresql.crt"))
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _without_home() -> dict[str, str]:
    """libpq gives up on TLS if it may not look for a client certificate. None at all is fine."""
    if "PGSSLCERT" not in os.environ and home_is_hidden():
        return {"sslcert": os.path.join(os.devnull, "none")}
    return {}


def _session(connection: Any) -> int:
    """Only the client can limit the wait, since the query has not reached PostgreSQL."""
    late = threading.Event()

    def give_up() -> None:
        late.set()
        with suppress(OSError):
            line.shutdown(socket.SHUT_RDWR)

    with socket.fromfd(connection.fileno(), socket.AF_INET, socket.SOCK_STREAM) as line:
        (timer := threading.Timer(_ANSWER_S, give_up)).start()
        try:
            return int(connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()[0])
        except Exception:
            if not late.is_set():
                raise
        finally:
            timer.cancel()
    raise UnfitError(
        f"no answer within {_ANSWER_S:g} s. If it is behind a pooler, that has no free connection "
        f"or cannot reach PostgreSQL. PgBouncer's default_pool_size needs {NODE_CONNECTIONS} for "
        "each node"
    )


def _is_pooled(connection: Any) -> bool:
    """A pooler greets each client with a process id that it has made up."""
    return bool(_session(connection) != connection.info.backend_pid)


def _require_sessions(one: Any, other: Any) -> None:
    """In session mode, two clients each keep a server process of their own."""
    seen = {(turn, _session((one, other)[turn])) for turn in _TURNS}
    if len(seen) == len({session for _, session in seen}) == 2:
        return
    raise UnfitError(
        "it is behind a pooler in transaction mode or statement mode, and Firstfix needs session "
        "locks and LISTEN. Set PgBouncer's pool_mode = session, or connect to PostgreSQL directly"
    )
