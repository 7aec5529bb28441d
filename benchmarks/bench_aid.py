"""A full day of all constellations: `firstfix aid` against convbin, and the event loop's stalls."""

import asyncio
import gzip
import logging
import subprocess
import time
from collections.abc import Awaitable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import FIRSTFIX, Result, data_file, process_costs, program
from server.app import running
from server.cli.serve import tune_interpreter
from server.clock import Clock
from server.config import Feed, Settings
from server.orbits.gnsstime import parse_utc

_DAY = "nav/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
_AT = "2023-01-01T12:00"
_TICK_S = 0.001


def run() -> Iterator[Result]:
    logging.getLogger("server").setLevel(logging.ERROR)
    with TemporaryDirectory() as name:
        folder = Path(name)
        day = folder / "day.rnx"
        day.write_bytes(gzip.decompress(data_file(_DAY).read_bytes()))
        everything = "--format", "mga", "--gnss", "gps,gal,bds,glo,qzss"
        ours, five, theirs = process_costs(
            [FIRSTFIX, "aid", day, "--at", _AT, "-o", folder / "out.ubx"],
            [FIRSTFIX, "aid", day, "--at", _AT, *everything, "-o", folder / "out.ubx"],
            [program("convbin", "rtklib"), "-r", "rinex", "-n", folder / "out.nav", day],
        )
        detail = f"{ours.wall_s:.2f} s against {theirs.wall_s:.2f} s."
        yield Result("aid, time", ours.wall_s / theirs.wall_s, "x convbin", detail, at_most=1)
        yield Result("aid, memory", ours.peak_mb, "MB", f"convbin: {theirs.peak_mb:.0f} MB.", 80)
        detail = f"{five.wall_s:.2f} s against {theirs.wall_s:.2f} s."
        yield Result("aid for five, time", five.wall_s / theirs.wall_s, "x convbin", detail, 2)
        yield Result("aid for five, memory", five.peak_mb, "MB", at_most=150)
        for way in "import", "feed":
            idle_ms, busy_ms = asyncio.run(_stalls_ms(day, way))
            yield Result(f"longest stall, {way}", busy_ms, "ms", f"Idle: {idle_ms:.1f} ms.", 50)


async def _stalls_ms(day: Path, way: str) -> tuple[float, float]:
    settings = Settings(
        database=f"sqlite:///{day.with_name(way)}.db",
        http="127.0.0.1:0",
        gateway="127.0.0.1:0",
        fetch=False,
        feeds=(Feed("day", (str(day),)),),
    )
    clock = Clock(parse_utc(_AT))
    async with running(settings, clock) as server:
        tune_interpreter()

        async def take_up() -> None:
            if way == "feed":
                await server.services.scheduler.run("day")
            else:
                command = [FIRSTFIX, "import", day, "--database", settings.database]
                await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
            async with asyncio.timeout(5):
                while not server.services.state.snapshot(clock.now()).ready:
                    await asyncio.sleep(0.05)

        return await _longest_ms(asyncio.sleep(2)), await _longest_ms(take_up())


async def _longest_ms(work: Awaitable[None]) -> float:
    task, longest_s = asyncio.ensure_future(work), 0.0
    while not task.done():
        start_s = time.perf_counter()
        await asyncio.sleep(_TICK_S)
        longest_s = max(longest_s, time.perf_counter() - start_s - _TICK_S)
    task.result()
    return longest_s * 1000
