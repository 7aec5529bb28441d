"""What a jump of the host's clock means for receivers and rollouts."""

import pytest

from tests.support import icd, sky
from tests.support.clock import ManualClock
from tests.support.fleet import ALP, FIX, NO_FIX, Fleet


@pytest.fixture
async def fleet(serve, http, db, clock):
    server = await serve()
    await (fleet := Fleet(server, await http(server), db, clock)).store(sky.rinex(2, 2))
    return fleet


@pytest.fixture
def clock():
    return ManualClock(sky.NOON, trusted=False)


@pytest.mark.parametrize("jump", ["suspend", "step"])
async def test_a_last_position_ages_while_the_host_stands_still(fleet, clock, jump):
    peer = await fleet.peer("id=a", FIX)
    await clock.advance(3)
    getattr(clock, jump)(1000)
    await clock.advance(1)
    await fleet.call("POST /v1/receivers/a/commands", {"action": "aid"})
    await clock.advance(2)
    *_, accuracy_m = icd.ini_position(icd.payloads(peer.data, icd.INI)[-1])
    assert accuracy_m == pytest.approx(3000 + 50 * 1004, abs=200)


async def test_a_receiver_with_no_fix_is_told_the_corrected_time(fleet, clock):
    cold, warm = await fleet.peer("id=a baud=115200", NO_FIX), await fleet.peer("id=b", FIX)
    await clock.advance(20)
    for by_s, told in (1, 0), (60, 1), (10**9, 0), (-(10**9), 1):
        cold.take(), warm.take()
        clock.step(by_s)
        await clock.advance(5)
        assert [len(icd.payloads(peer.data, icd.INI)) for peer in (cold, warm)] == [told, 0]


async def test_a_wrong_jump_does_not_expire_a_rollout(fleet, clock):
    await fleet.store(ALP)
    await fleet.call("POST /v1/rollouts", {"receivers": ["away"]}, 201)
    for by_s in 10**9, -(10**9):
        clock.step(by_s)
        await clock.advance(5)
    assert (await fleet.call("GET /v1/rollouts/1"))["state"] == "running"
