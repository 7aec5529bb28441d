"""From a folder of RINEX files and an empty database to receivers, with no file of u-blox's."""

from server.config import Feed, Profile
from server.orbits.gnsstime import DAY_S
from server.simulator.constellation import write_rinex
from server.simulator.flown import FlownConstellation
from server.simulator.receiver import Receiver
from tests.server.fleet.test_rollouts import finished, roll
from tests.support import sky
from tests.support.fleet import Fleet

COUNT = 8


async def test_made_files_reach_receivers_by_every_way(serve, http, db, clock, tmp_path):
    flown = FlownConstellation(sky.NOW.plus(-3 * DAY_S), sky.NOW.plus(2 * DAY_S), COUNT)
    (folder := tmp_path / "rinex").mkdir()
    for day in range(3):
        records = flown.ephemerides(sky.NOW - (day + 1) * DAY_S, sky.NOW - day * DAY_S)
        (folder / f"brdc{day}.rnx").write_text(write_rinex(records, sky.NOW))
    server = await serve(
        feeds=(Feed("folder", (str(folder),)),),
        make_offline=True,
        alp_days=2,
        profiles=(Profile(("m8-memory",), ano=True),),
    )
    fleet, state = Fleet(server, await http(server), db, clock), server.services.state
    await server.services.scheduler.run("folder")
    await server.services.forecaster.run()
    assert [(s.file.days, s.made) for s in state.shelf.files] == [
        (days, True) for days in (1, 2, 3, 5, 7, 10, 14)
    ]

    generations = {"reader": 5, "flashed": 6, "m8-memory": 8, "m8-flashed": 8}
    receivers = {name: Receiver(flown, 47, 8, number) for name, number in generations.items()}
    for name, receiver in receivers.items():
        await fleet.receiver(name, receiver)
    await clock.until(lambda: receivers["reader"].reader.complete)
    await roll(fleet, ["flashed"], days=3, experimental=True)
    await roll(fleet, ["m8-flashed"], format="ano", days=2, experimental=True)
    assert [(await finished(fleet, number))["counts"]["done"] for number in (1, 2)] == [1, 1]

    assert receivers["reader"].reader.data == await fleet.call("GET /current_2d.alp")
    assert receivers["flashed"].flash.held == await fleet.call("GET /current_3d.alp")
    assert receivers["m8-flashed"].ano_flash.held == await fleet.call(
        "GET /GetOfflineData.ashx?days=2"
    )
    for receiver in receivers.values():
        assert (len(receiver.offline.checked), receiver.complaints) == (COUNT, [])
