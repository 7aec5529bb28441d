"""Conversion against pyproj and cct, and what a large request does to the event loop."""

import asyncio
import json
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import FIRSTFIX, Result, process_costs, program
from geodesy import Transform
from server.app import running
from server.clock import Clock
from server.config import Settings
from server.web.geodesy.answers import MAX_POINTS

MILLION = 1_000_000
CONVERT = FIRSTFIX, "convert", "--from", "CH95", "--to", "WGS84"
# Written out here, so that the baseline owes nothing to the code that it judges.
STEPS = (
    "+step +proj=cart +a=6377397.155 +rf=299.1528128 +step +proj=helmert +x=674.374 +y=15.056 "
    "+z=405.346 +step +inv +proj=cart +ellps=WGS84"
)
_CLIENT = """
import sys, urllib.request
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
opener.open(sys.argv[1], open(sys.argv[2], "rb").read() if sys.argv[2:] else None).read()
"""


def run():
    with TemporaryDirectory() as name:
        folder = Path(name)
        # First, while this process has not imported pyproj.
        yield from asyncio.run(_pauses(folder))
        yield _arrays()
        yield _one_point()
        yield from _files(folder)


def _swiss_points():
    import numpy as np

    ranges = (46, 47.5), (6, 10), (200, 4000)
    return [np.random.default_rng(seed).uniform(*ends, MILLION) for seed, ends in enumerate(ranges)]


def _arrays():
    from pyproj import Transformer

    lat, lon, height = _swiss_points()
    bare, ours = Transformer.from_pipeline(f"+proj=pipeline {STEPS}"), Transform("CH95", "WGS84")
    calls = lambda: ours(lat, lon, height), lambda: bare.transform(lon, lat, height)
    rounds = [[_seconds(call) for call in calls] for _ in range(15)]
    our_s, bare_s = map(median, zip(*rounds, strict=True))
    detail = f"A million points in {our_s:.3f} s, against {bare_s:.3f} s."
    return Result("arrays", bare_s / our_s, "of a bare pipeline's speed", detail, at_least=0.9)


def _seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def _one_point():
    ours, bare = process_costs(
        [*CONVERT, "47.285", "8.565", "500"], [sys.executable, "-c", "import pyproj"], runs=21
    )
    detail = f"{ours.wall_s:.3f} s, against {bare.wall_s:.3f} s."
    return Result("one point", ours.wall_s / bare.wall_s, "x importing pyproj", detail, at_most=2)


def _files(folder):
    points = list(zip(*(values.tolist() for values in _swiss_points()), strict=True))
    table, words, output = folder / "points.csv", folder / "points.txt", folder / "out.csv"
    rows = "".join(f"{lat:.9f},{lon:.9f},{height:.3f}\n" for lat, lon, height in points)
    with table.open("w") as stream:
        stream.writelines(["lat,lon,height\n", *[rows] * 10])
    command = [*CONVERT, "-i", table, "-o", output]
    (cost,) = process_costs(command, runs=1)
    _require_lines(output, 10 * MILLION + 1)
    yield Result("ten million rows", cost.peak_mb, "MB", f"In {cost.wall_s:.1f} s.", at_most=200)

    table.write_text(f"lat,lon,height\n{rows}")
    words.write_text("".join(f"{lon:.9f} {lat:.9f} {height:.3f}\n" for lat, lon, height in points))
    theirs = folder / "out.txt"
    for name, target, more, decimals in (
        ("a million rows", "WGS84", "", 9),
        ("a million rows to a grid", "EPSG:32632", " +step +proj=utm +zone=32 +ellps=WGS84", 4),
    ):
        cct = [program("cct", "proj-bin"), "-d", str(decimals), "-o", theirs, "+proj=pipeline"]
        command = [*CONVERT[:-1], target, "-i", table, "-o", output]
        ours, other = process_costs(command, [*cct, *(STEPS + more).split(), words], runs=7)
        _require_lines(output, MILLION + 1)
        _require_lines(theirs, MILLION)
        detail = f"{ours.wall_s:.2f} s, against {other.wall_s:.2f} s."
        yield Result(name, ours.wall_s / other.wall_s, "x cct's time", detail, at_most=1)


def _require_lines(path, count):
    with path.open("rb") as lines:
        if sum(1 for _ in lines) != count:
            raise RuntimeError(f"{path.name} does not have {count:,} lines")


async def _pauses(folder):
    body = folder / "points.json"
    points = [{"lat": 46 + i / MAX_POINTS, "lon": 8.5, "height": 500} for i in range(MAX_POINTS)]
    body.write_text(json.dumps({"points": points}))
    del points
    anywhere = "127.0.0.1:0"
    database = f"sqlite:///{folder / 'bench.db'}"
    settings = Settings(database=database, http=anywhere, gateway=anywhere, feeds=(), fetch=False)
    results = []
    async with running(settings, Clock()) as server:
        url = f"http://{server.http}/v1/convert?from=CH95&to=WGS84"
        idle_s, _ = await _longest_pause(f"http://{server.http}/healthz")
        for name, arguments in {
            "the first request": [f"{url}&lat=47&lon=8"],
            f"a request of {MAX_POINTS:,} points": [url, body],
        }.items():
            pause_s, total_s = await _longest_pause(*arguments)
            detail = f"It took {total_s:.2f} s. During /healthz: {idle_s * 1e3:.1f} ms."
            results.append(
                Result(f"event loop's longest pause in {name}", pause_s * 1e3, "ms", detail)
            )
    return results


async def _longest_pause(*arguments):
    """The longest gap between ticks of 1 ms while another process makes a request."""
    client = await asyncio.create_subprocess_exec(sys.executable, "-c", _CLIENT, *arguments)
    start = last = time.perf_counter()
    longest = 0.0
    while client.returncode is None:
        await asyncio.sleep(0.001)
        now = time.perf_counter()
        longest, last = max(longest, now - last), now
    if client.returncode:
        raise RuntimeError("the request failed")
    return longest, last - start
