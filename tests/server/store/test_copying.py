from contextlib import closing

import pytest

from alp import AlpFile
from server.feeds.intake import ingest
from server.store import copying, fences, receivers, rollouts, tokens
from server.store.database import Database, StoreError
from server.store.tables import metadata
from tests.support import sky
from tests.support.fleet import ALP
from tests.support.postgresql import PASSWORD
from tests.support.sky import NOON

PLAN = rollouts.Plan(AlpFile(ALP))


def contents(db):
    with db.read() as connection:
        return {
            table.name: connection.execute(table.select().order_by(*table.primary_key)).all()
            for table in metadata.sorted_tables
            if table.name != "revisions"
        }


@pytest.fixture(autouse=True)
def _filled(db):
    for content in sky.rinex(2, 0), ALP:
        ingest(db, content, "test", NOON)
    tokens.create_token(db, "t", "gateway", NOON, receiver="x")
    receivers.set_fixed_position(db, "x", {"lat": 1.5, "lon": 2})
    rollouts.start_rollout(db, PLAN, ["x"], NOON)


@pytest.fixture(params=["to sqlite", "to postgresql"])
def target(request, tmp_path):
    if request.param == "to sqlite":
        return f"sqlite:///{tmp_path / 'copy.db'}"
    return request.getfixturevalue("postgresql").new_database()


def test_a_copy_is_whole_can_be_worked_on_and_is_never_overwritten(db, target, firstfix):
    source = db.engine.url.render_as_string(hide_password=False)
    result = firstfix("copy", target, "--database", source)
    assert "1 receiver, 1 rollout" in result.output
    assert PASSWORD not in result.output
    with closing(Database(target)) as copy:
        assert contents(copy) == contents(db)
        assert rollouts.start_rollout(copy, PLAN, ["y"], NOON) == 2
        assert ingest(copy, sky.rinex(2, 2), "test", NOON).new == 31
        before = contents(copy)
        for taken in target, source:
            again = firstfix("copy", taken, "--database", source)
            assert (again.exit_code, "never goes over data" in again.output) == (1, True)
        assert contents(copy) == before


def test_a_copy_issues_no_fence_that_its_source_has_issued_before_or_since(db, target):
    def issue(database):
        with database.write() as connection:
            return [fences.issue(connection) for _ in range(5)]

    before = issue(db)
    copying.copy_database(db, target)
    with closing(Database(target)) as copy:
        assert min(issue(copy)) > max(before + issue(db))


def test_a_copy_is_of_one_moment_while_writers_go_on(db, tmp_path, monkeypatch):
    before, copy_rows = contents(db), copying._copy_rows

    def interrupted(reading, writing, table):
        rollouts.start_rollout(db, PLAN, ["x"], NOON)
        return copy_rows(reading, writing, table)

    monkeypatch.setattr(copying, "_copy_rows", interrupted)
    copying.copy_database(db, f"sqlite:///{tmp_path / 'copy.db'}")
    assert [path.stat().st_mode & 0o777 for path in tmp_path.glob("*copy*")] == [0o600]
    with closing(Database(f"sqlite:///{tmp_path / 'copy.db'}")) as copy:
        assert contents(copy) == before != contents(db)


def test_a_copy_that_fails_leaves_nothing_in_the_way_of_the_next(db, target, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(copying, "_TABLES", copying._TABLES * 2)
        with pytest.raises(StoreError, match=r"(?i)unique"):
            copying.copy_database(db, target)
    assert copying.copy_database(db, target)["tokens"] == 1


def test_a_backup_is_named_by_a_plain_path(database_url, firstfix, tmp_path):
    path = tmp_path / "Sicherung 100%? ü.db"
    assert firstfix("copy", path, "--database", database_url).exit_code == 0
    assert path.read_bytes().startswith(b"SQLite")
    result = firstfix("copy", tmp_path / "no" / "x.db", "--database", database_url)
    assert "x.db: No such file or directory" in result.output
