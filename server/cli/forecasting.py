"""Runs the predictor for a command, and says what came of it. Import it late: it needs NumPy."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from server.forecast.predictor import Forecast, predict
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.outlook import MIN_HISTORY_S, REACH_S, SatelliteId
from server.orbits.records import GNSS_TITLES, Ephemeris, Record, satellite_name


def forecast_with_progress(
    records: list[Record], withheld: Container[Record], at: GpsTime, days: float, gnss: list[str]
) -> Forecast:
    console = Console(stderr=True)
    columns = "Predicting", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=1)
        return predict(records, withheld, at, days, gnss, lambda f: bar.update(task, completed=f))


def tell_left_out(left_out: Mapping[SatelliteId, str]) -> None:
    names = defaultdict(list)
    for satellite, reason in left_out.items():
        names[reason].append(satellite_name(*satellite))
    for reason, group in names.items():
        click.echo(f"not predicted: {' '.join(group)}: {reason}", err=True)


def shortfalls(forecast: Forecast, records: list[Record], gnss: list[str]) -> Iterator[str]:
    """A sentence for each constellation of which no satellite is predicted."""
    needed = f"at least {MIN_HISTORY_S // HOUR_S} h of history are needed, and 8 days are best"
    for name in (name for name in gnss if all(name != r.gnss for r in forecast.newest)):
        title = GNSS_TITLES[name]
        sent = [r.issued for r in records if isinstance(r, Ephemeris) and r.gnss == name]
        sent = sorted(time for time in sent if time <= forecast.at)
        if not sent:
            yield f"the files hold no {title} ephemerides sent before {forecast.at}: {needed}"
        elif (age_s := forecast.at - sent[-1]) > REACH_S:
            yield (
                f"the newest {title} ephemeris is of {sent[-1]}, {age_s / DAY_S:.1f} days earlier, "
                f"and predictions reach {REACH_S // DAY_S} days. See --at"
            )
        else:
            yield f"no {title} satellite can be predicted from these files: {needed}"
