"""The settings of the ports that gateways call, and of the gateways that we call."""

import re
from typing import Annotated, Literal

from msgspec import Meta, Struct

from server.config.values import Access, Address, Baud, networks

MAX_ID = 64
ID_RULE = f"1 to {MAX_ID} printable characters, with no space"
MAX_REGISTRATION_BYTES = 64

Framing = Literal["raw", "telnet", "rfc2217"]


def is_receiver_id(text: str) -> bool:
    """An id of only dots is refused, because "." and ".." have a meaning in a URL's path."""
    return len(text) <= MAX_ID and text.isprintable() and " " not in text and bool(text.strip("."))


class Listener(Struct, frozen=True, forbid_unknown_fields=True):
    """`baud` and `access` default to the top-level settings."""

    address: str
    baud: Baud | None = None
    access: Access | None = None
    framing: Framing = "raw"
    naming: Literal["hello", "registration", "none"] = "hello"
    registration_bytes: Annotated[int, Meta(ge=1, le=MAX_REGISTRATION_BYTES)] | None = None
    registration_pattern: str | None = None
    registration_repeats: bool = False
    allow: tuple[str, ...] = ()
    proxy_from: tuple[str, ...] = ()
    tls_cert: str | None = None
    tls_key: str | None = None

    def __post_init__(self) -> None:
        Address.parse(self.address)
        networks(self.allow + self.proxy_from)
        forms = bool(self.registration_bytes) + bool(self.registration_pattern)
        if forms != (self.naming == "registration") or self.registration_repeats > forms:
            raise ValueError(
                'naming = "registration" goes with one of registration_bytes and '
                "registration_pattern"
            )
        try:
            re.compile((self.registration_pattern or "").encode())
        except re.error as error:
            raise ValueError(f"registration_pattern: {error}") from None
        if self.tls_key and not self.tls_cert:
            raise ValueError("tls_key needs tls_cert")


class Dial(Struct, frozen=True, forbid_unknown_fields=True):
    """A gateway that only listens, with the receiver `id` behind it."""

    address: str
    id: str
    baud: Baud | None = None
    framing: Framing = "raw"
    tls: bool = False
    tls_ca: str | None = None

    def __post_init__(self) -> None:
        Address.parse(self.address)
        if not is_receiver_id(self.id):
            raise ValueError(f"id must be {ID_RULE}")
        if self.tls_ca and not self.tls:
            raise ValueError("tls_ca needs tls = true")
