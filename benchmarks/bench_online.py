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
    "/GetOnlineData.ashx?token=only-for-this-benchmark;format=aid;datatype=eph,aux,pos;"
    "lat=%.5f;lon=%.5f;pacc=50000;filteronpos"
)
_SETTINGS = {
    "access": "token",
    "admin_token": "only-for-this-benchmark",
    "requests_per_minute": 10**8,
}
_SCRIPT = """request = function()
  local lat, lon = math.random() * 140 - 70, math.random() * 360 - 180
  %s
  return wrk.format("GET", string.format("%s", lat, lon))
end"""
_MODEM = """wrk.headers["User-Agent"] = "QUECTEL_MODULE"
  wrk.headers["Accept"] = "*/*"
  wrk.headers["Pragma"] = "no-cache"
"""
_PROXY = 'wrk.headers["X-Forwarded-For"] = "10.0." .. math.random(255) .. "." .. math.random(255)'
# A name, the Lua that sets the request's headers, and the server's settings.
_CASES = (
    ("GetOnlineData", "", {}),
    ("GetOnlineData, with more headers", _MODEM, {}),
    ("GetOnlineData, from a proxy", _PROXY, {"trusted_proxies": ["127.0.0.1"]}),
)
_TARGET = 0.5
# Short rounds in turn, so that other load on the machine hits both servers alike.
_ROUNDS = 9


def run() -> Iterator[Result]:
    for name, headers, settings in _CASES:
        with (
            TemporaryDirectory() as folder,
            firstfix_server(**_SETTINGS, **settings) as ours,
            bare_server(size := _mean_reply_bytes(ours)) as bare,
        ):
            script = Path(folder, "positions.lua")
            script.write_text(_SCRIPT % (headers, _PATH))
            rounds = [(_rate_hz(ours, script), _rate_hz(bare, script)) for _ in range(_ROUNDS)]
        ours_hz, bare_hz = map(median, zip(*rounds, strict=True))
        detail = f"{ours_hz:,.0f} against {bare_hz:,.0f} requests a second, of {size:,} bytes."
        ratio = median(one / other for one, other in rounds)
        yield Result(name, ratio, "x bare aiohttp", detail, at_least=_TARGET)


def _mean_reply_bytes(server: Running) -> int:
    rng = random.Random(1)
    places = ((rng.uniform(-70, 70), rng.uniform(-180, 180)) for _ in range(200))
    return round(mean(len(urlopen(f"http://{server.http}{_PATH % at}").read()) for at in places))


def _rate_hz(server: Running, script: Path) -> float:
    command = [program("wrk", "wrk"), "-t1", "-c50", "-d1s", "-s", script, f"http://{server.http}"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in output or "Socket errors" in output:
        raise RuntimeError(f"some requests failed:\n{output}")
    return float(re.findall(r"Requests/sec:\s*(\S+)", output)[0])
