"""`firstfix predict`: orbit files to predicted orbits and clocks, with no server or database."""

import os
from datetime import UTC, datetime
from pathlib import Path

import click

from server.cli import options, orbit_files
from server.cli.files import tell, write_output
from server.errors import FirstfixError
from server.orbits.gnsstime import DAY_S, GpsTime, LeapTable, format_utc
from server.orbits.gps import GpsLeapSeconds
from server.orbits.outlook import CONSTELLATIONS, REACH_S, Outlook
from server.orbits.records import Ephemeris, satellite_name
from server.orbits.screening import explain, screen
from server.orbits.writer import rinex_text

_MOST_DAYS = REACH_S // DAY_S


@click.command("predict")
@options.files
@click.option("--at", metavar="TIME", help="The ISO 8601 time to predict from. The default is now.")
@click.option(
    "--days",
    type=click.IntRange(1, _MOST_DAYS),
    default=7,
    metavar="N",
    help=f"How many days to cover, up to {_MOST_DAYS}. The default is 7.",
)
@click.option(
    "--gnss",
    default="gps",
    metavar="LIST",
    help=f"Any of {','.join(CONSTELLATIONS)}. Default: gps.",
)
@click.option(
    "--format",
    "form",
    required=True,
    type=click.Choice(["sp3", "rinex", "alp", "ano"], case_sensitive=False),
    help="sp3 has positions and clocks, and rinex has ephemerides. "
    "alp (u-blox 5 to 7) and ano (M8 and later) are experimental.",
)
@options.output
@options.baud
def command(
    files: tuple[Path, ...], at: str | None, days: int, gnss: str, form: str, output: Path
) -> None:
    """Predict orbits and clocks from orbit files, with no server.

    It needs at least 36 hours of broadcast ephemerides, and does best with eight days. Records
    that were sent after --at are ignored.

    \b
    Example:
      firstfix predict brdc*.23n.gz --at 2023-01-02 --days 7 --format sp3 -o week.sp3
    """
    # The matrices are small, so further threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imported late, so that `firstfix --help` does not wait for NumPy.
    from server.cli import forecasting, predict_offline
    from server.forecast.ephemerides import outlook_of
    from server.forecast.sp3 import sp3_text

    wanted = orbit_files.gnss_option(gnss, CONSTELLATIONS)
    orbit_files.refuse_to_overwrite(files, output)
    utc = orbit_files.time_option(at) or datetime.now(UTC)
    offline = form in predict_offline.FORMATS
    reach_days = predict_offline.days_to_predict(form, days, wanted) if offline else days

    with orbit_files.no_collection():
        records = orbit_files.read_records(files, utc, wanted)
        reports = (r.report for r in records if isinstance(r, GpsLeapSeconds) and not r.defect())
        leaps = LeapTable().extended(reports)
        now = leaps.to_gps(utc)
        # Before the screening, or later records would have a say through it.
        records = [r for r in records if isinstance(r, Ephemeris) and r.issued <= now]
        withheld = screen(records)
    for line in explain(withheld):
        click.echo(line, err=True)
    forecast = forecasting.forecast_with_progress(records, withheld, now, reach_days, wanted)
    outlook = outlook_of(forecast) if form == "rinex" else None
    forecasting.tell_left_out((outlook or forecast).left_out)
    notes = list(forecasting.shortfalls(forecast, records, wanted))
    if not (outlook.tracks if outlook else forecast.satellites):
        cause = notes[0] if notes else "no prediction is good enough for an ephemeris"
        raise FirstfixError(f"{cause}. Nothing was written.")

    if offline:
        data, summary, more = predict_offline.offline_file(form, forecast, days, leaps)
        notes += more
    else:
        count = len(outlook.tracks if outlook else forecast.satellites)
        end = format_utc(leaps.to_utc(forecast.end))
        summary = f"{count} satellites predicted from {format_utc(utc)} to {end}"
        if forecast.end < now + days * DAY_S:
            notes.append("It ends early, since the newest records are too old to reach further.")
        data = (_rinex(outlook) if outlook else sp3_text(forecast)).encode()
        notes += _early_ends(outlook, forecast.end) if outlook else []
    write_output(output, data)
    tell(output, summary, notes, err=True)


def _rinex(outlook: Outlook) -> str:
    """With no ionosphere, UTC or leap seconds, which a reader would date by the predictions."""
    header = [
        (f"{'firstfix':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"),
        ("PREDICTED BY FIRSTFIX. NO SATELLITE BROADCAST THESE RECORDS", "COMMENT"),
        (f"FROM WHAT WAS BROADCAST BY {outlook.made}", "COMMENT"),
    ]
    return rinex_text(header, (r for track in outlook.tracks.values() for r in track.ephemerides()))


def _early_ends(outlook: Outlook, end: GpsTime) -> list[str]:
    ends = {key: t.valid_until for key, t in outlook.tracks.items() if t.valid_until < end}
    if not ends:
        return []
    names = " ".join(satellite_name(*key) for key in ends)
    return [
        f"The ephemerides of {names} end early, the first at {min(ends.values())}: "
        "their error outgrows what an ephemeris can state."
    ]
