"""Commands that are given a pseudo-terminal in its default state, in place of a file."""

import fcntl
import os
import select
import signal
import socket
import subprocess
import sys
import termios
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from server.cli import files
from server.ubx.framing import Frame, scan
from tests.support import sky
from tests.support.process import PROGRAM, wait_for

AT = "--at", sky.NOON.isoformat()
EVERY_BYTE = Frame(0x0215, bytes(range(256))).encode()


class Cooked:
    def __init__(self):
        self.master, self.slave = os.openpty()
        self.path = os.ttyname(self.slave)

    def is_raw(self):
        return not termios.tcgetattr(self.slave)[3] & termios.ECHO

    def during(self, work):
        """The work's result, and all that it wrote."""
        data = b""
        with ThreadPoolExecutor() as pool:
            job = pool.submit(work)
            while not job.done() or select.select([self.master], [], [], 0.05)[0]:
                if select.select([self.master], [], [], 0.01)[0]:
                    data += os.read(self.master, 4096)
        return job.result(), data

    def close(self):
        os.close(self.master)
        os.close(self.slave)


@pytest.fixture
def pty():
    with closing(Cooked()) as made:
        yield made


@pytest.fixture
def orbits(tmp_path):
    (path := tmp_path / "sky.rnx").write_bytes(sky.rinex())
    return path


@pytest.mark.parametrize("form", ["aid", "mga"])
def test_aid_delivers_every_frame_no_faster_than_the_line(firstfix, pty, orbits, tmp_path, form):
    command = "aid", orbits, *AT, "--format", form, "-o"
    firstfix(*command, tmp_path / "aid.ubx")
    expected, began_s = (tmp_path / "aid.ubx").read_bytes(), time.monotonic()
    result, sent = pty.during(lambda: firstfix(*command, pty.path, "--baud", 115200))
    assert (result.exit_code, sent) == (0, expected)
    assert b"\n" in sent
    assert len(scan(sent)) >= 63
    assert time.monotonic() - began_s >= len(sent) * 10 / 115200
    assert termios.tcgetattr(pty.slave)[5] == termios.B115200


def test_standard_output_that_is_a_port_is_set_raw_and_keeps_its_speed(pty, orbits):
    settings = termios.tcgetattr(pty.slave)
    termios.tcsetattr(
        pty.slave, termios.TCSANOW, [*settings[:4], *[termios.B230400] * 2, settings[6]]
    )
    command = [*PROGRAM, "aid", orbits, *AT, "-o", "-"]
    _, sent = pty.during(lambda: subprocess.run(command, stdout=pty.slave, check=True))
    assert len(scan(sent)) == 64
    assert termios.tcgetattr(pty.slave)[5] == termios.B230400


def test_decode_reads_every_byte_from_a_port_and_echoes_none(pty):
    command = [*PROGRAM, "decode", pty.path, "--baud", "57600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        wait_for(pty.is_raw)
        while not select.select([process.stdout], [], [], 0.1)[0]:
            os.write(pty.master, EVERY_BYTE)
        line = process.stdout.readline()
        process.send_signal(signal.SIGINT)
    assert line == f"RXM-RAWX hex={bytes(range(256)).hex()}\n"
    assert process.returncode == 130
    assert not select.select([pty.master], [], [], 0)[0]


def test_an_orbit_file_from_a_port_ends_when_the_port_falls_quiet(pty, monkeypatch):
    monkeypatch.setattr(files, "_PORT_QUIET_S", 0.3)
    with ThreadPoolExecutor() as pool:
        job = pool.submit(files.read_input, files.Path(pty.path))
        wait_for(pty.is_raw)
        for _ in range(3):
            time.sleep(0.05)
            os.write(pty.master, EVERY_BYTE)
        assert job.result().endswith(EVERY_BYTE)


@pytest.mark.parametrize("how", ["open", "locked", "exclusive"])
def test_a_port_that_another_process_holds_is_refused_and_left_alone(firstfix, pty, orbits, how):
    script = "import sys; port = open(sys.argv[1]); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    target = pty.path if how == "open" else os.devnull
    with subprocess.Popen([sys.executable, "-c", script, target], **pipes) as holder:
        holder.stdout.readline()
        if how == "locked":
            fcntl.flock(pty.slave, fcntl.LOCK_EX)
        elif how == "exclusive":
            fcntl.ioctl(pty.slave, termios.TIOCEXCL)
        result = firstfix("aid", orbits, *AT, "-o", pty.path)
        holder.communicate(b"\n")
    assert result.exit_code == 1
    assert all(words in result.stderr for words in ("is held by", "gpsd://", "--share"))
    assert (f"process {holder.pid}" in result.stderr) == (how == "open")
    assert not pty.is_raw()


def test_a_device_that_is_no_terminal_is_still_written_as_it_is(firstfix, orbits):
    assert firstfix("aid", orbits, *AT, "-o", os.devnull, "--baud", 1200).exit_code == 0


def test_a_port_that_is_unplugged_does_not_become_a_file(firstfix, orbits, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PORT_NAMES", (f"{tmp_path}/tty",))
    result = firstfix("aid", orbits, *AT, "-o", tmp_path / "ttyUSB0")
    assert (result.exit_code, "Is it plugged in?" in result.stderr) == (1, True)
    assert not (tmp_path / "ttyUSB0").exists()


def test_the_bridge_refuses_a_held_port_at_once(pty):
    fcntl.flock(pty.slave, fcntl.LOCK_EX)
    with socket.create_server(("127.0.0.1", 0)) as server:
        command = [*PROGRAM, "bridge", pty.path, "--server", f"127.0.0.1:{server.getsockname()[1]}"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "gpsd://" in done.stderr, "--share" in done.stderr) == (1, True, True)
