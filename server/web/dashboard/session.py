"""Signing in and out."""

from aiohttp import web
from msgspec import Struct

from server.web import cookie, inputs
from server.web.context import SERVICES, require_own_page, signed_in_as
from server.web.problems import ProblemError

routes = web.RouteTableDef()


class _SignIn(Struct, frozen=True):
    token: str


@routes.get("/dashboard/session")
async def show(request: web.Request) -> web.Response:
    """Not being signed in is no error, or every first visit would log one in the browser."""
    services = request.app[SERVICES]
    signed_in = signed_in_as(request, services) is not None
    return web.json_response({"signed_in": signed_in, "demo": services.state.db.demo})


@routes.post("/dashboard/session")
async def sign_in(request: web.Request) -> web.Response:
    require_own_page(request)
    state = request.app[SERVICES].state
    secret = (await inputs.read_json(request, _SignIn)).token.strip()
    if len(secret.encode()) > cookie.MAX_TOKEN_BYTES:
        raise ProblemError(400, f"A token has at most {cookie.MAX_TOKEN_BYTES} bytes.", "token")
    if not state.allows(secret, "admin"):
        raise ProblemError(403, "That is not an admin token of this server.", "token")
    reply = web.Response(status=204)
    reply.set_cookie(
        cookie.name(state.db.demo),
        cookie.seal(secret, state.clock.now()),
        max_age=cookie.LIFE_S,
        httponly=True,
        samesite="Strict",
        secure=_is_https(request),
    )
    return reply


@routes.delete("/dashboard/session")
async def sign_out(request: web.Request) -> web.Response:
    require_own_page(request)
    reply = web.Response(status=204)
    name = cookie.name(request.app[SERVICES].state.db.demo)
    reply.del_cookie(name, httponly=True, samesite="Strict", secure=_is_https(request))
    return reply


def _is_https(request: web.Request) -> bool:
    """The browser's Origin tells, even behind a proxy that adds no header of its own."""
    claims = (request.headers.get(name, "") for name in ("Origin", "X-Forwarded-Proto"))
    return request.secure or any(claim.lower().startswith("https") for claim in claims)
