"""A real server with made-up data for today, and the bare servers that it is compared with."""

import asyncio
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from benchmarks.measure import FIRSTFIX, UnavailableError
from server.clock import Clock
from server.config import Address
from server.orbits.gnsstime import HOUR_S, LeapTable
from server.simulator.almanacplus import make_file
from server.simulator.constellation import Constellation, write_rinex


@dataclass(frozen=True, slots=True)
class Running:
    pid: int
    http: Address
    gateway: Address
    database: str = ""

    @property
    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    @property
    def memory_kb(self) -> float:
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1000


@contextmanager
def firstfix_server(commit: str | None = None, **settings: object) -> Iterator[Running]:
    """With a `commit`, the server runs that commit's code."""
    now = LeapTable().to_gps(Clock().now())
    records = Constellation(now, perigee=0.7).ephemerides(now - 4 * HOUR_S, now + 2 * HOUR_S)
    with TemporaryDirectory() as folder:
        files = Path(folder, "day.rnx"), Path(folder, "14d.alp")
        files[0].write_text(write_rinex(records, now))
        files[1].write_bytes(make_file(now - HOUR_S))
        database = f"sqlite:///{folder}/bench.db"
        local = {"database": database, "http": "127.0.0.1:0", "gateway": "127.0.0.1:0"}
        env = os.environ | {f"FIRSTFIX_{k.upper()}": str(v) for k, v in (local | settings).items()}
        if commit:
            env["PYTHONPATH"] = _unpack(commit, folder)
        subprocess.run([FIRSTFIX, "import", *files], env=env, check=True, capture_output=True)
        with _started([FIRSTFIX, "serve", "--no-fetch"], env) as (pid, http, gateway):
            yield Running(pid, http, gateway, database)


def _unpack(commit: str, folder: str) -> str:
    archive = subprocess.run(
        ["git", "archive", commit], cwd=Path(__file__).parents[1], capture_output=True
    )
    if archive.returncode:
        raise UnavailableError(f"it needs a git clone that has commit {commit}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


@contextmanager
def bare_server(reply_bytes: int) -> Iterator[Running]:
    """Answers anything on either port with so many fixed bytes."""
    with _started([sys.executable, "-m", __name__, str(reply_bytes)], None) as started:
        yield Running(*started)


@contextmanager
def _started(
    command: list[str], env: dict[str, str] | None
) -> Iterator[tuple[int, Address, Address]]:
    with subprocess.Popen(
        command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            for line in process.stderr or ():
                if found := re.search(r"HTTP on (\S+), gateways on (\S+),", line):
                    yield process.pid, Address.parse(found[1]), Address.parse(found[2])
                    return
            raise RuntimeError(f"{command[0]} did not start")
        finally:
            process.kill()


async def _serve_bare(reply: bytes) -> None:
    buffer = memoryview(bytearray(8192))

    class Bare(asyncio.BufferedProtocol):
        def connection_made(self, transport):
            self.write = transport.write

        def get_buffer(self, sizehint):
            return buffer

        def buffer_updated(self, nbytes):
            self.write(reply)

    async def handler(request):
        return web.Response(body=reply, content_type="application/ubx")

    app = web.Application()
    app.router.add_get("/GetOnlineData.ashx", handler)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    server = await asyncio.get_running_loop().create_server(Bare, "127.0.0.1", 0)
    http, gateway = Address(*runner.addresses[0]), Address(*server.sockets[0].getsockname())
    print(f"HTTP on {http}, gateways on {gateway},", file=sys.stderr, flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(_serve_bare(bytes(int(sys.argv[1]))))
