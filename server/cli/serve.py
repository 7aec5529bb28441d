"""`firstfix serve`."""

import asyncio
import gc
import logging
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import click

from server.app import running
from server.cli import options
from server.clock import Clock
from server.config import Settings, load_settings

log = logging.getLogger(__name__)

# A thread that parses a download gives way to the event loop this often; the default is 5 ms.
_SWITCH_INTERVAL_S = 0.001


@click.command("serve")
@options.config
@options.database
@click.option("--http", metavar="HOST:PORT", help="The default is 127.0.0.1:8080.")
@click.option("--gateway", metavar="HOST:PORT", help="The default is 127.0.0.1:4643.")
@click.option(
    "--access",
    type=click.Choice(["open", "token"]),
    help="Who gets aiding. Needed to listen on anything but loopback.",
)
@click.option("--no-fetch", is_flag=True, help="Run no feeds; serve only what is imported.")
@options.clock
def command(config: Path | None, no_fetch: bool, **flags: str | None) -> None:
    """Fetch orbits, and aid receivers over TCP and HTTP.

    \b
    Example:
      firstfix serve --gateway 0.0.0.0:4643 --access open
    """
    settings = load_settings(config, {**flags, "fetch": False if no_fetch else None})
    start_logging(logging.INFO)
    with suppress(KeyboardInterrupt):
        asyncio.run(_serve(settings))


def start_logging(level: int) -> None:
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("server").setLevel(level)


def tune_interpreter() -> None:
    """Keeps the event loop's pauses short. Call it once everything is imported."""
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()


def stop_signal() -> asyncio.Event:
    """Set by Ctrl-C or SIGTERM."""
    stop = asyncio.Event()
    for number in signal.SIGINT, signal.SIGTERM:
        with suppress(NotImplementedError):  # Windows
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def _serve(settings: Settings) -> None:
    stop = stop_signal()
    async with running(settings, Clock(settings.clock_start)) as server:
        tune_interpreter()
        if server.new_admin_token:
            click.echo(f"Admin token, shown only this once: {server.new_admin_token}")
        database = server.services.state.db.name
        ports = f"HTTP on {server.http}"
        ports += "".join(f", gateways on {address}" for address in server.gateways)
        ports += f", the legacy port on {server.legacy}" if server.legacy else ""
        log.info("%s, data in %s", ports, database)
        await stop.wait()
