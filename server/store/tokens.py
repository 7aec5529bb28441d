"""Access tokens. Only their hashes are stored."""

import secrets
from dataclasses import dataclass
from datetime import datetime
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


def digest_of(secret: str) -> str:
    """A fast hash serves, since a secret made here has 160 random bits."""
    return sha256(secret.encode(errors="replace")).hexdigest()


def create_token(db: Database, name: str, scope: str, utc: datetime) -> str:
    """Returns the secret. It is hexadecimal, so it needs no quoting in a URL or a banner."""
    secret = secrets.token_hex(20)
    with db.write(TOPIC) as connection:
        if connection.scalar(select(tokens.c.name).where(tokens.c.name == name)):
            raise FirstfixError(f'there is already a token named "{name}"')
        row = {"name": name, "digest": digest_of(secret), "scope": scope, "created": utc}
        connection.execute(tokens.insert().values(row))
    return secret


def revoke_token(db: Database, name: str) -> None:
    with db.write(TOPIC) as connection:
        if not connection.execute(tokens.delete().where(tokens.c.name == name)).rowcount:
            raise FirstfixError(f'there is no token named "{printable(name)}"')


def load_tokens(db: Database) -> list[Token]:
    with db.read() as connection:
        rows = connection.execute(select(tokens).order_by(tokens.c.name))
        return [Token(row.name, row.digest, row.scope, row.created) for row in rows]
