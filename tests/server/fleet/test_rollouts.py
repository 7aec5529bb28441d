import pytest

from server.session.flashing import STOP
from server.simulator.almanacplus import Fault, make_file
from server.simulator.receiver import Receiver
from server.store import rollouts
from server.ubx.framing import Frame
from tests.support import sky
from tests.support.fleet import ALP

AID_ALP = 0x0B50
NONE = Fault.NONE


@pytest.fixture
async def fleet(fleet):
    await fleet.store(ALP)
    return fleet


def view(fleet, number=1):
    return rollouts.get_rollout(fleet.db, number, 0, 100)


def states(fleet, number=1):
    return [receiver["state"] for receiver in view(fleet, number)["receivers"]]


async def roll(fleet, receivers, **options):
    return await fleet.call("POST /v1/rollouts", {"receivers": receivers, **options}, 201)


async def finished(fleet, number=1, limit_s=120):
    for _ in range(limit_s):
        if (rollout := view(fleet, number))["state"] != "running" and not rollout["counts"][
            "running"
        ]:
            return rollout
        await fleet.clock.advance(1)
    pytest.fail(f"it did not finish: {rollout}")


async def test_flashing_then_skipping_then_forcing(fleet):
    receiver = (await fleet.receiver("a")).receiver
    for number, force, state, downloads in (
        (1, False, "done", 1),
        (2, False, "skipped", 1),
        (3, True, "done", 2),
    ):
        await roll(fleet, "all", force=force)
        assert (await finished(fleet, number))["state"] == "done"
        assert (states(fleet, number), receiver.flash.downloads) == ([state], downloads)
    assert (receiver.flash.held, receiver.complaints) == (ALP, [])
    shown = await fleet.call("GET /v1/rollouts/1")
    assert shown["receivers"] == [
        {"id": "a", "state": "done", "bytes": 3000, "attempts": 1, "reason": None}
    ]
    assert [r["id"] for r in (await fleet.call("GET /v1/rollouts"))["rollouts"]] == [3, 2, 1]


@pytest.mark.parametrize("fault", [f for f in Fault if f not in (NONE, Fault.DISCONNECT)])
async def test_each_fault_costs_one_attempt_and_nothing_else_is_written_meanwhile(fleet, fault):
    receiver = (await fleet.receiver("a", baud=9600)).receiver
    receiver.flash.faults += [NONE] * 4 + [fault]
    await roll(fleet, ["a"])
    (target,) = (await finished(fleet))["receivers"]
    assert (target["state"], target["attempts"]) == ("done", 2)
    assert (receiver.flash.held, receiver.complaints) == (ALP, [])
    await fleet.clock.until(lambda: len(receiver.almanacs) == 31)


async def test_a_dead_link_gets_stop_first_on_the_next_connection_even_if_cancelled(fleet, clock):
    link = await fleet.receiver("a")
    link.receiver.flash.faults += [NONE] * 4 + [Fault.DISCONNECT]
    await roll(fleet, ["a"])
    await clock.until(lambda: link.closed)
    await clock.advance(2)
    assert view(fleet)["receivers"][0]["reason"] == "it is offline"
    assert (await fleet.call("DELETE /v1/rollouts/1"))["state"] == "cancelled"
    silent = await fleet.peer("id=a")
    await silent.send(Frame(AID_ALP, b"\x01").encode())  # the old chunk's ACK
    await clock.advance(7)
    assert silent.data.startswith(STOP)
    assert (silent.data.count(STOP), silent.data.count(bytes(700) + STOP)) == (3, 1)
    await fleet.receiver("a", link.receiver)
    await clock.advance(4)
    assert (link.receiver.flash.halted, fleet.stored("a")["flash"]["state"]) == (False, "partial")


async def test_cancelling_stops_a_download_under_way(fleet, clock):
    flash = (await fleet.receiver("a", baud=4800)).receiver.flash
    await roll(fleet, ["a", "b"])
    await clock.until(lambda: flash.halted)
    await fleet.call("DELETE /v1/rollouts/1")
    await finished(fleet)
    assert (states(fleet), flash.halted, flash.held) == (["cancelled"] * 2, False, b"")


async def test_it_waits_for_the_offline_and_keeps_to_its_file(fleet, clock):
    rollout = await roll(fleet, ["a"])
    assert rollout["receivers"][0]["reason"] == "it has never connected"
    await fleet.store(make_file(sky.NOW, size=3000, seed=2))
    await clock.advance(10)
    flash = (await fleet.receiver("a")).receiver.flash
    await finished(fleet)
    assert flash.held == ALP


async def test_concurrency_holds_across_two_servers(fleet, start, clock):
    both = fleet, await start()
    flashes = [(await both[n % 2].receiver(f"r{n}", baud=9600)).receiver.flash for n in range(6)]
    await roll(fleet, "all", concurrency=2)
    most = 0
    while not all(flash.held for flash in flashes):
        await clock.advance(0.2)
        most = max(most, sum(flash.halted for flash in flashes))
        assert clock.monotonic() < 1100
    assert most == 2


async def test_it_halts_when_too_many_fail(fleet):
    receivers = [(await fleet.receiver(f"r{n}")).receiver for n in range(4)]
    for receiver in receivers:
        receiver.flash.faults += [Fault.NAK] * 100
    await roll(fleet, "all", concurrency=1, max_failures=1)
    rollout = await finished(fleet)
    assert (rollout["state"], sorted(states(fleet))) == ("halted", ["failed"] * 2 + ["waiting"] * 2)
    failed = (await fleet.call("GET /v1/rollouts/1?state=failed"))["receivers"][0]
    assert (failed["attempts"], failed["reason"]) == (5, "NAK to the chunk at byte 0")
    assert not any(receiver.flash.halted for receiver in receivers)


async def test_a_newer_rollout_replaces_an_older_ones_wait(fleet):
    await roll(fleet, ["a", "b"])
    await roll(fleet, ["a"])
    assert states(fleet) == ["cancelled", "waiting"]


async def test_an_expired_file_is_not_flashed(start, clock):
    fleet = await start()
    await fleet.store(make_file(sky.NOW - 86400 + 10, days=1, size=3000))
    await roll(fleet, ["a"])
    await clock.advance(12)
    flash = (await fleet.receiver("a")).receiver.flash
    await clock.advance(3)
    assert (view(fleet)["state"], flash.downloads) == ("expired", 0)


async def test_the_policy_flashes_the_chosen_when_half_their_file_is_spent(start, clock):
    fleet = await start(flash_keep_fresh=("van-*",))
    van, other = [(await fleet.receiver(name)).receiver.flash for name in ("van-1", "boat")]
    days_old = (make_file(sky.NOW - days * 86400, size=3000, seed=days) for days in (8, 2, 1))
    for content, flashed in zip(days_old, (True, True, False), strict=True):
        await fleet.store(content)
        await clock.advance(12)
        assert (van.held == content) == flashed
    assert (van.downloads, other.downloads) == (2, 0)


async def test_a_stopping_server_ends_its_downloads_with_stop(fleet, clock):
    receiver = Receiver(sky.SKY, 0, 0)
    await fleet.receiver("a", receiver, baud=4800)
    await roll(fleet, ["a"])
    await clock.until(lambda: receiver.flash.halted)
    fleet.server.services.fleet.close()
    await clock.advance(1)
    assert (receiver.flash.halted, states(fleet)) == (False, ["waiting"])


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        ({}, 400, "receivers"),
        ({"receivers": []}, 400, "receivers"),
        ({"receivers": ["a", "b c"]}, 400, "receivers[1]"),
        ({"receivers": ["a"], "concurrency": 0}, 400, "concurrency"),
        ({"receivers": ["a"], "days": 7}, 409, None),
        ({"receivers": "all"}, 409, None),
    ],
)
async def test_a_bad_request_names_its_field(fleet, body, status, field):
    assert (await fleet.call("POST /v1/rollouts", body, status)).get("field") == field
    await fleet.call("GET /v1/rollouts/1", status=404)


async def test_an_older_rollout_never_writes_over_a_newer_one(fleet, clock):
    link = await fleet.receiver("a", baud=4800)
    await roll(fleet, ["a"])
    await clock.until(lambda: link.receiver.flash.halted)
    newer = make_file(sky.NOW, size=3000, seed=2)
    await fleet.store(newer)
    await roll(fleet, ["a"])
    await fleet.receiver("a", link.receiver)
    await finished(fleet, 2)
    await finished(fleet, 1)
    assert (states(fleet, 1), link.receiver.flash.held, link.receiver.flash.downloads) == (
        ["cancelled"],
        newer,
        2,
    )


async def test_receivers_that_take_no_almanacplus_are_left_out_or_skipped(fleet, clock):
    await fleet.receiver("m8", generation=8)
    await fleet.receiver("old")
    await clock.advance(3)
    assert [r["id"] for r in (await roll(fleet, "all"))["receivers"]] == ["old"]
    await roll(fleet, ["m8"])
    assert "from M8 on" in (await finished(fleet, 2))["receivers"][0]["reason"]
    await clock.advance(2)
    assert (states(fleet, 2), fleet.stored("m8")["flash"]) == (["skipped"], None)


async def test_the_policy_takes_up_what_a_cancelled_rollout_left(start, clock):
    fleet = await start(flash_keep_fresh=("*",))
    await fleet.store(ALP)
    await roll(fleet, ["a"])
    flash = (await fleet.receiver("a", baud=2400)).receiver.flash
    await clock.advance(8)
    await fleet.call("DELETE /v1/rollouts/1")
    await clock.until(lambda: flash.held)
    assert (view(fleet, 2)["automatic"], flash.downloads) == (True, 2)


async def test_a_halted_policy_and_a_stopped_receiver_are_warned_of(start, clock, caplog):
    fleet = await start(flash_keep_fresh=("*",), flash_attempts=1)
    for n, fault in enumerate([Fault.NAK] * 3 + [Fault.DISCONNECT]):
        (await fleet.receiver(f"r{n}")).receiver.flash.faults += [NONE] * 3 + [fault]
    await fleet.store(ALP)
    await clock.advance(31)
    halted, stopped = (await fleet.call("GET /v1/status"))["warnings"]
    assert halted.startswith("Too many receivers failed in automatic rollout 1")
    assert stopped.startswith("r3 went offline during a download")
    assert halted in caplog.text
