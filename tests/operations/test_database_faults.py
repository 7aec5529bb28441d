"""With the database locked, full, gone or newer, receivers are served, and all of it heals."""

import asyncio
import sqlite3
from contextlib import closing, contextmanager

import psycopg
import pytest
from sqlalchemy import event

from server.feeds.intake import ingest
from server.fleet import roster
from server.store import engines
from server.store.receivers import count_receivers
from tests.support import sky
from tests.support.fleet import ALP
from tests.support.postgresql import PASSWORD


@contextmanager
def sqlite_locked(db, _):
    with closing(sqlite3.connect(db.engine.url.database, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield "database is locked"


@contextmanager
def sqlite_full(db, _):
    def cap(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")

    with db.write() as connection:
        # Every write then needs a new page, as it does in the log on a full disk.
        connection.exec_driver_sql("CREATE TABLE ballast (data)")
        for name, change in ("a", "INSERT"), ("b", "UPDATE"):
            connection.exec_driver_sql(
                f"CREATE TRIGGER {name} BEFORE {change} ON receivers "
                "BEGIN INSERT INTO ballast VALUES (zeroblob(100000)); END"
            )
    event.listen(db.engine, "checkout", cap)
    yield "database or disk is full"
    event.remove(db.engine, "checkout", cap)
    db.engine.dispose()


@contextmanager
def sqlite_gone(db, _):
    folder = engines.file_of(db.engine.url.set(drivername="sqlite")).parent
    away = folder.rename(folder.with_name("away"))
    yield "its file is gone"
    assert not folder.exists()
    away.rename(folder)


@contextmanager
def postgresql_locked(db, postgresql):
    with psycopg.connect(postgresql.url(db.engine.url.database)) as other:
        other.execute("LOCK TABLE receivers")
        yield "lock timeout"


@contextmanager
def postgresql_full(db, postgresql):
    """The error is PostgreSQL's own for a full disk, though the disk is not."""
    with psycopg.connect(postgresql.url(db.engine.url.database), autocommit=True) as other:
        other.execute(
            "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$; "
            "CREATE TRIGGER fail BEFORE INSERT OR UPDATE ON receivers EXECUTE FUNCTION fail()"
        )
        yield "No space left on device"
        other.execute("DROP TRIGGER fail ON receivers")


@contextmanager
def postgresql_gone(_, postgresql):
    with postgresql.stopped():
        yield "Connection refused"


@contextmanager
def postgresql_newer(db, _):
    def stamp(change):
        with db.engine.begin() as connection:
            connection.exec_driver_sql(f"UPDATE alembic_version SET version_num = {change}")

    stamp("'9' || version_num")
    yield "newer than this program"
    with db.engine.begin() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM receivers").scalar() == 1
    stamp("substr(version_num, 2)")


FAULTS = [
    sqlite_locked, sqlite_full, sqlite_gone,
    postgresql_locked, postgresql_full, postgresql_gone, postgresql_newer,
]  # fmt: skip


@pytest.fixture
def database_url(fault, postgresql, tmp_path, monkeypatch):
    if fault in (sqlite_locked, postgresql_locked):
        monkeypatch.setattr(engines, "LOCK_TIMEOUT_S", 0.02)
    if fault.__name__.startswith("postgresql"):
        return postgresql.new_database()
    return f"sqlite:///{tmp_path / 'data' / 'test.db'}"


@pytest.mark.parametrize("fault", FAULTS)
async def test_service_goes_on_and_the_fault_is_named_and_heals(
    fault, start, db, postgresql, clock, caplog, monkeypatch
):
    monkeypatch.setattr(roster, "MAX_UNSTORED", 3)
    ingest(db, ALP, "test", sky.NOON)
    node = await start()
    await node.peer("id=before")
    await clock.until(lambda: count_receivers(node.db)["online"] == 1)

    async def problems():
        return " ".join((await node.call("GET /v1/status"))["problems"])

    async def metrics():
        return await (await node.client.get("/metrics")).text()

    with fault(node.server.services.state.db, postgresql) as cause:
        link = await node.receiver("during")
        await clock.until(lambda: link.receiver.has_fix and link.receiver.reader.complete)
        assert (link.receiver.reader.data, link.receiver.complaints) == (ALP, [])
        assert len(await node.call("GET /GetOnlineData.ashx?datatype=eph")) > 2000
        await node.call("GET /readyz")
        for number in range(4):
            (await node.peer(f"id=brief-{number}")).transport.abort()
        await clock.advance(2)
        assert cause in await problems()
        assert "firstfix_database_ok 0.0" in await metrics()
        place = {"lat": 1, "lon": 2}
        refusal = await node.call("PUT /v1/receivers/x/position", place, status=503)
        assert cause in refusal["detail"]
        assert 2 <= sum(record.levelname == "ERROR" for record in caplog.records) <= 3
        assert "Over 3 receivers wait to be stored" in caplog.text
        assert cause in caplog.text
        assert PASSWORD not in caplog.text + refusal["detail"]

    # The lock of this node comes back in real time, and the rest by the clock.
    for _ in range(3000):
        await clock.advance(1)
        counts = count_receivers(node.db)
        if (counts["online"], counts["with_fix"]) == (2, 1) and not await problems():
            break
        await asyncio.sleep(0.02)
    assert (counts["online"], counts["with_fix"], await problems()) == (2, 1, "")
    assert counts["known"] == 2 + roster.MAX_UNSTORED
    assert node.stored("during")["counts"]["alpsrv_writes"] == 1
    assert "firstfix_database_ok 1.0" in await metrics()
