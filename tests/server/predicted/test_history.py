"""Getting a history: the past week, and when there is enough for a run."""

import asyncio
from contextlib import closing

import pytest

from server.config import Feed, Settings
from server.feeds import backfill
from server.feeds.forecaster import is_due
from server.feeds.intake import add_records
from server.feeds.scheduler import Scheduler
from server.holdings import Holdings
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.simulator.constellation import write_rinex
from server.state import State
from server.store import forecasts
from server.store.database import Database
from server.store.orbits import Extent
from server.store.presence import Presence
from tests.support import sky

TODAY = 63


def day(back):
    """One satellite's records."""
    start = sky.toe(-12 - 24 * back)
    return [sky.SKY.ephemeris(1, start.plus(hour * HOUR_S)) for hour in range(0, 24, 2)]


@pytest.fixture
def database_url(either_database_url):
    return either_database_url


@pytest.fixture
async def nodes(db, clock, upstream, monkeypatch):
    """Two nodes with one dated feed, which has not run yet."""
    monkeypatch.setattr(backfill, "_LEAST_GPS", 9)
    for back in range(10):
        upstream.answers[f"/{TODAY - back:03d}"] = write_rinex(day(back), sky.NOW).encode()
    state = State(db, clock, settings=Settings(feeds=(Feed("f", (upstream.url + "/{D}",)),)))
    return state, [backfill.Backfill(state, node) for node in (1, 2)]


async def days_asked(nodes, upstream, clock, seconds):
    upstream.requests.clear()
    for _ in range(seconds // 5):
        await asyncio.gather(*(node.step() for node in nodes))
        await clock.advance(5)
    return [TODAY - int(request.path[1:]) for request in upstream.requests]


async def test_the_past_week_is_fetched_one_file_at_a_time_and_once(nodes, upstream, db, clock):
    state, nodes = nodes
    add_records(db, day(4), "test", sky.NOON)
    upstream.answers[f"/{TODAY - 3:03d}"] = 404
    assert await days_asked(nodes, upstream, clock, 10) == []
    await Scheduler(state.settings.feeds, state, True).run("f")
    assert await days_asked(nodes, upstream, clock, 20) == [2, 3]
    assert await days_asked(nodes, upstream, clock, 40) == [5, 6, 7]
    for again in [3], [3], []:
        clock.step(HOUR_S)
        assert await days_asked(nodes, upstream, clock, 5) == again


def test_one_node_predicts_at_a_time_until_it_dies(db, template):
    with closing(Presence(db, lambda: None)) as other:
        abandoned = forecasts.claim(db, 0, sky.NOW, other.node)
        assert forecasts.claim(db, 0, sky.NOW, 1) is None
    while (number := forecasts.claim(db, 0, sky.NOW, 1)) is None:
        pass  # PostgreSQL frees the lock a moment after the connection ends
    for run in abandoned, number:
        forecasts.save(db, run, template[1], sky.NOON)
    assert (forecasts.load_run(db).id, len(forecasts.load_run(db).ano)) == (number, 150)
    assert forecasts.claim(db, 0, sky.NOW, 2) is None


def test_of_many_runs_a_few_are_kept_and_one_is_a_day_old(db, template):
    result = forecasts.Result(template[1].notes, b"", b"", [], [])
    for hour in range(50):
        seen = db.revisions()[forecasts.TOPIC]
        forecasts.save(db, forecasts.claim(db, seen, sky.toe(hour), 1), result, sky.NOON)
    with db.read() as connection:
        rows = connection.execute(forecasts.table.select()).all()
    assert sorted((row.made - sky.toe(0)) / HOUR_S for row in rows) == [*range(15, 46, 5), 49]


def test_when_a_run_is_due(predicted_url):
    with closing(Database(predicted_url)) as db:
        held = Holdings.of(db, Settings(), sky.NOW)
    (records, first, last), none_yet = held.run.notes.history["gps"], Holdings(Settings())

    def due(held, hours, *extent, gnss="gps"):
        return is_due(held, {gnss: Extent(*extent)}, sky.NOW.plus(hours * HOUR_S))

    assert due(none_yet, 0, records, first, last)
    assert not due(none_yet, 0, records, last - 30 * HOUR_S, last)
    assert not due(none_yet, 15 * 24, records, first, last)
    assert not due(held, 100, records, first, last)
    assert not due(held, 5, records + 10, first, last + 2 * HOUR_S)
    assert due(held, 6, records + 10, first, last + 2 * HOUR_S)
    assert due(held, 0, records * 3 // 2, first - DAY_S, last)
    assert due(held, 0, records, first, last, gnss="gal")


async def test_a_folder_with_only_an_unreadable_file_is_a_failing_feed(db, clock, tmp_path):
    (folder := tmp_path / "in").mkdir()
    scheduler = Scheduler([Feed("f", (str(folder),))], State(db, clock), True)
    assert (await scheduler.run("f")).ok
    (folder / "a.rnx").write_text("<html>Sign in</html>")
    for _ in range(2):
        run = await scheduler.run("f")
        assert (run.ok, "a.rnx: this is an HTML page" in run.detail) == (False, True)
        (folder / "a.rnx").touch()
    (folder / "b.rnx").write_text(write_rinex(day(0), sky.NOW))
    assert (await scheduler.run("f")).ok
    (folder / "b.rnx").unlink()
    assert not (await scheduler.run("f")).ok
