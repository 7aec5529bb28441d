"""The whole status: what `aiding.report` tells of the broadcast, and the predictions' part."""

from collections.abc import Iterator
from datetime import datetime
from statistics import median
from typing import Any

from server.aiding import report
from server.aiding.ano import is_made
from server.aiding.reserve import Reasons
from server.aiding.selection import Satellite
from server.aiding.snapshot import Snapshot
from server.holdings import Holdings
from server.orbits.gnsstime import HOUR_S, GpsTime, format_utc
from server.orbits.outlook import MIN_HISTORY_S
from server.orbits.records import GNSS_LETTERS, GNSS_TITLES, satellite_name
from server.store.forecasts import Failure
from server.store.harvest import SUSPECT_S

# With working feeds, a satellite or two may be predicted for a while.
_USUAL_SHARE = 1 / 4
_MAX_NAMED = 6


def describe(held: Holdings, snapshot: Snapshot, utc: datetime) -> dict[str, Any]:
    status = report.describe(snapshot, held.catalog, held.shelf, utc)
    now = snapshot.leaps.to_gps(utc)
    for gnss, seconds in runways_s(snapshot, now).items():
        status["gnss"][gnss]["runway_s"] = round(seconds)
    status["warnings"] += _warnings(held, snapshot, now)
    status["prediction"] = _prediction(held, snapshot, now)
    status["ano"] = {
        "satellites": len(snapshot.ano),
        "made_here": sum(map(is_made, snapshot.ano.values())),
        "disputed": _by_name(held.reserve.disputed_ano),
    }
    status["possibly_spoofed"] = [
        {
            "receiver": suspect.id,
            "until": format_utc(
                snapshot.leaps.to_utc(GpsTime((suspect.suspected or 0) + SUSPECT_S))
            ),
            "evidence": suspect.evidence,
        }
        for suspect in held.suspects(now)
    ]
    return status


def runways_s(snapshot: Snapshot, now: GpsTime) -> dict[str, float]:
    """With no more records, how long until half of those served now have no ephemeris."""

    def left_s(satellite: Satellite) -> float:
        real = satellite.ephemeris if satellite.id not in snapshot.predicted else None
        return max(real.valid_until if real else now, satellite.predicted_until or now) - now

    served = [satellite for satellite in snapshot.satellites if satellite.ephemeris]
    return {
        gnss: median([left_s(s) for s in served if s.id[0] == gnss] or [0]) for gnss in GNSS_LETTERS
    }


def why_none(held: Holdings) -> str | None:
    """Why nothing is predicted at all."""
    if not held.predicting:
        return "Prediction is off, since predicted_max_age_h is 0."
    if held.reserve.outlook.tracks:
        return None
    if held.failure:
        return _failed(held.failure)
    return (
        f"Nothing is predicted yet. That takes {MIN_HISTORY_S // HOUR_S} h of a satellite's "
        "broadcast from the last two weeks, and then about a minute of a running server."
    )


def _prediction(held: Holdings, snapshot: Snapshot, now: GpsTime) -> dict[str, Any]:
    outlook, max_age_h = held.reserve.outlook, held.settings.predicted_max_age_h
    left_out = dict(outlook.left_out)
    for satellite in snapshot.satellites:
        if satellite.id not in outlook.tracks or not max_age_h:
            continue
        if satellite.predicted_until is None:
            left_out[satellite.id] = "it is unhealthy"
        elif satellite.predicted_until <= now:
            ended = outlook.tracks[satellite.id].valid_until <= now
            aged = "its last real record is older than predicted_max_age_h"
            left_out[satellite.id] = "its prediction has run out" if ended else aged
    return {
        "max_age_h": max_age_h,
        "made": format_utc(snapshot.leaps.to_utc(outlook.made)) if held.run else None,
        "satellites": len(outlook.tracks.keys() - left_out.keys()),
        "why_none": why_none(held),
        "left_out": _by_name(left_out),
        "checks": [
            {
                "satellite": satellite_name(check.gnss, check.svid),
                "age_h": round(check.age_s / HOUR_S, 1),
                "error_m": round(check.error_m, 2),
                "stated_m": round(check.stated_m, 2),
            }
            for check in (held.run.notes.checks if held.run else ())
        ],
    }


def _warnings(held: Holdings, snapshot: Snapshot, now: GpsTime) -> Iterator[str]:
    shares, runways = {}, runways_s(snapshot, now)
    for gnss, title in GNSS_TITLES.items():
        served = {satellite for satellite in snapshot.positions_m if satellite[0] == gnss}
        if (count := len(served & snapshot.predicted)) > _USUAL_SHARE * len(served):
            shares[gnss] = f"{count} of {len(served)} {title}"
    if shares:
        left_h = min(runways[gnss] for gnss in shares) / HOUR_S
        yield (
            f"Running on predictions: {', '.join(shares.values())} ephemerides are predicted, "
            f"for about {left_h:.1f} h more. Check the feeds, or import a newer file."
        )
    suspects = held.suspects(now)
    for suspect in suspects[:_MAX_NAMED]:
        yield f"{suspect.id} may be spoofed, and does not vote: {suspect.evidence[-1]}."
    if len(suspects) > _MAX_NAMED:
        yield f"{len(suspects)} receivers may be spoofed. See: firstfix harvest list"
    if held.failure:
        yield _failed(held.failure)
    if held.settings.make_offline and held.run and held.run.notes.offline:
        yield from held.run.notes.offline.faults
    if disputed := held.reserve.disputed_ano:
        yield f"The MGA-ANO of {_listed(disputed)} disagrees with the broadcast, and is withheld."
    if (served_file := held.shelf.served(now)) and served_file.disputed:
        yield (
            f"The AlmanacPlus file disagrees with the broadcast for {_listed(served_file.disputed)}"
            ". It is served unchanged until a newer one comes."
        )


def _failed(failure: Failure) -> str:
    return f"Predicting failed, and will be tried again: {failure.cause.rstrip('.')}."


def _by_name(reasons: Reasons) -> dict[str, str]:
    order = sorted(reasons, key=lambda key: (list(GNSS_LETTERS).index(key[0]), key[1]))
    return {satellite_name(*key): reasons[key] for key in order}


def _listed(reasons: Reasons) -> str:
    return (
        f"{len(reasons)} satellites" if len(reasons) > _MAX_NAMED else ", ".join(_by_name(reasons))
    )
