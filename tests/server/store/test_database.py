import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from traceback import format_exception

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from server.store import database
from server.store.database import Database, StoreError, examine
from server.store.engines import engine_for, parse_url
from server.store.tables import metadata
from server.store.tokens import load_tokens
from tests.support.postgresql import PASSWORD


def test_the_migrations_build_the_declared_tables(db):
    with db.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_first_starts_at_the_same_moment_all_succeed(database_url):
    def start(_):
        with closing(Database(database_url)) as db:
            return db.revisions()["orbits"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(start, range(4))) == [0] * 4


def test_a_newer_schema_is_refused(db, database_url):
    with db.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreError, match="newer than this program"):
        Database(database_url)


def test_the_demo_and_a_real_server_never_share_a_database(db, database_url, tmp_path):
    with pytest.raises(StoreError, match="is for real data"):
        Database(database_url, demo=True)
    Database(f"sqlite:///{tmp_path}/demo.db", demo=True).close()
    with pytest.raises(StoreError, match="synthetic orbits"):
        Database(f"sqlite:///{tmp_path}/demo.db")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("x.db", "give a URL"),
        ("mysql://a:secret@b/c", "not supported"),
        ("sqlite://", "a file"),
        ("postgresql://a:my@secret@127.0.0.1/c", "%40"),
        ("postgresql://a:secret/c", "give a URL"),
    ],
)
def test_a_bad_url_names_its_fault_and_no_password(url, cause):
    with pytest.raises(StoreError, match=cause) as caught:
        Database(url)
    assert "secret" not in str(caught.value)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("important " * 100)
    with pytest.raises(StoreError, match="not a database"):
        Database(f"sqlite:///{path}")
    assert path.read_text() == "important " * 100


def test_a_wrong_password_is_named_and_not_shown(postgresql):
    url = postgresql.url("postgres").replace(PASSWORD, "wrong-secret")
    for spelling in url, url.replace("postgresql:", "postgres:") + "?password=wrong-secret":
        with pytest.raises(StoreError, match="password authentication failed") as caught:
            Database(spelling)
        assert "secret" not in "".join(format_exception(caught.value))


def test_a_command_that_only_reads_sets_no_database_up(database_url):
    with pytest.raises(StoreError, match="firstfix serve"):
        Database(database_url, create=False)
    assert examine(database_url)[0] is None


def test_the_first_schema_is_migrated_with_its_data(database_url):
    engine, config = engine_for(parse_url(database_url)), database._alembic()
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        connection.exec_driver_sql("INSERT INTO tokens VALUES ('old', 'd', 'admin', '2026-01-01')")
    engine.dispose()
    with closing(Database(database_url)) as db:
        assert [token.name for token in load_tokens(db)] == ["old"]


def test_sqlite_runs_in_wal_mode(tmp_path):
    Database(f"sqlite:///{tmp_path / 'test.db'}").close()
    connection = sqlite3.connect(tmp_path / "test.db")
    assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    connection.close()


def test_the_names_of_the_scripts_give_alembics_order():
    scripts = ScriptDirectory.from_config(database._alembic()).walk_revisions()
    assert database.schemas() == [script.revision for script in scripts]
