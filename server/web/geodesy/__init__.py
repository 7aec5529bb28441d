"""The routes for datums and conversions. None of their work is done on the event loop."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
from aiohttp import web

from geodesy import GeodesyError
from geodesy.errors import quoted
from server.web.context import Services, client_only
from server.web.geodesy import answers, worker
from server.web.geodesy.answers import Refusal
from server.web.problems import ProblemError

routes = web.RouteTableDef()

_T = TypeVar("_T")

# Some hundred points, which take a thread a few milliseconds. More go to a process.
_SMALL_BODY_BYTES = 2**15
_SMALL_BODY_LIMIT_S = 60.0
_FOREIGN_TYPES = "multipart/", "image/"


@routes.get("/v1/datums")
@client_only
async def list_datums(request: web.Request, services: Services) -> web.Response:
    return await _as_json(answers.list_datums, _query(request))


@routes.get("/v1/datums/{key}")
@client_only
async def show_datum(request: web.Request, services: Services) -> web.Response:
    return await _as_json(answers.show_datum, request.match_info["key"], _query(request))


@routes.get("/v1/convert")
@client_only
async def convert_point(request: web.Request, services: Services) -> web.Response:
    return await _as_json(answers.convert_point, _query(request))


@routes.post("/v1/convert")
@client_only
async def convert_body(request: web.Request, services: Services) -> web.StreamResponse:
    query = _query(request)
    if request.content_type.startswith(_FOREIGN_TYPES):
        detail = "Send JSON or a file of points as the body itself (curl: --data-binary @FILE)."
        raise ProblemError(415, detail, "Content-Type")
    worker.check_size(request.content_length or 0)
    try:
        try:
            async with asyncio.timeout(_SMALL_BODY_LIMIT_S):
                start = await request.content.readexactly(_SMALL_BODY_BYTES + 1)
        except asyncio.IncompleteReadError as whole:
            start = whole.partial
        # A small archive can unpack to much.
        if len(start) > _SMALL_BODY_BYTES or start.startswith(b"PK"):
            return await worker.convert_apart(request, query, start)
    except TimeoutError:
        raise ProblemError(408, f"The body took over {_SMALL_BODY_LIMIT_S:g} s to come.") from None
    except web.RequestPayloadError:
        # Or aiohttp would try to read the rest, fail again and log a traceback.
        request.content.feed_eof()
        detail = "The body is not encoded as its headers say."
        raise ProblemError(400, detail, "Content-Encoding", {"Connection": "close"}) from None
    reply = await _in_thread(
        answers.convert_body, query, request.content_type, request.charset, start
    )
    return web.Response(body=reply.body, headers=reply.headers)


def _query(request: web.Request) -> dict[str, str]:
    query: dict[str, str] = {}
    for name, value in request.query.items():
        if name != "token" and query.setdefault(name, value) != value:
            raise ProblemError(400, f"{quoted(name)} is given twice. Keep one.", name[:60])
    return query


async def _in_thread(answer: Callable[..., _T | Refusal], *arguments: Any) -> _T:
    """The first call imports pyproj, and any call may have to set up a pipeline."""
    try:
        outcome = await asyncio.to_thread(answer, *arguments)
    except GeodesyError as error:
        outcome = Refusal.of(error)
    if isinstance(outcome, Refusal):
        raise ProblemError(outcome.status, outcome.detail, outcome.field)
    return outcome


async def _as_json(answer: Callable[..., Any], *arguments: Any) -> web.Response:
    document = await _in_thread(answer, *arguments)
    return web.Response(body=msgspec.json.encode(document), content_type="application/json")
