"""What the dashboard's list of receivers asks for, with 10,000 stored against 100."""

import json
import time
from collections.abc import Iterator
from contextlib import closing
from statistics import median
from urllib.request import Request, urlopen

from benchmarks.measure import Result
from benchmarks.servers import firstfix_server
from server.store.database import Database
from server.store.tables import receivers

_TOKEN = "only-for-this-benchmark"
_PATHS = {
    "a page": "/v1/receivers?limit=25",
    "a search": "/v1/receivers?limit=25&q=99",
    "the counts": "/dashboard/fleet",
}


def run() -> Iterator[Result]:
    few, many = _times_ms(100), _times_ms(10_000)
    for name in _PATHS:
        detail = f"{many[name]:.1f} ms against {few[name]:.1f} ms."
        ratio = many[name] / few[name]
        yield Result(f"10,000 receivers, {name}", ratio, "x the time with 100", detail)


def _times_ms(count: int) -> dict[str, float]:
    with firstfix_server(admin_token=_TOKEN) as server:
        with closing(Database(server.database)) as db, db.write() as connection:
            rows = [{"id": f"r{n}", "online": False, "ttff_s": n % 60} for n in range(count)]
            connection.execute(receivers.insert(), rows)
        return {
            name: median(_time_ms(f"http://{server.http}{path}") for _ in range(21))
            for name, path in _PATHS.items()
        }


def _time_ms(url: str) -> float:
    start_s = time.perf_counter()
    json.load(urlopen(Request(url, headers={"Authorization": f"Bearer {_TOKEN}"})))
    return (time.perf_counter() - start_s) * 1000
