"""The bridge: its memory and CPU beside a fast receiver, and a day's data on a lean link."""

import asyncio
import os
import re
import socket
import subprocess
import tempfile
import time
import tty
from collections.abc import Iterator
from contextlib import closing
from itertools import cycle
from pathlib import Path
from unittest.mock import patch

from benchmarks.measure import FIRSTFIX, Result, UnavailableError, data_file
from server.aiding.provisions import provisions_of
from server.aiding.snapshot import build_snapshot
from server.app import running
from server.config import Settings
from server.edge.cache import SERVER
from server.feeds.intake import ingest
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime, parse_utc
from server.simulator.receiver import Receiver
from server.store.database import Database
from server.ubx import mon
from server.ubx.framing import Sentence, scan
from tests.support import sky
from tests.support.clock import ManualClock, counting
from tests.support.vehicle import Meter, Vehicle, perfect_reserve

_LOG = "ubx/receiver_sfrb_20080526.ubx"
_SECONDS, _HERTZ = 20, 10
# A UART's driver hands over so many bytes at a time, at 230,400 baud.
_PIECE_BYTES, _BYTES_PER_S = 64, 23_040
# When the fix is lost, and for how long: a tunnel each hour of a working day, and a garage.
_OUTAGES = [(hour * HOUR_S, 60) for hour in range(7, 17)] + [(18 * HOUR_S, 3 * HOUR_S)]
_NO_FIX = b"$GPRMC,,V,,,,,,,,,,N*53\r\n$GPGGA,,,,,,0,00,99.99,,,,,,*48\r\n"


def run() -> Iterator[Result]:
    yield from size()
    yield from asyncio.run(day())


def _epochs() -> list[bytes]:
    return [b"$GPRMC" + part for part in data_file(_LOG).read_bytes().split(b"$GPRMC")[1:-1]]


def size() -> Iterator[Result]:
    """With every option on. The server here only listens, so the bridge also aids alone."""
    if not Path("/proc/self/status").exists():
        raise UnavailableError("it needs Linux")
    catalog, epochs = sky.catalog_of(sky.ephemerides(2, 2)), _epochs()
    snapshot = build_snapshot(catalog, sky.NOON, clock_trusted=True, reserve=perfect_reserve())
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        Path(folder, SERVER).write_bytes(provisions_of(snapshot, (), 7).to_bytes())
        command = [
            FIRSTFIX, "bridge", os.ttyname(slave), "--baud", "230400",
            "--server", f"127.0.0.1:{server.getsockname()[1]}", "--lean", "--cache", folder,
            "--share", f"{folder}/gnss", "--clock", sky.NOON.isoformat(), "--clock-accuracy", "1",
        ]  # fmt: skip
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as bridge:
            try:
                with server.accept()[0]:
                    time.sleep(4)
                    if len(scan(os.read(master, 65_536))) < 5:
                        raise RuntimeError("the bridge did not aid from its cache")
                    shared = os.open(f"{folder}/gnss", os.O_RDONLY | os.O_NOCTTY)
                    with subprocess.Popen(["cat"], stdin=shared, stdout=subprocess.DEVNULL) as cat:
                        before_s = _cpu_s(bridge.pid)
                        sent = _replay(master, epochs)
                        used_s = _cpu_s(bridge.pid) - before_s
                        cat.kill()
                    os.close(shared)
                    status = Path(f"/proc/{bridge.pid}/status").read_text()
            finally:
                bridge.terminate()
    os.close(master)
    os.close(slave)
    peak_mb = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6
    yield Result("bridge memory", peak_mb, "MB", "Peak resident size.", at_most=40)
    detail = f"{sent / _SECONDS:,.0f} bytes a second, in pieces of {_PIECE_BYTES}."
    yield Result("bridge at 10 Hz", 100 * used_s / _SECONDS, "% of a core", detail, at_most=2)


def _cpu_s(pid: int) -> float:
    return (
        sum(int(p.read_text().split()[0]) for p in Path(f"/proc/{pid}/task").glob("*/schedstat"))
        / 1e9
    )


def _replay(master: int, epochs: list[bytes]) -> int:
    began_s, sent = time.monotonic(), 0
    for number, epoch in zip(range(_SECONDS * _HERTZ), cycle(epochs), strict=False):
        for at in range(0, len(epoch), _PIECE_BYTES):
            time.sleep(max(0, began_s + number / _HERTZ + at / _BYTES_PER_S - time.monotonic()))
            sent += os.write(master, epoch[at : at + _PIECE_BYTES])
    return sent


class _AllOn(Receiver):
    """It tracks all four constellations, which makes its aiding the dearest."""

    has_fix = False

    def receive(self, data: bytes, now: GpsTime) -> bytes:
        two, four = (
            mon.GNSS.encode(supported=15, defaultGnss=3, enabled=n, simultaneous=3) for n in (3, 15)
        )
        return super().receive(data, now).replace(two, four)


class _Unhurried(ManualClock):
    """The server's chores, such as looking at the database, wait a minute and not a second.

    That makes a day pass in minutes. The timers of links, sessions and the bridge are exact.
    """

    async def sleep(self, delay_s: float, alarm: asyncio.Event | None = None) -> None:
        await super().sleep(max(delay_s, 60), alarm)


async def day(hours: int = 24) -> list[Result]:
    """A real log's output, dated anew, beside a simulated receiver's answers and requests.

    The server has real orbits, which change as they did that day, and its real predictor.
    """
    clock, epochs = _Unhurried(parse_utc("2019-03-22T00:00")), cycle(_epochs())
    began_s, receiver = clock.monotonic(), _AllOn(None, 35.9, 138.4, generation=10)
    raw_bytes, delays_s = 0, []

    def has_sky() -> bool:
        return not any(0 <= clock.monotonic() - began_s - at < span for at, span in _OUTAGES)

    def output() -> bytes:
        nonlocal raw_bytes
        asks = b"\xb5\x62\x0b\x10\x00\x00\x1b\x5c" * receiver.configuration.asks
        receiver.has_fix = has_sky()
        receiver.epoch()
        data = _dated(next(epochs), clock) if has_sky() else _NO_FIX + asks
        raw_bytes += len(data)
        return data

    with (
        tempfile.TemporaryDirectory() as folder,
        patch("asyncio.to_thread", counting(asyncio.to_thread)),
        patch("server.clock._LOOK_S", 60),
    ):
        url = f"sqlite:///{folder}/day.db"
        settings = Settings(
            database=url, http="127.0.0.1:0", gateway="127.0.0.1:0", admin_token="x" * 20, feeds=()
        )
        with closing(Database(url)) as db:
            for path in data_file("history/2019-03-multi").iterdir():
                ingest(db, path.read_bytes(), "benchmark", clock.now())
            async with running(settings, clock) as server, Meter(server.gateway) as meter:
                while not server.services.state.reserve.outlook.tracks:
                    await clock.advance(10)
                began_s, links = clock.monotonic(), server.services.fleet.connections
                options = {"report_every_s": 60, "cache": Path(folder, "cache")}
                async with Vehicle(clock, meter.address, receiver, **options) as van:
                    van.port.output = output
                    edges_s = [t for at, span in _OUTAGES for t in (at, at + span)]
                    for edge_s in (t for t in edges_s if t < hours * HOUR_S):
                        await clock.advance(began_s + edge_s + 1e-3 - clock.monotonic())
                        await clock.until(
                            lambda: [c.session.receiver.fix for c in links] == [has_sky()]
                        )
                        delays_s.append(clock.monotonic() - began_s - edge_s)
                    await clock.advance(began_s + hours * HOUR_S - clock.monotonic())
            if not {2, 3, 6} <= receiver.mga.keys():
                raise RuntimeError("the receiver was not aided for every constellation")
            cached = Path(folder, "cache", SERVER).stat().st_size
    month = 31 * DAY_S / (hours * HOUR_S) / 1e6
    detail = (
        f"{meter.up:,} bytes up and {meter.down:,} down in {hours} h, with headers. "
        f"The receiver's output was {raw_bytes * month:,.0f} MB a month."
    )
    return [
        Result("lean link", meter.total * month, "MB a month", detail, at_most=15),
        Result("lean link, a change of fix arrives within", max(delays_s), "s", at_most=1.1),
        Result("a week of GPS in the cache", cached / 1000, "kB", at_most=50),
    ]


def _dated(epoch: bytes, clock: ManualClock) -> bytes:
    """Only RMC is read for its date."""
    rmc, rest = epoch[1:].split(b"*", 1)
    fields, utc = rmc.split(b","), clock.now()
    fields[1], fields[9] = f"{utc:%H%M%S}.00".encode(), f"{utc:%d%m%y}".encode()
    return Sentence(b",".join(fields)).encode()[:-2] + rest[2:]
