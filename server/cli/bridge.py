"""`firstfix bridge`."""

import asyncio
import logging
from dataclasses import replace
from functools import partial
from math import isnan
from pathlib import Path

import click
from click.core import ParameterSource

from server.cli import options
from server.cli.running import start_logging, until_stopped
from server.cli.uplink import with_uplink
from server.clock import Clock
from server.edge import gpsd
from server.edge.bridge import Options, bridge
from server.edge.terminal import speed_of
from server.links.channel import MAX_CACHE_DAYS
from server.links.uplink import Uplink
from server.orbits.gnsstime import parse_utc


@click.command("bridge")
@click.argument("device")
@click.option("--id", "name", type=options.RECEIVER_ID, help="The receiver's name on the server.")
@partial(with_uplink, auto_baud=True)
@click.option(
    "--share",
    type=click.Path(path_type=Path, readable=False),
    metavar="PATH",
    help="Make PATH a serial port through which another program can use the receiver.",
)
@click.option("--lean", is_flag=True, help="Send only what the server needs, to save data.")
@click.option(
    "--report-every",
    type=click.FloatRange(1, 86_400),
    default=60,
    show_default=True,
    metavar="S",
    help="With --lean, the seconds between positions.",
)
@click.option(
    "--cache",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="Keep predicted orbits here, and aid from them when the server does not answer.",
)
@click.option(
    "--cache-days",
    type=click.IntRange(1, MAX_CACHE_DAYS),
    default=7,
    show_default=True,
    metavar="N",
    help="With --cache, how many days to keep.",
)
@click.option(
    "--pulse",
    type=click.Choice(["dtr", "rts"], case_sensitive=False),
    help="Mark the time with this pin, which is wired to the receiver's EXTINT.",
)
@options.clock
@click.option(
    "--clock-accuracy",
    type=click.FloatRange(1e-6, 3600),
    metavar="S",
    help="Vouch that this computer's clock is right to so many seconds, even without NTP.",
)
def command(
    uplink: Uplink,
    device: str,
    name: str | None,
    share: Path | None,
    lean: bool,
    report_every: float,
    cache: Path | None,
    cache_days: int,
    pulse: str | None,
    clock: str | None,
    clock_accuracy: float | None,
) -> None:
    """Join a receiver to a server.

    DEVICE is a serial port, or gpsd://HOST:PORT for a receiver that gpsd holds. If the receiver
    or the server is unavailable, the bridge keeps retrying.

    \b
    Examples:
      firstfix bridge /dev/ttyUSB0 --server aiding.example:4643 --id truck-17
      firstfix bridge gpsd://127.0.0.1:2947 --server aiding.example:4643 --lean --cache cache
    """
    _needs("report_every", "--lean", lean)
    _needs("cache_days", "--cache", cache)
    if isnan(report_every + (clock_accuracy or 0)):
        raise click.UsageError("--report-every and --clock-accuracy take a number of seconds.")
    if gpsd.is_url(device):
        gpsd.parse(device)
        if pulse:
            raise click.UsageError("--pulse needs the serial port itself, which gpsd holds.")
    try:
        start = parse_utc(clock) if clock is not None else None
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--clock") from None
    chosen = Options(
        name=name,
        auto_baud=not uplink.baud,
        share=share,
        report_every_s=report_every if lean else None,
        cache=cache,
        cache_days=cache_days,
        pulse=pulse,
        clock_accuracy_s=clock_accuracy,
    )
    uplink = replace(uplink, baud=uplink.baud or speed_of(device))
    start_logging(logging.INFO)
    asyncio.run(until_stopped(bridge(device, uplink, Clock(start), chosen)))


def _needs(name: str, flag: str, given: object) -> None:
    if not given and click.get_current_context().get_parameter_source(name) not in (
        ParameterSource.DEFAULT,
        None,
    ):
        raise click.UsageError(f"--{name.replace('_', '-')} goes with {flag}.")
