"""The sign-in cookie: an admin token and an expiry, sealed under that token's digest.

Every node knows the digests, so any of them can open a cookie with no table of sessions, and none
can once the token is revoked. A signature under the digest would let whoever reads a backup of
the database sign in. So the cookie must also hold the token, which the digest does not give away.
The price is that a cookie and the database together do give it away.

The seal is the SIV construction (Rogaway and Shrimpton, 2006): an HMAC of the content both
authenticates it and seeds the key stream.
"""

import hmac
import secrets
import struct
from collections.abc import Iterable
from datetime import datetime
from hashlib import shake_256

from server.store.tokens import Token, digest_of

NAME = "firstfix_session"
LIFE_S = 12 * 3600
# In hexadecimal, this stays within the 4096 bytes that a browser keeps of a cookie.
MAX_TOKEN_BYTES = 1024
# The node that made a cookie may have a clock ahead of this one's.
_SKEW_S = 300
# The time of expiry, and a salt.
_HEAD = struct.Struct(">q16s")
_TAG_BYTES = 32


def seal(secret: str, utc: datetime) -> str:
    key, plain = digest_of(secret), secret.encode(errors="replace")
    head = _HEAD.pack(int(utc.timestamp()) + LIFE_S, secrets.token_bytes(16))
    tag = _tag(key, head + plain)
    return (head + tag + _masked(key, tag, plain)).hex()


def holder(cookie: str, tokens: Iterable[Token], utc: datetime) -> Token | None:
    """The admin token that an unexpired cookie was made from."""
    try:
        data = bytes.fromhex(cookie)
        expires_s, _ = _HEAD.unpack_from(data)
    except (ValueError, struct.error):
        return None
    if not 0 < expires_s - utc.timestamp() <= LIFE_S + _SKEW_S:
        return None
    head, rest = data[: _HEAD.size], data[_HEAD.size :]
    tag, masked = rest[:_TAG_BYTES], rest[_TAG_BYTES:]
    for token in tokens:
        if token.scope == "admin":
            plain = _masked(token.digest, tag, masked)
            if hmac.compare_digest(tag, _tag(token.digest, head + plain)):
                return token if digest_of(plain.decode(errors="replace")) == token.digest else None
    return None


def _tag(key: str, content: bytes) -> bytes:
    return hmac.digest(f"firstfix cookie tag {key}".encode(), content, "sha256")


def _masked(key: str, tag: bytes, data: bytes) -> bytes:
    stream = shake_256(f"firstfix cookie mask {key}".encode() + tag).digest(len(data))
    return bytes(a ^ b for a, b in zip(data, stream, strict=True))
