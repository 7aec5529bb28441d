"""A 90 kB file to a simulated receiver behind a line of 9600 baud. It takes two minutes."""

import asyncio
from collections.abc import Iterator
from contextlib import closing
from math import ceil

from benchmarks.measure import Result
from benchmarks.servers import Running, firstfix_server
from server.clock import Clock
from server.links.uplink import Uplink
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver
from server.store import rollouts
from server.store.alp_files import load_files
from server.store.database import Database

_BAUD, _CHUNK_BYTES = 9600, 512


def run() -> Iterator[Result]:
    with firstfix_server(alpsrv=False) as server, closing(Database(server.database)) as db:
        size, taken_s = asyncio.run(_flash(server, db))
    wire_s = (size + 8 * ceil(size / _CHUNK_BYTES)) * 10 / _BAUD
    detail = f"{taken_s:.1f} s from starting the rollout to its end, against {wire_s:.1f} s."
    yield Result("flash", taken_s / wire_s, "x the chunks' wire time", detail, at_most=1.15)


async def _flash(server: Running, db: Database) -> tuple[int, float]:
    clock, receiver, file = Clock(), Receiver(None, 47, 8), load_files(db)[0].file
    link = await SimulatedLink.open(Uplink(server.gateway, _BAUD), "r", receiver, clock, paced=True)
    await link.until(lambda: len(receiver.almanacs) == 31)
    start_s = clock.monotonic()
    number = rollouts.start_rollout(db, rollouts.Plan(file), ["r"], clock.now())
    await link.until(lambda: receiver.flash.held)
    while rollouts.get_rollout(db, number, 0, 0)["state"] == "running":
        await clock.sleep(0.02)
    if receiver.flash.held != file.data:
        raise RuntimeError("the receiver does not hold the file")
    return len(file.data), clock.monotonic() - start_s
