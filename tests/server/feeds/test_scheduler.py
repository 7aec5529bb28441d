import asyncio
import gzip
import logging
import random
import socket
from datetime import timedelta

import pytest
from aiohttp import web

from server.config import Feed
from server.feeds.scheduler import Scheduler, TooSoonError, delay_s
from server.state import State
from tests.support import sky
from tests.support.clock import ManualClock

FILE = gzip.compress(sky.rinex())
LOGIN = b"<!DOCTYPE html><html><form>Sign in</form></html>"


@pytest.fixture
def state(db, clock):
    return State(db, clock)


async def scheduler_of(state, *urls, **settings):
    scheduler = Scheduler([Feed("f", urls, **settings)], state, fetching=True)
    await scheduler.load()
    return scheduler


async def test_through_every_kind_of_answer_good_data_stays(upstream, state, clock):
    scheduler = await scheduler_of(state, f"{upstream.url}/a.gz")

    async def run(answer):
        upstream.answers["/a.gz"] = answer
        running = asyncio.create_task(scheduler.run("f"))
        if answer == upstream.stall:
            await upstream.stalled.wait()
            await clock.advance(120)
        result = await running
        assert len(state.snapshot(clock.now()).aid.ephemerides) == 31
        return result.ok, result.new, result.detail.partition(": ")[2]

    assert (await run(FILE))[:2] == (True, 127)
    assert await run(FILE) == (True, 0, "not modified")
    assert "If-None-Match" in upstream.requests[-1].headers
    assert await run(404) == (False, 0, "HTTP 404 Not Found")
    assert await run(upstream.stall) == (False, 0, "no complete answer within 120 s")
    assert await run(upstream.cut(sky.rinex(6, 4))) == (False, 0, "the download was cut short")
    assert "probably wants a login" in (await run(LOGIN))[2]
    assert "cut short" in (await run(FILE[:-50]))[2]
    (described,) = await scheduler.describe()
    assert described["failures"] == 5
    assert [run["ok"] for run in described["runs"]] == [False] * 5 + [True] * 2
    assert (await run(sky.rinex(6, 4)))[:2] == (True, 31)
    assert scheduler.wait_s("f") == 900


async def test_last_modified_is_sent_back(upstream, state):
    date = "Wed, 04 Mar 2026 12:00:00 GMT"

    async def answer(request):
        return web.Response(body=FILE, headers={"Last-Modified": date})

    upstream.answers["/a"] = answer
    for _ in range(2):
        await (await scheduler_of(state, f"{upstream.url}/a")).run("f")
    assert [r.headers.get("If-Modified-Since") for r in upstream.requests] == [None, date]


async def test_mirrors_are_tried_in_order(upstream, state):
    upstream.answers = {"/a": LOGIN, "/b": FILE, "/c": FILE}
    scheduler = await scheduler_of(state, *(f"{upstream.url}/{name}" for name in "abc"))
    assert (await scheduler.run("f")).ok
    assert [request.path for request in upstream.requests] == ["/a", "/b"]


async def test_just_after_midnight_yesterdays_file_will_do(upstream, db):
    state = State(db, ManualClock(sky.NOON + timedelta(hours=11, minutes=35)))
    upstream.answers["/2026/brdc0630.26n"] = FILE
    scheduler = await scheduler_of(state, upstream.url + "/{Y}/brdc{D}0.{yy}n")
    assert (await scheduler.run("f")).ok
    assert [r.path for r in upstream.requests] == ["/2026/brdc0640.26n", "/2026/brdc0630.26n"]


@pytest.mark.parametrize("chunked", [False, True])
async def test_a_download_past_the_limit_is_refused(upstream, state, chunked):
    async def answer(request):
        reply = web.Response(body=FILE)
        if chunked:
            reply.enable_chunked_encoding()
        return reply

    upstream.answers["/a"] = answer
    scheduler = await scheduler_of(state, f"{upstream.url}/a", max_bytes=len(FILE) - 1)
    assert "larger than the feed's limit" in (await scheduler.run("f")).detail


async def test_a_folder_gives_each_file_once(state, tmp_path):
    folder = tmp_path / "in box"
    folder.mkdir()
    (folder / "a.gz").write_bytes(FILE)
    (folder / "notes.txt").write_text("hello")
    (folder / "b.part").write_bytes(sky.rinex(6, 4))
    scheduler = await scheduler_of(state, folder.as_uri())
    first = await scheduler.run("f")
    assert (first.ok, first.new, "notes.txt: this is not RINEX" in first.detail) == (
        True,
        127,
        True,
    )
    assert (await scheduler.run("f")).detail == "nothing new"
    assert (await scheduler.run("f")).detail == "nothing new"
    (folder / "b.part").rename(folder / "b")
    assert (await scheduler.run("f")).new == 31


async def test_the_cadence_and_the_minimum_interval_survive_a_restart(upstream, state, clock):
    upstream.answers["/a"] = FILE
    settings = {"interval_s": 43_200, "min_interval_s": 7200}
    await (await scheduler_of(state, f"{upstream.url}/a", **settings)).run("f")
    await clock.advance(1000)
    restarted = await scheduler_of(state, f"{upstream.url}/a", **settings)
    assert restarted.wait_s("f") == 42_200
    with pytest.raises(TooSoonError):
        await restarted.run("f")


def test_back_off_doubles_to_a_cap_with_jitter_and_heeds_retry_after():
    feed, rng = Feed("f", ("x",)), random.Random(1)
    for failures, base_s in (1, 60), (2, 120), (3, 240), (50, 1800):
        delays = {delay_s(feed, failures, 0, rng) for _ in range(20)}
        assert len(delays) == 20
        assert base_s <= min(delays) <= max(delays) <= base_s * 1.2
    assert delay_s(feed, 1, 5000, rng) >= 5000


async def test_the_server_runs_a_due_feed_by_itself_and_one_on_request(upstream, serve, http):
    upstream.answers["/a"] = FILE
    server = await serve(feeds=(Feed("f", (f"{upstream.url}/a",)),))
    ready = asyncio.Event()
    server.services.state.listeners.append(ready.set)
    await ready.wait()
    client = await http(server)
    assert (await client.get("/readyz")).status == 200
    assert (await (await client.post("/v1/feeds/f/run")).json())["ok"]
    assert (await client.post("/v1/feeds/g/run")).status == 404
    assert (await (await client.get("/v1/feeds")).json())["feeds"][0]["next_run"] is not None


async def test_with_no_fetch_nothing_is_asked_for(upstream, serve, http):
    client = await http(await serve(feeds=(Feed("f", (upstream.url,)),), fetch=False))
    assert (await client.post("/v1/feeds/f/run")).status == 409
    assert upstream.requests == []


async def test_with_no_network_the_log_has_one_line_and_no_secret(state, caplog):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://user:secret@127.0.0.1:{unused.getsockname()[1]}/a?key=secret"
        scheduler = Scheduler([Feed(name, (url,)) for name in "abc"], state, fetching=True)
        with caplog.at_level(logging.INFO, "server"):
            for _ in range(2):
                await asyncio.gather(*map(scheduler.run, "abc"))
    (line,) = (text for text in caplog.messages if "Feed" in text)
    assert "a, b, c" in line
    assert "Connection refused" in line
    assert "secret" not in caplog.text + str(await scheduler.describe())
