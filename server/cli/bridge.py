"""`firstfix bridge`."""

import asyncio
import logging

import click

from server.cli import options
from server.cli.running import start_logging, until_stopped
from server.cli.uplink import with_uplink
from server.clock import Clock
from server.edge.bridge import bridge
from server.links.uplink import Uplink


@click.command("bridge")
@click.argument("device")
@click.option("--id", "name", type=options.RECEIVER_ID, help="The receiver's name on the server.")
@with_uplink
def command(uplink: Uplink, device: str, name: str | None) -> None:
    """Join a receiver on a serial port to a server.

    If the port or the server is unavailable, the bridge keeps retrying.

    \b
    Example:
      firstfix bridge /dev/ttyUSB0 --server aiding.example:4643 --id truck-17
    """
    start_logging(logging.INFO)
    asyncio.run(until_stopped(bridge(device, name, uplink, Clock())))
