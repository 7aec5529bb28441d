import pytest

from server.aiding.provisions import provisions_of
from server.aiding.snapshot import build_snapshot
from server.edge.cache import SERVER
from server.state import State
from tests.support import sky
from tests.support.fleet import Fleet
from tests.support.vehicle import perfect_reserve


@pytest.fixture(scope="session")
def reserve():
    return perfect_reserve()


@pytest.fixture(scope="session")
def week(reserve):
    """What a bridge fetched at `sky.NOON`."""
    catalog = sky.catalog_of(sky.ephemerides(2, 2))
    snapshot = build_snapshot(catalog, sky.NOON, clock_trusted=True, reserve=reserve)
    return provisions_of(snapshot, (), 7).to_bytes()


@pytest.fixture
def cache(week, tmp_path):
    (folder := tmp_path / "cache").mkdir()
    (folder / SERVER).write_bytes(week)
    return folder


@pytest.fixture
async def fleet(serve, http, db, clock, reserve, monkeypatch):
    """A server with live orbits, whose predictions are `fleet.reserve`."""
    server = await serve()
    node = Fleet(server, await http(server), db, clock)
    node.reserve = reserve
    monkeypatch.setattr(State, "reserve", property(lambda _: node.reserve))
    await node.store(sky.rinex(2, 4))
    return node
