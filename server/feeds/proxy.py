"""The proxy that the environment names, and the logins that requests carry."""

import netrc
import os
import re
from base64 import b64encode
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import unquote_to_bytes
from urllib.request import getproxies, proxy_bypass

from yarl import URL

from server.config import ConfigError

# The login ends at the last "@", so a password needs no encoding.
_PROXY = re.compile(
    r"(?:(?P<scheme>[a-z][a-z0-9]*)://)?(?:(?P<login>.*)@)?"
    r"(?P<host>[a-z0-9._-]+|\[[0-9a-f:.]+\])(?::(?P<port>[0-9]{1,5}))?/?",
    re.ASCII | re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True, slots=True)
class Proxy:
    """`url` has no login. `headers` carry it, and are for the proxy alone."""

    url: URL
    headers: dict[str, str] = field(repr=False)

    def __str__(self) -> str:
        return f"the proxy {self.url.host_subcomponent}:{self.url.port}"


def proxy_for(url: URL) -> Proxy | None:
    """As curl does, it takes `host:port` for an HTTP proxy."""
    text = getproxies().get(url.scheme, "").strip()
    if not text or proxy_bypass(url.host or "") or proxy_bypass(f"{url.host}:{url.port}"):
        return None
    variable, found, address = f"{url.scheme.upper()}_PROXY", _PROXY.fullmatch(text), None
    scheme = ((found and found["scheme"]) or "http").lower()
    if scheme not in ("http", "https"):
        raise ConfigError(f"{variable}: only HTTP proxies are supported, and not SOCKS or others")
    if found:
        with suppress(ValueError):
            address = URL(f"{scheme}://{found['host']}:{found['port'] or ''}")
    if not found or address is None:
        raise ConfigError(f"{variable}: give the proxy as HOST:PORT or http://USER:PASS@HOST:PORT")
    login = authorization(found["login"], address)
    return Proxy(address, {"Proxy-Authorization": login} if login else {})


def authorization(login: str | None, url: URL) -> str | None:
    """The header for a URL's percent-encoded `user:password`, or else for the host's in .netrc."""
    if login:
        secret = unquote_to_bytes(os.fsencode(login if ":" in login else f"{login}:"))
    elif entry := _netrc_entry(url.host or ""):
        secret = os.fsencode(f"{entry[0] or entry[1]}:{entry[2]}")
    else:
        return None
    # Servers that name no character set expect Latin-1.
    with suppress(UnicodeError):
        secret = secret.decode().encode("latin-1")
    return f"Basic {b64encode(secret).decode()}"


def _netrc_entry(host: str) -> tuple[str, str, str] | None:
    path = os.environ.get("NETRC") or os.path.expanduser("~/.netrc")
    try:
        return netrc.netrc(path).authenticators(host)
    except (OSError, ValueError, netrc.NetrcParseError):
        return None
