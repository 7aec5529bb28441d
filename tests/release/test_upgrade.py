"""The database is migrated while a node of the release is writing to it."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest

from server.store.database import Database, examine
from tests.release import stored
from tests.support.process import wait_for

DUMP = Path(__file__).with_name("7be1a2b") / "postgresql.sql"
WAITING = "SELECT count(*) FROM pg_locks WHERE NOT granted"


@pytest.mark.parametrize(
    "migrate", [lambda url: Database(url).close(), examine], ids=["serve", "check"]
)
def test_a_migration_does_not_deadlock_with_a_running_node(postgresql, migrate):
    url = postgresql.new_database()
    stored.load(f"{DUMP.read_text('utf-8')}\nDELETE FROM public.marks;", url)
    with ThreadPoolExecutor(1) as pool, psycopg.connect(url) as node:
        # In 7be1a2b, every write about receivers begins with this lock.
        node.execute("SELECT * FROM revisions WHERE topic = 'fleet' FOR UPDATE")
        migration = pool.submit(migrate, url)
        wait_for(lambda: migration.done() or node.execute(WAITING).fetchone()[0])
        node.execute("UPDATE receivers SET ttff_s = 77, turn = 1")
        node.commit()
        migration.result()
        assert node.execute("SELECT DISTINCT ttff_s FROM receivers").fetchall() == [(77,)]
