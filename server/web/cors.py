"""Lets pages of the listed origins call the aiding and conversion routes, and no admin route.

Credentials are never allowed, so such a page cannot use the dashboard's cookie.
"""

import re

from aiohttp import web

_PATHS = r"Get\w+Data\.ashx|current_\d+d\.alp|v1/convert|v1/datums(?:/.+)?"
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, If-None-Match, If-Modified-Since",
    "Access-Control-Max-Age": "3600",
}


def allow(app: web.Application, origins: tuple[str, ...]) -> None:
    allowed = set(map(_as_browsers_send, origins))

    async def preflight(request: web.Request) -> web.Response:
        return web.Response(status=204, headers=_PREFLIGHT)

    async def add_headers(request: web.Request, reply: web.StreamResponse) -> None:
        if re.fullmatch(f"/(?:{_PATHS})", request.rel_url.path_safe):
            reply.headers.add("Vary", "Origin")
            origin = request.headers.get("Origin")
            if origin and ("*" in allowed or origin in allowed):
                reply.headers["Access-Control-Allow-Origin"] = origin
                reply.headers["Access-Control-Expose-Headers"] = "*"

    if allowed:
        app.router.add_options(f"/{{path:{_PATHS}}}", preflight)
        app.on_response_prepare.append(add_headers)


def _as_browsers_send(origin: str) -> str:
    origin = origin.lower().removesuffix("/")
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")
