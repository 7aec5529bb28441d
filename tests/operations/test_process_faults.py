"""What befalls a real server process."""

import asyncio
import json
import os
import random
import selectors
import socket
import sqlite3
import sys
from contextlib import ExitStack, closing, suppress
from itertools import count

import aiohttp
import pytest

from server.cli.running import raise_file_limit
from server.clock import Clock
from server.feeds.intake import ingest
from server.links.ports import listen
from server.links.uplink import Uplink
from server.simulator.almanacplus import make_file
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver
from server.store.database import Database
from server.store.receivers import get_receiver
from server.store.rollouts import get_rollout
from tests.conftest import ADMIN_TOKEN
from tests.support import sky
from tests.support.process import eventually, serving, whole_log

resource = pytest.importorskip("resource")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs prlimit")
FILE = make_file(sky.NOW - 3600, size=30_000)


@pytest.fixture
async def launch(database_url):
    with closing(Database(database_url)) as db:
        for content in sky.rinex(2, 4), FILE:
            ingest(db, content, "test", sky.NOON)
    # The server's --clock starts when it does, so the time is given a wide claim.
    variables = {"ADMIN_TOKEN": ADMIN_TOKEN, "CLOCK_ACCURACY_S": "600", "LOG_FORMAT": "json"}
    env = os.environ | {f"FIRSTFIX_{name}": value for name, value in variables.items()}
    arguments = "--database", database_url, "--clock", sky.NOON.isoformat()
    async with aiohttp.ClientSession(headers={"Authorization": f"Bearer {ADMIN_TOKEN}"}) as client:
        with ExitStack() as stack:

            def launch(*flags, **options):
                server = stack.enter_context(serving(*arguments, *flags, env=env, **options))

                async def call(route, **options):
                    method, path = route.split()
                    url = f"http://{server.http}{path}"
                    async with client.request(method, url, **options) as reply:
                        return reply.status, await reply.text()

                server.call = call
                return server

            yield launch


async def connect(server, name, baud=115_200):
    uplink, receiver = Uplink(server.gateway, baud), Receiver(sky.SKY, 47, 8)
    return await SimulatedLink.open(uplink, name, receiver, Clock(sky.NOON))


async def test_sigkill_among_writes_loses_none_that_was_acknowledged(launch, database_url):
    acknowledged, numbers, rng = {}, count(), random.Random(7)

    async def write(server):
        with suppress(aiohttp.ClientError):
            for number in numbers:
                place = {"lat": number % 90, "lon": 0}
                status, _ = await server.call(f"PUT /v1/receivers/r{number}/position", json=place)
                assert status == 204
                acknowledged[f"r{number}"] = number % 90

    for _ in range(2):
        server, goal = launch(), len(acknowledged) + rng.randint(10, 40)
        writers = asyncio.gather(*(write(server) for _ in range(4)))
        await eventually(lambda goal=goal: len(acknowledged) >= goal)
        server.process.kill()
        await writers
        server.process.wait()
    with closing(Database(database_url)) as db:
        with db.read() as connection:
            assert connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"
        stored = {name: get_receiver(db, name)["fixed_position"]["lat"] for name in acknowledged}
    assert stored == acknowledged


async def test_sigterm_finishes_requests_and_ends_downloads_with_stop(launch, db):
    server = launch()
    link = await connect(server, "x", baud=9600)
    await server.call("POST /v1/rollouts", json={"receivers": ["x"]})
    await eventually(lambda: link.receiver.flash.halted)
    body = b'{"lat": 1, "lon": 2}'
    reader, writer = await asyncio.open_connection(*server.http)
    writer.write(
        f"PUT /v1/receivers/y/position HTTP/1.1\r\nHost: a\r\nContent-Length: {len(body)}\r\n"
        f"Authorization: Bearer {ADMIN_TOKEN}\r\nExpect: 100-continue\r\n\r\n".encode()
    )
    assert b"100 Continue" in await reader.readuntil(b"\r\n\r\n")
    server.process.terminate()

    def is_closed():
        with socket.socket() as probe:
            return probe.connect_ex(server.http)

    await eventually(lambda: link.closed and is_closed())
    writer.write(body)
    assert b" 204 " in await reader.readline()
    writer.close()
    assert not link.receiver.flash.halted
    assert await asyncio.to_thread(server.process.wait, 90) == 0
    [target] = get_rollout(db, 1, 0, 1)["receivers"]
    assert (target["state"], target["attempts"]) == ("waiting", 1)
    assert get_receiver(db, "y")["fixed_position"]["lat"] == 1


# Once the file exists, the database never answers again.
FREEZING = """
import os, threading
from server import state
from server.cli import main, serve
from server.store.database import Database
state.STALLED_S, serve.STOP_S, revisions = 0.2, 0.5, Database.revisions
Database.revisions = lambda db: threading.Event().wait() if os.path.exists(%r) else revisions(db)
main()
"""


async def test_a_frozen_database_is_named_and_cannot_keep_the_server_from_stopping(
    launch, tmp_path
):
    server = launch(program=(sys.executable, "-c", FREEZING % str(tmp_path / "frozen")))
    (tmp_path / "frozen").touch()

    async def problems():
        return " ".join(json.loads((await server.call("GET /v1/status"))[1])["problems"])

    assert "no answer for over 0.2 s" in await eventually(problems)
    assert "is given up" in await asyncio.to_thread(whole_log, server)
    assert server.process.returncode == 1


@pytest.mark.parametrize(("port", "most"), [("http", 10_000), ("legacy", 2000)])
async def test_one_connection_past_a_ports_limit_closes_the_oldest_alone(launch, port, most):
    if (raise_file_limit() or 0) < most + 1000:
        pytest.skip("too few files may be open")
    address = getattr(launch("--legacy", "127.0.0.1:0"), port)
    with ExitStack() as stack, selectors.DefaultSelector() as closed:
        for number in range(most + 1):
            idle = stack.enter_context(socket.create_connection(address))
            closed.register(idle, selectors.EVENT_READ, number)
        assert [key.data for key, _ in closed.select(10)] == [0]


@on_linux
async def test_a_process_outlives_a_held_lock_a_full_disk_and_no_descriptors(launch, tmp_path):
    server = launch()

    async def status():
        return (await server.call("GET /v1/status"))[1]

    async def says(text):
        return text in await status()

    async def is_stored(name):
        return (await server.call(f"GET /v1/receivers/{name}"))[0] == 200

    # The writer waits half a minute for this lock, and the link does not wait for the writer.
    with closing(sqlite3.connect(tmp_path / "test.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        first = await connect(server, "locked")
        await eventually(lambda: first.receiver.has_fix)
        assert not await is_stored("locked")
    await eventually(lambda: is_stored("locked"))

    pid = server.process.pid
    sizes = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, sizes[1]))
    second = await connect(server, "full")
    await eventually(lambda: second.receiver.has_fix)
    await eventually(lambda: says("disk I/O error"))
    resource.prlimit(pid, resource.RLIMIT_FSIZE, sizes)
    await eventually(lambda: is_stored("full"))

    files = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, files[1]))
    third = await connect(server, "waiting")
    await eventually(lambda: says("Too many open files"))
    assert (first.closed, third.receiver.has_fix) == (False, False)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, files)
    await eventually(lambda: third.receiver.has_fix)

    for link in first, second, third:
        link.close()
    lines = [json.loads(line) for line in whole_log(server).splitlines()]
    assert sum("New connections must wait" in line["message"] for line in lines) == 1
    assert not any("traceback" in line for line in lines)


async def test_accepting_with_no_descriptor_fails_once_and_not_for_the_whole_backlog():
    loop, errors = asyncio.get_running_loop(), []
    loop.set_exception_handler(lambda _, context: errors.append(context["exception"]))
    [server] = await listen(asyncio.Protocol, ("127.0.0.1", 0))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with closing(server), socket.create_connection(server.sockets[0].getsockname()):
        resource.setrlimit(resource.RLIMIT_NOFILE, (3, limits[1]))
        try:
            while not errors:
                await asyncio.sleep(0)
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        assert len(errors) == 1
