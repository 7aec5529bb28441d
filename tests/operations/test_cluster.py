"""Four server processes behind nginx on one PostgreSQL, set up by the files in `deploy/`."""

import asyncio
import json
import os
import signal
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from types import SimpleNamespace

import aiohttp
import pytest

from server.clock import Clock
from server.config import Address
from server.feeds.intake import ingest
from server.links.uplink import Uplink
from server.simulator.almanacplus import Flash, make_file
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver
from server.store.database import Database
from server.store.tokens import create_token
from tests.conftest import ADMIN_TOKEN
from tests.support import sky
from tests.support.nginx import DEPLOY, balancing
from tests.support.postgresql import PASSWORD
from tests.support.process import eventually, free_port, serving, whole_log

FILE = make_file(sky.NOW - 3600, size=8000)
# The real program, but with a shorter wait before a dead node's downloads are taken over.
HASTY = (
    sys.executable,
    "-c",
    "from server.store import presence; presence.LAPSE_S, presence.TAKEOVER_S = 2, 2.5;"
    "from server.cli import main; main()",
)
ANY_PORT = "127.0.0.1:0"
SCOPES = "client", "gateway"
NAMES = [f"truck-{number}" for number in range(12)]


class WatchedFlash(Flash):
    """Notes each chunk that is not the file's next, be it from a second node or a wrong place."""

    def __init__(self, midway):
        super().__init__()
        self.midway = midway
        self.taken = 0
        self.wrong = 0

    def on_message(self, payload):
        if len(payload) > 1:
            self.taken *= self.halted
            self.wrong += not FILE.startswith(payload, self.taken)
            self.taken += len(payload)
            if self.taken > len(FILE) / 4 and self.midway:
                self.midway()
                self.midway = None
        return super().on_message(payload)


@pytest.fixture(scope="module")
def cluster(postgresql, program, tmp_path_factory):
    nginx, folder, url = program("nginx"), tmp_path_factory.mktemp("n"), postgresql.new_database()
    text = (DEPLOY / "node.toml").read_text().replace("172.28.46.10", "127.0.0.1")
    # Each node's --clock starts when the node does, so the time is given a wide claim.
    environment = {key: value for key, value in os.environ.items() if "FIRSTFIX" not in key} | {
        "FIRSTFIX_ADMIN_TOKEN": ADMIN_TOKEN,
        "FIRSTFIX_CLOCK_ACCURACY_S": "600",
    }
    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:

        def start(number, http=ANY_PORT, gateway=ANY_PORT, legacy=ANY_PORT):
            config = folder / f"node{number}.toml"
            config.write_text(text.replace('"0.0.0.0:4643"', f'"{gateway}"'))
            arguments = "--config", config, "--database", url, "--clock", sky.NOON.isoformat()
            options = {"program": HASTY, "http": str(http), "gateway": None, "env": environment}
            return stack.enter_context(serving(*arguments, "--legacy", str(legacy), **options))

        # At the same moment and on an empty database, so that all want to migrate it.
        nodes = list(pool.map(start, range(4)))
        with closing(Database(url)) as db:
            for content in sky.rinex(2, 4), FILE:
                ingest(db, content, "test", sky.NOON)
            tokens = {scope: create_token(db, scope, scope, sky.NOON) for scope in SCOPES}
        front = stack.enter_context(balancing(nginx, folder, nodes))
        front.nodes, front.tokens, front.folder, front.start = nodes, tokens, folder, start
        yield front


@pytest.fixture
async def admin(cluster):
    headers = {"Authorization": f"Bearer {ADMIN_TOKEN}"}
    async with aiohttp.ClientSession(headers=headers) as session:

        async def call(address, route, **options):
            method, path = route.split()
            async with session.request(method, f"http://{address}{path}", **options) as reply:
                return await reply.json() if reply.ok else None

        async def is_ready(node):
            status = await call(node.http, "GET /v1/status")
            probe = await session.get(f"http://{node.http}/v1/datums/0", headers=client)
            return status["ready"] and status["alp"] and probe.ok

        client = {"Authorization": f"Bearer {cluster.tokens['client']}"}
        for node in cluster.nodes:
            if node.process.poll() is None:
                await eventually(lambda node=node: is_ready(node))
        yield call


async def test_nginx_carries_every_port_names_the_client_and_logs_no_token(cluster, admin):
    token, trust = cluster.tokens["client"], ssl.create_default_context()
    cluster.authority.configure_trust(trust)
    async with aiohttp.ClientSession() as session:
        for base in f"http://{cluster.http}", f"https://{cluster.https}":
            reply = await session.get(f"{base}/GetOnlineData.ashx?token={token};", ssl=trust)
            assert (await reply.read())[:2] == b"\xb5\x62"
            assert reply.content_length

    reader, writer = await asyncio.open_connection(*cluster.legacy)
    writer.write(f"cmd=aid;user=a;pwd={token};lat=47;lon=8".encode())
    writer.write_eof()
    assert b"Content-Type: application/ubx" in await reader.read()
    writer.close()

    reader, writer = await asyncio.open_connection(*cluster.gateway, local_addr=("127.0.0.9", 0))
    writer.write(Uplink(cluster.gateway, token=cluster.tokens["gateway"]).hello("far"))

    async def address():
        return (await admin(cluster.http, "GET /v1/receivers/far") or {}).get("address")

    assert await eventually(address) == "127.0.0.9"
    writer.close()
    logs = "".join(path.read_text() for path in cluster.folder.glob("*.log"))
    assert "/GetOnlineData.ashx 200" in logs
    assert token not in logs


async def test_nginx_logs_no_token_when_no_node_answers(program, tmp_path):
    nowhere = Address("127.0.0.1", free_port())
    node = SimpleNamespace(http=nowhere, gateway=nowhere, legacy=nowhere)
    with balancing(program("nginx"), tmp_path, [node, node]) as front:
        async with aiohttp.ClientSession() as session:
            reply = await session.get(f"http://{front.http}/GetOnlineData.ashx?token=hush")
    assert reply.status == 502
    assert "hush" not in "".join(path.read_text() for path in tmp_path.glob("*.log"))


async def test_a_rollout_outlives_a_killed_node_and_a_crash_of_postgresql(
    cluster, admin, postgresql
):
    clock, (victim, *survivors) = Clock(sky.NOON), cluster.nodes
    uplink = Uplink(cluster.gateway, 115_200, cluster.tokens["gateway"])
    receivers = {name: Receiver(sky.SKY, 47, 8) for name in NAMES}
    links, held, database_up = {}, [], asyncio.Event()

    async def keep_linked(name):
        def hold():
            held.append(links[name])
            links[name]._transport.pause_reading()

        receivers[name].flash = WatchedFlash(hold)
        while True:
            link = links[name] = await SimulatedLink.open(uplink, name, receivers[name], clock)
            try:
                await link.until(lambda: False)
            finally:
                link.close()
            await asyncio.sleep(0.1)
            # Without the database, a node cannot know that a receiver was left in a download.
            await database_up.wait()

    async def has_database(node):
        return not (await admin(node.http, "GET /v1/status"))["problems"]

    async def is_done():
        rollout = await admin(cluster.http, "GET /v1/rollouts/1")
        return rollout if rollout and rollout["state"] != "running" else None

    tasks = [asyncio.create_task(keep_linked(name)) for name in NAMES]
    try:
        await eventually(lambda: all(receiver.has_fix for receiver in receivers.values()))
        flashes = [receiver.flash for receiver in receivers.values()]
        assert await admin(cluster.http, "POST /v1/rollouts", json={"receivers": NAMES})
        # Every download is held midway, so that both blows fall on all of them.
        await eventually(lambda: len(held) == len(NAMES))
        victim.process.kill()
        await asyncio.to_thread(postgresql.stop, signal.SIGQUIT)
        for link in held:
            link._transport.resume_reading()
        await asyncio.to_thread(postgresql.start)
        ports = victim.http, victim.gateway, victim.legacy
        survivors.append(await asyncio.to_thread(cluster.start, 0, *ports))
        for node in survivors:
            await eventually(partial(has_database, node))
        database_up.set()
        rollout = await eventually(is_done)
    finally:
        for task in tasks:
            task.cancel()
    assert (rollout["state"], rollout["counts"]["done"]) == ("done", len(NAMES))
    assert any(link.closed for link in held)
    assert max(flash.downloads for flash in flashes) > 1
    for receiver in receivers.values():
        assert (receiver.flash.held, receiver.flash.wrong) == (FILE, 0)
        assert (receiver.complaints, receiver.has_fix) == ([], True)
    log = "".join(map(whole_log, survivors))
    assert [node.process.returncode for node in survivors] == [0] * 4
    assert all("traceback" not in json.loads(line) for line in log.splitlines())
    assert "deadlock" not in log
    assert not any(secret in log for secret in (PASSWORD, ADMIN_TOKEN, *cluster.tokens.values()))
