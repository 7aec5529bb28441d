"""`firstfix token`."""

import re
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import click

from server.cli import options
from server.cli.tables import print_table
from server.clock import Clock
from server.config import load_settings
from server.config.values import NAME_PATTERN
from server.orbits.gnsstime import format_utc
from server.store.database import Database
from server.store.tokens import create_token, load_tokens, revoke_token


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
@options.config
@options.database
def create(name: str, scope: str, config: Path | None, **flags: str | None) -> None:
    """Make a token and print it. It cannot be shown again.

    \b
    Example:
      firstfix token create trackers --scope client
    """
    if not re.match(NAME_PATTERN, name):
        raise click.BadParameter("use up to 64 letters, digits, . _ and -", param_hint="NAME")
    with _open(config, flags, create=True) as db:
        click.echo(create_token(db, name, scope, Clock().now()))


@command.command("list")
@options.config
@options.database
def list_(config: Path | None, **flags: str | None) -> None:
    """Show the tokens' names and scopes.

    \b
    Example:
      firstfix token list
    """
    with _open(config, flags, create=False) as db:
        rows = [(token.name, token.scope, format_utc(token.created)) for token in load_tokens(db)]
    print_table(("Name", "Scope", "Created"), rows)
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
