"""The server as a process of its own."""

import asyncio
import inspect
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

from server.config import Address

PROGRAM = sys.executable, "-m", "server"
_PATIENCE_S = 90
_given_ports = set()


@contextmanager
def serving(*arguments, program=PROGRAM, http="127.0.0.1:0", gateway="127.0.0.1:0", **popen):
    """With a `gateway` of None the settings name the listener."""
    ports = ["--http", http, "--gateway", gateway or "off"]
    with subprocess.Popen(
        [*program, "serve", "--no-fetch", *ports, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **popen,
    ) as process:
        try:
            output = ""
            while not (found := re.search(r"HTTP on (\S+), gateways on (\S+),", output)):
                line = process.stdout.readline()
                assert line, output
                output += line
            addresses = {"http": Address.parse(found[1]), "gateway": Address.parse(found[2])}
            if legacy := re.search(r"the legacy port on (\S+),", output):
                addresses["legacy"] = Address.parse(legacy[1])
            yield SimpleNamespace(process=process, output=output, **addresses)
        finally:
            process.kill()


def whole_log(server):
    """Ends the server with SIGTERM if it still runs."""
    server.process.terminate()
    server.process.wait(_PATIENCE_S)
    return server.output + server.process.stdout.read()


def free_port():
    """Below the range that systems hand out, so that no connection takes it meanwhile."""
    first = 20_000 + time.time_ns() // 1000 % 10_000
    for port in range(first, first + 2000):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _given_ports:
            _given_ports.add(port)
            return port
    raise AssertionError("no port is free")


def wait_for(condition):
    end_s = time.monotonic() + _PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end_s, f"this did not happen within {_PATIENCE_S} s"
        time.sleep(0.02)
    return result


async def eventually(condition):
    """For what another process does in real time. `condition` may be a coroutine function."""
    end_s = time.monotonic() + _PATIENCE_S
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert time.monotonic() < end_s, f"this did not happen within {_PATIENCE_S} s"
        await asyncio.sleep(0.02)
