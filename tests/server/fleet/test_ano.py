"""MGA-ANO to an M8: the day's to its memory, and all of it to its flash."""

from functools import cache

import pytest

from server.aiding.ano_file import AnoFile
from server.config import Profile
from server.feeds.intake import ingest
from server.simulator.almanacplus import Fault
from server.simulator.made import Galileo, almanacplus_of
from server.simulator.offline import OfflineOrbits
from server.ubx import mga
from server.ubx.framing import Scanner
from tests.server.fleet.test_rollouts import NONE, finished, roll, states, view
from tests.support import mixed, sky
from tests.support.clock import ManualClock
from tests.support.fleet import ALP

ANO = {"format": "ano", "experimental": True}
# As u-blox's would be, with bodies that only a receiver understands.
RELAYED = b"".join(
    mga.ANO.encode(svId=svid, year=26, month=3, day=day) for day in range(3, 9) for svid in (1, 2)
)


@cache
def galileo():
    return Galileo(sky.NOW, 8)


@cache
def made():
    return AnoFile.of(galileo().ano()).data


@pytest.fixture
async def fleet(fleet):
    await fleet.store(made())
    return fleet


async def m8(fleet, name="m8", **options):
    receiver = (await fleet.receiver(name, generation=8, **options)).receiver
    receiver.offline.truth = galileo().truth
    await fleet.clock.advance(3)
    return receiver


async def test_flashing_then_skipping_then_forcing(fleet):
    receiver = await m8(fleet)
    await fleet.receiver("old")
    await fleet.call("POST /v1/rollouts", {"receivers": "all", "format": "ano"}, 409)
    for number, force, state, downloads in (
        (1, False, "done", 1),
        (2, False, "skipped", 1),
        (3, True, "done", 2),
    ):
        await roll(fleet, "all", force=force, **ANO)
        await finished(fleet, number)
        assert (states(fleet, number), receiver.ano_flash.downloads) == ([state], downloads)
    assert (receiver.ano_flash.held, receiver.complaints) == (made(), [])
    assert len(receiver.offline.checked) == 8
    await fleet.clock.advance(2)
    assert fleet.stored("m8")["flash"]["sha256"] == view(fleet)["file"]["sha256"]


async def test_relayed_messages_need_no_choice_and_leave_out_made_and_past_ones(fleet):
    await fleet.store(RELAYED)
    receiver = await m8(fleet)
    assert not (await roll(fleet, ["m8"], format="ano", days=2))["file"]["made_here"]
    await finished(fleet)
    assert receiver.ano_flash.held == RELAYED[2 * 84 : 8 * 84]
    rollout = await roll(fleet, ["m8"], gnss=["gal"], **ANO)
    assert rollout["file"]["bytes"] == len(made())
    problem = await fleet.call("POST /v1/rollouts", {"receivers": "all", "gnss": ["gal"]}, 400)
    assert problem["field"] == "gnss"


async def test_it_resumes_after_a_lost_link_on_another_server(fleet, start, clock):
    link = await fleet.receiver("m8", generation=8)
    link.receiver.ano_flash.faults += [NONE, Fault.DISCONNECT]
    await roll(fleet, ["m8"], **ANO)
    await clock.until(lambda: link.closed)
    await clock.advance(2)
    assert (states(fleet), fleet.stored("m8")["flash"]["state"]) == (["waiting"], "partial")
    await (await start()).receiver("m8", link.receiver)
    (target,) = (await finished(fleet))["receivers"]
    assert (target["state"], target["attempts"]) == ("done", 2)
    assert (link.receiver.ano_flash.held, link.receiver.complaints) == (made(), [])


async def test_the_old_and_the_flashless_are_skipped_and_the_unknown_are_waited_for(fleet, clock):
    (await m8(fleet, "rom")).ano_flash.size_bytes = 0
    await fleet.receiver("old")
    await fleet.peer("id=mute")
    await roll(fleet, ["mute", "old", "rom"], **ANO)
    await clock.advance(6)
    assert [(r["state"], r["reason"]) for r in view(fleet)["receivers"]] == [
        ("waiting", "it has not said which generation it is"),
        ("skipped", "receivers before M8 take no MGA-ANO"),
        ("skipped", "it turned down the first block, so it seems to have no flash"),
    ]
    assert [fleet.stored(name)["flash"] for name in ("mute", "old", "rom")] == [None] * 3


async def test_a_refusal_on_trial_halts_it(fleet):
    for name in "ab":
        (await m8(fleet, name)).ano_flash.size_bytes = 600
    await roll(fleet, "all", **ANO)
    rollout = await finished(fleet)
    assert (rollout["state"], sorted(states(fleet))) == ("halted", ["failed", "waiting"])
    assert rollout["reason"].endswith("refused the file: NAK to the block at byte 512")


async def test_cancelling_leaves_no_part_of_a_file(fleet, clock):
    flash = (await m8(fleet, baud=1200)).ano_flash
    await roll(fleet, ["m8"], **ANO)
    await clock.until(lambda: flash.downloads)
    await fleet.call("DELETE /v1/rollouts/1")
    await finished(fleet)
    await clock.advance(10)
    assert (states(fleet), flash.held) == (["cancelled"], b"")


async def test_a_rollout_of_one_format_leaves_the_other_s_waiting(fleet):
    await fleet.store(ALP)
    await roll(fleet, ["a"], **ANO)
    await roll(fleet, ["a"])
    assert states(fleet, 1) == states(fleet, 2) == ["waiting"]


async def test_a_satellite_that_is_no_longer_served_halts_it(fleet, clock):
    await roll(fleet, ["absent"], **ANO)
    await clock.advance(6)
    assert view(fleet)["state"] == "running"
    # The broadcast now puts Galileo's satellites somewhere else.
    await fleet.store(mixed.rinex())
    assert "its file was withdrawn: the MGA-ANO of E0" in (await finished(fleet))["reason"]


def days_held(receiver):
    frames = (frame for frame in receiver.held.values() if frame.key == mga.ANO.key)
    return [(v["gnssId"], v["svId"], v["day"]) for v in (mga.ANO.decode(f.payload) for f in frames)]


async def test_a_command_sends_today_s_of_the_receiver_s_constellations_once(fleet, clock):
    receiver, order = await m8(fleet), {"action": "ano"}
    await fleet.receiver("old")
    for name, cause in ("old", "only M8 and later"), ("m8", "no MGA-ANO of today for gps, glo"):
        problem = await fleet.call(f"POST /v1/receivers/{name}/commands", order, 409)
        assert cause in problem["detail"]
    await fleet.store(RELAYED)
    reply = await fleet.call("POST /v1/receivers/m8/commands", order)
    assert reply["detail"].endswith("with MGA-ANO for 2 satellites")
    await clock.advance(3)
    assert days_held(receiver) == [(0, 1, 4), (0, 2, 4)]
    await fleet.call("POST /v1/receivers/m8/commands", {"action": "aid"})
    await clock.advance(3)
    assert (receiver.mga[0x20], receiver.complaints) == (2, [])


async def test_a_profile_sends_them_once_a_day(start, db):
    midnight = sky.NOON.replace(hour=23, minute=59, second=30)
    ingest(db, RELAYED, "test", sky.NOON)
    ingest(db, sky.rinex(-10, 14), "test", midnight)
    fleet = await start(
        clock=(clock := ManualClock(midnight)),
        refresh_interval_s=10,
        profiles=(Profile(("m8",), ano=True),),
    )
    fleet.clock = clock
    receiver, other = await m8(fleet), await m8(fleet, "other")
    await clock.advance(20)
    assert (days_held(receiver), receiver.mga[0x20]) == ([(0, 1, 4), (0, 2, 4)], 2)
    await clock.advance(30)
    assert (days_held(receiver), receiver.mga[0x20]) == ([(0, 1, 5), (0, 2, 5)], 4)
    assert not other.mga[0x20]


@pytest.mark.parametrize("form", ["AlmanacPlus", "MGA-ANO"])
def test_the_simulator_notices_offline_orbits_that_are_wrong(form):
    def truth(satellite, time):
        x, y, z = galileo().truth(satellite, time) or sky.SKY.position_m(satellite[1], time)
        return x, y, z + 500 * (satellite[1] == 3)

    orbits = OfflineOrbits(truth, complaints := [])
    if form == "MGA-ANO":
        orbits.check_ano([frame.payload for frame in Scanner().feed(made())], sky.NOW)
    else:
        orbits.check_almanacplus(almanacplus_of(sky.SKY, sky.NOW, 8).data, sky.NOW)
    assert [text[1:] for text in complaints] == [f"03 {form}: it is not where the satellite is"]
    assert len(orbits.checked) == 7
