"""One run of the predictor, as `server.feeds.forecaster` starts it: a job in, a result out."""

import sys
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace

import msgspec

from server.aiding.reserve import withdrawals
from server.errors import FirstfixError
from server.feeds.forecaster import RENEWAL_LEAD_S, Job
from server.forecast.almanacplus import make_almanacplus
from server.forecast.ano import EXTRA_DAYS, make_ano
from server.forecast.ephemerides import outlook_of
from server.forecast.predictor import Forecast, predict
from server.orbits.almanacplus import DAYS
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime, LeapTable
from server.orbits.mgaframes import prediction_frame
from server.orbits.outlook import REACH_S, Outlook, SatelliteId
from server.orbits.predictions import Prediction
from server.orbits.records import Ephemeris
from server.store import alp_files, orbits
from server.store.database import Database
from server.store.forecasts import Check, MadeSet, Notes, Result, load_run

# A prediction younger than this says too little to be worth comparing with the broadcast.
_LEAST_AGE_S = 3 * HOUR_S
# Files from a history that has since grown by this much are not kept for their whole day.
_OUTGROWN = 1.5


def perform(db: Database, now: GpsTime, make_offline: bool) -> Result:
    extents, stored = orbits.history_extents(db, now), orbits.load_history(db, now)
    history = {record: verdict for record, verdict in stored.items() if record.issued <= now}
    previous = load_run(db)
    made = previous.notes.offline if previous else None
    # A day's files begin just when those of the day before end.
    on_time = made and make_offline and 0 < made.renewal - now <= RENEWAL_LEAD_S
    at = GpsTime(made.renewal) if made and on_time else now
    days = DAYS[-1] + EXTRA_DAYS if make_offline else REACH_S / DAY_S
    forecast = predict(history, {r for r, verdict in history.items() if verdict}, at, days)

    # It begins with the newest records, so that those which arrive late can be compared with it.
    first = max(forecast.start, min((r.issued.plus(-HOUR_S) for r in forecast.newest), default=at))
    outlook = replace(outlook_of(replace(forecast, at=first)), made=now)
    outlook = outlook.without(withdrawals(outlook, history, now))

    dropped = _dropped(previous.outlook, outlook, history) if previous else {}
    messages = [m for m in previous.ano if (m.gnss, m.svid) not in dropped] if previous else []
    files: list[bytes] = []
    count = sum(extent.records for extent in extents.values())
    if not make_offline:
        made, messages = None, []
    elif (
        made is None
        or not at < made.renewal <= at + DAY_S + RENEWAL_LEAD_S
        or count >= _OUTGROWN * made.records
        or alp_files.any_made_holds(db, dropped, now)
    ):
        trusted = replace(forecast.only(outlook.tracks), left_out=outlook.left_out)
        files, fresh, faults = _offline_files(trusted, orbits.load_leaps(db))
        # The day that is just ending is not in the new set.
        messages = [m for m in messages if not fresh or now - DAY_S < m.epoch < fresh[0].epoch]
        messages += fresh
        made = MadeSet(float(at // HOUR_S * HOUR_S + DAY_S), count, faults)

    newest = max((record.issued for record in history), default=now)
    earlier = load_run(db, previous, near=newest - DAY_S)
    return Result(
        Notes(extents, _checks(earlier.outlook, history) if earlier else [], made),
        outlook.to_bytes(),
        b"".join(map(prediction_frame, messages)),
        files,
        list(dropped.items()),
    )


def _dropped(
    before: Outlook, after: Outlook, history: Mapping[Ephemeris, str | None]
) -> dict[SatelliteId, str]:
    """The satellites whose earlier prediction can no longer be trusted."""
    gone = before.tracks.keys() - after.tracks.keys()
    reasons = {key: after.left_out.get(key, "it is no longer predicted") for key in gone}
    return reasons | withdrawals(before, history, after.made)


def _offline_files(
    forecast: Forecast, leaps: LeapTable
) -> tuple[list[bytes], list[Prediction], list[str]]:
    """The AlmanacPlus files, the MGA-ANO messages, and why any could not be made."""
    files, messages, faults = [], [], []
    for days in DAYS:
        try:
            files.append(make_almanacplus(forecast, days).file.data)
        except FirstfixError as error:
            faults.append(f"No AlmanacPlus file of {days} days or more was made: {error}.")
            break
    try:
        messages = make_ano(forecast, DAYS[-1], leaps).messages
    except FirstfixError as error:
        faults.append(f"No MGA-ANO was made: {error}.")
    return files, messages, faults


def _checks(earlier: Outlook, history: Mapping[Ephemeris, str | None]) -> list[Check]:
    sound = (record for record, verdict in history.items() if record.healthy and not verdict)
    newest = {(r.gnss, r.svid): r for r in sorted(sound, key=lambda record: record.epoch)}
    checks = []
    for satellite, track in earlier.tracks.items():
        record = newest.get(satellite)
        if record and (age_s := record.issued - track.last_real) >= _LEAST_AGE_S:
            ours, error_m = track.ephemeris_at(record.epoch), track.miss_m(record)
            if ours and error_m is not None:
                checks.append(Check(*satellite, float(age_s), float(error_m), ours.accuracy_m))
    return checks


def main() -> None:
    job = msgspec.msgpack.decode(sys.stdin.buffer.read(), type=Job)
    try:
        with closing(Database(job.database, demo=job.demo, create=False)) as db:
            result = perform(db, GpsTime(job.now), job.make_offline)
    except FirstfixError as error:
        raise SystemExit(str(error)) from None
    sys.stdout.buffer.write(msgspec.msgpack.encode(result))


if __name__ == "__main__":
    main()
