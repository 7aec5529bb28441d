"""ALPSRV exchanges on 50 links whose line is too fast to pace, one request in flight on each."""

import select
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from statistics import median

from benchmarks.measure import Result
from benchmarks.servers import Running, bare_server, firstfix_server
from server.ubx.framing import MAX_BAUD, Frame

# What a real receiver asks for first: the header.
REQUEST = Frame(0x0B32, bytes.fromhex("1001 0000 2a00 0000 0000 2000 00000000")).encode()
REPLY_BYTES = len(REQUEST) + 84
_LINKS = 50
_ROUNDS, _ROUND_S = 15, 1.0
# Until the aiding and the polls of a new link are over.
_SETTLE_S = 14.0


def run() -> Iterator[Result]:
    with firstfix_server() as ours, bare_server(REPLY_BYTES) as bare, ExitStack() as stack:
        links = {
            server: [_link(server, n, stack) for n in range(_LINKS)] for server in (ours, bare)
        }
        time.sleep(_SETTLE_S)
        rounds = [(*_round(ours, links[ours]), *_round(bare, links[bare])) for _ in range(_ROUNDS)]
    ours_hz, ours_us, bare_hz, bare_us = map(median, zip(*rounds, strict=True))
    detail = (
        f"{ours_hz:,.0f} against {bare_hz:,.0f} a second; "
        f"{ours_us:.1f} against {bare_us:.1f} us of the server's CPU each."
    )
    yield Result("ALPSRV", ours_hz / bare_hz, "x bare BufferedProtocol", detail, at_least=0.5)
    # The client shares the machine, and could be what holds the bare server back.
    yield Result("ALPSRV, for the same CPU", bare_us / ours_us, "x bare BufferedProtocol")


def _link(server: Running, number: int, stack: ExitStack) -> socket.socket:
    link = stack.enter_context(socket.create_connection(server.gateway))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.sendall(f"FIRSTFIX id=r{number} baud={MAX_BAUD}\n".encode())
    link.setblocking(False)
    return link


def _round(server: Running, links: list[socket.socket]) -> tuple[float, float]:
    by_number = {link.fileno(): link for link in links}
    time.sleep(0.1)
    with select.epoll() as poller:
        for link in links:
            with suppress(BlockingIOError):
                link.recv(2**16)
            poller.register(link, select.EPOLLIN)
            link.send(REQUEST)
        count, cpu_s, end_s = 0, server.cpu_s, time.perf_counter() + _ROUND_S
        while time.perf_counter() < end_s:
            for number, _ in poller.poll(1):
                if len(by_number[number].recv(1024)) != REPLY_BYTES:
                    raise RuntimeError("a reply has the wrong length")
                by_number[number].send(REQUEST)
                count += 1
    return count / _ROUND_S, (server.cpu_s - cpu_s) / count * 1e6
