"""`firstfix status`."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from server.aiding import report
from server.aiding.almanacplus import Shelf
from server.aiding.snapshot import build_snapshot
from server.cli import options
from server.cli.tables import print_table
from server.clock import Clock
from server.config import load_settings
from server.orbits.gnsstime import LeapTable, format_utc
from server.store.alp_files import load_files
from server.store.database import Database
from server.store.feeds import load_states, recent_runs
from server.store.orbits import load_catalog


@click.command("status")
@options.config
@options.database
@options.clock
@options.as_json
def command(config: Path | None, as_json: bool, **flags: str | None) -> None:
    """Show what is served now, what is withheld and why.

    Reads the database, so it needs no token and no running server.

    \b
    Example:
      firstfix status --clock 2023-01-01T12:00
    """
    settings = load_settings(config, flags)
    clock = Clock(settings.clock_start)
    utc = clock.now()
    with closing(Database(settings.database, create=False)) as db:
        catalog = load_catalog(db, LeapTable().to_gps(utc))
        snapshot = build_snapshot(catalog, utc, clock_trusted=clock.trusted)
        status = report.describe(snapshot, catalog, Shelf(load_files(db), settings.alp_days), utc)
        status["feeds"] = [
            {
                "name": name,
                "next_run": format_utc(state.next_run),
                "failures": state.failures,
                "runs": [run.describe() for run in recent_runs(db, name, 1)],
            }
            for name, state in sorted(load_states(db).items())
        ]
    if as_json:
        click.echo(json.dumps(status, indent=2))
    else:
        _print(status)


def _print(status: dict[str, Any]) -> None:
    click.echo(f"{'Ready' if status['ready'] else 'Not ready'} at {status['time']}.")
    for problem in status["problems"]:
        click.echo(problem)
    for warning in status["warnings"]:
        click.echo(f"Warning: {warning}")
    for gnss, has in status["gnss"].items():
        parts = ", ".join(
            f"{label} {'known' if has[label.lower()] else 'unknown'}"
            for label in ("health", "UTC", "ionosphere")
        )
        counts = f"{has['ephemerides']} ephemerides, {has['almanacs']} almanacs"
        click.echo(f"{gnss.upper()}: {counts}; {parts}.")
    if alp := status["alp"]:
        click.echo(f"AlmanacPlus: a {alp['days']}-day file, until {alp['valid_until']}.")
    without: dict[str, list[str]] = {}
    for satellite in status["satellites"]:
        if satellite["reason"]:
            without.setdefault(satellite["reason"], []).append(satellite["satellite"])
    print_table(("Not served", "Why"), [(" ".join(names), why) for why, names in without.items()])
    print_table(
        ("Withheld", "Epoch", "Why"),
        [
            (f"{r['satellite'] or ''} {r['kind']}", r["epoch"], r["reason"])
            for r in status["withheld"]
        ],
    )
    print_table(
        ("Feed", "Next run", "Last run"),
        [
            (feed["name"], feed["next_run"], f"{'ok' if run['ok'] else 'FAILED'}: {run['detail']}")
            for feed in status["feeds"]
            for run in feed["runs"]
        ],
    )
