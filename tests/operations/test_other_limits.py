"""The limits that no other test passes, at their true values. Every test has a memory cap."""

import asyncio
import gzip
import io
import json
import os
import sys
from types import SimpleNamespace

import pytest
from aiohttp import web

from alp import AlpFile
from geodesy import GeodesyError, Transform
from geodesy.files import convert_file
from geodesy.files.job import Job, Options
from server.config import ConfigError, Feed, Settings, load_settings
from server.errors import BadFileError
from server.feeds.sources import folder_files
from server.fleet import registry
from server.fleet.admission import Identity
from server.orbits.readers import read_file
from server.orbits.readers.archives import MAX_FILE_BYTES
from server.orbits.readers.ntrip import CasterReply, NtripError
from server.orbits.readers.text import decode_lines
from server.session.asking import Asking, Question
from server.state import State
from server.store import feeds, rollouts
from server.store.alp_files import add_file
from server.store.commands import Result
from server.store.database import StoreError
from server.ubx.framing import Frame
from server.web import legacy
from tests.support import memory, mixed, sky
from tests.support.fleet import ALP
from tests.support.peer import Peer
from tests.support.process import eventually


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the cap")
def test_the_memory_cap_is_in_force():
    with pytest.raises(MemoryError):
        bytes(2 * memory.GROWTH_BYTES)


def packed(data, layers):
    return packed(gzip.compress(data), layers - 1) if layers else data


def spoilt(frame):
    return frame[:-1] + bytes([frame[-1] ^ 1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: gzip.compress(bytes(MAX_FILE_BYTES + 1), 1), "unpacks to more than"),
        (lambda: packed(sky.rinex(2, 0), 4), "more than 3 times"),
        (lambda: sky.rinex(2, 0)[:81] + b"comment\n" * 5001, "within 5000 lines"),
        (lambda: spoilt(Frame(0x0102, b"").encode()) * 20_001, "over 20,000 UBX"),
        (lambda: spoilt(mixed.rtcm(1019)) * 20_001, "over 20,000 RTCM"),
    ],
)
def test_orbit_files(content, cause):
    with pytest.raises(BadFileError, match=cause):
        read_file(content(), sky.NOW)


def test_lines_of_an_orbit_file():
    with pytest.raises(BadFileError, match="2,000,000 lines"):
        list(decode_lines(b"\n" * 2_000_001))


def nested(depth):
    inner = nested(depth - 1) if depth else {"type": "Point", "coordinates": [8, 47]}
    return {"type": "GeometryCollection", "geometries": [inner]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"lat,lon,note\n1,2," + b"x" * (5 * 2**20), "longer than 4 MiB"),
        (lambda: json.dumps(nested(16)).encode(), "more than 16 deep"),
    ],
)
def test_point_files(content, cause):
    job = Job(Transform("CH95", "WGS84"), Options())
    with pytest.raises(GeodesyError, match=cause):
        list(convert_file(io.BytesIO(content()).read, job)[1])


def test_the_configuration_file(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text("#" * 2**20)
    load_settings(path, {})
    path.write_text("#" * (2**20 + 1))
    with pytest.raises(ConfigError, match="1 MiB"):
        load_settings(path, {})


def test_a_casters_headers():
    with pytest.raises(NtripError, match="longer than 8192"):
        CasterReply().feed(b"HTTP/1.1 200 OK\r\nX: ".ljust(8193, b"a"))


def test_the_files_of_a_folder(tmp_path):
    for number in range(201):
        (tmp_path / str(number)).write_text("x")
        os.utime(tmp_path / str(number), (number, number))
    assert folder_files(tmp_path) == [str(tmp_path / str(number)) for number in range(1, 201)]


def test_questions_waiting_for_a_receiver():
    asking, question = Asking(1), Question(Frame(0x0A04, b"").encode())
    assert [asking.ask(question) for _ in range(201)] == [True] * 200 + [False]


def test_runs_and_rollouts_that_are_kept(db, monkeypatch):
    monkeypatch.setattr(feeds, "_RUNS_KEPT", 2)
    monkeypatch.setattr(rollouts, "_KEPT", 2)
    add_file(db, AlpFile(ALP), "test", sky.NOON)
    for number in range(4):
        run = feeds.Run(sky.NOON, 0, True, number, "")
        feeds.save_state(db, "f", feeds.FeedState(sky.NOON, sky.NOON), run)
        plan = rollouts.Plan(AlpFile(ALP))
        rollouts.cancel_rollout(db, rollouts.start_rollout(db, plan, ["x"], sky.NOON))
    assert [run.new for run in feeds.recent_runs(db, "f", 9)] == [3, 2]
    assert [rollout["id"] for rollout in rollouts.list_rollouts(db, 9)] == [4, 3, 2]


async def test_redirects(start, upstream):
    async def onwards(request):
        raise web.HTTPFound(f"/{int(request.path[1:]) - 1}")

    upstream.answers = {"/0": ALP} | {f"/{number}": onwards for number in range(1, 7)}
    node = await start(feeds=tuple(Feed(n, (f"{upstream.url}/{n}",)) for n in "56"))
    near, far = [await (await node.client.post(f"/v1/feeds/{n}/run")).json() for n in "56"]
    assert (near["ok"], far["ok"]) == (True, False)
    assert "more than 5 redirects" in far["detail"]


async def test_an_almanacplus_file_pages_and_captures(start, clock):
    node = await start()
    for size, status in (2**17, 422), (2**17 + 1, 413):
        assert (await node.client.post("/v1/alp", data=bytes(size))).status == status
    for path, most in ("receivers", 1000), ("rollouts", 200):
        await node.call(f"GET /v1/{path}?limit={most}")
        await node.call(f"GET /v1/{path}?limit={most + 1}", status=400)
    peer, route = await node.peer("id=x"), "POST /v1/receivers/x/commands"
    await node.call(route, {"action": "capture", "seconds": 601}, status=400)
    order = {"action": "capture", "seconds": 3}
    calls = [asyncio.ensure_future(node.client.post(route[5:], json=order)) for _ in range(3)]
    await clock.until(lambda: any(call.done() for call in calls))
    [link] = node.server.services.fleet.connections
    taken = []
    link.taps.insert(0, lambda data, outgoing: outgoing or taken.append(len(data)))
    await peer.send(bytes(2**20 + 1))
    await eventually(lambda: sum(taken) > 2**20)
    await clock.until(lambda: all(call.done() for call in calls))
    replies = sorted((call.result() for call in calls), key=lambda reply: reply.status)
    assert [reply.status for reply in replies] == [200, 200, 409]
    assert len(await replies[0].read()) == 2**20


async def test_downloads_at_once(start):
    node = await start()
    await node.store(ALP)
    for concurrency, status in (10_001, 400), (10_000, 201):
        wanted = {"receivers": ["x"], "concurrency": concurrency}
        await node.call("POST /v1/rollouts", wanted, status=status)


async def test_results_of_orders_while_the_database_is_away(start, monkeypatch, clock):
    node, offered = await start(), []

    def away(db, number, outbox):
        offered.append([result.command for result in outbox.results])
        raise StoreError("it is away")

    monkeypatch.setattr(registry, "exchange", away)
    node.server.services.fleet.registry._results = [Result(n, True, "", b"") for n in range(101)]
    await clock.until(lambda: len(offered) >= 2)
    assert offered[1] == list(range(1, 101))


async def test_receivers_that_left_and_wait_to_be_stored(db, clock):
    waiting = registry.Registry(State(db, clock), Settings(), 1)
    for number in range(50_001):
        link = SimpleNamespace(link=SimpleNamespace(address=""), close_listeners=[])
        waiting.join(link, Identity(str(number)))
        link.close_listeners[0]("it left")
    assert list(waiting._entries) == [str(number) for number in range(1, 50_001)]


async def test_a_request_on_the_legacy_port(start, clock):
    node = await start(legacy="127.0.0.1:0")
    for extra, answer in (0, b"application/ubx"), (1, b"error: the request is over 1024"):
        request = b"cmd=aid;user=".ljust(legacy.MAX_REQUEST_BYTES + extra, b"a")
        peer = await Peer.open(node.server.legacy, clock, request + b"\n")
        await eventually(lambda peer=peer: peer.closed)
        assert answer in peer.data
