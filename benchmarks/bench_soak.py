"""Thirty simulated days of feeds, reconnects, commands and rollouts. Nothing may keep growing.

The server, its feeds' host and the receivers share this process and a manual clock. Every two
hours they work for some seconds, and then the clock jumps. The slowest retention limit, 200
rollouts, is reached on day 17. So days 21 to 25 are compared with days 26 to 30.
"""

import asyncio
import gc
import heapq
import logging
import os
import random
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from unittest.mock import patch

import aiohttp
from sqlalchemy import func, select

from benchmarks.measure import Result
from server.app import running
from server.config import Feed, Settings
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.simulator.almanacplus import make_file
from server.simulator.constellation import write_rinex
from server.simulator.receiver import Receiver
from server.store.tables import metadata
from tests.support import sky
from tests.support.clock import ManualClock, counting
from tests.support.fleet import Fleet
from tests.support.upstream import Upstream

_DAYS = 30
_STEP_S = 2 * HOUR_S
_RECEIVERS, _AT_ONCE = 24, 4
_TOKEN = "soak-admin-token"


class _JumpingClock(ManualClock):
    def jump_to(self, now_s: float) -> None:
        """Each timer on the way fires once, as in a process that was suspended."""
        self._now_s = now_s
        self._timers = [(max(due_s, now_s), *rest) for due_s, *rest in self._timers]
        heapq.heapify(self._timers)


def run() -> Iterator[Result]:
    logging.disable(logging.WARNING)
    try:
        with (
            TemporaryDirectory() as folder,
            patch.object(asyncio, "to_thread", counting(asyncio.to_thread)),
        ):
            days, done = asyncio.run(_soak(Path(folder, "soak.db")))
    finally:
        logging.disable(logging.NOTSET)
    for measure in days[0]:
        values = [day[measure] for day in days]
        detail = ", ".join(f"day {n}: {values[n - 1]:,}" for n in (5, 10, 15, 20, 25, 30))
        growth = mean(values[25:]) / mean(values[20:25])
        yield Result(f"soak, {measure}", growth, "x in five days", detail, at_most=1.01)
    detail = ", ".join(f"{count:,} {what}" for what, count in done.items())
    yield Result("soak, work", done["feed runs"], "feed runs", detail, at_least=_DAYS * 12)


async def _soak(file: Path) -> tuple[list[dict[str, int]], Counter[str]]:
    clock, rng, days, done = _JumpingClock(sky.NOON), random.Random(1), [], Counter()
    receivers = {f"truck-{number}": Receiver(sky.SKY, 47, 8) for number in range(_RECEIVERS)}
    async with AsyncExitStack() as stack:
        host = await stack.enter_async_context(Upstream())
        feeds = tuple(Feed(name, (f"{host.url}/{name}",), DAY_S) for name in ("orbits", "alp"))
        ports = {"http": "127.0.0.1:0", "gateway": "127.0.0.1:0"}
        settings = Settings(database=f"sqlite:///{file}", admin_token=_TOKEN, feeds=feeds, **ports)
        _publish(host, sky.NOW, 0)
        server = await stack.enter_async_context(running(settings, clock))
        headers = {"Authorization": f"Bearer {_TOKEN}"}
        client = aiohttp.ClientSession(f"http://{server.http}", headers=headers)
        fleet = Fleet(server, await stack.enter_async_context(client), None, clock)
        services, start_s = server.services, clock.monotonic()
        for step in range(1, _DAYS * DAY_S // _STEP_S + 1):
            clock.jump_to(start_s + step * _STEP_S)
            _publish(host, services.state.gps_now(), step)
            # The scheduler's timers follow the host's clock, so its jobs are started here.
            for feed in feeds:
                done["feed runs"] += (await services.scheduler.run(feed.name)).ok
            await services.scheduler._prune()
            await _work(fleet, dict(rng.sample(list(receivers.items()), _AT_ONCE)), done)
            if step * _STEP_S % DAY_S == 0:
                days.append(_sizes(services.state.db))
    done["downloads"] = sum(receiver.flash.downloads for receiver in receivers.values())
    if complaints := [text for r in receivers.values() for text in r.complaints]:
        raise RuntimeError(f"{len(complaints)} complaints, the first: {complaints[0]}")
    return days, done


def _publish(host: Upstream, now, step: int) -> None:
    records = sky.SKY.ephemerides(now - 2 * HOUR_S, now + 2 * HOUR_S)
    host.answers["/orbits"] = write_rinex(records, now).encode()
    host.answers["/alp"] = make_file(now - HOUR_S, size=3000, seed=step)
    host.requests.clear()


async def _work(fleet: Fleet, receivers: dict[str, Receiver], done: Counter[str]) -> None:
    """The links are left open. Those of the last round have been silent, and time out."""
    first, *_ = receivers
    await fleet.receiver(first, receivers[first])
    for receiver in receivers.values():
        receiver.restart()
    links = [await fleet.receiver(name, receiver) for name, receiver in receivers.items()]
    await fleet.clock.until(lambda: all(receiver.has_fix for receiver in receivers.values()))
    await fleet.call("GET /GetOnlineData.ashx?datatype=eph")
    await fleet.call(
        f"POST /v1/receivers/{first}/commands", {"action": "poll", "message": "MON-VER"}
    )
    rollout = await fleet.call("POST /v1/rollouts", {"receivers": list(receivers)}, 201)
    while (await fleet.call(f"GET /v1/rollouts/{rollout['id']}"))["state"] == "running":
        await fleet.clock.advance(1)
    links[-1].close()
    done.update({"links": len(links) + 1, "commands": 1, "rollouts": 1})


def _sizes(db) -> dict[str, int]:
    with db.read() as connection:
        counts = (select(func.count()).select_from(table) for table in metadata.sorted_tables)
        rows = sum(map(connection.scalar, counts))
        pages, page_bytes = (
            connection.exec_driver_sql(f"PRAGMA page_{what}").scalar() for what in ("count", "size")
        )
    gc.collect()
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return {
        "resident kB": resident // 1000,
        "Python's memory blocks": sys.getallocatedblocks(),
        "database kB": pages * page_bytes // 1000,
        "database rows": rows,
    }
