"""`firstfix aid`: orbit files to aiding, with no server and no database."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

import click

from server.aiding import mga
from server.aiding.aid import build_ini
from server.aiding.catalog import Catalog
from server.aiding.snapshot import SATELLITES_FOR_A_FIX, Snapshot, build_snapshot
from server.cli import options
from server.cli.files import read_input, shown, tell, write_output
from server.errors import BadFileError, FirstfixError
from server.orbits.gnsstime import LeapTable, format_utc, parse_utc
from server.orbits.readers import read_file
from server.orbits.records import GNSS_LETTERS, Ephemeris, Record, distinct
from server.orbits.screening import explain, screen
from server.ubx.ini import Position

# u-blox's service claims the same by default. The file is stamped once and sent some time later.
_TIME_ACCURACY_S = 10
_POSITION_ACCURACY_M = 300_000


@click.command("aid")
@options.files
@click.option("--at", metavar="TIME", help="The ISO 8601 time to aid for. The default is now.")
@click.option("--lat", type=float, metavar="DEG", help="Roughly where the receiver is.")
@click.option("--lon", type=float, metavar="DEG", help="Goes with --lat.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["aid", "mga"], case_sensitive=False),
    default="aid",
    help="aid, the default, is for u-blox 5 to 7; mga is for M8 and later.",
)
@click.option(
    "--gnss", default="gps", metavar="LIST", help="With mga, any of gps,gal,bds,glo,qzss."
)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Where to write, or - for standard output.",
)
def command(
    files: tuple[Path, ...],
    at: str | None,
    lat: float | None,
    lon: float | None,
    form: str,
    gnss: str,
    output: Path,
) -> None:
    """Turn orbit files into UBX aiding, with no server.

    Writes time, ephemerides, health/UTC/ionosphere and almanacs. The time is good for 10 s, so
    send the result to the receiver straight away.

    \b
    Example:
      firstfix aid brdc0010.23n.gz --at 2023-01-01T12:00 --lat 43.6 --lon 1.5 -o aid.ubx
    """
    wanted = _constellations(gnss, form)
    position = _position(lat, lon)
    if output.is_file() and any(path.exists() and output.samefile(path) for path in files):
        raise click.BadParameter("it is one of the input files", param_hint="-o")
    try:
        chosen = parse_utc(at) if at is not None else None
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--at") from None

    with _no_collection():
        readings = (_read(path, chosen or datetime.now(UTC), wanted) for path in files)
        records = distinct(chain.from_iterable(readings))
        withheld = screen(records)
    for line in explain(withheld):
        click.echo(line, err=True)
    catalog = Catalog(records, withheld)
    utc = chosen or datetime.now(UTC)
    snapshot = build_snapshot(catalog, utc, clock_trusted=chosen is not None)
    _check(snapshot, catalog, any(isinstance(record, Ephemeris) for record in records))
    if form == "aid":
        start = [build_ini(catalog.leaps.to_gps(utc), _TIME_ACCURACY_S, position)]
    else:
        start = [mga.build_time(utc, catalog.leaps, _TIME_ACCURACY_S)]
        start += [mga.build_position(position)] if position else []
    messages = snapshot.messages(form)
    frames = [
        *start,
        *(messages.ephemerides[satellite] for satellite in snapshot.highest_first(position)),
        messages.joined_aux(),
        *messages.almanacs.values(),
    ]
    served = {name for name, _ in (*messages.ephemerides, *messages.almanacs)}
    if missing := [name for name in wanted if name not in served]:
        click.echo(
            f"Warning: no valid orbits of {', '.join(missing)} are in these files.", err=True
        )
    write_output(output, b"".join(frames))
    counts = f"{len(messages.ephemerides)} ephemerides and {len(messages.almanacs)} almanacs"
    tell(output, f"time, {counts} for {format_utc(utc)}", [], err=True)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Records hold no cycles, and looking for some takes a tenth of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _constellations(text: str, form: str) -> list[str]:
    names = [name.strip() for name in text.lower().split(",")]
    if not set(names) <= GNSS_LETTERS.keys():
        raise click.BadParameter(f"choose from {', '.join(GNSS_LETTERS)}", param_hint="--gnss")
    if form == "aid" and set(names) != {"gps"}:
        cause = "the aid format carries only gps. Add --format mga"
        raise click.BadParameter(cause, param_hint="--gnss")
    return names


def _position(lat: float | None, lon: float | None) -> Position | None:
    if lat is None and lon is None:
        return None
    if lat is None or lon is None:
        raise click.UsageError("--lat and --lon go together.")
    if not abs(lat) <= 90:
        raise click.UsageError(f"--lat {lat:g} is beyond 90 degrees. Are lat and lon swapped?")
    if not abs(lon) <= 180:
        raise click.UsageError(f"--lon {lon:g} is beyond 180 degrees.")
    return Position(lat, lon, None, _POSITION_ACCURACY_M)


def _read(path: Path, utc: datetime, gnss: list[str]) -> list[Record]:
    try:
        reading = read_file(read_input(path), LeapTable().to_gps(utc), gnss)
    except BadFileError as error:
        raise FirstfixError(f"{shown(path)}: {error}.") from None
    tell(path, reading.summary(), reading.damage, err=True)
    return reading.records


def _check(snapshot: Snapshot, catalog: Catalog, has_ephemerides: bool) -> None:
    if catalog.extent is None:
        raise FirstfixError("these files hold no usable orbits for --gnss. Nothing was written.")
    first, last = (format_utc(catalog.leaps.to_utc(time)) for time in catalog.extent)
    advice = f"The files' orbits are for {first}{f' to {last}' * (last != first)}; see --at."
    if snapshot.clock_fault:
        raise FirstfixError(f"{snapshot.clock_fault}. Nothing was written. {advice}")
    valid = len(snapshot.mga.ephemerides)
    if not valid and not snapshot.mga.almanacs:
        raise FirstfixError(f"no orbit is valid at {format_utc(snapshot.built)}. {advice}")
    if has_ephemerides and valid < SATELLITES_FOR_A_FIX:
        click.echo(f"Warning: {valid} valid ephemerides are too few for a fix. {advice}", err=True)
