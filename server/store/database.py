"""Opening, migrating and transactions."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Insert, Select, Table, inspect, select, text
from sqlalchemy.exc import SQLAlchemyError

from server.store import fences
from server.store.engines import StoreError, engine_for, failure, file_of, name_of, parse_url
from server.store.postgresql import Link, UnfitError, link_of, require_rights, require_writable
from server.store.tables import marks, metadata, revisions

if TYPE_CHECKING:
    from alembic.config import Config

__all__ = ["Database", "StoreError"]

_MIGRATION_LOCK = 0x46495253
_DEMO_MARK = "demo"
CHANNEL = "firstfix"
_FAULTS = SQLAlchemyError, OSError, UnfitError
_MAY_CREATE = text("SELECT has_schema_privilege(current_schema(), 'CREATE')")
_SCHEMA = "SELECT version_num FROM alembic_version"
_REVISIONS = select(revisions).where(revisions.c.topic != fences.TOPIC)


class Database:
    """Only a `demo` database takes synthetic orbits, and only the demo opens one."""

    def __init__(self, url: str, *, demo: bool = False, create: bool = True) -> None:
        parsed = parse_url(url)
        self.name = name_of(parsed)
        self.demo = demo
        self._file = file_of(parsed)
        self._inode: int | None = None
        if self._file:
            _make_room(self._file, create)
        self.engine = engine_for(parsed)
        try:
            self._migrate(create)
            self._inode = self._file.stat().st_ino if self._file else None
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
    def read_at_once(self) -> Iterator[Connection]:
        """Every statement sees the data of one moment. On SQLite, every read does."""
        with self._transaction(writing=False) as connection:
            if connection.dialect.name == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            self._require_own_schema(connection)
            yield connection

    @contextmanager
    def write(self, topic: str | None = None) -> Iterator[Connection]:
        """All or nothing. With a `topic`, servers reload that kind of data afterwards."""
        with self._transaction(writing=True) as connection:
            self._require_own_schema(connection)
            if topic:
                row = revisions.update().where(revisions.c.topic == topic)
                connection.execute(row.values(number=revisions.c.number + 1))
                notify(connection)
            yield connection

    @contextmanager
    def write_in_turn(self, topic: str) -> Iterator[Connection]:
        """Writers of one topic take turns, and no server reloads."""
        with self.write() as connection:
            if connection.dialect.name == "postgresql":
                row = select(revisions).where(revisions.c.topic == topic)
                connection.execute(row.with_for_update())
            yield connection

    def link(self) -> Link | None:
        """None for SQLite."""
        with self.read() as connection:
            return None if self._file else link_of(connection)

    def revisions(self) -> dict[str, int]:
        with self.read() as connection:
            self._require_own_schema(connection)
            rows = connection.execute(_REVISIONS)
            return {row.topic: row.number for row in rows}

    @contextmanager
    def _transaction(self, writing: bool) -> Iterator[Connection]:
        try:
            self._require_own_file()
            with self.engine.begin() as connection:
                if connection.dialect.name == "sqlite":
                    # A writer takes its lock first; upgrading a read lock fails without waiting.
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
                yield connection
        except _FAULTS as error:
            raise failure(self.name, error) from error

    def _require_own_file(self) -> None:
        """SQLite would go on writing to a deleted file, or quietly make an empty one."""
        if self._file is None or self._inode is None:
            return
        if not self._file.exists():
            raise StoreError(f"database {self.name}: its file is gone")
        if self._file.stat().st_ino != self._inode:
            raise StoreError(f"database {self.name}: its file was replaced. Restart Firstfix")

    def _require_own_schema(self, connection: Connection) -> None:
        """Another node may have been upgraded since this one started."""
        current = connection.exec_driver_sql(_SCHEMA).scalar()
        _require_known(self.name, current)
        if current != schemas()[0]:
            raise StoreError(f"database {self.name} went back to an older schema. Restart Firstfix")

    def _migrate(self, create: bool) -> None:
        with self.read() as connection:
            current = _schema_of(connection)
        _require_known(self.name, current)
        if current is None and not create:
            raise StoreError(f'database {self.name} is empty. "firstfix serve" sets it up')
        if current != schemas()[0]:
            with self._transaction(writing=True) as connection:
                if connection.dialect.name == "postgresql":
                    # Another node's migration takes as long as it takes.
                    connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
                    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
                current = _schema_of(connection)
                _require_known(self.name, current)
                if current is None:
                    _require_unused(self.name, connection)
                _upgrade(connection)
                if self.demo and current is None:
                    connection.execute(marks.insert().values(name=_DEMO_MARK))
        with self.read() as connection:
            _require_kind(self.name, connection, self.demo)


def notify(connection: Connection) -> None:
    """Wakes the servers at the commit. On SQLite they notice within a second."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"NOTIFY {CHANNEL}")


def unless_locked(query: Select[Any], table: Table | None = None) -> Select[Any]:
    """Locks the rows, and leaves out those that others have locked. SQLite has no row locks."""
    return query.with_for_update(skip_locked=True, of=table)


def insert_new(connection: Connection, table: Table) -> Insert:
    """Leaves out a row whose key is there already."""
    # The engine has loaded its own dialect. The other would only slow every start.
    dialect = import_module(f"sqlalchemy.dialects.{connection.dialect.name}")
    insert: Insert = dialect.insert(table).on_conflict_do_nothing()
    return insert


@cache
def schemas() -> list[str]:
    """The schema revisions that this program knows, newest first."""
    scripts = _migrations().glob("versions/[0-9]*_*.py")
    return sorted((script.name.partition("_")[0] for script in scripts), reverse=True)


def examine(url: str) -> tuple[str | None, Link | None]:
    """The schema, which is None if the database is empty, and the link to PostgreSQL.

    It changes nothing, and raises an error if a server could not migrate or write the database.
    """
    parsed = parse_url(url)
    name, file, engine = name_of(parsed), file_of(parsed), engine_for(parsed, set_up=False)
    try:
        if file and not file.exists():
            return None, None
        # The transaction is never committed.
        with engine.connect() as connection:
            current = _schema_of(connection)
            _require_known(name, current)
            if current:
                _require_kind(name, connection, demo=False)
            else:
                _require_unused(name, connection)
            if not file:
                require_writable(connection)
            if current != schemas()[0]:
                _try_migrating(name, connection)
            if file:
                return current, None
            require_rights(connection, [*metadata.tables, fences.TOPIC])
            return current, link_of(connection)
    except _FAULTS as error:
        raise failure(name, error) from error
    finally:
        engine.dispose()


def _try_migrating(name: str, connection: Connection) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    elif connection.scalar(_MAY_CREATE):
        # Running servers queue behind a migration that waits for a table.
        connection.exec_driver_sql("SET LOCAL lock_timeout = '3s'")
    else:
        raise StoreError(f"database {name}: this role may not create tables in it")
    try:
        _upgrade(connection)
    except SQLAlchemyError as error:
        raise failure(f"{name} cannot be migrated", error) from error


def _schema_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql(_SCHEMA).scalar()


def _upgrade(connection: Connection) -> None:
    # Alembic is slow to import, and few starts have anything to migrate.
    from alembic import command

    config = _alembic()
    config.attributes["connection"] = connection
    command.upgrade(config, "head")


def _require_kind(name: str, connection: Connection, demo: bool) -> None:
    marked = connection.scalar(select(marks.c.name).where(marks.c.name == _DEMO_MARK))
    if bool(marked) != demo:
        holds = "the demo's synthetic orbits" if marked else "real data"
        raise StoreError(f"database {name} is for {holds}. Use another")


def _require_unused(name: str, connection: Connection) -> None:
    if taken := metadata.tables.keys() & inspect(connection).get_table_names():
        raise StoreError(
            f'database {name} has another program\'s table "{min(taken)}". Use another'
        )


def _require_known(name: str, schema: str | None) -> None:
    if schema and schema not in schemas():
        raise StoreError(
            f"database {name} has schema {schema}, which is newer than this program "
            "or is another's. Upgrade Firstfix"
        )


def _migrations() -> Path:
    # The migrations are inside this package in a wheel, and at the top of a checkout.
    here = Path(__file__).parent
    return (here if (here / "migrations").is_dir() else here.parents[1]) / "migrations"


def _alembic() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_migrations()).replace("%", "%%"))
    return config


def _make_room(file: Path, create: bool) -> None:
    try:
        if not create and not file.exists():
            raise StoreError(
                f'there is no database at {file}. "firstfix serve" or "import" makes one'
            )
        file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"database {file}: cannot make its folder: {error.strerror}") from None
