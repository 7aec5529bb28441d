"""The routes that stand in for u-blox's services. Errors are plain text, as clients expect."""

from datetime import datetime

from aiohttp import hdrs, web
from aiohttp.typedefs import LooseHeaders

from server.aiding import ano, combined, offline, online
from server.aiding.snapshot import Snapshot
from server.state import State
from server.web import almanacplus
from server.web.context import SERVICES, Services, admits_client

routes = web.RouteTableDef()

_TEXT = {"X-Content-Type-Options": "nosniff"}
_ONLINE_HEADERS, _OFFLINE_HEADERS = (
    {
        hdrs.CONTENT_TYPE: "application/ubx",
        hdrs.CONTENT_DISPOSITION: f"attachment; filename=mga{service}.ubx",
        hdrs.CACHE_CONTROL: "no-store",
    }
    for service in ("online", "offline")
)


def client_query(request: web.Request, services: Services, key: str = "token") -> dict[str, str]:
    """The parameters, once the token under `key` has been checked."""
    query = online.split_query(request.rel_url.raw_query_string)
    if not admits_client(request, services, query.get(key)):
        raise web.HTTPBadRequest(text=f"{key}: it is missing or not valid\n", headers=_TEXT)
    return query


@routes.get("/GetOnlineData.ashx")
async def online_data(request: web.Request) -> web.Response:
    services = request.app[SERVICES]
    try:
        wanted = online.parse_request(client_query(request, services))
    except online.ParameterError as error:
        raise web.HTTPBadRequest(text=f"{error}\n", headers=_TEXT) from None
    utc = services.state.clock.now()
    snapshot = _snapshot(services.state, utc)
    body = online.build_reply(wanted, snapshot, utc, services.settings.clock_accuracy_s)
    return web.Response(body=body, headers=_ONLINE_HEADERS)


@routes.get("/GetOfflineData.ashx")
async def offline_data(request: web.Request) -> web.StreamResponse:
    services = request.app[SERVICES]
    state, query = services.state, client_query(request, services)
    try:
        if online.parse_format(query) == "aid":
            return almanacplus.offline_reply(request, query)
        wanted = offline.parse_request(query)
    except online.ParameterError as error:
        raise web.HTTPBadRequest(text=f"{error}\n", headers=_TEXT) from None
    utc = state.clock.now()
    snapshot = _snapshot(state, utc)
    body = offline.build_reply(wanted, state.catalog, snapshot, utc)
    if body is None:
        raise _no_predictions(state)
    return web.Response(body=body, headers=_offline_headers(body, snapshot))


@routes.get("/GetAssistNowData.ashx")
async def combined_data(request: web.Request) -> web.Response:
    services = request.app[SERVICES]
    try:
        wanted = combined.parse_request(client_query(request, services, "chipcode"))
    except online.ParameterError as error:
        raise web.HTTPBadRequest(text=f"{error}\n", headers=_TEXT) from None
    state = services.state
    utc = state.clock.now()
    snapshot = _snapshot(state, utc)
    body = combined.build_live_part(wanted, snapshot, utc, services.settings.clock_accuracy_s)
    if wanted.predicted:
        predictions = offline.build_reply(wanted.predicted, state.catalog, snapshot, utc)
        # Given only almanacs, a client would believe for days that it has predictions.
        if not (predictions or wanted.has_ephemerides):
            raise _no_predictions(state)
        body += predictions or b""
    if not body:
        raise web.HTTPNotFound(text="None of that data is stored. Run `firstfix status`.\n")
    headers = _offline_headers(body, snapshot) if wanted.predicted else _ONLINE_HEADERS
    return web.Response(body=body, headers=headers)


def _offline_headers(body: bytes, snapshot: Snapshot) -> LooseHeaders:
    made = almanacplus.MADE_HEADER if ano.holds_made(body, snapshot.reserve) else {}
    return [*_OFFLINE_HEADERS.items(), *made.items()]


def _no_predictions(state: State) -> web.HTTPNotFound:
    what = "No MGA-ANO data is stored for these constellations and days."
    return web.HTTPNotFound(text=f"{what} {almanacplus.advice(state)}\n")


def _snapshot(state: State, utc: datetime) -> Snapshot:
    snapshot = state.snapshot(utc)
    if snapshot.clock_fault:
        raise web.HTTPServiceUnavailable(text=f"{snapshot.clock_fault}. No aiding is sent.\n")
    return snapshot
