"""Large conversions, each in a process of its own.

A thread would not do. While one computes, the event loop waits 5 ms for the interpreter's lock
after every write to a gateway, and for as long as it takes to parse a body.
"""

import asyncio
import json
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from weakref import WeakKeyDictionary

from aiohttp import web

from server.web.geodesy import answers
from server.web.problems import ProblemError

MAX_BODY_BYTES = 64 * 2**20
MAX_RUNNING = 2
MAX_WAITING = 32
# From a request's turn to the end of its reply, so that a slow client cannot keep a place.
TIME_LIMIT_S = 120.0

_CHUNK_BYTES = 2**16
_NICENESS = 10


class _Queue:
    def __init__(self) -> None:
        self._places = asyncio.Semaphore(MAX_RUNNING)
        self._present = 0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        if self._present >= MAX_RUNNING + MAX_WAITING:
            detail = "Too many large conversions are waiting. Try again shortly."
            raise ProblemError(503, detail, headers={"Retry-After": "5"})
        self._present += 1
        try:
            async with self._places:
                yield
        finally:
            self._present -= 1


_queues: WeakKeyDictionary[web.Application, _Queue] = WeakKeyDictionary()


def check_size(size: int) -> None:
    if size > MAX_BODY_BYTES:
        raise ProblemError(413, f"The body is over {MAX_BODY_BYTES >> 20} MiB. Send it in parts.")


async def convert_apart(
    request: web.Request, query: dict[str, str], start: bytes
) -> web.StreamResponse:
    """`start` is what has been read of the body. The rest, and the reply, only pass through."""
    response = web.StreamResponse()
    try:
        async with (
            _queues.setdefault(request.app, _Queue()).turn(),
            asyncio.timeout(TIME_LIMIT_S),
            _process() as (stdin, stdout),
        ):
            stdin.write(json.dumps([query, request.content_type, request.charset]).encode() + b"\n")
            await _upload(request, start, stdin)
            if not (line := await stdout.readline()):
                raise RuntimeError("the conversion's process ended without an answer")
            if isinstance(head := json.loads(line), list):
                raise ProblemError(*head)
            response.headers.update(head)
            await response.prepare(request)
            while chunk := await stdout.read(_CHUNK_BYTES):
                await response.write(chunk)
    except (TimeoutError, ConnectionError) as error:
        if not response.prepared:
            if isinstance(error, ConnectionError):
                raise
            detail = f"The request took over {TIME_LIMIT_S:g} s. Send fewer points at a time."
            raise ProblemError(408, detail) from None
        if request.transport:
            request.transport.abort()
    return response


async def _upload(request: web.Request, chunk: bytes, stdin: asyncio.StreamWriter) -> None:
    size = 0
    while chunk:
        check_size(size := size + len(chunk))
        stdin.write(chunk)
        await stdin.drain()
        chunk = await request.content.read(_CHUNK_BYTES)
    stdin.close()


@asynccontextmanager
async def _process() -> AsyncIterator[tuple[asyncio.StreamWriter, asyncio.StreamReader]]:
    # It finds packages where this process does, and -P keeps the script's folder from hiding any.
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", answers.__file__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | settings,
        start_new_session=True,
    )
    assert process.stdin
    assert process.stdout
    try:
        with suppress(OSError, AttributeError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        yield process.stdin, process.stdout
    finally:
        if not process.stdout.at_eof():
            with suppress(ProcessLookupError):
                process.kill()
        process.stdin.close()
        # Its end is not reported while its output lies unread.
        await process.stdout.read()
        await process.wait()
