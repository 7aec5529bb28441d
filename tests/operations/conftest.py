import os
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest

from server.app import running
from server.config import Settings
from server.web import metrics
from tests.conftest import ADMIN_TOKEN
from tests.support import sky, templates
from tests.support.fleet import Fleet


@pytest.fixture(scope="session")
def fuzz():
    """FUZZ_SCALE=50 makes the fuzz runs so much longer, and FUZZ_SEED makes them others."""
    seed, scale = (int(os.environ.get(f"FUZZ_{name}", 1)) for name in ("SEED", "SCALE"))
    return SimpleNamespace(seed=seed, scale=scale)


@pytest.fixture(autouse=True)
def _patient_metrics(monkeypatch):
    """A slow machine is not a database that hangs."""
    monkeypatch.setattr(metrics, "DATABASE_S", 60)


@pytest.fixture
async def start(database_url, http, db, clock):
    """Starts a node that has orbits, and that `stop` ends. Keywords are settings."""
    templates.stock(db, sky.rinex(2, 4))
    async with AsyncExitStack() as nodes:

        async def start(**changes):
            ports = {"http": "127.0.0.1:0", "gateway": "127.0.0.1:0"}
            values = {"database": database_url, "admin_token": ADMIN_TOKEN, "feeds": (), **ports}
            own = await nodes.enter_async_context(AsyncExitStack())
            server = await own.enter_async_context(running(Settings(**values | changes), clock))
            node = Fleet(server, await http(server), db, clock)
            node.stop = own.aclose
            return node

        yield start
