"""`firstfix serve`."""

import asyncio
import gc
import logging
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import click
from msgspec.structs import replace

from server.app import running
from server.cli import options
from server.cli.running import raise_file_limit, start_logging, stop_signal
from server.clock import Clock
from server.config import Settings, load_settings
from server.errors import FirstfixError

log = logging.getLogger(__name__)

# A thread that parses a download gives way to the event loop this often; the default is 5 ms.
_SWITCH_INTERVAL_S = 0.001
# A full collection takes 0.3 s with 10,000 links. By default it would run at every 70,000 objects.
_GC_THRESHOLDS = 1000, 10, 200
# File descriptors that links may not take, kept for HTTP clients, feeds and the database.
_SPARE_FILES = 1000
# Writers that wait for a locked database each hold a thread. This many leaves some for other work.
_THREADS = 32
# How long stopping may take. It is longer than the wait for a locked database.
STOP_S = 45.0


@click.command("serve")
@options.config
@options.database
@click.option("--http", metavar="HOST:PORT", help="The default is 127.0.0.1:8080.")
@click.option("--gateway", metavar="HOST:PORT", help="The default is 127.0.0.1:4643.")
@click.option(
    "--legacy", metavar="HOST:PORT", help="For trackers that call port 46434. The default is off."
)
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
    start_logging(logging.INFO, settings.log_format)
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(_serve(settings))
    except FirstfixError as error:
        if settings.log_format == "text":
            raise
        log.error("%s", error)
        raise SystemExit(1) from None


def tune_interpreter() -> None:
    """Keeps the event loop's pauses short. Call it once everything is imported."""
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()
    gc.set_threshold(*_GC_THRESHOLDS)


async def _serve(settings: Settings) -> None:
    stop = stop_signal()
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
    files = raise_file_limit()
    if files and (room := max(files // 2, files - _SPARE_FILES)) < settings.max_links:
        # The default is a ceiling that nobody chose. Only a limit far below it is news.
        is_news = settings.max_links != Settings().max_links or room < settings.max_links / 2
        log.log(
            logging.WARNING if is_news else logging.INFO,
            "The limit of %d open files leaves room for %d links. For more, raise it with "
            "ulimit -n or LimitNOFILE.",
            files,
            room,
        )
        settings = replace(settings, max_links=room)
    async with running(settings, Clock(settings.clock_start)) as server:
        tune_interpreter()
        if server.new_admin_token:
            click.echo(f"Admin token, shown only this once: {server.new_admin_token}")
        database = server.services.state.db.name
        ports = f"HTTP on {server.http}"
        ports += "".join(f", gateways on {address}" for address in server.gateways)
        ports += f", the legacy port on {server.legacy}" if server.legacy else ""
        if link := await asyncio.to_thread(server.services.state.db.link):
            log.log(logging.WARNING if link.exposed else logging.INFO, "%s", link)
        log.info("%s, data in %s", ports, database)
        await stop.wait()
        log.info("Stopping.")
        deadline = threading.Timer(STOP_S, _give_up)
        deadline.daemon = True
        deadline.start()


def _give_up() -> None:
    """A thread that waits for a frozen database cannot be interrupted, and Python would join it."""
    log.error("Stopping has taken %g s, so what is not yet stored is given up.", STOP_S)
    os._exit(1)
