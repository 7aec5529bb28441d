"""`firstfix flash`."""

import asyncio
from contextlib import closing
from pathlib import Path
from typing import Any

import click
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from server.aiding.almanacplus import Shelf
from server.cli import options
from server.cli.tables import print_table
from server.clock import Clock
from server.config import load_settings
from server.config.settings import ALP_DAYS
from server.errors import FirstfixError
from server.orbits.gnsstime import LeapTable
from server.store import rollouts as store
from server.store.alp_files import load_files
from server.store.database import Database
from server.store.presence import living_nodes

_POLL_S = 0.5
_MAX_SHOWN = 50


@click.command("flash")
@click.argument("names", nargs=-1, metavar="[ID]...", type=options.RECEIVER_ID)
@click.option("--all", "everyone", is_flag=True, help="Every known receiver.")
@click.option("--days", type=click.Choice(ALP_DAYS), help="The file of this duration.")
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
    days: int | None,
    concurrency: int,
    max_failures: int | None,
    force: bool,
    no_wait: bool,
    watch: int | None,
    cancel: int | None,
    config: Path | None,
    **flags: str | None,
) -> None:
    """Write the AlmanacPlus file to receivers' flash.

    The rollout is stored in the database and run by the server, so it goes on if you leave. A
    receiver does not navigate while it is flashed. The exit status is 1 unless all hold the file.

    \b
    Example:
      firstfix flash truck-17 truck-18
    """
    if sum([bool(names), everyone, watch is not None, cancel is not None]) != 1:
        raise click.UsageError("Name receivers, or give one of --all, --watch and --cancel.")
    settings = load_settings(config, flags)
    clock = Clock(settings.clock_start)
    with closing(Database(settings.database, create=False)) as db:
        if cancel is not None:
            store.cancel_rollout(db, cancel)
            click.echo(_headline(store.get_rollout(db, cancel, 0, 0)))
            return
        if watch is None:
            shelf = Shelf(load_files(db), settings.alp_days)
            file = store.file_to_flash(shelf, LeapTable().to_gps(clock.now()), days)
            plan = store.Plan(file, concurrency, max_failures, force)
            watch = store.start_rollout(db, plan, names or None, clock.now())
            click.echo(f"Rollout {watch}: a {file.days}-day file of {len(file.data):,} bytes.")
        with db.read() as connection:
            if not living_nodes(connection):
                click.echo("No server is running on this database; the rollout waits for one.")
        try:
            if not no_wait:
                asyncio.run(_follow(db, watch, clock))
                _conclude(db, watch)
        except KeyboardInterrupt:
            raise FirstfixError(f"rollout {watch} goes on. See --watch and --cancel") from None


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
    if rollout["counts"]["done"] + rollout["counts"]["skipped"] < rollout["total"]:
        raise SystemExit(1)


def _headline(rollout: dict[str, Any]) -> str:
    return f"Rollout {rollout['id']} is {rollout['state']}: {_counts(rollout)}."


def _counts(rollout: dict[str, Any]) -> str:
    return ", ".join(f"{count} {state}" for state, count in rollout["counts"].items() if count)
