"""GetOnlineData.ashx with a position filter and a new position each time, by wrk."""

import random
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from urllib.request import urlopen

from benchmarks.measure import Result, program
from benchmarks.servers import Running, bare_server, firstfix_server

_PATH = (
    "/GetOnlineData.ashx?format=aid;datatype=eph,aux,pos;lat=%.5f;lon=%.5f;pacc=50000;filteronpos"
)
_SCRIPT = f"""request = function()
  local lat, lon = math.random() * 140 - 70, math.random() * 360 - 180
  return wrk.format("GET", string.format("{_PATH}", lat, lon))
end"""
_ROUNDS = 5


def run() -> Iterator[Result]:
    wrk, rng = program("wrk", "wrk"), random.Random(1)
    with TemporaryDirectory() as folder, firstfix_server(requests_per_minute=10**8) as ours:
        script = Path(folder, "positions.lua")
        script.write_text(_SCRIPT)
        places = ((rng.uniform(-70, 70), rng.uniform(-180, 180)) for _ in range(200))
        size = round(mean(len(urlopen(f"http://{ours.http}{_PATH % at}").read()) for at in places))

        def rate(server: Running) -> float:
            command = [wrk, "-t1", "-c50", "-d3s", "-s", script, f"http://{server.http}"]
            output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            if "Non-2xx" in output or "Socket errors" in output:
                raise RuntimeError(f"some requests failed:\n{output}")
            return float(re.findall(r"Requests/sec:\s*(\S+)", output)[0])

        with bare_server(size) as bare:
            rounds = [(rate(ours), rate(bare)) for _ in range(_ROUNDS)]
    ours_hz, bare_hz = map(median, zip(*rounds, strict=True))
    detail = f"{ours_hz:,.0f} against {bare_hz:,.0f} requests a second, of {size:,} bytes."
    yield Result("GetOnlineData", ours_hz / bare_hz, "x bare aiohttp", detail, at_least=0.6)
