"""The routes that stand in for u-blox's services. Errors are plain text, as clients expect."""

from aiohttp import web

from server.aiding import online
from server.web.context import SERVICES, admits_client

routes = web.RouteTableDef()

_TEXT = {"X-Content-Type-Options": "nosniff"}


def client_query(request: web.Request) -> dict[str, str]:
    """The parameters, once the token among them has been checked."""
    query = online.split_query(request.rel_url.raw_query_string)
    if not admits_client(request, request.app[SERVICES], query.get("token")):
        raise web.HTTPBadRequest(text="token: it is missing or not valid\n", headers=_TEXT)
    return query


@routes.get("/GetOnlineData.ashx")
async def online_data(request: web.Request) -> web.Response:
    services = request.app[SERVICES]
    try:
        wanted = online.parse_request(client_query(request))
    except online.ParameterError as error:
        raise web.HTTPBadRequest(text=f"{error}\n", headers=_TEXT) from None
    clock = services.state.clock
    snapshot = services.state.snapshot(clock.now())
    if snapshot.clock_fault:
        raise web.HTTPServiceUnavailable(text=f"{snapshot.clock_fault}. No aiding is sent.\n")
    return web.Response(
        body=online.build_reply(wanted, snapshot, clock.now(), services.settings.clock_accuracy_s),
        content_type="application/ubx",
        headers={
            "Content-Disposition": "attachment; filename=mgaonline.ubx",
            "Cache-Control": "no-store",
        },
    )
