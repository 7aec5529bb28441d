"""`firstfix doctor`."""

import asyncio
import json
import signal
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import click

from server.aiding.problems import PROBLEMS
from server.cli import options
from server.cli.files import shown, write_output
from server.cli.uplink import Baud
from server.clock import Clock
from server.config import load_settings
from server.edge.baud import find_baud
from server.edge.doctor import Bench, Findings, examine
from server.edge.opening import open_port
from server.edge.ports import SerialPort
from server.edge.terminal import speed_of
from server.edge.trial import Run, Trial
from server.errors import FirstfixError, printable

_REPORT_FORMAT = 1
_SILENT = "Nothing is heard. Check the power, and the wire from the receiver's TX"
_NOISE = (
    "Nothing that it sends can be read at any usual baud rate. Give its speed with --baud, and "
    "check the voltage levels: RS-232 and TTL do not mix"
)
_QUESTION = (
    "The trial cold-starts the receiver up to four times, which clears its orbits, time and "
    "position. It has no fix meanwhile. Nothing is written to its flash. Go on?"
)
T = TypeVar("T")


@click.command("doctor")
@click.argument("device", metavar="PORT")
@click.argument("files", nargs=-1, metavar="[FILE...]", type=click.Path(path_type=Path))
@click.option("--baud", type=Baud(), default="auto", metavar="N|auto", help="The default is auto.")
@click.option("--trial", is_flag=True, help="Time a cold start with each kind of aiding.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask before the trial clears the receiver.")
@click.option(
    "--wait",
    type=click.IntRange(1, 3600),
    default=180,
    show_default=True,
    metavar="S",
    help="How long the trial waits for each first fix.",
)
@click.option(
    "--settle",
    type=click.IntRange(1, 3600),
    default=30,
    show_default=True,
    metavar="S",
    help="How long the trial lets the position settle.",
)
@click.option(
    "--report",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save the results as JSON, with no position or serial number in them.",
)
@options.config
@options.database
@options.clock
def command(
    device: str,
    files: tuple[Path, ...],
    baud: int,
    trial: bool,
    yes: bool,
    wait: int,
    settle: int,
    report: Path | None,
    config: Path | None,
    **flags: str | None,
) -> None:
    """Find a receiver's baud rate, identify it, and check both directions.

    The exit status is 1 if something is wrong. Without --trial, nothing in the receiver changes.

    The trial takes its orbits from the FILEs, or else from the database of `firstfix serve`.
    The receiver needs a view of the sky, and must not move.

    \b
    Examples:
      firstfix doctor /dev/ttyUSB0
      firstfix doctor /dev/ttyUSB0 --trial --report report.json
    """
    if files and not trial:
        raise click.UsageError("Orbit files go with --trial.")
    settings = load_settings(config, flags)
    clock = Clock(settings.clock_start)

    async def check(bench: Bench) -> tuple[int | None, Findings | None, str]:
        port, heard = bench.port, b""
        if not baud and isinstance(port, SerialPort):
            found, heard = await find_baud(port, clock)
            if not found:
                return None, None, _NOISE if heard else _SILENT
            port.on_bytes = bench.on_bytes
        findings = await examine(bench, heard)
        return port.baud, findings, "" if findings.talks or findings.receiver.problems else _SILENT

    speed, findings, fault = _on_bench(device, baud or speed_of(device), clock, check)
    facts = _facts(speed, findings)
    faults = [*filter(None, [fault]), *(str(PROBLEMS[code]) for code in facts["problems"])]
    _print(device, facts, faults)
    try:
        if trial:
            if not (speed and findings and findings.answers):
                raise FirstfixError("there is no trial, since the receiver does not answer.")
            # Imported late, so that a plain examination needs no NumPy and no database.
            from server.cli import doctor_orbits

            orbits = doctor_orbits.load(files, settings.database, clock.now())
            takes_mga = findings.receiver.takes_mga
            kinds = doctor_orbits.kinds_of_aiding(*orbits, clock.now(), takes_mga)
            for kind in (kind for kind in kinds if kind.skipped):
                click.echo(f'"{kind.name}" will be left out: {kind.skipped}.', err=True)
            if not yes:
                click.confirm(_QUESTION, abort=True, err=True)

            async def run(bench: Bench) -> list[Run]:
                runner = Trial(bench, findings.receiver, wait, settle)
                try:
                    return await runner.run(kinds, _announce)
                finally:
                    if runner.unrestored:
                        click.echo("A setting was not restored. Restart the receiver.", err=True)

            runs = _on_bench(device, speed, clock, run)
            facts["trial"] = [asdict(run) for run in runs]
            _print_runs(runs)
    finally:
        if report:
            write_output(report, json.dumps(facts, indent=2).encode() + b"\n")
            click.echo(f"Saved {shown(report)}.", err=True)
    if faults:
        raise SystemExit(1)


def _on_bench(device: str, baud: int, clock: Clock, work: Callable[[Bench], Awaitable[T]]) -> T:
    async def run() -> T:
        # As with Ctrl-C, the work is cancelled, so that it restores the receiver's settings.
        if task := asyncio.current_task():
            with suppress(NotImplementedError, ValueError, RuntimeError):
                asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        port = await open_port(device, baud, clock)
        try:
            return await work(Bench(port, clock))
        finally:
            await port.close()

    try:
        return asyncio.run(run())
    except asyncio.CancelledError:
        raise click.Abort from None


def _facts(baud: int | None, findings: Findings | None) -> dict[str, Any]:
    """The port's name is left out, since it can hold the adapter's serial number."""
    facts: dict[str, Any] = {
        "format": _REPORT_FORMAT,
        "firstfix": version("firstfix"),
        "baud": baud,
    }
    if not findings:
        return facts | {"talks": False, "answers": False, "problems": []}
    receiver = findings.receiver
    facts |= {"talks": findings.talks, "answers": findings.answers}
    facts["generation"] = receiver.dialect.name if receiver.generation else None
    facts["protocol"] = "mga" if receiver.takes_mga else "aid"
    for name in "hardware", "software", "gnss", "antenna", "fix":
        facts[name] = getattr(receiver, name)
    return facts | {"problems": list(receiver.problems)}


def _print(device: str, facts: dict[str, Any], faults: list[str]) -> None:
    versions = [f"{name} {facts[name]}" for name in ("hardware", "software") if facts.get(name)]
    rows = {
        "Port": printable(device),
        "Baud rate": facts["baud"] or "not found",
        "Receiver": ", ".join([facts.get("generation") or "unknown", *versions]),
        "Aiding": facts.get("generation") and facts["protocol"].upper(),
        "Constellations": ", ".join(facts.get("gnss") or ()),
        "From it": "works" if facts["talks"] else "fails",
        "To it": "works" if facts["answers"] else "no answer",
        "Antenna": facts.get("antenna"),
        "Fix": {True: "yes", False: "no", None: None}[facts.get("fix")],
    }
    click.echo("\n".join(f"{name + ':':<16}{value}" for name, value in rows.items() if value))
    click.echo("\n".join(f"Problem: {fault}." for fault in faults) or "No problem was found.")


def _announce(name: str) -> None:
    click.echo(f"Cold start with aiding: {name}...", err=True)


def _print_runs(runs: list[Run]) -> None:
    click.echo(f"\n{'Aiding':<11}{'First fix':>9}{'Distance':>11}  Notes")
    for run in runs:
        time = "-" if run.ttff_s is None else f"{run.ttff_s:.1f} s"
        miss = "-" if run.miss_m is None else f"{run.miss_m:,.1f} m"
        click.echo(f"{run.name:<11}{time:>9}{miss:>11}  {run.note or run.delivery or ''}".rstrip())
