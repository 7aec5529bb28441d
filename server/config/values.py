"""The kinds of value that several settings share."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache
from ipaddress import IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from server.config.urls import redacted
from server.errors import FirstfixError
from server.ubx.framing import MAX_BAUD, MIN_BAUD

NAME_PATTERN = r"\A[A-Za-z0-9][A-Za-z0-9._-]{0,63}\Z"
NAME_RULE = "up to 64 letters, digits, . _ and -"

Access = Literal["open", "token"]
Baud = Annotated[int, Meta(ge=MIN_BAUD, le=MAX_BAUD)]


class ConfigError(FirstfixError):
    pass


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, colon, port = text.strip().rpartition(":")
        if "@" in text or "\uff20" in text:
            raise ValueError("an address is HOST:PORT, with no user or password")
        if not (colon and host and port.isdecimal() and len(port) < 6 and int(port) < 2**16):
            raise ValueError(f'"{redacted(text)}" is not HOST:PORT, such as 127.0.0.1:8080')
        return cls(host.removeprefix("[").removesuffix("]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@cache
def networks(texts: tuple[str, ...]) -> list[IPv4Network | IPv6Network]:
    return [ip_network(text.strip(), strict=False) for text in texts]


def within(host: str, texts: tuple[str, ...]) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return False
    if isinstance(address, IPv6Address):
        address = address.ipv4_mapped or address
    return any(address in network for network in networks(texts))


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a receiver's id is one of these, where * and ? are wildcards."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
