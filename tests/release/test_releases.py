"""What was released keeps working. Each folder here is a release, written by `record.py`."""

import json
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import func, select

from server.session.flashing import STOP
from server.simulator.almanacplus import make_file
from server.store.database import Database
from server.store.tables import marks, metadata
from tests.release import stored
from tests.release.names import public_names
from tests.support import icd, sky
from tests.support.clock import ManualClock
from tests.support.fleet import ALP, Fleet

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))
# The server words these afresh for each request, and may word them better.
PROSE = "problems", "warnings", "reason"


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def kind(either_database_url):
    return either_database_url.partition(":")[0]


@pytest.fixture
def clock():
    return ManualClock(stored.OPENED)


@pytest.fixture
def database_url(release, kind, either_database_url):
    """The release's database, migrated. It keeps every row but the mark of a demo."""
    dump = (release / f"{kind}.sql").read_text("utf-8")
    stored.load(dump, either_database_url)
    with closing(Database(either_database_url, demo=True)) as db, db.write() as connection:
        for table in metadata.sorted_tables:
            rows = dump.count(f'INTO "{table.name}" ') + dump.count(f"INTO public.{table.name} ")
            assert connection.scalar(select(func.count()).select_from(table)) >= rows, table.name
        connection.execute(marks.delete())
    return either_database_url


@pytest.fixture
async def fleet(serve, http, db, clock):
    server = await serve(**stored.SETTINGS, fetch=False, admin_token=None, access="token")
    assert server.new_admin_token is None
    return Fleet(server, await http(server, stored.TOKENS["admin"]), db, clock)


def as_released(now, then):
    """`now`, without the members that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        kept = {key: as_released(now[key], then[key]) for key in then.keys() & now.keys()}
        return kept | {key: then[key] for key in PROSE if kept.get(key) and then[key]}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_released, now, then))
    return now


async def test_its_names_exist_and_its_database_shows_what_it_showed(fleet, release, kind):
    released = set((release / "names.txt").read_text().splitlines())
    assert sorted(released - await public_names(fleet.client)) == []

    then = json.loads((release / f"{kind}.json").read_text())
    now = await stored.replies(fleet.client)
    for path, reply in then.items():
        assert as_released(now[path], reply) == reply, path


async def test_the_fleet_carries_on_from_its_database(fleet, http, clock, firstfix, database_url):
    for token, statuses in (stored.TOKENS["client"], [200, 401]), ("wrong", [400, 401]):
        client = await http(fleet.server, token)
        paths = "/GetOnlineData.ashx", "/v1/status"
        assert [(await client.get(path)).status for path in paths] == statuses
    listed = firstfix("token", "list", "--database", database_url).output
    assert all(f"our-{scope}" in listed for scope in stored.TOKENS)

    # The gateway token is still bound to its receiver, which keeps its last fix and its overlay.
    token = stored.TOKENS["gateway"]
    impostor = await fleet.peer(f"id=other token={token}")
    writer = await fleet.peer(f"id=writer token={token}")
    await clock.advance(1)
    await writer.send(stored.alpsrv_read(49, 2))
    await clock.advance(1)
    assert impostor.closed
    assert icd.payloads(writer.data, stored.ALPSRV)[-1][16:] == ALP[98:100] + b"ok"
    assert place_in(writer.data) == (475_000_000, 82_500_000)


async def test_its_rollouts_carry_on_and_new_rows_can_be_added(serve, http, db, clock):
    server = await serve(**stored.SETTINGS, fetch=False)
    fleet = Fleet(server, await http(server), db, clock)
    cut_off, mast = await fleet.peer("id=cut-off"), await fleet.peer("id=mast-ü")
    flash = (await fleet.receiver("late")).receiver.flash
    await clock.until(lambda: flash.held)
    await clock.advance(2)
    assert (flash.held, (await fleet.call("GET /v1/rollouts/3"))["state"]) == (ALP, "done")
    assert cut_off.data.startswith(STOP)
    assert place_in(mast.data) == (475_000_000, -82_500_000)

    await fleet.store(make_file(sky.NOW, size=3000, seed=2))
    await fleet.store(sky.write_rinex([sky.SKY.ephemeris(2, sky.toe(2))], sky.NOW).encode())
    await fleet.call("POST /v1/receivers/late/commands", {"action": "aid"})
    assert (await fleet.call("POST /v1/rollouts", {"receivers": ["late"]}, 201))["id"] == 4
    assert len((await fleet.call("GET /v1/alp"))["files"]) == 2


def place_in(data):
    """Latitude and longitude of the first AID-INI, in 1e-7 degrees."""
    payload = icd.payloads(data, 0x0B01)[0]
    return tuple(int.from_bytes(payload[at : at + 4], "little", signed=True) for at in (0, 4))
