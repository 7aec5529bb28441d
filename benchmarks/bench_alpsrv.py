"""ALPSRV exchanges on 50 links whose line is too fast to pace, one request in flight on each."""

import select
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from statistics import median

from benchmarks.measure import Result
from benchmarks.servers import Running, bare_server, firstfix_server
from server.ubx.framing import MAX_BAUD, Frame

# As many words as a real receiver asks for, from all over the file. The first is the header.
_REQUESTS = [
    Frame(0x0B32, struct.pack("<BBHH10x", 16, 1, 42 * number, 42)).encode()
    for number in range(1000)
]
REQUEST = _REQUESTS[0]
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
        yield _compare("ALPSRV", links)
        for link in links[ours]:
            _write_back(link)
        yield _compare("ALPSRV, to receivers that have written", links)


def _compare(name: str, links: dict[Running, list[socket.socket]]) -> Result:
    rounds = [[x for pair in links.items() for x in _round(*pair)] for _ in range(_ROUNDS)]
    ours_hz, ours_us, bare_hz, bare_us = map(median, zip(*rounds, strict=True))
    detail = (
        f"{ours_hz:,.0f} against {bare_hz:,.0f} a second; "
        f"{ours_us:.1f} against {bare_us:.1f} us of the server's CPU each."
    )
    return Result(name, ours_hz / bare_hz, "x bare BufferedProtocol", detail, at_least=0.45)


def _write_back(link: socket.socket) -> None:
    file_id = link.recv(1024)[12:14]  # of the last round's last reply
    link.send(Frame(0x0B32, struct.pack("<BBHH", 8, 255, 50, 1) + file_id + b"ok").encode())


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
                by_number[number].send(_REQUESTS[count % len(_REQUESTS)])
                count += 1
    return count / _ROUND_S, (server.cpu_s - cpu_s) / count * 1e6
