"""Whether the ports can be opened as they are set, and who could then reach them."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_address

from server.config.settings import OFF, Settings
from server.config.values import Address, ConfigError


def check_ports(settings: Settings) -> None:
    """Refuse ports that clash, or that other machines can reach with no `access`. Opens none."""
    ports = [("http", settings.http, None), ("legacy", settings.legacy, None)]
    taken: dict[tuple[object, ...], str] = {}
    for key, address, access in (
        *ports,
        *(("gateway", one.address, one.access) for one in settings.all_listeners),
    ):
        if address == OFF:
            continue
        host, port = Address.parse(address)
        with opening(key, address):
            found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        places = {info[4] for info in found}
        if port and (shared := places & taken.keys()):
            raise ConfigError(f"{key}: {address} is also set for {taken[shared.pop()]}")
        taken |= dict.fromkeys(places, key)
        if not (access or settings.access or all(ip_address(p[0]).is_loopback for p in places)):
            raise ConfigError(
                f"{key}: {address} can be reached from other machines. "
                'Choose "--access open" (anyone gets aiding) or "--access token"'
            )


@contextmanager
def opening(key: str, address: str) -> Iterator[None]:
    """Turn a failure to open a port into a ConfigError that names the setting."""
    try:
        yield
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None) or 0
        cause = os.strerror(code) if code > 0 else "this machine has no such address"
        raise ConfigError(f"{key}: cannot listen on {address}: {cause}. Choose --{key}") from None
