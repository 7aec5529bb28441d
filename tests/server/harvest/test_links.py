"""The harvest from end to end: simulated receivers on the real server's links."""

import asyncio
from dataclasses import replace
from functools import partial

import pytest

from server.edge.bridge import Options, bridge
from server.fleet.harvest import DAILY_BYTES
from server.links.uplink import Uplink
from server.orbits.gnsstime import WEEK_S, GpsTime
from server.simulator.broadcast import gps_subframe
from server.simulator.listening import ListeningReceiver
from server.simulator.receiver import Receiver
from server.simulator.recorded import RecordedConstellation
from server.store import harvest as store
from server.store.tokens import create_token
from server.ubx import aid, cfg
from tests.support import sky
from tests.support.vehicle import HostClock, Wired

FIVE = "a", "b", "c", "d", "e"


def lie(ephemeris):
    """The satellite is 4 km further along."""
    return replace(ephemeris, raw={**ephemeris.raw, "m0": ephemeris.raw["m0"] + 100_000})


def keys(ephemerides):
    return {ephemeris.key for ephemeris in ephemerides}


def standing(site, name):
    with site.db.read() as connection:
        return store.standings(connection, [name])[name]


@pytest.mark.parametrize("generation", [5, 8, 10])
async def test_with_no_feeds_one_reference_lets_the_server_aid_a_cold_receiver(site, generation):
    site = await site(references=("roof",))
    await site.bind("roof")
    roof = (await site.join("roof", generation=generation)).receiver
    await site.until(lambda: roof.in_view and len(site.served()) == len(roof.in_view), 130)
    assert keys(site.served().values()) == keys(roof.in_view)

    cold = Receiver(sky.SKY, 47.3, 8.6)
    await site.receiver("truck", cold)
    await site.until(lambda: cold.has_fix)
    assert cold.complaints == roof.complaints == []


async def test_the_harvest_shows_as_a_feed_and_as_the_source_of_a_record(
    site, firstfix, database_url
):
    site = await site(references=("roof",))
    await site.bind("roof")
    await site.join("roof")
    await site.clock.advance(24)
    (feed,) = (await site.call("GET /v1/feeds"))["feeds"]
    assert (feed["name"], feed["failures"]) == ("harvest", 0)
    assert sum(run["new"] for run in feed["runs"]) == len(site.served()) > 4
    assert b'firstfix_feed_failures{feed="harvest"} 0.0' in await site.call("GET /metrics")
    rows = (await site.call("GET /dashboard/timeline"))["constellations"][0]["satellites"]
    assert {row["source"] for row in rows} == {"harvest: roof"}
    await site.call("POST /v1/feeds/harvest/run", status=409)
    flags = "--database", database_url
    assert (
        "new from receivers" in firstfix("status", *flags, "--clock", sky.NOON.isoformat()).output
    )

    count = len(site.served())
    assert f"Removed {count} records" in firstfix("harvest", "remove", "roof", *flags).output
    assert "removed" in firstfix("harvest", "list", *flags).output
    await site.clock.advance(2)
    assert site.served() == {}
    assert "nothing was harvested" in firstfix("harvest", "remove", "rof", *flags).output


async def test_two_liars_among_five_change_nothing_and_are_named(site, firstfix, database_url):
    site = await site(receivers=("*",))
    await site.bind(*FIVE)
    for name in FIVE[:2]:
        await site.join(name, spoof=lie)
    await site.clock.advance(14)
    assert site.served() == {}
    links = [await site.join(name) for name in FIVE[2:]]
    await site.clock.advance(20)
    assert keys(site.served().values()) == keys(links[0].receiver.in_view)

    status = await site.call("GET /v1/status")
    assert [one["receiver"] for one in status["possibly_spoofed"]] == ["a", "b"]
    assert "m from the satellite's record of" in status["possibly_spoofed"][0]["evidence"][0]
    assert b"firstfix_receivers_possibly_spoofed 2.0" in await site.call("GET /metrics")
    assert (await site.call("GET /v1/receivers?attention=true"))["total"] == 2
    flags = "--database", database_url
    listed = firstfix("harvest", "list", *flags, "--clock", sky.NOON.isoformat()).output
    assert listed.count("possibly spoofed") == 2
    firstfix("harvest", "trust", "a", *flags)
    await site.clock.advance(2)
    assert len((await site.call("GET /v1/status"))["possibly_spoofed"]) == 1


async def test_one_device_under_many_names_has_no_vote(site):
    site = await site(receivers=("*",), references=("roof",))
    await site.bind("a")
    shared = create_token(site.db, "shared", "gateway", sky.NOON)
    await site.state.refresh()
    frames = b"".join(
        aid.EPH.encode(svid=e.svid, how=e.words()[0], words=e.words()[1])
        for e in sky.ephemerides(0, 2)
    )
    hellos = [f"id={name} token={shared}" for name in "bcd"] + ["id=roof", "id=a", "", "", ""]
    for hello in hellos + ["token=secret-a"] * 3:
        await site.peer(hello, frames)
        await site.clock.advance(3)
    assert site.served() == {}
    warnings = (await site.call("GET /v1/status"))["warnings"]
    assert any("Nothing is harvested from b, c, d, roof" in warning for warning in warnings)


async def test_votes_on_different_nodes_count_together(site):
    nodes = [await site(receivers=("*",)) for _ in range(2)]
    await nodes[0].bind("a", "b", "c")
    await nodes[1].state.refresh()
    await nodes[0].join("a")
    await nodes[1].join("b", generation=7)
    await nodes[0].clock.advance(15)
    assert nodes[0].served() == {}
    await nodes[1].join("c")
    await nodes[0].clock.advance(15)
    assert keys(nodes[0].served().values()) == keys(nodes[1].served().values()) != set()


async def test_a_server_that_lacks_nothing_asks_for_nothing(site):
    site = await site(receivers=("*",), references=("roof",))
    await site.store(sky.rinex())
    await site.bind("a", "roof")
    await site.join("a")
    await site.join("roof")
    await site.clock.advance(20)
    assert standing(site, "a").spent == standing(site, "roof").spent == {}


async def test_subframes_are_turned_off_again_and_the_budget_outlives_the_link(site):
    site = await site(receivers=("*",))
    await site.bind("a", "b")
    with store.in_turn(site.db) as connection:
        spent = store.Standing("b")
        spent.spend(DAILY_BYTES - 20_000, sky.NOW - 20 * 3600)
        store.save(connection, spent)
    a, b = [(await site.join(name, generation=8)).receiver for name in "ab"]
    await site.until(lambda: a.streams)
    await site.until(lambda: not a.streams)
    await site.clock.advance(4)
    assert 0 < standing(site, "a").spent_bytes(sky.NOW) - a.streamed_bytes < 100
    assert b.streamed_bytes == 0


async def test_a_stream_that_a_broken_link_left_running_is_stopped(site):
    site = await site(receivers=("*",))
    await site.bind("a")
    link = await site.join("a", generation=9)
    await site.until(lambda: link.receiver.streamed_bytes)
    link.close()
    await site.join("a", link.receiver)
    await site.until(lambda: not link.receiver.streams, 20)


async def test_firmware_that_refuses_subframes_is_polled(site):
    site = await site(references=("roof",))
    await site.bind("roof")
    link = await site.join("roof", generation=8)
    link.receiver.configuration.refuses.add(cfg.MSG.key)
    await site.until(lambda: len(site.served()) > 4, 140)


async def test_a_fix_with_a_time_far_from_ours_is_suspect(site):
    site = await site(receivers=("*",))
    await site.bind("a")
    receiver = (await site.join("a")).receiver
    epoch = receiver.epoch

    def late():
        receiver.now = receiver.now.plus(-300)
        return epoch()

    receiver.epoch = late
    await site.clock.advance(50)
    (suspect,) = (await site.call("GET /v1/status"))["possibly_spoofed"]
    assert "s behind the server's clock" in suspect["evidence"][0]

    # It was the server's clock that was wrong.
    receiver.epoch = epoch
    site.clock.step(-300)
    await site.clock.advance(4)
    assert (await site.call("GET /v1/status"))["possibly_spoofed"] == []


async def test_a_link_with_a_backlog_makes_no_suspect(site):
    site = await site(receivers=("*",))
    await site.bind("a")
    link = await site.join("a")
    await site.clock.advance(3)
    write = link._write
    link._write = lambda data: site.clock.call_later(70, partial(write, data))
    await site.clock.advance(115)
    assert not link.closed
    assert (await site.call("GET /v1/status"))["possibly_spoofed"] == []


@pytest.mark.parametrize("rules", [{}, {"receivers": ("other",)}])
async def test_subframes_are_turned_off_when_the_setting_no_longer_names_the_receiver(site, rules):
    first = await site(references=("roof",))
    await first.bind("roof")
    link = await first.join("roof", generation=8)
    await first.until(lambda: link.receiver.streams)
    link.close()
    second = await site(**rules)
    await second.join("roof", link.receiver)
    await second.until(lambda: not store.load_streaming(second.db), 10)
    assert not link.receiver.streams


@pytest.mark.parametrize("generation", [6, 9])
async def test_through_a_lean_bridge(site, generation):
    site = await site(references=("van",))
    await site.bind("van")
    receiver = ListeningReceiver(sky.SKY, 47.285, 8.565, generation)
    port = Wired(receiver, site.clock)

    async def opener(*_):
        return port

    uplink = Uplink(site.server.gateway, port.baud, "secret-van")
    options = Options("van", report_every_s=60)
    task = asyncio.create_task(bridge("wired", uplink, HostClock(site.clock), options, opener))
    await site.until(lambda: len(site.served()) >= len(receiver.in_view) > 0, 150)
    task.cancel()
    await asyncio.wait([task])
    assert keys(site.served().values()) == keys(receiver.in_view)


async def test_a_replay_of_last_week_changes_nothing_and_is_suspect(site):
    site = await site(references=("roof",))
    await site.bind("roof")
    start = GpsTime((sky.NOW - WEEK_S) // 30 * 30)
    ephemerides = sky.SKY.ephemerides(start, start + 7200)
    frames = [gps_subframe(one, start.plus(6 * n)) for one in ephemerides for n in range(5)]
    await site.peer("token=secret-roof", b"".join(frames))
    await site.clock.advance(4)
    status = await site.call("GET /v1/status")
    assert status["satellites"] == []
    assert status["possibly_spoofed"][0]["evidence"] == [
        "the time of a GPS subframe is 7 days behind the server's clock"
    ]


async def test_subframes_are_stopped_early_when_they_would_break_the_budget(site):
    """Each subframe comes 28 times, as if from more constellations and signals than there are."""
    site = await site(receivers=("*",))
    await site.bind("a")
    receiver = (await site.join("a", generation=8)).receiver
    epoch = receiver.epoch

    def crowded():
        sentences, sync, subframes = epoch().partition(b"\xb5b\2\x13")
        return sentences + (sync + subframes) * 28

    receiver.epoch = crowded
    await site.until(lambda: receiver.streams)
    await site.until(lambda: not receiver.streams)
    assert DAILY_BYTES / 2 < 28 * receiver.streamed_bytes <= DAILY_BYTES


def test_a_simulated_receiver_hears_the_sky_of_a_file(firstfix, tmp_path):
    path = tmp_path / "sky.rnx"
    path.write_bytes(sky.rinex(0, 4))
    roof = ListeningReceiver(RecordedConstellation(sky.records_of(path.read_bytes())), 47, 8)
    truth = ListeningReceiver(sky.SKY, 47, 8)
    for receiver in roof, truth:
        receiver.now = sky.NOW.plus(60)
        for _ in range(40):
            receiver.epoch()
    assert keys(roof.in_view) == keys(truth.in_view) != set()
    refusal = firstfix("simulate", "--sky", str(path), "--clock", "2020-01-01T00:00").output
    assert "has no GPS ephemeris for 2020-01-01" in refusal
