"""`firstfix status`."""

import json
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

import click

from server.aiding.snapshot import build_snapshot
from server.cli import options
from server.cli.tables import print_table
from server.clock import Clock
from server.config import load_settings
from server.holdings import Holdings
from server.orbits.gnsstime import HOUR_S, LeapTable, format_utc
from server.orbits.predictions import MADE_HERE
from server.status import describe
from server.store.database import Database
from server.store.feeds import load_states, recent_runs


@click.command("status")
@options.config
@options.database
@options.clock
@options.as_json
def command(config: Path | None, as_json: bool, **flags: str | None) -> None:
    """Show what is served now, what is withheld and why.

    Reads the database, so it needs no token and no running server. What only a running server
    knows is in its /v1/status: the clock check by the feeds' hosts, refused links, failed writes.

    \b
    Example:
      firstfix status --clock 2023-01-01T12:00
    """
    settings = load_settings(config, flags)
    clock = Clock(settings.clock_start)
    utc = clock.now()
    with closing(Database(settings.database, create=False)) as db:
        held = Holdings.of(db, settings, LeapTable().to_gps(utc))
        snapshot = build_snapshot(
            held.catalog, utc, clock_trusted=clock.trusted, reserve=held.reserve
        )
        status = describe(held, snapshot, utc)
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
        predicted = f" ({has['predicted']} predicted)" * bool(has["predicted"])
        counts = f"{has['ephemerides']} ephemerides{predicted}, {has['almanacs']} almanacs"
        click.echo(f"{gnss.upper()}: {counts}; {parts}.")
    _print_prediction(status)
    alp, ano = status["alp"], status["ano"]
    if alp:
        made = f" ({MADE_HERE})" * alp["made_here"]
        click.echo(f"AlmanacPlus: a {alp['days']}-day file{made}, until {alp['valid_until']}.")
    if ano["satellites"]:
        made = f" ({ano['made_here']} {MADE_HERE})" * bool(ano["made_here"])
        click.echo(f"MGA-ANO: {ano['satellites']} satellites today{made}.")
    _print_reasons("Not served", {s["satellite"]: s["reason"] for s in status["satellites"]})
    _print_reasons("Not predicted", status["prediction"]["left_out"])
    _print_reasons("Wrong in AlmanacPlus", alp["disputed"] if alp else {})
    _print_reasons("MGA-ANO withheld", ano["disputed"])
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


def _print_prediction(status: dict[str, Any]) -> None:
    prediction = status["prediction"]
    made = f"Predictions: {prediction['satellites']} satellites, made at {prediction['made']}."
    click.echo(prediction["why_none"] or made)
    if checks := prediction["checks"]:
        errors_m, age_h = [c["error_m"] for c in checks], median(c["age_h"] for c in checks)
        click.echo(
            f"Earlier predictions, {age_h:.0f} h old, were {median(errors_m):.1f} m from the "
            f"broadcast in the median, and {max(errors_m):,.1f} m at worst."
        )
    if runway_s := status["gnss"]["gps"]["runway_s"]:
        click.echo(f"With no feed, GPS would last for {runway_s / HOUR_S:.1f} h.")


def _print_reasons(title: str, reasons: dict[str, str | None]) -> None:
    names: dict[str, list[str]] = {}
    for name, why in reasons.items():
        if why:
            names.setdefault(why, []).append(name)
    print_table((title, "Why"), [(" ".join(own), why) for why, own in names.items()])
