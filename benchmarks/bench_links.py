"""1,000 and then 10,000 named links at 9600 baud: steady, and all reconnecting at once."""

import select
import socket
import struct
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from statistics import median, quantiles

from benchmarks.bench_alpsrv import REQUEST
from benchmarks.measure import Result, UnavailableError
from benchmarks.servers import Running, firstfix_server
from server.cli.running import raise_file_limit
from server.clock import Clock
from server.orbits.gnsstime import WEEK_S, LeapTable
from server.store.database import Database
from server.store.receivers import count_receivers
from server.ubx.framing import Sentence

_LINKS = 10_000
_BASELINE = "7be1a2b"
_ROUNDS, _ROUND_S = 5, 3
_STEADY_S, _PATIENCE_S = 20, 180
_TICKS_PER_S = 100
_TIME, _LAST_ALMANAC = b"\xb5\x62\x0b\x01\x30\x00", b"\xb5\x62\x0b\x30\x28\x00\x1f\x00"
_EPHEMERIS, _SATELLITES = b"\xb5\x62\x0b\x31\x68\x00", 31
_REPLY = b"\xb5\x62\x0b\x32\x64\x00"
_SKY = b"GPGSV,3,%d,12,02,45,120,41,05,62,210,44,12,18,045,36,25,33,300,39"
# The default set, with a fix and without.
_FIXED, _SEARCHING = (
    b"".join(Sentence(body).encode() for body in bodies)
    for bodies in (
        [
            b"GPRMC,123000.00,A,4717.11437,N,00833.91522,E,0.004,77.52,040326,,,A",
            b"GPVTG,77.52,T,,M,0.004,N,0.008,K,A",
            b"GPGGA,123000.00,4717.11437,N,00833.91522,E,1,08,1.01,499.6,M,48.0,M,,",
            b"GPGSA,A,3,02,05,12,25,29,31,18,21,,,,,1.94,1.18,1.54",
            *(_SKY % n for n in (1, 2, 3)),
            b"GPGLL,4717.11437,N,00833.91522,E,123000.00,A,A",
        ],
        [
            b"GPRMC,,V,,,,,,,,,,N",
            b"GPVTG,,,,,,,,,N",
            b"GPGGA,,,,,,0,00,99.99,,,,,,",
            b"GPGSA,A,1,,,,,,,,,,,,,99.99,99.99,99.99",
            b"GPGSV,1,1,00",
            b"GPGLL,,,,,,V,N",
        ],
    )
)


@dataclass(slots=True)
class _Figures:
    cores: float
    kb_each: float
    p99_ms: float
    storms_s: list[float]
    worst_claim: float


class _Crowd:
    """Raises if the server drops a link."""

    def __init__(self, server: Running, count: int) -> None:
        self.aided: set[int] = set()
        # Each time message's error, as a share of the accuracy that it claimed.
        self.claims: list[float] = []
        self.latencies_s: list[float] = []
        self._ephemerides: Counter[int] = Counter()
        self._poller = select.epoll()
        self._links: dict[int, socket.socket] = {}
        self._asked_s: dict[int, float] = {}
        self._gps_lead_s = LeapTable().to_gps(Clock().now()) - time.time()
        for number in range(count):
            link = socket.create_connection(server.gateway)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link.sendall(b"FIRSTFIX id=r%d\n%s" % (number, _SEARCHING))
            self._links[link.fileno()] = link
            self._poller.register(link, select.EPOLLIN)
            if number % 100 == 0:
                self._read(0)

    def run(self, done: Callable[[], bool], probing: bool = False) -> None:
        numbers, start_s, tick = list(self._links), time.time(), 0
        while not done():
            if time.time() - start_s > _PATIENCE_S:
                raise RuntimeError(f"only {len(self.aided)} links were aided")
            self._read(max(0, start_s + tick / _TICKS_PER_S - time.time()))
            while time.time() >= start_s + tick / _TICKS_PER_S:
                due = numbers[tick % _TICKS_PER_S :: _TICKS_PER_S]
                for number in due:
                    self._links[number].sendall(_FIXED if number in self.aided else _SEARCHING)
                if probing:
                    number = due[tick // _TICKS_PER_S % len(due)]
                    self._asked_s[number] = time.time()
                    self._links[number].sendall(REQUEST)
                tick += 1
        while self._asked_s and time.time() - start_s < _PATIENCE_S:
            self._read(1)

    def close(self) -> None:
        for link in self._links.values():
            link.close()
        self._poller.close()

    def _read(self, timeout_s: float) -> None:
        for number, _ in self._poller.poll(timeout_s, _LINKS):
            if not (data := self._links[number].recv(65536)):
                raise RuntimeError("the server dropped a link")
            if (at := data.find(_TIME)) >= 0:
                week, tow_ms, _, accuracy_ms = struct.unpack_from("<HIiI", data, at + 24)
                arrival_s = time.time() + self._gps_lead_s + 56 * 10 / 9600
                error_s = week * WEEK_S + tow_ms / 1000 - arrival_s
                self.claims.append(abs(error_s) * 1000 / accuracy_ms)
            self._ephemerides[number] += data.count(_EPHEMERIS)
            if _LAST_ALMANAC in data:
                if self._ephemerides[number] != _SATELLITES:
                    raise RuntimeError(f"a link got {self._ephemerides[number]} ephemerides")
                self.aided.add(number)
            if _REPLY in data:
                self.latencies_s.append(time.time() - self._asked_s.pop(number))


def _cores(server: Running, crowd: _Crowd, duration_s: float) -> float:
    cpu_s, start_s = server.cpu_s, time.time()
    crowd.run(lambda: time.time() > start_s + duration_s, probing=True)
    return (server.cpu_s - cpu_s) / (time.time() - start_s)


def _steady_cores(commit: str | None) -> float:
    with firstfix_server(commit) as server, closing(_Crowd(server, _LINKS)) as crowd:
        crowd.run(lambda: len(crowd.aided) == _LINKS)
        _cores(server, crowd, _STEADY_S)  # until the news of the first fixes is stored
        return median(_cores(server, crowd, _ROUND_S) for _ in range(_ROUNDS))


def _against_baseline() -> Result:
    """In this order, a machine that grows slower or faster favours neither."""
    runs = [_steady_cores(commit) for commit in (None, _BASELINE, _BASELINE, None)]
    ours, theirs = (runs[0] + runs[3]) / 2, (runs[1] + runs[2]) / 2
    detail = f"{ours:.2f} against {theirs:.2f} of a core."
    return Result("10,000 links, CPU", ours / theirs, f"x {_BASELINE}", detail, at_most=0.7)


def _measure(count: int) -> _Figures:
    with firstfix_server() as server:
        empty_kb = server.memory_kb
        crowd = _Crowd(server, count)
        crowd.run(lambda: len(crowd.aided) == count)
        cores = _cores(server, crowd, _STEADY_S)
        kb_each = (server.memory_kb - empty_kb) / count
        p99_ms = quantiles(crowd.latencies_s, n=100)[-1] * 1000
        crowd.close()
        at_once = _storm(server, count)
        with closing(Database(server.database)) as db:
            while count_receivers(db)["online"]:
                time.sleep(0.5)
        storms_s, claims = zip(at_once, _storm(server, count), strict=True)
        return _Figures(cores, kb_each, p99_ms, list(storms_s), max(claims))


def _storm(server: Running, count: int) -> tuple[float, float]:
    """How long until all were aided, and the worst time as a share of its claim."""
    start_s, crowd = time.time(), _Crowd(server, count)
    crowd.run(lambda: len(crowd.aided) == count)
    crowd.close()
    if len(crowd.claims) != count:
        raise RuntimeError(f"{len(crowd.claims)} time messages came for {count} links")
    return time.time() - start_s, max(crowd.claims)


def run() -> Iterator[Result]:
    if (raise_file_limit() or 0) < _LINKS + 1000:
        raise UnavailableError("it needs a limit of 11,000 open files")
    few, many = _measure(_LINKS // 10), _measure(_LINKS)
    yield Result("10,000 links, CPU", many.cores, "cores", "None was dropped.", at_most=1)
    yield Result("10,000 links, memory", many.kb_each, "kB each", at_most=40)
    yield Result("10,000 links, ALPSRV p99", many.p99_ms, "ms", f"1,000: {few.p99_ms:.1f} ms.", 100)
    detail = "All had everything after {:.0f} s, or {:.0f} s if loaded from the database."
    detail = detail.format(*many.storms_s)
    yield Result("reconnecting, worst time", many.worst_claim, "of its claim", detail, at_most=1)
    yield Result("ten times the links, CPU", many.cores / few.cores, "x", at_most=10)
    yield Result("ten times the links, memory", 10 * many.kb_each / few.kb_each, "x", at_most=10)
    yield _against_baseline()
