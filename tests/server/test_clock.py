import time
from datetime import timedelta

import pytest

from server.clock import Clock, Jump
from tests.support import sky


async def test_a_step_and_a_suspend_are_told_once_to_each_listener_until_it_cancels(clock):
    first, second = [], []
    listening = clock.on_jump(first.append)
    clock.on_jump(second.append)
    await clock.advance(60)
    clock.step(-3600)
    await clock.advance(1)
    listening.cancel()
    clock.suspend(120)
    await clock.advance(60)
    assert first == [Jump(sky.NOON + timedelta(seconds=60.5 - 3600), -3600, 0)]
    assert [(jump.by_s, jump.slept_s) for jump in second] == [(-3600, 0), (120, 120)]


async def test_the_count_is_up_to_date_and_a_broken_listener_stops_no_other(clock, caplog):
    heard = []
    clock.on_jump(lambda _: 1 / 0)
    clock.on_jump(heard.append)
    clock.step(0.2)
    assert clock.jumps() == 0
    clock.step(2)
    assert (clock.jumps(), clock.jumps(), len(heard)) == (1, 1, 1)
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.skipif(not hasattr(time, "CLOCK_BOOTTIME"), reason="it needs Linux")
def test_a_chosen_time_runs_on_through_a_suspend(monkeypatch):
    clock, read = Clock(sky.NOON), time.clock_gettime
    monkeypatch.setattr(time, "clock_gettime", lambda n: read(n) + 900 * (n == time.CLOCK_BOOTTIME))
    assert 899 < (clock.now() - sky.NOON).total_seconds() < 990
    assert clock.jumps() == 1
