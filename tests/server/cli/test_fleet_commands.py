"""The commands run in a thread, against a server in this process."""

import asyncio
import json
from functools import partial
from subprocess import PIPE

import pytest

from server.clock import Clock
from server.feeds.intake import ingest
from server.links.uplink import Uplink
from server.simulator.almanacplus import Fault
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver
from server.store.tokens import digest_of, load_tokens
from tests.support import sky
from tests.support.fleet import ALP
from tests.support.process import PROGRAM

AT = "--clock", sky.NOON.isoformat()


@pytest.fixture
def run(firstfix, database_url, monkeypatch):
    monkeypatch.setenv("FIRSTFIX_DATABASE", database_url)
    return lambda *args: asyncio.get_running_loop().run_in_executor(None, partial(firstfix, *args))


@pytest.fixture
async def server(serve, db):
    for content in sky.rinex(), ALP:
        ingest(db, content, "test", sky.NOON)
    return await serve(Clock(sky.NOON), flash_attempts=1)


async def aided(server, name):
    receiver, clock = Receiver(sky.SKY, 1, 2), server.services.state.clock
    link = await SimulatedLink.open(Uplink(server.gateway, 921_600), name, receiver, clock)
    await link.until(lambda: len(receiver.almanacs) == 31)
    return receiver


async def test_flash_reports_each_failure(server, run):
    good, bad = await aided(server, "good"), await aided(server, "bad")
    bad.flash.faults += [Fault.NAK] * 9
    result = await run("flash", "--all", *AT)
    assert (result.exit_code, good.flash.held) == (1, ALP)
    assert "Rollout 1 is done: 1 done, 1 failed." in result.stdout
    assert "NAK to the chunk at byte 0" in result.stdout
    assert (await run("flash", "away", "--no-wait", *AT)).exit_code == 0
    assert "is cancelled: 1 cancelled" in (await run("flash", "--cancel", "2")).stdout
    assert "no valid 7-day" in (await run("flash", "good", "--days", "7", *AT)).stderr


async def test_receivers(server, run, tmp_path):
    await aided(server, "[b]van")
    assert "SIMULATED" in (await run("receivers", "poll", "[b]van", "MON-VER")).stdout
    assert "[b]van  yes" in (await run("receivers", "--online")).stdout
    assert (
        await run("receivers", "position", "[b]van", "--lat", "-1", "--lon", "2")
    ).exit_code == 0
    assert (
        "lat" in (await run("receivers", "position", "[b]van", "--lat", "91", "--lon", "2")).stderr
    )
    shown = json.loads((await run("receivers", "show", "[b]van", "--json")).stdout)
    assert (shown["generation"], shown["fixed_position"]["lat"]) == (5, -1)
    assert "Connected from 127.0.0.1" in (await run("receivers", "show", "[b]van")).stdout
    await run("receivers", "capture", "[b]van", "--seconds", "1.1", "-o", tmp_path / "log")
    assert "GGA" in (await run("decode", tmp_path / "log")).stdout
    assert 'no receiver "x"' in (await run("receivers", "aid", "x")).stderr


async def test_simulate(server):
    options = "--server", str(server.gateway), "--baud", "921600", "--seconds", "2"
    process = await asyncio.create_subprocess_exec(
        *PROGRAM, "simulate", "3", *options, "--clock", "2026-03-04T13:00", stdout=PIPE, stderr=PIPE
    )
    out, err = await process.communicate()
    assert process.returncode == 1
    assert b"3 simulated receivers: 3 with a fix" in out
    assert b"beyond its claim" in err


def test_a_token_is_adopted_from_standard_input(firstfix, db, database_url):
    arguments = "token", "create", "van", "--scope", "gateway", "--receiver", "van", "--adopt"
    result = firstfix(*arguments, "--database", database_url, input="\ufeff861234\r\n")
    assert result.output == "Adopted van.\n"
    assert [(t.digest, t.receiver) for t in load_tokens(db)] == [(digest_of("861234"), "van")]
