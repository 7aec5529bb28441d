"""Access tokens. Only their hashes are stored."""

import secrets
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import lru_cache
from hashlib import sha256

from sqlalchemy import select

from server.errors import FirstfixError, printable
from server.store.database import Database
from server.store.tables import tokens

TOPIC = "tokens"


@dataclass(frozen=True, slots=True)
class Token:
    name: str
    digest: str
    scope: str
    created: datetime
    # A gateway token may be bound to one.
    receiver: str | None = None


# A fleet sends the same few tokens with every request.
@lru_cache(maxsize=256)
def digest_of(secret: str) -> str:
    """A fast hash, as every request needs one. A secret made here has 160 random bits."""
    return sha256(secret.encode(errors="replace")).hexdigest()


def create_token(
    db: Database,
    name: str,
    scope: str,
    utc: datetime,
    receiver: str | None = None,
    secret: str | None = None,
) -> str:
    """Returns the secret. A new one is hexadecimal, and needs no quoting in a URL or a banner."""
    secret = secret or secrets.token_hex(20)
    with db.write(TOPIC) as connection:
        if connection.scalar(select(tokens.c.name).where(tokens.c.name == name)):
            raise FirstfixError(f'there is already a token named "{name}"')
        token = Token(name, digest_of(secret), scope, utc, receiver)
        if twin := connection.scalar(select(tokens.c.name).where(tokens.c.digest == token.digest)):
            raise FirstfixError(f'the token "{twin}" has that value already')
        connection.execute(tokens.insert().values(asdict(token)))
    return secret


def create_first_admin_token(db: Database, utc: datetime) -> str | None:
    """None if there is one by now, as when several nodes start together."""
    secret = secrets.token_hex(20)
    with db.write(TOPIC) as connection:
        scopes = {row.name: row.scope for row in connection.execute(select(tokens))}
        if "admin" in scopes.values():
            return None
        names = ("admin", *(f"admin-{n}" for n in range(2, len(scopes) + 2)))
        token = Token(next(n for n in names if n not in scopes), digest_of(secret), "admin", utc)
        connection.execute(tokens.insert().values(asdict(token)))
    return secret


def revoke_token(db: Database, name: str) -> None:
    with db.write(TOPIC) as connection:
        if not connection.execute(tokens.delete().where(tokens.c.name == name)).rowcount:
            raise FirstfixError(f'there is no token named "{printable(name)}"')


def load_tokens(db: Database) -> list[Token]:
    with db.read() as connection:
        rows = connection.execute(select(tokens).order_by(tokens.c.name))
        return [Token(row.name, row.digest, row.scope, row.created, row.receiver) for row in rows]
