"""The sign-in cookie: an admin token, sealed by Fernet under that token's digest.

Every node knows the digests, so any of them can open a cookie with no table of sessions, and none
can once the token is revoked. A signature under the digest would let whoever reads a backup of
the database sign in. So the cookie must also hold the token, which the digest does not give away.
The price is that a cookie and the database together do give it away.
"""

from base64 import urlsafe_b64encode
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from cryptography.fernet import Fernet, InvalidToken

from server.store.tokens import Token, digest_of

NAME = "firstfix_session"
LIFE_S = 12 * 3600
# Sealed, this stays within the 4096 bytes that a browser keeps of a cookie.
MAX_TOKEN_BYTES = 1024


def name(demo: bool) -> str:
    """A host's ports share cookies, and the demo must not sign anyone out of the real server."""
    return f"{NAME}_demo" if demo else NAME


def seal(secret: str, utc: datetime) -> str:
    plain = secret.encode(errors="replace")
    return (
        _fernet(digest_of(secret)).encrypt_at_time(plain, int(utc.timestamp())).decode().rstrip("=")
    )


def holder(cookie: str, tokens: Iterable[Token], utc: datetime) -> Token | None:
    """The admin token that an unexpired cookie was made from."""
    if not cookie or not cookie.isascii():
        return None
    padded = cookie + "=" * (-len(cookie) % 4)
    for token in (token for token in tokens if token.scope == "admin"):
        with suppress(InvalidToken):
            plain = _fernet(token.digest).decrypt_at_time(padded, LIFE_S, int(utc.timestamp()))
            return token if digest_of(plain.decode(errors="replace")) == token.digest else None
    return None


def _fernet(digest: str) -> Fernet:
    return Fernet(urlsafe_b64encode(bytes.fromhex(digest)))
