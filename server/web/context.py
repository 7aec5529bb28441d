"""What a handler is given, and who may call it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import wraps

from aiohttp import web

from server.config import Settings
from server.feeds.forecaster import Forecaster
from server.feeds.scheduler import Scheduler
from server.fleet.fleet import Fleet
from server.state import State
from server.store.tokens import Token
from server.web import cookie
from server.web.problems import ProblemError


@dataclass(frozen=True, slots=True)
class Services:
    settings: Settings
    state: State
    scheduler: Scheduler
    fleet: Fleet
    forecaster: Forecaster


SERVICES = web.AppKey("services", Services)
_OWN_PAGE = "Firstfix-Dashboard"

Handler = Callable[[web.Request, Services], Awaitable[web.StreamResponse]]
Route = Callable[[web.Request], Awaitable[web.StreamResponse]]


def bearer_token(request: web.Request) -> str | None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def signed_in_as(request: web.Request, services: Services) -> Token | None:
    state = services.state
    sealed = request.cookies.get(cookie.name(state.db.demo), "")
    return cookie.holder(sealed, state.tokens.values(), state.clock.now())


def require_own_page(request: web.Request) -> None:
    """Refuses a request that another site's page has forged.

    The cookie's SameSite is not enough, since it lets other ports and subdomains through. So the
    dashboard adds a header. Another origin can add one only if CORS allows it, which this server
    never does for this header. In case a proxy does, Sec-Fetch-Site is checked too.
    """
    site = request.headers.get("Sec-Fetch-Site", "same-origin")
    if _OWN_PAGE not in request.headers or site != "same-origin":
        detail = "Only the dashboard's own pages may do this. A script should send a Bearer token."
        raise ProblemError(403, detail, _OWN_PAGE)


def admits_client(request: web.Request, services: Services, query_token: str | None) -> bool:
    if services.settings.access != "token":
        return True
    allows = services.state.allows
    return allows(query_token, "client") or allows(bearer_token(request), "client")


def client_only(handler: Handler) -> Route:
    """For the routes under /v1. The token may be in the query, for clients that set no header."""

    @wraps(handler)
    async def route(request: web.Request) -> web.StreamResponse:
        services = request.app[SERVICES]
        token = request.query.get("token")
        if not (admits_client(request, services, token) or _admits_operator(request, services)):
            raise _unauthorized("a client")
        return await handler(request, services)

    return route


def admin_only(handler: Handler) -> Route:
    """Needs an admin token even under open access. A token in the URL does not count."""

    @wraps(handler)
    async def route(request: web.Request) -> web.StreamResponse:
        services = request.app[SERVICES]
        token = bearer_token(request)
        if not (services.state.allows(token, "admin") or _admits_operator(request, services)):
            raise _unauthorized("an admin")
        return await handler(request, services)

    return route


def _admits_operator(request: web.Request, services: Services) -> bool:
    """Whether the dashboard's cookie lets it in. With a Bearer token, the cookie is ignored."""
    if bearer_token(request) is not None or not signed_in_as(request, services):
        return False
    if request.method not in ("GET", "HEAD"):
        require_own_page(request)
    return True


def _unauthorized(kind: str) -> ProblemError:
    detail = f'Send {kind} token as "Authorization: Bearer TOKEN".'
    return ProblemError(401, detail, "Authorization", {"WWW-Authenticate": "Bearer"})
