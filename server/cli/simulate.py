"""`firstfix simulate`."""

import asyncio
import random
from collections import Counter
from datetime import datetime
from pathlib import Path

import click

from geodesy.errors import counted
from server.cli import options, orbit_files
from server.cli.files import shown
from server.cli.running import raise_file_limit, until_stopped
from server.cli.uplink import with_uplink
from server.clock import Clock
from server.config import load_settings
from server.errors import FirstfixError
from server.links.uplink import Uplink
from server.orbits.gnsstime import LeapTable, format_utc
from server.orbits.gps import SVIDS
from server.simulator.almanacplus import some_faults
from server.simulator.faults import FAULTS
from server.simulator.link import keep_linked
from server.simulator.listening import ListeningReceiver
from server.simulator.receiver import Receiver
from server.simulator.recorded import RecordedConstellation
from server.ubx.generations import NEWEST

_REPORT_S = 5.0


@click.command("simulate")
@click.argument("count", type=click.IntRange(1, 100_000), default=1)
@click.option(
    "--prefix", default="sim-", show_default=True, type=options.RECEIVER_ID, help="Of ids."
)
@click.option("--seconds", type=click.FloatRange(0, min_open=True), help="Stop after this long.")
@click.option(
    "--faulty",
    type=click.FloatRange(0, 1),
    default=0,
    help="The share whose first downloads meet NAKs, lost ACKs and disconnections.",
)
@click.option(
    "--generation",
    type=click.IntRange(5, NEWEST.number),
    multiple=True,
    help="5 by default. Give it several times for a mixed fleet.",
)
@click.option("--fault", type=click.Choice(list(FAULTS)), help="What is wrong with each of them.")
@click.option(
    "--sky",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="An orbit file. They hear its GPS satellites, so the server can harvest from them.",
)
@options.clock
@with_uplink
def command(
    uplink: Uplink,
    count: int,
    prefix: str,
    seconds: float | None,
    faulty: float,
    generation: tuple[int, ...],
    fault: str | None,
    sky: Path | None,
    clock: str | None,
) -> None:
    """Run COUNT simulated u-blox receivers against a server.

    Each starts cold, checks the aiding that it gets, and reports a fix once it has the time and
    four satellites in view. The exit status is 1 if one had no fix or was sent something wrong.

    \b
    Example:
      firstfix simulate 100 --server 127.0.0.1:4643 --seconds 30
    """
    start = load_settings(None, {"clock": clock}).clock_start
    heard = _sky_of(sky, Clock(start).now()) if sky else None
    raise_file_limit()
    rng = random.Random(1)
    receivers, generation = {}, generation or (5,)
    for number in range(1, count + 1):
        place = rng.uniform(-60, 60), rng.uniform(-180, 180)
        own = generation[(number - 1) % len(generation)]
        receiver = ListeningReceiver(heard, *place, own) if heard else Receiver(None, *place, own)
        if fault:
            FAULTS[fault](receiver)
        receiver.flash.faults += some_faults(rng) if number <= faulty * count else ()
        receivers[f"{prefix}{number}"] = receiver
    asyncio.run(until_stopped(_run(receivers, uplink, Clock(start), seconds)))
    click.echo(_summary(receivers))
    complaints = Counter(text for r in receivers.values() for text in set(r.complaints))
    # What a faulty line does to the aiding is not the server's doing.
    if complaints and not fault:
        listed = "; ".join(
            f"{text} ({counted(n, 'receiver')})" for text, n in complaints.most_common(5)
        )
        raise FirstfixError(f"wrong aiding: {listed}. If the server replays a day, give --clock")
    if not all(receiver.has_fix for receiver in receivers.values()):
        raise SystemExit(1)


def _sky_of(path: Path, utc: datetime) -> RecordedConstellation:
    sky = RecordedConstellation(orbit_files.read_records([path], utc, ["gps"]))
    if not any(sky.on_air(svid, LeapTable().to_gps(utc)) for svid in SVIDS):
        raise FirstfixError(
            f"{shown(path)} has no GPS ephemeris for {format_utc(utc)}. Give the server and this "
            "command the same --clock, with a time that the file covers"
        )
    return sky


async def _run(
    receivers: dict[str, Receiver], uplink: Uplink, clock: Clock, seconds: float | None
) -> None:
    causes: set[str] = set()

    def tell(cause: str) -> None:
        if cause not in causes:
            causes.add(cause)
            click.echo(f"A link to {uplink.server} failed: {cause}. Retrying.", err=True)

    end_s = clock.monotonic() + (seconds or float("inf"))
    tasks = [
        asyncio.create_task(keep_linked(receiver, name, uplink, clock, tell))
        for name, receiver in receivers.items()
    ]
    try:
        while (left_s := end_s - clock.monotonic()) > _REPORT_S:
            await clock.sleep(_REPORT_S)
            click.echo(_summary(receivers))
        await clock.sleep(left_s)
    finally:
        for task in tasks:
            task.cancel()


def _summary(receivers: dict[str, Receiver]) -> str:
    everyone = receivers.values()
    return (
        f"{counted(len(receivers), 'simulated receiver')}: {sum(r.has_fix for r in everyone)} with "
        f"a fix, {sum(r.reader.complete for r in everyone)} with the AlmanacPlus file read, and "
        f"{sum(bool(r.flash.held) for r in everyone)} with one in flash."
    )
