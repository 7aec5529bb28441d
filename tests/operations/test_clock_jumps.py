"""After a jump everything is decided again. Aiding returns within 10 s if the new time is right."""

import asyncio
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from aiohttp import web
from apscheduler.job import Job
from apscheduler.schedulers import base

from server.clock import Jump
from server.config import Feed
from server.edge.timekeeping import Timekeeper
from server.feeds import scheduler
from server.feeds.intake import ingest
from server.orbits.records import Almanac
from server.store.orbits import load_catalog
from tests.support import sky
from tests.support.almanacs import YUMA
from tests.support.clock import ManualClock
from tests.support.process import eventually

UNSET = datetime(1970, 1, 1, 0, 1, tzinfo=UTC)
FILE = sky.rinex(2, 2)


class World:
    """A server with two hosts, which know the true time whatever its clock says."""

    def __init__(self, upstream, serve):
        self.clock, self.upstream, self._serve = (
            ManualClock(sky.NOON, trusted=False),
            upstream,
            serve,
        )
        self.lost_s = 0
        upstream.answers = {f"/{day:03}": self._dated(None) for day in range(367)}
        upstream.answers |= {"/063": self._dated(FILE), "/yuma": self._dated(YUMA)}

    def true_time(self):
        return sky.NOON + timedelta(seconds=self.clock.monotonic() - 1000 + self.lost_s)

    def set_clock(self, utc):
        self.clock.step((utc - self.clock.now()).total_seconds())

    async def start(self, **changes):
        other = self.upstream.url.replace("127.0.0.1", "localhost")
        urls = {"day": self.upstream.url + "/{D}", "yuma": f"{other}/yuma"}
        feeds = tuple(Feed(name, (url,), **changes) for name, url in urls.items())
        self.services = (await self._serve(self.clock, feeds=feeds)).services
        await eventually(lambda: all(map(self.services.scheduler.wait_s, urls)))
        await self.pass_s(1)

    async def pass_s(self, seconds):
        for _ in range(seconds):
            await self.clock.advance(1)
            await eventually(lambda: not self.services.scheduler._running)

    @property
    def aiding(self):
        """The ephemerides that are served, and the YUMA file's almanacs that can be."""
        state, span = self.services.state, (sky.NOW - 10**6, sky.NOW + 10**6)
        snapshot = state.snapshot(self.clock.now())
        dated = [s for s in snapshot.satellites if state.catalog.sound(Almanac, s.id, *span)]
        return len(snapshot.aid.ephemerides), len(dated)

    def _dated(self, body):
        async def answer(request):
            headers = {"Date": format_datetime(self.true_time(), usegmt=True), "ETag": '"1"'}
            if not body or "If-None-Match" in request.headers:
                return web.Response(status=304 if body else 404, headers=headers)
            return web.Response(body=body, headers=headers)

        return answer


@pytest.fixture
def world(upstream, serve):
    return World(upstream, serve)


async def test_a_suspend_stops_no_aiding_even_with_the_network_away(world):
    await world.start()
    before, world.upstream.answers = world.aiding, dict.fromkeys(world.upstream.answers, 503)
    world.clock.suspend(120)
    world.lost_s = 120
    for _ in range(10):
        await world.pass_s(1)
        assert world.aiding == before == (31, 8)
    assert "The host slept for 120.0 s" in str(world.services.state.describe()["warnings"])


async def test_after_a_pause_that_no_counter_shows_the_hosts_are_asked_again(world):
    await world.start()
    for world.lost_s in 120, 140, 160:
        world.set_clock(world.true_time())
        await world.pass_s(9)
        assert world.aiding == (31, 8)


async def busy(request):
    return web.Response(status=429, headers={"Retry-After": "3600"})


def pause(world, answers=503):
    """Two minutes of a virtual machine, after which the hosts give `answers`."""
    world.upstream.answers = dict.fromkeys(world.upstream.answers, answers)
    world.lost_s += 120
    world.set_clock(world.true_time())


@pytest.mark.parametrize("limits", [{}, {"min_interval_s": 600}])
async def test_after_a_pause_ntp_stands_in_for_hosts_that_cannot_be_asked(
    world, limits, monkeypatch
):
    await world.start(**limits)
    pause(world, busy)
    await world.pass_s(8)
    assert world.aiding == (0, 0)
    monkeypatch.setattr(ManualClock, "synchronised", True)
    await world.pass_s(1)
    assert world.aiding == (31, 8)
    # The hosts' word still stops a step that no pause explains.
    world.clock.step(-120)
    await world.pass_s(8)
    assert world.aiding == (0, 0)


async def test_ntp_does_not_outvote_a_host_that_answers(world, monkeypatch):
    monkeypatch.setattr(ManualClock, "synchronised", True)
    await world.start()
    world.upstream.answers["/yuma"] = 503
    world.clock.step(120)
    for _ in range(8):
        await world.pass_s(1)
        assert world.aiding == (0, 0)


async def test_after_a_pause_the_hosts_are_asked_until_the_network_is_back(world):
    await world.start()
    good = world.upstream.answers
    pause(world)
    await world.pass_s(15)
    world.upstream.answers = good
    await world.pass_s(10)
    assert world.aiding == (31, 8)


@pytest.mark.parametrize("by_s", [120, 3 * 86_400, -1_700_000_000])
async def test_a_wrong_jump_stops_aiding_until_it_is_put_right(world, by_s):
    await world.start()
    world.clock.step(by_s)
    for _ in range(10):
        await world.pass_s(1)
        assert world.aiding == (0, 0)
    world.clock.step(-by_s)
    await world.pass_s(9)
    assert world.aiding == (31, 8)


@pytest.mark.parametrize("year", [1970, 2099])
async def test_a_server_that_starts_at_a_wrong_time_aids_once_it_is_set(world, year):
    world.set_clock(UNSET.replace(year=year))
    await world.start()
    assert world.aiding == (0, 0)
    world.set_clock(world.true_time())
    await world.pass_s(9)
    assert world.aiding == (31, 8)


async def test_a_stalled_download_does_not_hold_the_new_time_up(world):
    await world.start()
    good, world.upstream.answers["/063"] = world.upstream.answers["/063"], world.upstream.stall
    stalled = asyncio.create_task(world.services.scheduler.run("day"))
    await world.upstream.stalled.wait()
    world.upstream.answers["/063"] = good
    world.clock.suspend(120)
    world.lost_s = 120
    await world.clock.advance(1)
    assert stalled.done()
    await world.pass_s(5)
    runs = (await world.services.scheduler.describe())[0]["runs"]
    assert [(run["ok"], "jumped" in run["detail"]) for run in runs[:2]] == [
        (True, False),
        (False, True),
    ]


async def test_jumps_do_not_break_a_feeds_least_interval(world):
    await world.start(min_interval_s=600)
    requests = len(world.upstream.requests)
    for by_s in 10**6, -(10**6):
        world.clock.step(by_s)
        await world.pass_s(5)
    assert (len(world.upstream.requests), world.aiding) == (requests, (31, 8))


@pytest.mark.parametrize("year", [1970, 2099])
async def test_an_almanac_in_a_folder_is_read_again_after_a_restart(serve, tmp_path, year):
    (folder := tmp_path / "in").mkdir()
    (folder / "yuma.alm").write_bytes(YUMA)
    for utc in UNSET.replace(year=year), sky.NOON:
        server = await serve(ManualClock(utc, trusted=False), feeds=(Feed("f", (str(folder),)),))
        await server.services.scheduler.run("f")
        await server.services.scheduler.stop()
    assert len(server.services.state.snapshot(sky.NOON).aid.almanacs) == 8


@pytest.mark.parametrize("year", [1970, 2000])
def test_an_almanac_imported_under_an_unset_clock_has_the_right_week(
    firstfix, db, database_url, monkeypatch, year
):
    unset = ManualClock(UNSET.replace(year=year), trusted=False)
    monkeypatch.setattr("server.cli.import_.Clock", lambda _: unset)
    monkeypatch.setattr("server.cli.check.Clock", lambda _: unset, raising=False)
    assert firstfix("import", "-", "--database", database_url, input=YUMA).exit_code == 0
    assert {time.week for time in load_catalog(db, sky.NOW).extent} == {sky.NOW.week}
    assert "which is long past" in firstfix("check", "--database", database_url).output


async def test_a_clock_that_is_far_ahead_prunes_nothing(serve, db):
    ingest(db, FILE, "test", sky.NOON)
    ingest(db, YUMA, "test", later := sky.NOON.replace(year=2099))
    await (await serve(ManualClock(later, trusted=False))).services.scheduler._prune()
    assert len(load_catalog(db, sky.NOW).satellites) >= 31


async def test_a_step_from_1970_lists_no_missed_runs(serve, upstream, monkeypatch):
    class Host(datetime):
        time = UNSET

        @classmethod
        def now(cls, tz=None):
            return cls.time

    listed, list_runs = [], Job._get_run_times

    def bounded(job, now):
        listed.append(len(runs := list_runs(job, min(now, UNSET + timedelta(days=1)))))
        return runs

    for module in base, scheduler:
        monkeypatch.setattr(module, "datetime", Host)
    monkeypatch.setattr(Job, "_get_run_times", bounded)
    jobs = (await serve(feeds=(Feed("f", (upstream.url,)),))).services.scheduler
    await eventually(lambda: jobs.wait_s("f") and not jobs._running)
    Host.time = sky.NOON
    jobs._jobs.wakeup()
    await eventually(lambda: len(listed) >= 3)
    assert max(listed) == 1


def test_a_bridge_keeps_the_servers_time_through_a_suspend_but_not_a_step(clock):
    keeper = Timekeeper(clock, None, lambda: None)
    keeper.on_server_time(clock.now(), 1)
    clock.suspend(120)
    keeper.on_jump(Jump(clock.now(), 120, 120), True)
    assert keeper.reading().utc == clock.now()
    clock.step(120)
    keeper.on_jump(Jump(clock.now(), 120, 0), True)
    assert keeper.reading() is None
