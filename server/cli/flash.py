"""`firstfix flash`."""

import asyncio
from contextlib import closing
from pathlib import Path
from typing import Any

import click
import msgspec
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from server.aiding.online import ParameterError, parse_gnss
from server.cli import options
from server.cli.tables import print_table
from server.clock import Clock
from server.config import load_settings
from server.config.settings import ALP_DAYS
from server.errors import FirstfixError
from server.holdings import Holdings
from server.orbits.gnsstime import LeapTable
from server.orbits.predictions import MADE_HERE
from server.store import rollouts as store
from server.store.database import Database
from server.store.flash_files import alp_to_flash, ano_to_flash
from server.store.presence import living_nodes

_POLL_S = 0.5
_MAX_SHOWN = 50


@click.command("flash")
@click.argument("names", nargs=-1, metavar="[ID]...", type=options.RECEIVER_ID)
@click.option("--all", "everyone", is_flag=True, help="Every known receiver that takes the format.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["alp", "ano"], case_sensitive=False),
    default="alp",
    show_default=True,
    help="AlmanacPlus for u-blox 5 to 7, or MGA-ANO for M8 and later.",
)
@click.option("--days", type=click.Choice(ALP_DAYS), help="The file of this duration.")
@click.option("--gnss", metavar="LIST", help="For ano, such as gps,gal. The default is all stored.")
@click.option(
    "--experimental",
    is_flag=True,
    help="Allow a file that Firstfix made. No real receiver has been given one.",
)
@click.option(
    "--concurrency",
    type=click.IntRange(1, store.MAX_CONCURRENCY),
    default=store.DEFAULT_CONCURRENCY,
    show_default=True,
    help="Downloads at once.",
)
@click.option(
    "--max-failures",
    type=click.IntRange(0, 10**9),
    help="Halt when more fail. The default is a tenth of the receivers, and at least 3.",
)
@click.option("--force", is_flag=True, help="Also flash receivers that hold the file already.")
@click.option("--no-wait", is_flag=True, help="Start the rollout and return.")
@click.option("--watch", type=int, metavar="ROLLOUT", help="Follow a rollout that has begun.")
@click.option("--cancel", type=int, metavar="ROLLOUT", help="Cancel one.")
@options.config
@options.database
@options.clock
def command(
    names: tuple[str, ...],
    everyone: bool,
    form: str,
    days: int | None,
    gnss: str | None,
    experimental: bool,
    concurrency: int,
    max_failures: int | None,
    force: bool,
    no_wait: bool,
    watch: int | None,
    cancel: int | None,
    config: Path | None,
    **flags: str | None,
) -> None:
    """Write AlmanacPlus or MGA-ANO to receivers' flash.

    The rollout is stored in the database and run by the server, so it goes on if you leave. A
    receiver does not navigate while it gets AlmanacPlus. The exit status is 1 unless every
    receiver is done or skipped.

    \b
    Examples:
      firstfix flash truck-17 truck-18
      firstfix flash --all --format ano --experimental
    """
    if sum([bool(names), everyone, watch is not None, cancel is not None]) != 1:
        raise click.UsageError("Name receivers, or give one of --all, --watch and --cancel.")
    systems = _systems(gnss, form)
    settings = load_settings(config, flags)
    clock = Clock(settings.clock_start)
    with closing(Database(settings.database, create=False)) as db:
        if cancel is not None:
            store.cancel_rollout(db, cancel)
            click.echo(_headline(store.get_rollout(db, cancel, 0, 0)))
            return
        if watch is None:
            now = LeapTable().to_gps(clock.now())
            # Whether made files are in service is for the server's own setting to say.
            held = Holdings.of(db, msgspec.structs.replace(settings, make_offline=True), now)
            file = (
                alp_to_flash(held.shelf, now, days, experimental).file
                if form == "alp"
                else ano_to_flash(held.catalog, held.reserve, now, days, systems, experimental)
            )
            plan = store.Plan(file, concurrency, max_failures, force, experimental=experimental)
            watch = store.start_rollout(db, plan, names or None, clock.now())
            kind = "MGA-ANO " * (form == "ano")
            click.echo(
                f"Rollout {watch}: a {file.days}-day {kind}file of {len(file.data):,} bytes."
            )
        if store.get_rollout(db, watch, 0, 0)["file"]["made_here"]:
            click.echo(f"The file was {MADE_HERE}. One receiver is tried first.")
        with db.read() as connection:
            if not living_nodes(connection):
                click.echo("No server is running on this database; the rollout waits for one.")
        try:
            if not no_wait:
                asyncio.run(_follow(db, watch, clock))
                _conclude(db, watch)
        except KeyboardInterrupt:
            raise FirstfixError(f"rollout {watch} goes on. See --watch and --cancel") from None


def _systems(gnss: str | None, form: str) -> list[str] | None:
    try:
        systems = None if gnss is None else sorted(parse_gnss("--gnss", gnss))
    except ParameterError as error:
        raise click.UsageError(str(error)) from None
    if form == "alp" and systems not in (None, ["gps"]):
        cause = "AlmanacPlus carries only gps. Use --format ano"
        raise click.BadParameter(cause, param_hint="--gnss")
    return systems


async def _follow(db: Database, number: int, clock: Clock) -> None:
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}"),
    )
    with Progress(*columns, transient=True) as bar:
        task, idle = bar.add_task("", total=1), False
        while True:
            rollout = store.get_rollout(db, number, 0, 3, "waiting")
            if rollout["state"] != "running" and not rollout["counts"]["running"]:
                return
            bar.update(task, completed=rollout["progress"], description=_counts(rollout))
            away = [f"{r['id']}: {r['reason']}" for r in rollout["receivers"] if r["reason"]]
            if away and not idle and not rollout["counts"]["running"]:
                idle = True
                bar.console.out(
                    f"Waiting for {'; '.join(away)}. Ctrl-C leaves the rollout running."
                )
            await clock.sleep(_POLL_S)


def _conclude(db: Database, number: int) -> None:
    rollout = store.get_rollout(db, number, 0, _MAX_SHOWN, "failed")
    click.echo(_headline(rollout))
    rows = [(r["id"], r["attempts"], r["reason"]) for r in rollout["receivers"]]
    print_table(("Failed", "Attempts", "Why"), rows)
    skipped = store.get_rollout(db, number, 0, _MAX_SHOWN, "skipped")["receivers"]
    print_table(("Skipped", "Why"), [(r["id"], r["reason"]) for r in skipped if r["reason"]])
    if rollout["counts"]["done"] + rollout["counts"]["skipped"] < rollout["total"]:
        raise SystemExit(1)


def _headline(rollout: dict[str, Any]) -> str:
    reason = f" Why: {rollout['reason']}." if rollout["reason"] else ""
    return f"Rollout {rollout['id']} is {rollout['state']}: {_counts(rollout)}.{reason}"


def _counts(rollout: dict[str, Any]) -> str:
    return ", ".join(f"{count} {state}" for state, count in rollout["counts"].items() if count)
