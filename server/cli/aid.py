"""`firstfix aid`: orbit files to aiding, with no server and no database."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from server.aiding import mga
from server.aiding.aid import build_ini
from server.aiding.catalog import Catalog
from server.aiding.reserve import NO_RESERVE, Reserve
from server.aiding.snapshot import SATELLITES_FOR_A_FIX, Snapshot, build_snapshot
from server.cli import options, orbit_files
from server.cli.files import port_at, tell, writing
from server.errors import FirstfixError
from server.orbits.gnsstime import format_utc
from server.orbits.outlook import CONSTELLATIONS, Outlook
from server.orbits.records import GNSS_LETTERS, Ephemeris, Record
from server.orbits.screening import explain, screen
from server.ubx.ini import Position

if TYPE_CHECKING:
    from server.ubx.generations import Protocol

# u-blox's service claims the same by default. The file is stamped once and sent some time later.
_TIME_ACCURACY_S = 10
_POSITION_ACCURACY_M = 300_000


@click.command("aid")
@click.argument("files", nargs=-1, metavar="FILE...", type=click.Path(path_type=Path))
@click.option("--at", metavar="TIME", help="The ISO 8601 time to aid for. The default is now.")
@click.option("--lat", type=float, metavar="DEG", help="Roughly where the receiver is.")
@click.option("--lon", type=float, metavar="DEG", help="Goes with --lat.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["aid", "mga"], case_sensitive=False),
    help="aid is for u-blox 5 to 7, and mga for M8 and later. The default is aid, or with "
    "--server what the receiver takes.",
)
@click.option(
    "--gnss", default="gps", metavar="LIST", help="With mga, any of gps,gal,bds,glo,qzss."
)
@click.option(
    "--predict", is_flag=True, help="Predict the ephemerides that the files lack, up to 14 days on."
)
@click.option("--server", metavar="URL", help="Fetch the aiding from this server, not from files.")
@click.option("--token", help="With --server. Other users can see it in the process list.")
@click.option(
    "--token-file",
    type=click.Path(path_type=Path, dir_okay=False),
    help="With --server, a file that holds a client token.",
)
@options.output
@options.baud
def command(
    files: tuple[Path, ...],
    at: str | None,
    lat: float | None,
    lon: float | None,
    form: "Protocol | None",
    gnss: str,
    predict: bool,
    server: str | None,
    token: str | None,
    token_file: Path | None,
    output: Path,
) -> None:
    """Turn orbit files into UBX aiding, or fetch it from a server, and send it once.

    Writes time, ephemerides, health/UTC/ionosphere and almanacs. The time is good for 10 s, so
    send the result to the receiver straight away, or give its serial port to -o.

    With --server and a port, the exit status is 0 if the receiver confirmed the aiding, 3 if it
    did not answer, 4 if it refused some or all of it, and 1 if nothing could be sent.

    \b
    Examples:
      firstfix aid --server https://aiding.example -o /dev/ttyUSB0 --baud 9600
      firstfix aid brdc0010.23n.gz --at 2023-01-01T12:00 --lat 43.6 --lon 1.5 -o aid.ubx
    """
    wanted = orbit_files.gnss_option(gnss, GNSS_LETTERS)
    if server is None:
        if not files:
            raise click.UsageError("Missing argument 'FILE...'. Give orbit files, or --server.")
        if token or token_file:
            raise click.UsageError("A token goes with --server.")
        form = form or "aid"
    elif files or at or predict:
        raise click.UsageError("--server takes the place of FILE, --at and --predict.")
    if form == "aid" and wanted != ["gps"]:
        cause = "the aid format carries only gps. Add --format mga"
        raise click.BadParameter(cause, param_hint="--gnss")
    position = _position(lat, lon)
    if server is not None:
        # Imported late, so that aiding from files does not wait for the session.
        from server.cli.aid_server import aid_from_server

        aid_from_server(server, token, token_file, form, wanted, position, output)
        return
    orbit_files.refuse_to_overwrite(files, output)
    chosen = orbit_files.time_option(at)

    with orbit_files.no_collection():
        records = orbit_files.read_records(files, chosen or datetime.now(UTC), wanted)
        withheld = screen(records)
    for line in explain(withheld):
        click.echo(line, err=True)
    catalog = Catalog(records, withheld)
    outlook = _outlook(records, catalog, chosen or datetime.now(UTC), wanted) if predict else None
    utc = chosen or datetime.now(UTC)
    reserve = Reserve(outlook) if outlook else NO_RESERVE
    snapshot = build_snapshot(catalog, utc, clock_trusted=chosen is not None, reserve=reserve)
    _check(snapshot, catalog, any(isinstance(record, Ephemeris) for record in records))
    messages = snapshot.messages(form or "aid")
    frames = [
        *([mga.build_position(position)] if position and form == "mga" else []),
        *(messages.ephemerides[satellite] for satellite in snapshot.highest_first(position)),
        messages.joined_aux(),
        *messages.almanacs.values(),
    ]
    served = {name for name, _ in (*messages.ephemerides, *messages.almanacs)}
    if missing := [name for name in wanted if name not in served]:
        click.echo(
            f"Warning: no valid orbits of {', '.join(missing)} are in these files.", err=True
        )
    with writing(Path(port_at(output, 1) or output)) as stream:
        # The clock is read only now, since opening a port or a pipe can take a while.
        utc = chosen or datetime.now(UTC)
        if form == "aid":
            time = build_ini(catalog.leaps.to_gps(utc), _TIME_ACCURACY_S, position)
        else:
            time = mga.build_time(utc, catalog.leaps, _TIME_ACCURACY_S)
        stream.write(b"".join([time, *frames]))
    predicted = sum(s.ephemeris.predicted for s in snapshot.satellites if s.ephemeris)
    share = f" ({predicted} predicted)" if predict else ""
    counts = f"{len(messages.ephemerides)} ephemerides{share} and {len(messages.almanacs)} almanacs"
    tell(output, f"time, {counts} for {format_utc(utc)}", [], err=True)


def _outlook(records: list[Record], catalog: Catalog, utc: datetime, gnss: list[str]) -> Outlook:
    # Imported late, so that aiding from the broadcast alone does not wait for NumPy.
    from server.cli import forecasting
    from server.forecast.ephemerides import outlook_of

    now, known = catalog.leaps.to_gps(utc), [name for name in gnss if name in CONSTELLATIONS]
    # A little past the time, which moves on meanwhile.
    forecast = forecasting.forecast_with_progress(records, catalog.withheld, now, 0.1, known)
    outlook = outlook_of(forecast)
    forecasting.tell_left_out(outlook.left_out)
    for shortfall in forecasting.shortfalls(forecast, records, known):
        click.echo(f"Warning: {shortfall}.", err=True)
    if others := [name for name in gnss if name not in known]:
        click.echo(f"Warning: {' and '.join(others)} cannot be predicted.", err=True)
    return outlook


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
