"""Debian's gpsd, holding a simulated receiver's pseudo-terminal."""

import asyncio
import json
import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path

import pytest

from server.clock import Clock
from server.edge.gpsd import ChoiceError, GpsdPort
from server.edge.terminal import PortError
from server.simulator.receiver import Receiver
from server.ubx.framing import Frame
from tests.support import sky
from tests.support.plugged import Plugged
from tests.support.process import eventually, free_port
from tests.support.vehicle import LAT, LON

ROOT = Path(__file__).parents[3]
UNIT = ROOT / "deploy/bridge/firstfix-bridge.service"
# These need the network or a running systemd.
NOT_RUN = re.compile(r"sudo (apt|python3 -m venv|\S+/pip|systemctl) ")


@pytest.fixture
def clock():
    return Clock(sky.NOON)


@pytest.fixture
async def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def gpsd(program, stack, clock):
    async def start(*receivers):
        ptys, port = [stack.enter_context(Plugged(r, clock)) for r in receivers], free_port()
        for pty in ptys:
            os.chmod(pty.path, 0o666)  # gpsd gives up root
        command = [program("gpsd"), "-N", "-n", "-S", str(port), *(pty.path for pty in ptys)]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)

        def listens():
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                return True

        await eventually(listens)
        return f"127.0.0.1:{port}", *ptys

    return start


def recipe():
    section = (ROOT / "docs/bridge.md").read_text().split("## A Raspberry Pi")[1].split("\n## ")[0]
    lines = "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)).splitlines()
    return [line.removeprefix("sudo ") for line in lines if not NOT_RUN.match(line)]


async def test_the_recipe_aids_through_gpsd_and_gpspipe_loses_no_fix(
    gpsd, fleet, program, stack, tmp_path
):
    address, pty = await gpsd(receiver := Receiver(sky.SKY, LAT, LON, 8))
    # gpsd reports nothing of the first epoch that has a time, so that must not be a fix.
    receiver.time_error_s = 0
    swaps = {
        "127.0.0.1:2947": address,
        "aiding.example:4643": str(fleet.server.gateway),
        "/opt/firstfix/bin/firstfix": f"{sys.executable} -m server",
        "/etc/": f"{tmp_path}/etc/",
        "/var/lib/": f"{tmp_path}/",
    }

    def local(text):
        return re.sub("|".join(map(re.escape, swaps)), lambda found: swaps[found[0]], text)

    def start(command, **popen):
        process = stack.enter_context(subprocess.Popen(command, shell=True, cwd=ROOT, **popen))
        stack.callback(process.kill)
        return process

    reports = stack.enter_context((tmp_path / "reports").open("w+"))
    start(f"exec {program('gpspipe')} -w {address}", stdout=reports)
    for line in recipe():
        assert await asyncio.to_thread(start(f"exec {local(line)}").wait, 90) == 0, line
    assert not receiver.has_fix

    unit = (tmp_path / "etc/systemd/system" / UNIT.name).read_text()
    setting = dict(re.findall(r"^(\w+)=(.*)", local(unit), re.MULTILINE))
    variables = local(Path(setting["EnvironmentFile"]).read_text())
    start(f"{variables}\nexec {setting['ExecStart']}")
    await eventually(lambda: len(receiver.almanacs) >= 31)

    async def is_confirmed():
        shown = await (await fleet.client.get("/v1/receivers/van-3")).json()
        return (shown.get("delivery") or {}).get("state") == "confirmed" and shown["fix"]

    await eventually(is_confirmed)
    await eventually((tmp_path / "firstfix-bridge/server.cache").exists)
    assert (len(receiver.ephemerides), receiver.complaints) == (31, [])

    def seconds_with_a_fix():
        lines = (tmp_path / "reports").read_text().split("\n")[:-1]
        fixes = [r for r in map(json.loads, lines) if r["class"] == "TPV" and r["mode"] > 1]
        return {
            f"{datetime.fromisoformat(r['time']):%H%M%S}".encode() for r in fixes if "time" in r
        }

    await eventually(lambda: pty.said.count(b".00,A,") >= 3)
    said = set(re.findall(rb"RMC,(\d{6})\.00,A,", pty.said))
    await eventually(lambda: max(seconds_with_a_fix(), default=b"") >= max(said))
    assert said <= seconds_with_a_fix()


async def test_one_of_several_devices_is_named_and_written_to(gpsd, fleet, firstfix):
    address, first, second = await gpsd(*(Receiver(sky.SKY, LAT, LON) for _ in range(2)))
    with pytest.raises(ChoiceError, match=f"Name one, as in gpsd://{address}/dev/pts/"):
        await GpsdPort.open(f"gpsd://{address}")
    with pytest.raises(PortError, match="no such device, only /dev/pts/"):
        await GpsdPort.open(f"gpsd://{address}/dev/absent")
    port = await GpsdPort.open(f"gpsd://{address}{second.path}")
    long, theirs, heard = Frame(0x0215, bytes(range(256)) * 3).encode(), b'{"class":"x"}\n', []
    port.on_bytes = heard.append
    port.write(long)
    first.say(Frame(0x0215, b"first").encode())
    second.say(answer := Frame(0x0215, theirs).encode())
    await eventually(lambda: long in second.sent and answer in b"".join(heard))
    await port.close()
    assert long not in first.sent
    once = "aid", "--server", fleet.server.http, "-o", f"gpsd://{address}{first.path}"
    assert (await asyncio.to_thread(firstfix, *once)).exit_code == 0
    assert (len(first.receiver.ephemerides), second.receiver.ephemerides) == (31, set())
    assert b"first" not in b"".join(heard)


def test_systemd_accepts_the_unit(program, tmp_path):
    (unit := tmp_path / UNIT.name).write_text(
        UNIT.read_text().replace("/opt/firstfix/bin/firstfix", sys.executable)
    )
    done = subprocess.run(
        [program("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert (done.returncode, UNIT.name in done.stderr) == (0, False), done.stderr
