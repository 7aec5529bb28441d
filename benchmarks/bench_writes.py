"""How fast nodes claim and store receivers on one PostgreSQL, with commits flushed to disk.

Each node is a process that makes a server's transactions, of a server's sizes, with no pause.
"""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from itertools import cycle
from math import inf
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import psycopg
import pytest

from benchmarks.measure import Result, UnavailableError
from server.clock import Clock
from server.fleet.registry import _MAX_CLAIMS, _MAX_ROWS
from server.session.receiver import LastFix, Receiver
from server.store.database import Database
from server.store.exchange import Outbox, exchange
from server.store.ownership import Claim
from tests.support import postgresql

_RECEIVERS = 6000
_RUN_S = 8.0
_BACKENDS = "FROM pg_stat_activity WHERE application_name = 'firstfix'"
_WAL = "SELECT pg_current_wal_lsn() - '0/0'"


def run() -> Iterator[Result]:
    durable = [setting for setting in postgresql._SETTINGS if setting != "fsync=off"]
    try:
        with patch.object(postgresql, "_SETTINGS", durable), postgresql.running_postgresql() as pg:
            for nodes in 1, 2, 4:
                yield from _measure(pg.new_database(), nodes)
    except pytest.skip.Exception:
        raise UnavailableError("it needs Debian's postgresql") from None


def _measure(url: str, nodes: int) -> Iterator[Result]:
    Database(url).close()
    context, label = get_context("spawn"), f"{nodes} node{'s' * (nodes > 1)}"
    barrier = context.Barrier(nodes + 1)
    with (
        psycopg.connect(url, autocommit=True) as watcher,
        ProcessPoolExecutor(nodes, context, _keep, (barrier,)) as pool,
    ):
        jobs = [pool.submit(_node, url, number) for number in range(1, nodes + 1)]
        barrier.wait(120)
        claims = _watch(watcher, barrier)
        stores = _watch(watcher, barrier)
        barrier.wait()
        stored = sum(job.result() for job in jobs)
    for work, rows, (wall_s, cpu_s, wal, waits) in (
        ("claims", nodes * _RECEIVERS, claims),
        ("stores", stored, stores),
    ):
        detail = (
            f"For each row, PostgreSQL takes {cpu_s / rows * 1e6:.0f} us of CPU and logs "
            f"{wal / rows:,.0f} bytes. A node waited for a lock in {waits:.1%} of the samples"
        )
        yield Result(
            f"writes, {work} by {label}", rows / wall_s / 1000, "thousand a second", detail
        )


def _watch(watcher, barrier) -> tuple[float, float, int, float]:
    """Until the nodes are all at the barrier: time, their backends' CPU, log bytes, lock waits."""

    def reading() -> tuple[float, float, int]:
        pids = [pid for (pid,) in watcher.execute(f"SELECT pid {_BACKENDS}")]
        stats = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
        cpu_s = sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")
        return time.monotonic(), cpu_s, int(watcher.execute(_WAL).fetchone()[0])

    before, kinds = reading(), []
    while not kinds or barrier.n_waiting < barrier.parties - 1:
        time.sleep(0.05)
        kinds += watcher.execute(f"SELECT wait_event_type {_BACKENDS}")
        if time.monotonic() > before[0] + 120:
            raise RuntimeError("a node failed or hangs")
    wall_s, cpu_s, wal = (b - a for a, b in zip(before, reading(), strict=True))
    barrier.wait()
    return wall_s, cpu_s, wal, kinds.count(("Lock",)) / len(kinds)


def _keep(barrier) -> None:
    global _barrier
    _barrier = barrier


def _node(url: str, node: int) -> int:
    clock, fences, stored = Clock(), {}, 0
    receivers = [_receiver(f"truck-{node}-{number}", clock) for number in range(_RECEIVERS)]
    with closing(Database(url)) as db:
        _barrier.wait()
        for at in range(0, _RECEIVERS, _MAX_CLAIMS):
            claims = [Claim(r.id, 0, inf) for r in receivers[at : at + _MAX_CLAIMS]]
            inbox = exchange(db, node, Outbox(clock.monotonic, 0, claims))
            fences |= {name: grant.fence for name, grant in inbox.claimed.items()}
        _barrier.wait()
        end_s, turns = clock.monotonic() + _RUN_S, cycle(receivers)
        while (now_s := clock.monotonic()) < end_s:
            outbox = Outbox(clock.monotonic, 0)
            for _, receiver in zip(range(_MAX_ROWS), turns, strict=False):
                receiver.seen_s, receiver.last_fix = now_s, LastFix(47.1, now_s % 90, 5, now_s)
                own = {"fence": fences[receiver.id], "online": True}
                outbox.updates[receiver.id] = receiver.changes(clock.now(), now_s) | own
            inbox = exchange(db, node, outbox)
            stored += len(outbox.updates.keys() - inbox.busy - inbox.lost)
        _barrier.wait()
        _barrier.wait()
    return stored


def _receiver(name: str, clock: Clock) -> Receiver:
    """One that has been in service for a while, so its list of events is full."""
    receiver = Receiver(name, "192.0.2.17", 6, "7.03 (45969)", "00040007", ["GPS"], "ok")
    receiver.fix, receiver.ttff_s, receiver.sent = True, 4.5, os.urandom(4 * 31)
    for number in range(20):
        receiver.note(f"Connected from 192.0.2.{number}", clock.monotonic() - 977 * number)
    receiver.changes(clock.now(), clock.monotonic())
    return receiver
