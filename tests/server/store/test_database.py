import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from server.store.database import Database, StoreError
from server.store.tables import metadata


def test_the_migrations_build_the_declared_tables(db):
    with db.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_first_starts_at_the_same_moment_all_succeed(database_url):
    def start(_):
        database = Database(database_url)
        try:
            return database.revisions()["orbits"]
        finally:
            database.close()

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
    [("x.db", "give a URL"), ("mysql://a:secret@b/c", "not supported"), ("sqlite://", "a file")],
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


def test_sqlite_runs_in_wal_mode(db, tmp_path):
    connection = sqlite3.connect(tmp_path / "test.db")
    assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    connection.close()
