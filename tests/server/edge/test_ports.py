"""The bridge on a pseudo-terminal: a shared port, its speed, and the pulse."""

import asyncio
import os
import random
from contextlib import asynccontextmanager, suppress

import pytest

from server.edge.bridge import Options, bridge
from server.edge.ports import SerialPort
from server.errors import FirstfixError
from server.links.uplink import Uplink
from server.simulator.receiver import Receiver
from server.ubx import aid, mga
from server.ubx.framing import Frame, Sentence, scan
from server.ubx.ini import Ini, TimeMark
from server.ubx.splitting import Splitter
from tests.support import sky
from tests.support.fleet import FIX
from tests.support.hasty import HastyClock
from tests.support.plugged import Plugged
from tests.support.process import eventually
from tests.support.vehicle import LAT, LON

THEIRS = Frame(0x0215, bytes(range(256))).encode()
RTCM = b"\xd3\x00\x08" + b"$\xb5\x61\n\r\xd3\x00\x00" + b"crc"


@pytest.fixture
def clock():
    return HastyClock(sky.NOON)


@pytest.fixture
def plugged_in(fleet, clock):
    @asynccontextmanager
    async def start(generation=6, baud=None, **options):
        with Plugged(Receiver(sky.SKY, LAT, LON, generation), clock, baud) as pty:
            uplink = Uplink(fleet.server.gateway, 38400)
            task = asyncio.create_task(bridge(pty.path, uplink, clock, Options("van", **options)))
            try:
                yield pty
            finally:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task

    return start


def is_aided(pty):
    return lambda: len(pty.receiver.almanacs) == 31


def drained(fd):
    data = b""
    with suppress(BlockingIOError):
        while piece := os.read(fd, 4096):
            data += piece
    return data


async def opened(path):
    await eventually(path.exists)
    return os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)


async def test_a_sharing_program_gets_all_output_and_writes_between_our_frames(
    plugged_in, tmp_path
):
    async with plugged_in(share=tmp_path / "gnss") as pty:
        fd, got, written = await opened(tmp_path / "gnss"), b"", 0
        await eventually(lambda: pty.sent)
        while not is_aided(pty)() or written < 3:
            for part in THEIRS[:100], THEIRS[100:] + RTCM[:4], RTCM[4:]:
                os.write(fd, part)
                await asyncio.sleep(0.005)
            got, written = got + drained(fd), written + 1
        await eventually(lambda: pty.sent.count(RTCM) == written)
        pty.say(THEIRS)
        while THEIRS not in got:
            got += drained(fd)
            await asyncio.sleep(0.005)
        os.close(fd)
    assert pty.sent.count(THEIRS) == written
    assert (len(pty.receiver.ephemerides), pty.receiver.complaints) == (31, [])
    assert got in pty.said
    assert scan(got)[0] in scan(pty.said)[:4]
    assert not (tmp_path / "gnss").is_symlink()


async def test_a_reader_that_stalls_blocks_nothing_and_the_next_gets_no_old_fix(
    plugged_in, clock, tmp_path
):
    (tmp_path / "gnss").symlink_to("/dev/pts/9999")
    old = Sentence(b"GPTXT,01,01,02," + b"old" * 300).encode()
    async with plugged_in(share=tmp_path / "gnss") as pty:
        fd = await opened(tmp_path / "gnss")
        await eventually(is_aided(pty))
        for _ in range(100):
            pty.say(old * 2)
            await asyncio.sleep(0.002)
        pty.receiver.power_up()
        await eventually(is_aided(pty))
        os.close(fd)
        await clock.sleep(2)
        fd = await opened(tmp_path / "gnss")
        assert b"old" not in await eventually(lambda: drained(fd))
        os.close(fd)


async def test_share_replaces_no_file(plugged_in, tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(FirstfixError, match="notes: File exists"):
        async with plugged_in(share=tmp_path / "notes"):
            await asyncio.sleep(0.05)
    assert (tmp_path / "notes").read_text() == "mine"


async def test_the_speed_is_found_and_found_again(plugged_in, fleet):
    async with plugged_in(baud=115_200, auto_baud=True) as pty:
        await eventually(is_aided(pty))
        pty.baud = 9600
        pty.receiver.power_up()
        await eventually(lambda: pty.receiver.has_fix)
        assert [c.session.wire.baud for c in fleet.server.services.fleet.connections] == [9600]
    assert not [complaint for complaint in pty.receiver.complaints if "checksum" not in complaint]


@pytest.mark.parametrize("generation", [5, 10])
async def test_the_time_of_a_pulse_is_claimed_no_better_than_it_was_measured(
    plugged_in, clock, monkeypatch, generation
):
    edges = []

    def slow_adapter(_, pin, asserted):
        clock._now_s += 0.002
        edges.append((pin, asserted, clock.now()))
        clock._now_s += 0.002

    monkeypatch.setattr(SerialPort, "set_pin", slow_adapter)
    async with plugged_in(generation, pulse="rts", clock_accuracy_s=0.001) as pty:
        await eventually(is_aided(pty))
    frames = [p for p in scan(pty.sent) if isinstance(p, Frame)]
    if generation == 5:
        time = Ini.decode([f for f in frames if aid.INI.matches(f)][-1].payload).time
        assert time.mark == TimeMark(falling_edge=True, before_message=True)
        ns, accuracy_ns = time.tow_ns, time.accuracy_ns
    else:
        v = mga.INI_TIME_UTC.decode([f for f in frames if mga.INI_TIME_UTC.matches(f)][-1].payload)
        assert v["ref"] == 0x31
        ns, accuracy_ns = v["ns"], v["tAccNs"]
    assert [edge[:2] for edge in edges[-3:]] == [("rts", False), ("rts", True), ("rts", False)]
    miss_ns = (ns - edges[-2][2].microsecond * 1000 + 5e8) % 1e9 - 5e8
    assert max(5e6, abs(miss_ns) + 1e6) <= accuracy_ns


async def test_a_port_with_no_such_pin_gets_the_time_with_no_mark(plugged_in, caplog):
    async with plugged_in(pulse="dtr", clock_accuracy_s=0.5) as pty:
        await eventually(is_aided(pty))
    (ini,) = (p for p in scan(pty.sent) if isinstance(p, Frame) and aid.INI.matches(p))
    assert Ini.decode(ini.payload).time.mark is None
    assert caplog.text.count("this port's DTR cannot be set") == 1


def test_the_splitter_loses_nothing_and_cuts_no_message():
    chance, messages = random.Random(2), [THEIRS, RTCM, FIX, b"noise\xff"]
    for _ in range(50):
        chosen = chance.choices(messages, k=8)
        stream, splitter, pieces, at = b"".join(chosen), Splitter(), [], 0
        while at < len(stream):
            pieces += splitter.feed(stream[at : (at := at + chance.randint(1, 90))])
        assert b"".join(pieces) == stream
        assert [p for p in pieces if p in messages[:3]] == [m for m in chosen if m in messages[:3]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["gpsd://127.0.0.1:port"], "is not like gpsd://127.0.0.1:2947"),
        (["gpsd://127.0.0.1", "--pulse", "dtr"], "needs the serial port itself"),
        (["port", "--report-every", "5"], "--report-every goes with --lean"),
        (["port", "--cache-days", "3"], "--cache-days goes with --cache"),
        (["port", "--clock-accuracy", "nan"], "take a number of seconds"),
        (["port", "--baud", "fast"], "'fast' is not a valid"),
    ],
)
def test_options_that_make_no_sense_are_refused(firstfix, monkeypatch, arguments, words):
    monkeypatch.setattr("server.cli.bridge.bridge", lambda *_: pytest.fail("it was started"))
    result = firstfix("bridge", *arguments)
    assert result.exit_code
    assert words in result.stderr
