"""`firstfix check`."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from server.cli import options
from server.config import ConfigError, Dial, Feed, Listener, Settings, load_settings
from server.config.exposure import check_ports
from server.errors import FirstfixError, printable
from server.feeds.sources import local_path
from server.links.tls import context_of
from server.store.database import schemas, stored_schema
from server.store.engines import file_of, name_of, parse_url


@click.command("check")
@options.config
@options.database
def command(config: Path | None, **flags: str | None) -> None:
    """Check the settings, the certificates and the database, and change nothing.

    It opens no port and runs no feed, so it can be used beside a running server. The exit status
    is 1 if something would keep the server from starting.

    \b
    Example:
      firstfix check --config /etc/firstfix/firstfix.toml
    """
    settings = load_settings(config, flags)
    ends: list[Listener | Dial] = [*settings.all_listeners, *settings.dials]
    checks: list[Callable[[], str | None]] = [
        partial(_ports, settings),
        *(partial(_certificate, end) for end in ends),
        partial(_database, settings.database),
        *(partial(_feed, feed) for feed in settings.all_feeds if settings.fetch),
    ]
    failed = False
    for check in checks:
        try:
            if line := check():
                click.echo(line)
        except FirstfixError as error:
            click.echo(f"Error: {error}", err=True)
            failed = True
    if failed:
        raise SystemExit(1)
    click.echo("The configuration is good.")


def _ports(settings: Settings) -> str:
    check_ports(settings)
    gateways = ", ".join(listener.address for listener in settings.all_listeners) or "off"
    return (
        f"Ports: HTTP {settings.http}; gateways {gateways}; legacy {settings.legacy}. "
        f"Access: {settings.access or 'open, on loopback'}."
    )


def _certificate(end: Listener | Dial) -> str | None:
    return f"TLS for {end.address}: loaded." if context_of(end) else None


def _database(url: str) -> str:
    parsed = parse_url(url)
    name, schema = name_of(parsed), stored_schema(url)
    if file := file_of(parsed):
        folder = next(path for path in file.absolute().parents if os.path.exists(path))
        if not folder.is_dir():
            raise ConfigError(f"database {name}: {folder} is not a folder")
        for path in (folder, file) if schema else (folder,):
            if not os.access(path, os.W_OK):
                raise ConfigError(f"database {name}: this user may not write to {path}")
    if schema is None:
        return f"Database {name}: will be set up at the first start."
    later = "" if schema == schemas()[0] else f", to be migrated to {schemas()[0]} at the start"
    return f"Database {name}: schema {schema}{later}."


def _feed(feed: Feed) -> str:
    local = [url for url in feed.urls if "://" not in url or url.startswith("file:")]
    missing = [url for url in local if "{" not in url and not os.access(local_path(url), os.R_OK)]
    warning = f" Warning: {printable(missing[0])} cannot be read now." if missing else ""
    cadence = "a stream" if feed.live else f"every {feed.interval_s:g} s"
    return f"Feed {feed.name}: {cadence}.{warning}"
