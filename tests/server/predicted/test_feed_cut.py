"""The whole way, with the real job and its process: every feed stops for three days."""

import asyncio
from math import dist

from server.config import Feed
from server.orbits.gnsstime import HOUR_S
from server.orbits.gps import GpsEphemeris
from server.simulator.constellation import write_rinex
from server.ubx import aid
from server.ubx.framing import scan
from tests.operations.test_observing import scrape
from tests.support import sky

MAX_AGE_H = 60


def ephemerides(data, now):
    found = [aid.EPH.decode(frame.payload) for frame in scan(data) if frame.key == aid.EPH.key]
    return [GpsEphemeris.from_words(v["svid"], v["how"], v["words"], now) for v in found]


async def legacy_reply(address):
    reader, writer = await asyncio.open_connection(*address)
    writer.write(b"cmd=eph;user=a;pwd=b\n")
    reply = await reader.read()
    writer.close()
    return reply.partition(b"\r\n\r\n")[2]


async def test_predictions_last_until_the_set_age_and_real_records_take_over(
    start, flown, history, upstream, clock
):
    upstream.answers["/a"] = write_rinex(history, sky.NOW).encode()
    feeds = (Feed("f", (f"{upstream.url}/a",)),)
    node = await start(feeds=feeds, predicted_max_age_h=MAX_AGE_H, legacy="127.0.0.1:0")
    state, last_real = node.state, history[-1].issued
    await node.server.services.scheduler.run("f")
    await clock.until(lambda: state.holdings.run)
    status = state.describe()
    assert (status["warnings"], status["gnss"]["gps"]["predicted"]) == ([], 0)
    assert abs(status["gnss"]["gps"]["runway_s"] - (MAX_AGE_H - 0.5) * HOUR_S) < 120

    async def served_at(age_s):
        clock.step(last_real + age_s - state.gps_now())
        await state.refresh()
        reply = await node.client.get("/GetOnlineData.ashx?format=aid")
        return ephemerides(await reply.read(), state.gps_now())

    upstream.answers["/a"], first_run = 503, state.holdings.run
    for age_s in *range(HOUR_S, MAX_AGE_H * HOUR_S, 5000), MAX_AGE_H * HOUR_S - 1:
        served, now = await served_at(age_s), state.gps_now()
        assert len(served) == 31
        for one in served:
            assert one.valid_from <= now < one.valid_until
            assert one.predicted == (age_s >= 4 * HOUR_S)
            assert one.svid == 9 or dist(one.position_m(now), flown.position_m(one.svid, now)) < 60

    await served_at(50 * HOUR_S)
    old_tracker = ephemerides(await legacy_reply(node.server.legacy), state.gps_now())
    assert len(old_tracker) > 20
    assert all(one.predicted for one in old_tracker)
    assert not (await node.server.services.scheduler.run("f")).ok
    metrics = await scrape(node)
    assert (metrics["ready"], metrics["satellites_predicted gps"]) == (1, 31)
    assert round(metrics["runway_seconds gps"] / HOUR_S) == 10
    # What the alerts on a dead feed go by is untouched by the predictions.
    assert round(metrics["ephemeris_age_seconds gps"] / HOUR_S) == 50
    assert metrics["feed_failures f"] > 0
    assert "Running on predictions: 31 of 31 GPS" in state.describe()["warnings"][0]

    for age_s in MAX_AGE_H * HOUR_S, 66 * HOUR_S, 72 * HOUR_S:
        assert await served_at(age_s) == []
    assert "older than predicted_max_age_h" in state.describe()["prediction"]["left_out"]["G01"]
    assert (await node.client.get("/readyz")).status == 503

    fresh = list(flown.ephemerides(sky.toe(72), sky.toe(74)))
    await node.store(write_rinex(fresh, sky.NOW).encode())
    served = await served_at(72 * HOUR_S)
    assert (len(served), any(one.predicted for one in served)) == (31, False)
    assert state.holdings.run is first_run
    assert list(state.reserve.withdrawn) == [("gps", 9)]
