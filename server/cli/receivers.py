"""`firstfix receivers`."""

import asyncio
import json
from collections.abc import Callable
from contextlib import closing
from functools import wraps
from pathlib import Path
from typing import Any

import click
import msgspec

from server.aiding.outcome import WORDS
from server.cli import options
from server.cli.files import write_output
from server.cli.tables import print_table
from server.clock import Clock
from server.config import load_settings
from server.errors import FirstfixError
from server.fleet import orders
from server.store import receivers as store
from server.store.commands import Result
from server.store.database import Database
from server.ubx import describe, render
from server.ubx.framing import scan

_name = click.argument("name", metavar="ID", type=options.RECEIVER_ID)


def _with_database(function: Callable[..., None]) -> Callable[..., None]:
    """--config and --database may stand before or after the subcommand."""

    @options.config
    @options.database
    @wraps(function)
    def run(config: Path | None, database: str | None, **arguments: Any) -> None:
        outer = click.get_current_context().find_object(dict) or {}
        settings = load_settings(
            config or outer["config"], {"database": database or outer["database"]}
        )
        with closing(Database(settings.database, create=False)) as db:
            function(db, **arguments)

    return run


@click.group("receivers", invoke_without_command=True)
@click.option("--search", metavar="TEXT", help="Only those whose id has this in it.")
@click.option("--online/--offline", default=None, help="Only those that are connected, or not.")
@click.option("--fix/--no-fix", default=None, help="Only those that last had a fix, or not.")
@click.option("--attention", is_flag=True, help="Only those that need attention.")
@options.as_json
@options.config
@options.database
@click.pass_context
def command(
    context: click.Context,
    search: str | None,
    online: bool | None,
    fix: bool | None,
    attention: bool,
    as_json: bool,
    config: Path | None,
    database: str | None,
) -> None:
    """List the named receivers, or show or command one.

    Works through the database, so it needs no token, and reaches a receiver on any server.

    \b
    Example:
      firstfix receivers --online
      firstfix receivers restart truck-17 cold
    """
    context.obj = {"config": config, "database": database}
    if context.invoked_subcommand:
        return
    settings = load_settings(config, {"database": database})
    found: list[dict[str, Any]] = []
    with closing(Database(settings.database, create=False)) as db:
        which = store.Filter(search, online, fix, attention=attention or None)
        while page := store.list_receivers(db, which, len(found), 20_000)["receivers"]:
            found += page
    if as_json:
        click.echo(json.dumps(found, indent=2))
    elif found:
        headings = "Id", "Online", "u-blox", "Fix", "TTFF s", "Antenna", "Aiding", "Last seen"
        keys = "id", "online", "generation", "fix", "ttff_s", "antenna", "aiding", "last_seen"
        rows = [r | {"aiding": r["delivery"] and r["delivery"]["state"]} for r in found]
        print_table(headings, [[_text(row[key]) for key in keys] for row in rows])
        for receiver in found:
            if receiver["attention"]:
                click.echo(f"{receiver['id']}: {_troubles(receiver)[0]}")
    elif which != store.Filter():
        click.echo("No receivers match.")
    else:
        click.echo("No receivers. A link is listed once it has a name, as from a hello line.")


@command.command()
@_name
@options.as_json
@_with_database
def show(db: Database, name: str, as_json: bool) -> None:
    """Show one, with its profile's results and its recent events.

    \b
    Example:
      firstfix receivers show truck-17
    """
    receiver = store.get_receiver(db, name)
    if as_json:
        click.echo(json.dumps(receiver, indent=2))
        return
    profile, events = receiver.pop("profile"), receiver.pop("events")
    troubles = _troubles(receiver)
    receiver["problems"] = [problem["code"] for problem in receiver["problems"]] or None
    for key, value in receiver.items():
        click.echo(f"{key + ':':16}{_text(value)}")
    for trouble in troubles:
        click.echo(trouble)
    print_table(("Setting", "Result"), [(row["setting"], row["result"]) for row in profile])
    print_table(("Time", "Event"), [(row["time"], _event(row)) for row in events])


@command.command()
@_name
@_with_database
def aid(db: Database, name: str) -> None:
    """Send it all the aiding now.

    \b
    Example:
      firstfix receivers aid truck-17
    """
    click.echo(f"{name}: {_perform(db, name, action='aid').detail}.")


@command.command()
@_name
@_with_database
def ano(db: Database, name: str) -> None:
    """Send an M8 or later all the aiding, and then today's MGA-ANO.

    \b
    Example:
      firstfix receivers ano truck-17
    """
    click.echo(f"{name}: {_perform(db, name, action='ano').detail}.")


@command.command()
@_name
@click.argument("kind", type=click.Choice(["hot", "warm", "cold"]))
@_with_database
def restart(db: Database, name: str, kind: str) -> None:
    """Restart its GPS. Warm forgets the ephemerides, and cold everything.

    \b
    Example:
      firstfix receivers restart truck-17 cold
    """
    click.echo(f"{name}: {_perform(db, name, action='restart', kind=kind).detail}.")


@command.command()
@_name
@click.argument("message")
@options.as_json
@_with_database
def poll(db: Database, name: str, message: str, as_json: bool) -> None:
    """Ask it for a message, and print the answer.

    \b
    Example:
      firstfix receivers poll truck-17 MON-HW
    """
    for packet in scan(_perform(db, name, action="poll", message=message).data):
        click.echo((render.as_json if as_json else render.as_text)(describe.describe(packet)))


@command.command()
@_name
@click.option("--seconds", type=float, default=10, show_default=True, help="For how long.")
@click.option(
    "--direction",
    type=click.Choice(["in", "out"]),
    default="in",
    help="What it says, by default, or what the server sends it.",
)
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="FILE")
@options.baud
@_with_database
def capture(db: Database, name: str, seconds: float, direction: str, output: Path) -> None:
    """Record its link, up to 1 MiB, for `firstfix decode`.

    \b
    Example:
      firstfix receivers capture truck-17 -o - | firstfix decode -
    """
    result = _perform(db, name, action="capture", seconds=seconds, direction=direction)
    write_output(output, result.data)
    click.echo(f"{name}: {result.detail}.", err=True)


@command.command()
@_name
@click.option("--lat", type=float, metavar="DEG", help="In WGS 84.")
@click.option("--lon", type=float, metavar="DEG")
@click.option("--height", type=float, metavar="M", help="Above the ellipsoid.")
@click.option("--accuracy", "accuracy_m", type=float, metavar="M", help="The default is 1000.")
@click.option("--clear", is_flag=True, help="Go by its own reports again.")
@_with_database
def position(db: Database, name: str, clear: bool, **given: float | None) -> None:
    """Give it a fixed position to be aided with.

    \b
    Example:
      firstfix receivers position buoy-3 --lat -33.86 --lon 151.28
    """
    values = {key: value for key, value in given.items() if value is not None}
    if clear == bool(values):
        raise click.UsageError("Give --lat and --lon, or --clear.")
    place = None if clear else msgspec.to_builtins(_checked(values, orders.FixedPosition))
    store.set_fixed_position(db, name, place)
    click.echo(f"{name}: {_text(place) if place else 'no fixed position'}.")


@command.command()
@_name
@_with_database
def delete(db: Database, name: str) -> None:
    """Forget it and its position, and close its link.

    \b
    Example:
      firstfix receivers delete truck-17
    """
    store.delete_receiver(db, name)
    click.echo(f"Deleted {name}.")


def _troubles(receiver: dict[str, Any]) -> list[str]:
    texts = [f"{problem['cause']}. {problem['advice']}." for problem in receiver["problems"]]
    if (delivery := receiver["delivery"]) and delivery["reason"]:
        texts.append(f"Its last aiding was {WORDS[delivery['state']]}: {delivery['reason']}.")
    return texts


def _event(event: dict[str, str]) -> str:
    """A bare "Aided" does not say whether that was confirmed."""
    is_bare = event["text"] == "Aided" and "delivery" in event
    return f"Aided ({WORDS[event['delivery']]})" if is_bare else event["text"]


def _perform(db: Database, name: str, **order: object) -> Result:
    store.get_receiver(db, name)
    result = asyncio.run(orders.perform(db, Clock(), name, _checked(order, orders.Order)))
    if not result.ok:
        raise FirstfixError(f"{name}: {result.detail}")
    return result


def _checked(values: dict[str, Any], kind: Any) -> Any:
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        raise click.UsageError(str(error).replace("`$.", "`").replace("`", "")) from None


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(part)}" for key, part in value.items()) or "-"
    if isinstance(value, list):
        return " ".join(value)
    return "-" if value is None else ("no", "yes")[value] if isinstance(value, bool) else str(value)
