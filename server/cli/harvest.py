"""`firstfix harvest`."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from server.cli import options
from server.cli.tables import print_table
from server.clock import Clock
from server.config import load_settings
from server.feeds import harvest
from server.orbits.gnsstime import GpsTime, LeapTable, format_utc
from server.store import harvest as store
from server.store.database import Database


@click.group("harvest")
def command() -> None:
    """See what was learnt from each receiver, and remove it.

    \b
    Example:
      firstfix harvest list
    """


@command.command("list")
@options.config
@options.database
@options.clock
@options.as_json
def list_(config: Path | None, as_json: bool, **flags: str | None) -> None:
    """Show the receivers that were asked, and the evidence against any.

    \b
    Example:
      firstfix harvest list --json
    """
    settings, leaps = load_settings(config, flags), LeapTable()
    now = leaps.to_gps(Clock(settings.clock_start).now())
    with closing(Database(settings.database, create=False)) as db, db.read() as connection:
        standings, counts = store.standings(connection), store.tallies(connection)
    rows: list[dict[str, Any]] = [
        {
            "receiver": name,
            "possibly_spoofed": one.is_suspect(now),
            "removed": one.barred,
            "last_heard": format_utc(leaps.to_utc(GpsTime(one.heard))) if one.heard else None,
            "bytes_24h": one.spent_bytes(now),
            "records": counts.get((name, "believed"), 0) + counts.get((name, "voted"), 0),
            "waiting": counts.get((name, "waiting"), 0),
            "evidence": one.evidence if one.is_suspect(now) else [],
        }
        for name, one in standings.items()
    ]
    if as_json:
        click.echo(json.dumps({"receivers": rows}, indent=2))
    elif rows:
        _print(rows)
    else:
        click.echo("No receiver has been asked yet. The harvest setting names those to ask.")


@command.command()
@click.argument("receiver", type=options.RECEIVER_ID)
@options.config
@options.database
def remove(receiver: str, config: Path | None, **flags: str | None) -> None:
    """Delete all that a receiver contributed, and take no more from it.

    The predictions are dropped too, and made anew from the records that remain.

    \b
    Example:
      firstfix harvest remove van-7
    """
    settings = load_settings(config, flags)
    with closing(Database(settings.database, create=False)) as db:
        count = harvest.remove(db, receiver, Clock(settings.clock_start).now())
    click.echo(
        f"Removed {count} record{'s' * (count != 1)}. Nothing more is taken from {receiver} until "
        f"you run: firstfix harvest trust {receiver}"
    )


@command.command()
@click.argument("receiver", type=options.RECEIVER_ID)
@options.config
@options.database
def trust(receiver: str, config: Path | None, **flags: str | None) -> None:
    """Let a suspected or removed receiver contribute again.

    \b
    Example:
      firstfix harvest trust van-7
    """
    with closing(Database(load_settings(config, flags).database, create=False)) as db:
        harvest.trust(db, receiver)
    click.echo(f"What {receiver} reports from now on counts again.")


def _print(rows: list[dict[str, Any]]) -> None:
    def state(row: dict[str, Any]) -> str:
        return "removed" if row["removed"] else "possibly spoofed" if row["evidence"] else "trusted"

    print_table(
        ("Receiver", "State", "Last heard", "Bytes in 24 h", "Records", "Waiting"),
        [
            (
                r["receiver"],
                state(r),
                r["last_heard"] or "never",
                r["bytes_24h"],
                r["records"],
                r["waiting"],
            )
            for r in rows
        ],
    )
    evidence = [(row["receiver"], cause) for row in rows for cause in row["evidence"]]
    print_table(("Receiver", "Evidence"), evidence)
