import asyncio
import gc
import os
import signal
from contextlib import AsyncExitStack, closing, nullcontext
from pathlib import Path

import aiohttp
import pytest
from click.testing import CliRunner
from hypothesis import settings

from server.app import running
from server.cli import main
from server.config import Settings
from server.store import engines
from server.store.database import Database
from tests.support import memory, sky, templates
from tests.support.clock import ManualClock, counting
from tests.support.postgresql import running_postgresql
from tests.support.programs import find_program
from tests.support.upstream import Upstream

DATA = Path(__file__).parents[2] / "shared" / "data"
ADMIN_TOKEN = "admin-secret"

# OpenBLAS reserves memory for each core, which on a large machine would use up the cap.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# By default a sixth of the suite's time goes into looking for garbage among live objects.
gc.set_threshold(50_000, 10, 10)
# A shell's background job ignores SIGINT. So would the processes that tests end with it.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Modules and collected tests stay until the end."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    """No test sees the user's settings or database, or goes through a proxy."""
    for name in list(os.environ):
        if name.startswith("FIRSTFIX_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data-home"))
    monkeypatch.setattr(asyncio, "to_thread", counting(asyncio.to_thread))
    monkeypatch.setattr(engines, "create_engine", templates.create_engine)


@pytest.fixture(autouse=True)
def _memory_cap(request):
    """Not for a browser, which reserves far more than it uses."""
    with nullcontext() if "dashboard" in str(request.path) else memory.capped():
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    if not DATA.is_dir():
        pytest.skip("the real data is not beside this checkout")
    return DATA


@pytest.fixture(scope="session")
def program():
    return find_program


@pytest.fixture
def clock():
    return ManualClock(sky.NOON)


@pytest.fixture
def database_url(tmp_path):
    return f"sqlite:///{tmp_path / 'test.db'}"


@pytest.fixture(scope="session")
def postgresql():
    with running_postgresql() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def either_database_url(request, tmp_path):
    """Make `database_url` return this, to run a test on both."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'test.db'}"
    # A release's dump brings its own tables.
    migrated = "db" in request.fixturenames and "release" not in request.fixturenames
    return request.getfixturevalue("postgresql").new_database(migrated)


@pytest.fixture
def db(database_url):
    with closing(Database(templates.migrated(database_url))) as database:
        yield database


@pytest.fixture
def firstfix():
    """Runs the command in this process."""

    def run(*args, input=None):
        arguments = [str(arg) for arg in args]
        return CliRunner().invoke(main, arguments, input, catch_exceptions=False)

    return run


@pytest.fixture
async def serve(database_url, clock):
    """Starts the real server on loopback, with no feeds. Keywords are settings."""
    async with AsyncExitStack() as stack:

        async def start(clock=clock, **changes):
            values = {
                "database": changes.get("database") or templates.migrated(database_url),
                "http": "127.0.0.1:0",
                "gateway": "127.0.0.1:0",
                "admin_token": ADMIN_TOKEN,
                "feeds": (),
            }
            return await stack.enter_async_context(running(Settings(**values | changes), clock))

        yield start


@pytest.fixture
async def http(serve):
    """Opens an HTTP client on a server, by default with the admin token."""
    async with AsyncExitStack() as stack:

        async def connect(server, token=ADMIN_TOKEN):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            session = aiohttp.ClientSession(f"http://{server.http}", headers=headers)
            return await stack.enter_async_context(session)

        yield connect


@pytest.fixture
async def upstream():
    async with Upstream() as host:
        yield host
