"""AlmanacPlus files: as u-blox's host serves them, and their upload."""

import asyncio
from collections.abc import Mapping

from aiohttp import web

from alp import AlpError, AlpFile
from alp.file import MAX_BYTES
from server.aiding.almanacplus import StoredFile
from server.aiding.online import split_query
from server.config.settings import ALP_DAYS
from server.errors import BadFileError
from server.feeds.intake import ingest
from server.orbits.predictions import MADE_HERE
from server.state import State
from server.web.context import SERVICES, Services, admin_only, admits_client
from server.web.inputs import read_body
from server.web.problems import ProblemError

routes = web.RouteTableDef()

MADE_HEADER = {"Firstfix-Source": MADE_HERE}


@routes.get(r"/current_{days:\d{1,2}}d.alp")
async def current(request: web.Request) -> web.Response:
    services = request.app[SERVICES]
    token = split_query(request.rel_url.raw_query_string).get("token")
    if not admits_client(request, services, token):
        raise web.HTTPForbidden(text="token: it is missing or not valid\n")
    days = int(request.match_info["days"])
    stored = services.state.shelf.best(services.state.gps_now(), days)
    return _file_reply(request, stored, f"{days}-day ", "application/octet-stream")


def offline_reply(request: web.Request, query: Mapping[str, str]) -> web.Response:
    """Never a longer file than was asked for, which a tracker may have no room for."""
    state = request.app[SERVICES].state
    now, text = state.gps_now(), query.get("days")
    if not text:
        stored = state.shelf.served(now)
    elif text.isascii() and text.isdigit() and len(text) < 4 and int(text):
        files = (state.shelf.best(now, days) for days in reversed(ALP_DAYS) if days <= int(text))
        stored = next(filter(None, files), None)
    else:
        raise web.HTTPBadRequest(text=f"days: give one of {', '.join(map(str, ALP_DAYS))}\n")
    reply = _file_reply(request, stored, f"{text}-day or shorter " * bool(text), "application/ubx")
    reply.headers["Content-Disposition"] = "attachment; filename=mgaoffline.ubx"
    return reply


def advice(state: State) -> str:
    """What to do about offline data that is missing. Any client reads it, so it names no fault."""
    if not state.settings.make_offline:
        return (
            "Set make_offline = true to have Firstfix make it from public orbits, which is "
            "experimental. Or import a file of u-blox's."
        )
    return 'Firstfix makes it once it has predictions that reach that far: see "firstfix status".'


def _file_reply(
    request: web.Request, stored: StoredFile | None, kind: str, content_type: str
) -> web.Response:
    state = request.app[SERVICES].state
    if stored is None:
        raise web.HTTPNotFound(text=f"No valid {kind}AlmanacPlus file is stored. {advice(state)}\n")
    tag, modified = stored.file.sha256[:32], state.shelf.modified(stored, state.gps_now())
    if request.if_none_match:
        unchanged = any(one.value in (tag, "*") for one in request.if_none_match)
    else:
        unchanged = (since := request.if_modified_since) is not None and since >= modified
    if unchanged:
        reply = web.Response(status=304)
    else:
        reply = web.Response(body=stored.file.data, content_type=content_type)
    reply.etag, reply.last_modified, reply.headers["Cache-Control"] = tag, modified, "no-cache"
    if stored.made:
        reply.headers.update(MADE_HEADER)
    return reply


@routes.get("/v1/alp")
@admin_only
async def files(request: web.Request, services: Services) -> web.Response:
    return web.json_response(services.state.shelf.describe(services.state.gps_now()))


@routes.post("/v1/alp")
@admin_only
async def upload(request: web.Request, services: Services) -> web.Response:
    state = services.state
    if request.content_type.startswith("multipart/"):
        raise ProblemError(415, "Send the file itself as the body: curl --data-binary @FILE.")
    data = await read_body(request, MAX_BYTES, "an AlmanacPlus file")
    try:
        digest = AlpFile(data).sha256
        result = await asyncio.to_thread(ingest, state.db, data, "upload", state.clock.now())
    except (AlpError, BadFileError) as error:
        raise ProblemError(422, f"The file is refused: {error}.", "body") from None
    await state.refresh()
    shelf = state.shelf.describe(state.gps_now())
    return web.json_response(shelf | {"sha256": digest}, status=201 if result.new else 200)
