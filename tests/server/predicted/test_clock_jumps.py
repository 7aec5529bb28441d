"""The predictor obeys a jump of the clock as everything else does."""

import asyncio

import pytest

from server.feeds import forecaster
from server.orbits.gnsstime import DAY_S, HOUR_S
from tests.support import sky
from tests.support.clock import ManualClock


@pytest.fixture
def database_url(predicted_url):
    return predicted_url


@pytest.fixture
def clock():
    return ManualClock(sky.NOON, trusted=False)


@pytest.fixture(autouse=True)
def jobs(monkeypatch):
    """Each is a job and its result, which comes when the test gives it."""
    started = []

    async def work(job):
        started.append((job, result := asyncio.get_running_loop().create_future()))
        return await result

    monkeypatch.setattr(forecaster, "_work", work)
    return started


@pytest.mark.parametrize("by_s", [-1_772_000_000, 2 * 10**9])
async def test_predictions_stop_at_a_wrong_time_and_return_at_the_right_one(
    start, clock, jobs, by_s
):
    clock.step(8 * HOUR_S + by_s)
    state = (await start(make_offline=True)).state
    await clock.advance(30)
    assert (len(state.snapshot(clock.now()).predicted), jobs) == (0, [])
    clock.step(-by_s)
    await clock.advance(2)
    assert len(state.snapshot(clock.now()).predicted) == 10


async def test_a_run_under_way_is_dropped_at_a_jump(start, clock, jobs):
    clock.step(3 * DAY_S)
    state = (await start(make_offline=True)).state
    await clock.until(lambda: jobs)
    before = state.holdings.run
    clock.step(-3 * DAY_S)
    await clock.advance(10)
    assert [result.cancelled() for _, result in jobs] == [True]
    assert (state.holdings.run, state.holdings.failure) == (before, None)
