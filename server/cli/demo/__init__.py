"""`firstfix demo`: the real server, with made-up satellites and simulated receivers."""

import asyncio
import logging
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from server.app import Server, running
from server.cli.demo import offline
from server.cli.demo.fleet import PROFILES, keep_fleet
from server.cli.running import start_logging, until_stopped
from server.clock import Clock
from server.config import Feed, Settings
from server.errors import FirstfixError
from server.links.uplink import Uplink
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime, LeapTable
from server.simulator.constellation import Constellation, write_rinex
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver

_UNHEALTHY, _MISPLACED = 13, 21
_PATIENCE_S = 60


@click.command("demo")
@click.option(
    "--stay/--no-stay",
    default=None,
    help="Keep the server running afterwards. It does so by default in a terminal.",
)
def command(stay: bool | None) -> None:
    """See it work, with no network and no receiver.

    Runs the real server on loopback with a throwaway database and synthetic orbits. Simulated
    receivers connect, check what they are sent, and report. With --stay, the demo then prints a
    link that signs in to the dashboard.

    \b
    Example:
      firstfix demo
    """
    start_logging(logging.ERROR)
    with TemporaryDirectory(prefix="firstfix-demo-") as folder, suppress(KeyboardInterrupt):
        asyncio.run(_demo(Path(folder), sys.stdout.isatty() if stay is None else stay))


async def _demo(folder: Path, stay: bool) -> None:
    clock = Clock(Clock().now())
    now = LeapTable().to_gps(clock.now())
    sky = Constellation(now)
    feed = folder / "feed"
    feed.mkdir()
    (feed / "synthetic.rnx").write_text(_flawed_file(sky, now))
    galileo = offline.write_files(feed, sky, now)
    settings = Settings(
        database=f"sqlite:///{folder / 'demo.db'}",
        http="127.0.0.1:0",
        gateway="127.0.0.1:0",
        feeds=(Feed("synthetic", (str(feed),)),),
        profiles=PROFILES,
    )
    click.echo("Firstfix demo. The orbits are SYNTHETIC and the receivers are simulated.\n")
    async with running(settings, clock, demo=True) as server:
        await server.services.scheduler.run("synthetic")
        _show_orbits(server)
        try:
            async with asyncio.timeout(_PATIENCE_S):
                m8 = await offline.link_m8(server, sky, galileo)
                links = await _show_aiding(server, sky, clock) | {"sim-drone": m8}
                shown = offline.show_almanacplus(server, links), offline.show_ano(server, m8)
                for lines in await asyncio.gather(*shown):
                    click.echo("\n".join(lines))
        except TimeoutError:
            raise FirstfixError(f"the demo did not finish within {_PATIENCE_S} s") from None
        if complaints := [text for link in links.values() for text in link.receiver.complaints]:
            raise FirstfixError(f"the receivers were sent wrong aiding: {'; '.join(complaints)}")
        click.echo("\nEverything the receivers were sent matched the simulated sky.")
        if stay:
            click.echo(
                "\nThe server runs until Ctrl-C, with more simulated receivers. "
                "Do not connect a real one.\n"
                # A browser keeps the fragment to itself, so the token is in no request's URL.
                f"\nDashboard: http://{server.http}/#token={server.new_admin_token}\n"
                "\nOr try:\n"
                f"  curl -o aid.ubx 'http://{server.http}/GetOnlineData.ashx?format=aid'\n"
                f"  curl -H 'Authorization: Bearer {server.new_admin_token}' "
                f"http://{server.http}/v1/status"
            )
            await until_stopped(keep_fleet(server, sky, clock))


def _flawed_file(sky: Constellation, now: GpsTime) -> str:
    """One satellite is unhealthy, and another's current record is wrong, as happens for real."""
    records = []
    for record in sky.ephemerides(now - 6 * HOUR_S, now + DAY_S):
        if record.svid == _UNHEALTHY:
            record = sky.ephemeris(record.svid, record.epoch, health=63)
        elif record.svid == _MISPLACED and now < record.epoch <= now + 2 * HOUR_S:
            record = sky.ephemeris(record.svid, record.epoch, m0=record.values["m0"] + 0.01)
        records.append(record)
    return write_rinex(records, now)


def _show_orbits(server: Server) -> None:
    status = server.services.state.describe()
    gps = status["gnss"]["gps"]
    click.echo(f"The server has {gps['ephemerides']} ephemerides and {gps['almanacs']} almanacs.")
    for satellite in status["satellites"]:
        if satellite["reason"]:
            click.echo(f"  {satellite['satellite']} is not served: {satellite['reason']}.")
    for record in status["withheld"]:
        click.echo(f"  A record of {record['satellite']} is withheld: {record['reason']}.")


async def _show_aiding(
    server: Server, sky: Constellation, clock: Clock
) -> dict[str, SimulatedLink]:
    almanacs = len(server.services.state.snapshot(clock.now()).aid.almanacs)
    links = {}

    async def visit(name: str, baud: int, receiver: Receiver, label: str) -> None:
        uplink = Uplink(server.gateway, baud)
        link = links[name] = await SimulatedLink.open(uplink, name, receiver, clock)
        await link.until(lambda: len(receiver.almanacs) >= almanacs or receiver.complaints)
        if receiver.fix_after_bytes is None or receiver.time_error_s is None:
            receiver.complaints.append(f"{name} did not get enough for a fix")
            return
        link.report()
        click.echo(
            f"  {name}, {label}: time within {abs(receiver.time_error_s) * 1000:.0f} ms"
            f"{', its last position' * bool(receiver.given_position)}, "
            f"{len(receiver.ephemerides)} ephemerides{', HUI' * receiver.has_hui}, "
            f"{len(receiver.almanacs)} almanacs. "
            f"Four in view after {receiver.fix_after_bytes} bytes."
        )

    async def twice(name: str, receiver: Receiver) -> None:
        await visit(name, 115_200, receiver, "115200 baud")
        links[name].close()
        receiver.restart()
        await visit(name, 115_200, receiver, "cold again")

    click.echo("\nCold receivers connect over TCP:")
    await asyncio.gather(
        twice("sim-truck", Receiver(sky, 47.4, 8.5)),
        visit("sim-buoy", 57_600, Receiver(sky, -33.9, 151.3), "57600 baud"),
        visit("sim-sledge", 38_400, Receiver(sky, 61.2, -149.9), "38400 baud"),
    )
    return links
