"""The kinds of aiding that `firstfix doctor --trial` tries. Import it late: it needs NumPy."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from math import inf
from pathlib import Path

from server.aiding.aid import Messages
from server.aiding.almanacplus import StoredFile
from server.aiding.catalog import Catalog
from server.aiding.provisions import provisions_of
from server.aiding.reserve import Reserve
from server.aiding.snapshot import SATELLITES_FOR_A_FIX, Snapshot, build_snapshot
from server.cli import forecasting, orbit_files
from server.edge.doctor import nothing_at
from server.edge.trial import Aiding
from server.errors import FirstfixError
from server.forecast.almanacplus import make_almanacplus
from server.forecast.ano import EXTRA_DAYS, make_ano
from server.forecast.ephemerides import outlook_of
from server.forecast.predictor import Forecast
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.orbits.gps import GpsLeapSeconds
from server.orbits.mgaframes import prediction_frame
from server.orbits.outlook import MIN_HISTORY_S
from server.orbits.records import GNSS_LETTERS, Ephemeris, Record
from server.orbits.screening import screen
from server.store import orbits
from server.store.database import Database

_NO_ORBITS = "Give today's orbit files, or let `firstfix serve` fetch them first"
_NO_HISTORY = f"predicting needs {MIN_HISTORY_S // HOUR_S} h of GPS orbits from the last days"
# The predictions are made as of a day ago if there is history enough, since that is when they
# are needed. The files cover that day, this one and the next.
_AGE_S, _DAYS = DAY_S, 3


def load(
    files: Sequence[Path], database: str, utc: datetime
) -> tuple[Catalog, Mapping[Ephemeris, str | None]]:
    """What is valid now, and the history with the reason for each record that is withheld."""
    if files:
        records = orbit_files.read_records(files, utc, list(GNSS_LETTERS))
        withheld = screen(records)
        history = {r: withheld.get(r) for r in records if isinstance(r, Ephemeris)}
        return Catalog(records, withheld), history
    with closing(Database(database)) as db:
        now = orbits.load_leaps(db).to_gps(utc)
        return orbits.load_catalog(db, now), orbits.load_history(db, now)


def kinds_of_aiding(
    catalog: Catalog, history: Mapping[Ephemeris, str | None], utc: datetime, takes_mga: bool
) -> list[Aiding]:
    def live(utc: datetime) -> Snapshot:
        return build_snapshot(catalog, utc, clock_trusted=True)

    present = live(utc)
    enough = present.ready if takes_mga else len(present.aid.ephemerides) >= SATELLITES_FOR_A_FIX
    kinds = [
        Aiding("none"),
        Aiding("live", live, skipped=None if enough else f"no orbits for now. {_NO_ORBITS}"),
    ]
    if not (forecast := _forecast(catalog, history, utc)):
        return kinds + [Aiding(name, skipped=_NO_HISTORY) for name in ("predicted", "offline")]
    # As a bridge's cache would hold them.
    leap_reports = catalog.sound(GpsLeapSeconds, ("gps", 0), 0, inf)
    cached = provisions_of(replace(present, reserve=Reserve(outlook_of(forecast))), leap_reports, 1)
    predicted = cached.snapshot
    skipped = None if predicted(utc).ready else "too few satellites can be predicted"
    kinds.append(Aiding("predicted", predicted, skipped=skipped, is_real=False))
    try:
        return [*kinds, _offline(forecast, present, takes_mga)]
    except FirstfixError as error:
        return [*kinds, Aiding("offline", skipped=str(error))]


def _forecast(
    catalog: Catalog, history: Mapping[Ephemeris, str | None], utc: datetime
) -> Forecast | None:
    now = catalog.leaps.to_gps(utc)
    records: list[Record] = [record for record in history if record.gnss == "gps"]
    withheld = {record for record, why in history.items() if why}
    for at in now.plus(-_AGE_S), now:
        if any(record.epoch < at - MIN_HISTORY_S for record in records):
            days = _DAYS + EXTRA_DAYS
            forecast = forecasting.forecast_with_progress(records, withheld, at, days, ["gps"])
            if len(forecast.satellites) >= 4 * SATELLITES_FOR_A_FIX:
                return forecast
    return None


def _offline(forecast: Forecast, present: Snapshot, takes_mga: bool) -> Aiding:
    """AlmanacPlus is served from here, and MGA-ANO goes to RAM."""
    empty = replace(nothing_at(present.built), leaps=present.leaps)
    if not takes_mga:
        stored = StoredFile(make_almanacplus(forecast, _DAYS)[0], 1, present.built, "", made=True)
        return Aiding("offline", lambda _: empty, stored, is_real=False)
    messages = make_ano(forecast, _DAYS, present.leaps)[0]

    def today(utc: datetime) -> Snapshot:
        frames = {
            (message.gnss, message.svid): prediction_frame(message)
            for message in messages
            if present.leaps.to_utc(message.epoch).date() == utc.date()
        }
        # To the session they are this push's ephemerides, which it sends first and confirms.
        ready = Messages(frames, present.mga.almanacs)
        positions_m = {key: present.positions_m.get(key, (0.0, 0.0, -3e7)) for key in frames}
        return replace(empty, mga=ready, positions_m=positions_m)

    return Aiding("offline", today, is_real=False)
