"""Each feed runs once per period, whichever node's timer fires first."""

import asyncio
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta

import pytest

from server.config import Feed
from server.feeds.scheduler import Scheduler, TooSoonError
from server.state import State
from server.store.presence import Presence, living_nodes
from tests.support import sky
from tests.support.process import eventually


@pytest.fixture
def database_url(either_database_url):
    return either_database_url


@pytest.fixture
def nodes(db, clock, upstream):
    upstream.answers["/a"] = sky.rinex(2, 0)
    feed = Feed("f", (f"{upstream.url}/a",), min_interval_s=10, timeout_s=3600)
    with ExitStack() as stack:
        pair = []
        for _ in range(2):
            presence = stack.enter_context(closing(Presence(db, lambda: None)))
            pair.append(Scheduler([feed], State(db, clock), True, presence.node))
            pair[-1].presence = presence
        yield pair


async def fall_due(node):
    with suppress(TooSoonError):
        return await node.run("f", on_request=False)


async def test_timers_that_fire_together_make_one_run(nodes, upstream, clock):
    for period in 1, 2, 3:
        await asyncio.gather(*map(fall_due, nodes))
        assert len(upstream.requests) == period
        # The other node has seen the run either under way or done, and looks again.
        await clock.advance(100)
        for node in nodes:
            if not node.wait_s("f"):
                await fall_due(node)
        assert [node.wait_s("f") for node in nodes] == [800, 800]
        assert len(upstream.requests) == period
        await clock.advance(800)


async def test_a_run_on_request_heeds_the_other_nodes_last(nodes, upstream, clock):
    a, b = nodes
    await a.run("f")
    with pytest.raises(TooSoonError, match="only every 10 s"):
        await b.run("f")
    await clock.advance(10)
    assert "not modified" in (await b.run("f")).detail
    assert len((await a.describe())[0]["runs"]) == 2


async def test_a_long_run_is_left_to_its_node_until_that_dies(nodes, upstream, clock, db):
    def alive():
        with db.read() as connection:
            return living_nodes(connection)

    a, b = nodes
    good, upstream.answers["/a"] = upstream.answers["/a"], upstream.stall
    stalled = asyncio.create_task(fall_due(a))
    await upstream.stalled.wait()
    upstream.answers["/a"] = good
    await clock.advance(1000)
    with pytest.raises(TooSoonError, match="another node"):
        await b.run("f")
    stalled.cancel()
    await a.stop()
    a.presence.close()
    await eventually(lambda: len(alive()) == 1)
    assert (await fall_due(b)).ok


async def test_a_step_of_the_hosts_clock_is_named_and_delays_no_feed(
    serve, http, upstream, clock, caplog
):
    upstream.answers["/a"] = sky.rinex(2, 0)
    server = await serve(feeds=(Feed("f", (f"{upstream.url}/a",)),))
    scheduler = server.services.scheduler
    await eventually(lambda: scheduler.wait_s("f") == 900 and not scheduler._running)
    # To APScheduler, a clock that is set back a day puts each job a day further off.
    job = scheduler._jobs.get_job("f")
    job.modify(next_run_time=job.next_run_time + timedelta(days=1))
    clock.step(-86_400)
    await clock.advance(2)
    due = scheduler._jobs.get_job("f").next_run_time
    assert due <= datetime.now(UTC) + timedelta(seconds=900)
    status = await (await (await http(server)).get("/v1/status")).json()
    assert "clock stepped 86400.0 s back" in status["warnings"][-1]
    assert caplog.text.count("clock stepped") == 1
