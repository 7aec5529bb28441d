"""PostgreSQL as it is hosted: behind PgBouncer, with TLS, and with a role that may do little."""

import re
from contextlib import closing

import psycopg
import pytest
from alembic import command

from server.store import database
from server.store.database import Database, StoreError
from server.store.engines import engine_for, parse_url
from server.store.presence import living_nodes


@pytest.fixture
def check(firstfix):
    def check(url):
        result = firstfix("check", "--database", url)
        return result.exit_code, result.output

    return check


def execute(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.description and cursor.fetchall()


def migrate_to(url, schema):
    engine, config = engine_for(parse_url(url)), database._alembic()
    with engine.begin() as config.attributes["connection"]:
        command.upgrade(config, schema)
    engine.dispose()


def time_outs(db):
    with db.read() as connection:
        names = "lock_timeout", "idle_in_transaction_session_timeout"
        return [connection.exec_driver_sql(f"SHOW {name}").scalar() for name in names]


async def test_a_server_runs_behind_a_stock_pgbouncer(postgresql, tmp_path, check, serve, http):
    with postgresql.pooler(tmp_path) as through:
        url = through(postgresql.new_database())
        code, output = check(url)
        assert (code, "database pooler is not encrypted" in output) == (0, True), output
        server = await serve(database=url)
        client, db = await http(server), server.services.state.db
        reply = await client.put("/v1/receivers/a/position", json={"lat": 1, "lon": 2})
        assert (reply.status, time_outs(db)) == (204, ["30s", "1min"])
        with db.read() as connection:
            assert len(living_nodes(connection)) == 1
        assert "A pooler refuses it" in check(f"{url}?options=-c%20geqo%3Doff")[1]


@pytest.mark.parametrize(
    "settings",
    [
        ["pool_mode = transaction"],
        ["pool_mode = transaction", "server_round_robin = 1"],
        ["pool_mode = statement"],
    ],
)
def test_other_pool_modes_are_refused_by_name(postgresql, tmp_path, check, settings):
    with postgresql.pooler(tmp_path, "ignore_startup_parameters = options", *settings) as through:
        url = through(direct := postgresql.new_database())
        if "server_round_robin = 1" in settings:
            with psycopg.connect(url) as one, psycopg.connect(url) as other:
                assert [c.execute("SELECT 1").fetchone() for c in (one, other)] == [(1,), (1,)]
        code, output = check(url)
        assert (code, "in transaction mode" in output) == (1, True), output
        with pytest.raises(StoreError, match="pool_mode = session"):
            Database(url)
    assert execute(direct, "SELECT to_regclass('records')") == [(None,)]


def test_a_pool_that_is_full_is_named_and_not_waited_for(postgresql, tmp_path, check, monkeypatch):
    monkeypatch.setattr("server.store.postgresql._ANSWER_S", 0.5)
    with postgresql.pooler(tmp_path, "default_pool_size = 1") as through:
        code, output = check(through(postgresql.url("postgres")))
    assert (code, "no free connection" in output) == (1, True), output


def test_the_urls_own_options_outrank_our_time_outs(postgresql):
    with closing(Database(f"{postgresql.new_database()}?options=-c%20lock_timeout%3D7s")) as db:
        assert time_outs(db) == ["7s", "1min"]


def test_check_says_whether_the_link_is_encrypted(postgresql, check, monkeypatch):
    url = postgresql.new_database()
    verified = f"{url}?sslmode=verify-full&sslrootcert={postgresql.authority_file}"
    assert "\nThe link to the database is encrypted with TLS." in check(verified)[1]
    assert "\nThe link to the database is not encrypted" in check(f"{url}?sslmode=disable")[1]
    monkeypatch.setattr(psycopg.ConnectionInfo, "hostaddr", "192.0.2.7")
    code, output = check(f"{url}?sslmode=disable")
    assert (code, "\nWarning: The link to the database is not encrypted" in output) == (0, True)
    assert "Warning: The link" not in check(url)[1]


def test_check_fails_on_a_database_that_cannot_be_migrated_or_written(postgresql, check):
    url = postgresql.new_database()
    limited = re.sub("//.*@", "//limited:x@", url)
    migrate_to(url, "0002")
    execute(url, "CREATE ROLE limited LOGIN PASSWORD 'x'; GRANT ALL ON SCHEMA public TO limited")
    execute(url, "GRANT ALL ON ALL TABLES IN SCHEMA public TO limited")

    def fails(url, cause):
        code, output = check(url)
        assert (code, cause in output) == (1, True), output

    fails(limited, "cannot be migrated: must be owner")
    assert check(url)[0] == 0
    assert execute(url, "SELECT version_num FROM alembic_version") == [("0002",)]
    migrate_to(url, "head")
    execute(url, "GRANT ALL ON ALL TABLES IN SCHEMA public TO limited")
    fails(limited, 'lacks the right to USAGE on "')
    execute(url, "GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO limited")
    assert check(limited)[0] == 0
    execute(url, "ALTER ROLE limited CONNECTION LIMIT 5")
    assert "Warning: The database's CONNECTION LIMIT is 5" in check(limited)[1]
    execute(url, "REVOKE DELETE ON records FROM limited")
    fails(limited, 'lacks the right to DELETE on "records"')
    execute(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only = on")
    fails(url, "it is read-only")


def test_check_tries_the_migration_of_a_sqlite_file_and_leaves_it(database_url, tmp_path, check):
    migrate_to(database_url, "0001")
    before = (tmp_path / "test.db").read_bytes()
    assert (check(database_url)[0], (tmp_path / "test.db").read_bytes()) == (0, before)
    engine = engine_for(parse_url(database_url))
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE receivers (x)")
    engine.dispose()
    code, output = check(database_url)
    assert (code, "cannot be migrated: table receivers already exists" in output) == (1, True)
