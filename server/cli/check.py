"""`firstfix check`."""

import os
import socket
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
from yarl import URL

from server.aiding.clockcheck import fault_by_itself
from server.cli import options
from server.clock import Clock
from server.config import ConfigError, Dial, Feed, Listener, Settings, load_settings
from server.config.exposure import check_ports
from server.config.urls import redacted
from server.errors import FirstfixError, printable
from server.feeds.causes import of_error
from server.feeds.proxy import Proxy, proxy_for
from server.feeds.sources import is_http, local_path
from server.links.tls import context_of
from server.store.database import examine, schemas
from server.store.engines import file_of, name_of, parse_url
from server.store.postgresql import NODE_CONNECTIONS, home_is_hidden

_PROXY_S = 3


@click.command("check")
@options.config
@options.database
def command(config: Path | None, **flags: str | None) -> None:
    """Check the settings, certificates, clock, proxy and database, and change nothing.

    It opens no port and runs no feed, so it can be used beside a running server. The exit status
    is 1 if something would keep the server from starting, fetching or storing.

    \b
    Example:
      firstfix check --config /etc/firstfix/firstfix.toml
    """
    settings = load_settings(config, flags)
    ends: list[Listener | Dial] = [*settings.all_listeners, *settings.dials]
    proxies: dict[str, Proxy] = {}
    checks: list[Callable[[], str | None]] = [
        partial(_ports, settings),
        *(partial(_certificate, end) for end in ends),
        partial(_clock, settings),
        partial(_home, settings.database),
        partial(_database, settings.database),
        *(partial(_feed, feed, proxies) for feed in settings.all_feeds if settings.fetch),
        lambda: "\n".join(filter(None, map(_reach, proxies.values()))),
    ]
    errors: set[str] = set()
    for check in checks:
        try:
            if line := check():
                click.echo(line)
        except FirstfixError as error:
            if str(error) not in errors:
                click.echo(f"Error: {error}", err=True)
            errors.add(str(error))
    if errors:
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


def _home(url: str) -> str | None:
    if file_of(parse_url(url)) or not home_is_hidden():
        return None
    return (
        f"Warning: this user cannot read {printable(os.path.expanduser('~/.postgresql'))}, so no "
        "certificate there is used. Set HOME to a folder of its own."
    )


def _database(url: str) -> str:
    parsed = parse_url(url)
    name = name_of(parsed)
    if file := file_of(parsed):
        _require_writable(name, file)
    schema, link = examine(url)
    later = "" if schema == schemas()[0] else f", to be migrated to {schemas()[0]} at the start"
    state = f"schema {schema}{later}" if schema else "will be set up at the first start"
    line = f"Database {name}: {state}."
    if not link:
        return line
    line += f"\n{'Warning: ' * link.exposed}{link}"
    if (most := link.connection_limit) is None or most >= NODE_CONNECTIONS:
        return line
    cause = f"CONNECTION LIMIT is {most}, and a node uses up to {NODE_CONNECTIONS}"
    # A node keeps one connection for its lock.
    if most < 2:
        raise ConfigError(f"database {name}: its {cause}")
    return f"{line}\nWarning: The database's {cause}."


def _require_writable(name: str, file: Path) -> None:
    folder = next(path for path in file.absolute().parents if os.path.exists(path))
    if not folder.is_dir():
        raise ConfigError(f"database {name}: {folder} is not a folder")
    for path in str(folder), *(f"{file}{end}" for end in ("", "-wal", "-shm", "-nodes")):
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise ConfigError(f"database {name}: this user may not write to {path}")


def _clock(settings: Settings) -> str | None:
    clock = Clock(settings.clock_start)
    fault = None if clock.trusted else fault_by_itself(clock.now())
    return fault and f"Warning: {fault}. No aiding is sent until it is set."


def _feed(feed: Feed, proxies: dict[str, Proxy]) -> str:
    """Adds the feed's proxies to `proxies`."""
    local = [url for url in feed.urls if "://" not in url or url.startswith("file:")]
    missing = [url for url in local if "{" not in url and not os.access(local_path(url), os.R_OK)]
    warning = f" Warning: {redacted(missing[0])} cannot be read now." if missing else ""
    cadence = "a stream" if feed.live else f"every {feed.interval_s:g} s"
    try:
        own = {str(p): p for url in feed.urls if is_http(url) and (p := proxy_for(URL(url)))}
    except ValueError:
        raise ConfigError(f"feed {feed.name}: a URL is malformed") from None
    proxies |= own
    through = f", through {' and '.join(own)}" if own else ""
    return f"Feed {feed.name}: {cadence}{through}.{warning}"


def _reach(proxy: Proxy) -> str | None:
    try:
        socket.create_connection((proxy.url.host, proxy.url.port or 0), _PROXY_S).close()
    except (OSError, UnicodeError) as error:
        return f"Warning: {of_error(error, proxy)}."
    return None
