"""What a handler is given, and who may call it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import wraps

from aiohttp import web

from server.config import Settings
from server.feeds.scheduler import Scheduler
from server.fleet.gateway import Gateway
from server.state import State
from server.web.problems import ProblemError


@dataclass(frozen=True, slots=True)
class Services:
    settings: Settings
    state: State
    scheduler: Scheduler
    gateway: Gateway


SERVICES = web.AppKey("services", Services)

Handler = Callable[[web.Request, Services], Awaitable[web.StreamResponse]]
Route = Callable[[web.Request], Awaitable[web.StreamResponse]]


def bearer_token(request: web.Request) -> str | None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def admits_client(request: web.Request, services: Services, query_token: str | None) -> bool:
    if services.settings.access != "token":
        return True
    return any(services.state.allows(t, "client") for t in (query_token, bearer_token(request)))


def client_only(handler: Handler) -> Route:
    """For the routes under /v1. The token may be in the query, for clients that set no header."""

    @wraps(handler)
    async def route(request: web.Request) -> web.StreamResponse:
        services = request.app[SERVICES]
        if not admits_client(request, services, request.query.get("token")):
            raise _unauthorized("a client")
        return await handler(request, services)

    return route


def admin_only(handler: Handler) -> Route:
    """Whatever the access setting, and never by a token in the URL."""

    @wraps(handler)
    async def route(request: web.Request) -> web.StreamResponse:
        services = request.app[SERVICES]
        if not services.state.allows(bearer_token(request), "admin"):
            raise _unauthorized("an admin")
        return await handler(request, services)

    return route


def _unauthorized(kind: str) -> ProblemError:
    detail = f'Send {kind} token as "Authorization: Bearer TOKEN".'
    return ProblemError(401, detail, "Authorization", {"WWW-Authenticate": "Bearer"})
