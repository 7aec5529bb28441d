"""Rollouts of files that Firstfix made: the explicit choice, and the trial on one receiver."""

from functools import cache

import pytest

from server.simulator.almanacplus import Fault
from server.simulator.constellation import Constellation
from server.simulator.made import almanacplus_of
from tests.server.fleet.test_rollouts import finished, roll, states, view
from tests.support import sky
from tests.support.fleet import ALP, Fleet

AT = "--clock", sky.NOON.isoformat()


@cache
def made():
    return almanacplus_of(sky.SKY, sky.NOW, 8).data


@pytest.fixture
async def fleet(start):
    fleet = await start(flash_attempts=2)
    await fleet.store(made())
    return fleet


async def flashes(fleet, count):
    return [(await fleet.receiver(f"r{n}")).receiver.flash for n in range(count)]


async def test_a_made_file_needs_its_own_choice_and_force_is_not_that(
    fleet, firstfix, database_url
):
    problem = await fleet.call("POST /v1/rollouts", {"receivers": ["a"], "force": True}, 409)
    assert '"experimental": true' in problem["detail"]
    command = "flash", "a", "--no-wait", "--database", database_url, *AT
    result = firstfix(*command, "--force")
    assert (result.exit_code, "--experimental" in result.stderr) == (1, True)
    assert (await fleet.call("GET /v1/rollouts"))["rollouts"] == []
    assert "made by Firstfix, experimental" in firstfix(*command, "--experimental").output
    assert (view(fleet)["file"]["made_here"], view(fleet)["trial"]) == (True, True)


async def test_a_relayed_file_is_preferred_and_has_no_trial(fleet):
    await fleet.store(ALP)
    rollout = await roll(fleet, ["a"], experimental=True)
    assert (rollout["file"]["made_here"], rollout["trial"]) == (False, False)


async def test_one_receiver_goes_first_even_across_servers_and_then_all(fleet, start, clock):
    both = fleet, await start()
    every = [(await both[n % 2].receiver(f"r{n}", baud=9600)).receiver.flash for n in range(4)]
    await roll(fleet, ["absent", "r0", "r1", "r2", "r3"], experimental=True)
    await clock.until(lambda: any(flash.held for flash in every))
    assert sum(flash.downloads for flash in every) == 1
    await clock.until(lambda: sum(flash.halted for flash in every) == 3)
    await clock.until(lambda: all(flash.held == made() for flash in every))
    assert not view(fleet)["trial"]


@pytest.mark.parametrize(
    ("refusal", "cause"),
    [
        ("checksum", "the receiver found the file damaged"),
        ("forgets", "the receiver's status shows no file"),
    ],
)
async def test_a_refusal_on_trial_halts_it_with_the_reason(fleet, refusal, cause):
    every = await flashes(fleet, 3)
    for flash in every:
        flash.refusal = refusal
    await roll(fleet, "all", experimental=True, max_failures=99)
    rollout = await finished(fleet)
    assert (rollout["state"], sorted(states(fleet))) == ("halted", ["failed", "waiting", "waiting"])
    assert rollout["reason"].endswith(f" was tried first, and refused the file: {cause}")
    assert sorted((flash.downloads, flash.halted) for flash in every) == [
        *[(0, False)] * 2,
        (2, False),
    ]


async def test_refusals_after_the_trial_halt_it_at_the_limit(fleet):
    (first,) = await flashes(fleet, 1)
    await roll(fleet, ["r0", "b", "c"], experimental=True, max_failures=1)
    await fleet.clock.until(lambda: first.held)
    for name in "bc":
        (await fleet.receiver(name)).receiver.flash.refusal = "checksum"
    reason = "2 failed. The commonest cause: the receiver found the file damaged"
    assert (await finished(fleet))["reason"] == reason


async def test_a_deaf_receiver_passes_the_trial_on(fleet):
    (deaf,) = await flashes(fleet, 1)
    deaf.faults += [Fault.LOST_MESSAGE] * 99
    await roll(fleet, ["r0", "r1"], experimental=True)
    await fleet.clock.advance(2)
    await fleet.receiver("r1")
    assert ((await finished(fleet))["state"], states(fleet)) == ("done", ["failed", "done"])


@pytest.mark.parametrize("allowed", [False, True])
async def test_the_policy_flashes_a_made_file_only_if_allowed(start, clock, allowed):
    fleet = await start(flash_keep_fresh=("*",), flash_experimental=allowed)
    await fleet.store(made())
    (flash,) = await flashes(fleet, 1)
    await clock.advance(31)
    warnings = (await fleet.call("GET /v1/status"))["warnings"]
    assert (flash.held == made()) == allowed
    assert any("flash_experimental" in text for text in warnings) != allowed


async def test_a_file_that_the_broadcast_contradicts_goes_to_no_more_receivers(
    serve, http, db, clock
):
    server = await serve()
    fleet = Fleet(server, await http(server), db, clock)
    await fleet.store(almanacplus_of(Constellation(sky.NOW, perigee=0.71), sky.NOW, 8).data)
    await roll(fleet, ["r0"], experimental=True)
    await fleet.store(sky.rinex())
    (flash,) = await flashes(fleet, 1)
    rollout = await finished(fleet)
    assert (rollout["state"], flash.downloads) == ("halted", 0)
    assert rollout["reason"].startswith("its file was withdrawn: it holds G01")
    await clock.advance(2)
    assert fleet.stored("r0")["flash"] is None
