"""Why a fetch failed, in our own words. A library's message quotes the URL, and so its secrets."""

import os
import socket
import ssl
from http.client import responses

import aiohttp

from server.errors import FirstfixError
from server.feeds.proxy import Proxy

CUT_SHORT = "the download was cut short"
_UNKNOWN_HOST = "the host's name does not resolve"
_TLS = "TLS failed; the certificate may not be trusted, or the clock may be wrong"


class FetchError(FirstfixError):
    def __init__(self, cause: str, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


def of_status(status: int, proxy: Proxy | None, tunnel: bool = False) -> str:
    """With `tunnel`, the status is the proxy's answer to CONNECT."""
    text = f"HTTP {status} {responses.get(status, '')}".strip()
    if status == 407:
        return f"{proxy or 'a proxy'} answered {text}. Put the right login in the proxy's URL"
    if proxy and tunnel:
        return f"{proxy} answered {text}"
    return f"{text}, from {proxy} or the host behind it" if proxy else text


def of_error(error: Exception, proxy: Proxy | None = None) -> str:
    through = f" (through {proxy})" if proxy else ""
    match error:
        case aiohttp.ClientHttpProxyError():
            return of_status(error.status, proxy, tunnel=True)
        case aiohttp.ClientSSLError() | ssl.SSLError():
            return _TLS + through
        case aiohttp.ClientConnectorDNSError() | socket.gaierror() | UnicodeError():
            return f"the name of {proxy} does not resolve" if proxy else _UNKNOWN_HOST
        case aiohttp.ClientProxyConnectionError() | ConnectionRefusedError() if proxy:
            return f"cannot connect to {proxy}{_reason(error)}"
        case aiohttp.ClientPayloadError():
            return CUT_SHORT + through
        case aiohttp.ServerDisconnectedError():
            return f"{CUT_SHORT} before its first byte{through}"
        case aiohttp.ClientResponseError():
            return f"the answer is not valid HTTP{through}"
        case ValueError():
            return "its URL is malformed"
    return f"cannot connect{_reason(error)}{through}"


def _reason(error: Exception) -> str:
    code = getattr(error, "errno", None)
    return f": {os.strerror(code)}" if code and code > 0 else ""
