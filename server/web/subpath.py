"""Links to ourselves. A proxy may have stripped a prefix from the path, and need not say so."""

from aiohttp import HttpVersion10, web

_SIGNS = "forwarded", "via", "x-forwarded-", "x-real-ip", "x-original-", "x-envoy-"


def may_have_prefix(request: web.Request) -> bool:
    """If so, links must be relative. If not, they start with "/", which clients can append."""
    headers = request.headers
    if "X-Original-URI" in headers:
        return headers["X-Original-URI"].partition("?")[0] != request.path
    # This is all that shows of an nginx that was given only `proxy_pass`.
    bare = request.version == HttpVersion10 and headers.get("Connection") == "close"
    return bare or any(name.lower().startswith(_SIGNS) for name in headers)
