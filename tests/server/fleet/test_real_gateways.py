"""Simulated receivers on ptys, behind the real programs, with the configurations in deploy/."""

import asyncio
import os
import re
import socket
import subprocess
import tty
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from alp import AlpFile
from server.clock import Clock
from server.config import Listener, load_settings
from server.feeds.intake import ingest
from server.simulator.almanacplus import make_file
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver
from server.store import rollouts
from tests.support import sky
from tests.support.process import PROGRAM

DEPLOY = Path(__file__).parents[3] / "deploy" / "gateways"
# Every byte value, and the sequences that telnet and terminals would mangle.
ALP = make_file(sky.NOW, size=3000, mark=bytes(range(256)) + b"\xff\xff\xfb\x01\r\0\r\n")
DEADLINE_S = 60


class Pty:
    """The transport of a simulated link. `path` is the serial port that a gateway opens."""

    def __init__(self, clock, path):
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        path.unlink(missing_ok=True)
        path.symlink_to(os.ttyname(self._slave))
        self.receiver = Receiver(sky.SKY, 47.4, 8.5)
        self.link = SimulatedLink(self.receiver, clock)
        self.link.connection_made(self)
        asyncio.get_running_loop().add_reader(self.master, self._read)

    def write(self, data):
        with suppress(BlockingIOError):
            os.write(self.master, data)

    def is_closing(self):
        return self.link.closed

    def close(self):
        if not self.link.closed:
            asyncio.get_running_loop().remove_reader(self.master)
            self.link.connection_lost(None)
            os.close(self.master)
            os.close(self._slave)

    def _read(self):
        self.link.data_received(os.read(self.master, 4096))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Rig:
    def __init__(self, stack, folder, db):
        self.clock = Clock(sky.NOON)
        self.port = free_port()
        self._stack, self._folder, self._db = stack, folder, db
        self._swaps = {
            "aiding.example": "127.0.0.1", "gateway.example": "127.0.0.1", "0.0.0.0": "127.0.0.1",
            "localhost": "127.0.0.1", "9600": "115200", "/dev/ttyUSB": f"{folder}/tty",
        }  # fmt: skip
        self._ports = {
            "4643": self.port,
            **{port: free_port() for port in ("2000", "2001", "2002")},
        }
        for content in sky.rinex(2, 4), ALP:
            ingest(db, content, "test", sky.NOON)

    def local(self, name):
        """The file from deploy/, with this machine's addresses and a faster line."""
        swaps = self._swaps | self._ports
        text = re.sub(
            "|".join(map(re.escape, swaps)), lambda m: str(swaps[m[0]]), (DEPLOY / name).read_text()
        )
        (self._folder / name).write_text(text)
        return self._folder / name

    def plug_in(self, number):
        pty = Pty(self.clock, self._folder / f"tty{number}")
        self._stack.callback(pty.close)
        return pty

    def run(self, *command):
        process = self._stack.enter_context(subprocess.Popen(command, cwd=self._folder))
        self._stack.callback(process.terminate)

    async def aid_and_flash(self, ptys):
        plan = rollouts.Plan(AlpFile(ALP))
        rollouts.start_rollout(self._db, plan, list(ptys), sky.NOON)
        async with asyncio.timeout(DEADLINE_S):
            for pty in ptys.values():
                r = pty.receiver
                await pty.link.until(lambda r=r: r.flash.held and len(r.almanacs) == 31)
                assert (r.flash.held, r.flash.downloads, len(r.ephemerides)) == (ALP, 1, 31)
                assert r.complaints == []


@pytest.fixture
async def rig(tmp_path, db):
    with ExitStack() as stack:
        yield Rig(stack, tmp_path, db)


async def test_ser2net_raw_telnet_and_connback(program, rig, serve):
    ser2net = program("ser2net")
    ptys = {name: rig.plug_in(n) for n, name in enumerate(["truck-17", "mast-1", "mast-2"])}
    rig.run(ser2net, "-n", "-u", "-c", rig.local("ser2net.yaml"))
    dials = load_settings(rig.local("firstfix.toml"), {}).dials
    await serve(rig.clock, gateway=f"127.0.0.1:{rig.port}", dials=dials)
    await rig.aid_and_flash(ptys)


async def test_socat(program, rig, serve):
    program("socat")
    await serve(rig.clock, gateway=f"127.0.0.1:{rig.port}")
    pty = rig.plug_in(3)
    rig.run("sh", rig.local("socat.sh"))
    await rig.aid_and_flash({"buoy-3": pty})


async def test_the_bridge_with_tls_outlasts_the_loss_of_either_side(rig, serve, pem, tmp_path):
    listener = Listener(f"127.0.0.1:{rig.port}", tls_cert=pem[1])
    server = await serve(rig.clock, gateway="off", listeners=(listener,))
    pty = rig.plug_in(0)
    options = "--server", listener.address, "--id", "van", "--baud", "115200", "--tls-ca", pem[0]
    rig.run(*PROGRAM, "bridge", tmp_path / "tty0", *options)
    await rig.aid_and_flash({"van": pty})

    async with asyncio.timeout(DEADLINE_S):
        pty.receiver.restart()
        (link,) = server.services.fleet.connections
        link.link.close("the test cut it")
        await pty.link.until(lambda: len(pty.receiver.almanacs) == 31)
        pty.close()
        pty = rig.plug_in(0)
        await pty.link.until(lambda: pty.receiver.has_fix)
    assert pty.receiver.complaints == []
