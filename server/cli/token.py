"""`firstfix token`."""

import json
import re
import sys
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import click

from server.cli import options
from server.cli.tables import print_table
from server.clock import Clock
from server.config import load_settings
from server.config.values import NAME_PATTERN, NAME_RULE
from server.orbits.gnsstime import format_utc
from server.orbits.readers.text import decode_text
from server.store.database import Database
from server.store.tokens import create_token, load_tokens, revoke_token

_MAX_SECRET = 200


def _open(config: Path | None, flags: Mapping[str, object], create: bool) -> closing[Database]:
    return closing(Database(load_settings(config, flags).database, create=create))


@click.group("token")
def command() -> None:
    """Create, list and revoke access tokens.

    \b
    Example:
      firstfix token create trucks --scope gateway
    """


@command.command()
@click.argument("name")
@click.option(
    "--scope",
    type=click.Choice(["admin", "client", "gateway"]),
    required=True,
    help="client is for HTTP, gateway for the hello line, admin for everything.",
)
@click.option("--receiver", type=options.RECEIVER_ID, help="Bind a gateway token to this id.")
@click.option(
    "--adopt", is_flag=True, help="Read the value, which devices have already, from stdin."
)
@options.config
@options.database
def create(
    name: str,
    scope: str,
    receiver: str | None,
    adopt: bool,
    config: Path | None,
    **flags: str | None,
) -> None:
    """Make a token and print it. It cannot be shown again.

    \b
    Example:
      firstfix token create trackers --scope client
      firstfix token create truck-17 --scope gateway --receiver truck-17 --adopt < imei.txt
    """
    if not re.match(NAME_PATTERN, name):
        raise click.BadParameter(f"use {NAME_RULE}", param_hint="NAME")
    if receiver and scope != "gateway":
        raise click.UsageError("--receiver goes with --scope gateway.")
    secret = _read_secret() if adopt else None
    with _open(config, flags, create=True) as db:
        secret = create_token(db, name, scope, Clock().now(), receiver, secret)
    click.echo(f"Adopted {name}." if adopt else secret)


def _read_secret() -> str:
    if sys.stdin.isatty():
        secret: str = click.prompt("Token", hide_input=True).strip()
    else:
        secret = decode_text(sys.stdin.buffer.read(4096)).strip()
    if not (0 < len(secret) <= _MAX_SECRET and secret.isprintable() and " " not in secret):
        raise click.UsageError(f"A token is one word of up to {_MAX_SECRET} characters.")
    return secret


@command.command("list")
@options.as_json
@options.config
@options.database
def list_(config: Path | None, as_json: bool, **flags: str | None) -> None:
    """Show the tokens' names and scopes.

    \b
    Example:
      firstfix token list
    """
    with _open(config, flags, create=False) as db:
        rows = [(t.name, t.scope, t.receiver, format_utc(t.created)) for t in load_tokens(db)]
    keys = "name", "scope", "receiver", "created"
    if as_json:
        click.echo(json.dumps([dict(zip(keys, row, strict=True)) for row in rows], indent=2))
        return
    print_table([key.title() for key in keys], [[cell or "-" for cell in row] for row in rows])
    if not rows:
        click.echo("There are no tokens.")


@command.command()
@click.argument("name")
@options.config
@options.database
def revoke(name: str, config: Path | None, **flags: str | None) -> None:
    """Withdraw a token. Running servers close the links that use it.

    \b
    Example:
      firstfix token revoke trackers
    """
    with _open(config, flags, create=False) as db:
        revoke_token(db, name)
    click.echo(f"Revoked {name}.")
