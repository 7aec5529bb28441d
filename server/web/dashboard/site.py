"""The dashboard's static files, and the headers and errors of all its routes."""

from functools import cache
from hashlib import sha256
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from server.store.database import StoreError
from server.web.problems import ProblemError

routes = web.RouteTableDef()

_FOLDER = Path(__file__).with_name("static")
# Not from `mimetypes`: a host's own table may call JavaScript plain text, which no browser runs.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # Trusted Types with no policy make the browser refuse every way of turning text into markup.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        reply = await handler(request)
    except ProblemError as problem:
        reply = problem.response()
    except StoreError as error:
        reply = ProblemError(503, str(error)).response()
    reply.headers.update(_HEADERS)
    reply.headers.setdefault("Cache-Control", "no-store")
    return reply


@routes.get("/")
@routes.get("/dashboard/static/{name:.+}")
async def static(request: web.Request) -> web.Response:
    """These files hold no data, so they need no token."""
    name = request.match_info.get("name", "index.html")
    if name not in _files():
        raise ProblemError(404, "The dashboard has no such file.")
    data, tag = _files()[name]
    if any(one.value == tag for one in request.if_none_match or ()):
        reply = web.Response(status=304)
    else:
        reply = web.Response(body=data, content_type=_TYPES[Path(name).suffix], charset="utf-8")
    reply.etag, reply.headers["Cache-Control"] = tag, "no-cache"
    return reply


@cache
def _files() -> dict[str, tuple[bytes, str]]:
    """Read once, so that no request names a path on disk."""
    paths = (path for path in _FOLDER.rglob("*") if path.suffix in _TYPES)
    found = {path.relative_to(_FOLDER).as_posix(): path.read_bytes() for path in paths}
    return {name: (data, sha256(data).hexdigest()[:32]) for name, data in found.items()}
