"""`firstfix predict --format alp|ano`: a forecast as a file of u-blox's offline data."""

from collections.abc import Collection

import click

from server.forecast.almanacplus import make_almanacplus
from server.forecast.ano import EXTRA_DAYS, make_ano
from server.forecast.predictor import Forecast
from server.orbits.almanacplus import DAYS
from server.orbits.gnsstime import GpsTime, LeapTable, format_utc
from server.orbits.mgaframes import prediction_frame
from server.orbits.records import satellite_name

FORMATS = "alp", "ano"
# OpenBikeSensor's firmware takes a smaller download for a broken one.
_SMALLEST_BYTES = 80_000
_WARNING = (
    "Made here and experimental: u-blox does not document this format, "
    "and no receiver has been given such a file."
)


def days_to_predict(form: str, days: float, gnss: Collection[str]) -> float:
    """Refuses what the format cannot hold, before any work is done."""
    if form == "ano":
        if days not in range(1, DAYS[-1] + 1):
            raise click.BadParameter(f"ano takes 1 to {DAYS[-1]} whole days", param_hint="--days")
        return days + EXTRA_DAYS
    if days not in DAYS:
        cause = f"an AlmanacPlus file is for {', '.join(map(str, DAYS[:-1]))} or {DAYS[-1]} days"
        raise click.BadParameter(cause, param_hint="--days")
    if set(gnss) != {"gps"}:
        cause = "an AlmanacPlus file carries only gps. Use --format ano"
        raise click.BadParameter(cause, param_hint="--gnss")
    return days


def offline_file(
    form: str, forecast: Forecast, days: float, leaps: LeapTable
) -> tuple[bytes, str, list[str]]:
    """The file, a summary, and notes. Satellites that the forecast left out are not in those."""
    if form == "alp":
        file, left_out = make_almanacplus(forecast, int(days))
        first, last = (format_utc(leaps.to_utc(GpsTime(t))) for t in (file.start_s, file.end_s))
        data, written = file.data, {("gps", svid) for svid in file.satellites}
        summary = f"AlmanacPlus for {len(written)} satellites, {first} to {last}"
    else:
        messages, left_out = make_ano(forecast, int(days), leaps)
        first, last = (f"{leaps.to_utc(messages[at].epoch):%Y-%m-%d}" for at in (0, -1))
        data = b"".join(map(prediction_frame, messages))
        written = {(message.gnss, message.svid) for message in messages}
        summary = f"{len(messages)} MGA-ANO for {len(written)} satellites, {first} to {last}"
    notes = [
        f"left out {'some days of ' * (key in written)}{satellite_name(*key)}: {reason}"
        for key, reason in sorted(left_out.items())
        if key not in forecast.left_out
    ]
    if form == "alp" and days == DAYS[-1] and len(data) < _SMALLEST_BYTES:
        notes.append(f"Some clients discard a 14-day file of under {_SMALLEST_BYTES:,} bytes.")
    return data, f"{summary}, {len(data):,} bytes", [*notes, _WARNING]
