"""What is being served and what is not, as `/v1/status` and `firstfix status` tell it."""

from collections.abc import Iterator
from datetime import datetime
from math import ceil
from statistics import median
from typing import Any

from server.aiding.aid import health_mask
from server.aiding.almanacplus import Shelf
from server.aiding.catalog import Catalog
from server.aiding.selection import Satellite
from server.aiding.snapshot import SATELLITES_FOR_A_FIX, Snapshot
from server.orbits.gnsstime import GpsTime, format_utc
from server.orbits.records import GNSS_LETTERS, Orbit, satellite_name

_MAX_WITHHELD_SHOWN = 200
# GPS is designed for 24 satellites. A file from a single station has about half as many.
_GPS_FOR_EVERYWHERE = 24
# A current GPS ephemeris has two to four hours left.
_RUNNING_OUT_S = 1800


def problem(snapshot: Snapshot, catalog: Catalog) -> str | None:
    """Why a cold receiver would not get enough for a fix, and what to do about it."""
    if snapshot.clock_fault:
        return (
            f"{snapshot.clock_fault}. No time and no orbits are sent. "
            "Set the clock, get current data, or use --clock to replay a day."
        )
    if snapshot.ready:
        return None
    if catalog.extent is None:
        what = "No orbits are stored, so receivers get only the time"
    else:
        count = snapshot.most_of_one_gnss
        end = format_utc(snapshot.leaps.to_utc(catalog.extent[1]))
        what = (
            f"{count} ephemerides are valid now, and a fix takes {SATELLITES_FOR_A_FIX}; "
            f"the newest stored orbit is for {end}"
        )
    return f'{what}. Fetch them by a feed, or run "firstfix import FILE" with today\'s RINEX file.'


def _gps_warnings(snapshot: Snapshot, now: GpsTime) -> Iterator[str]:
    """Warn of thin coverage. Four ephemerides count as ready, but few receivers see those four."""
    served = [s.ephemeris for s in snapshot.satellites if s.id[0] == "gps" and s.ephemeris]
    if len(served) < _GPS_FOR_EVERYWHERE:
        yield (
            f"Only {len(served)} of the GPS satellites have a valid ephemeris, so a receiver may "
            "see too few of them. Receivers before u-blox 8 take no others."
        )
    # A feed that has stopped must show, even if predictions are about to take over.
    real = [ephemeris.valid_until for ephemeris in served if not ephemeris.predicted]
    if 2 * len(real) > len(served) and (left_s := median(real) - now) < _RUNNING_OUT_S:
        yield (
            f"Half of the GPS ephemerides run out within {ceil(left_s / 60)} min, and no newer "
            "ones have come. Check the feeds, or import a newer file."
        )


def describe(snapshot: Snapshot, catalog: Catalog, shelf: Shelf, utc: datetime) -> dict[str, Any]:
    def when(time: GpsTime) -> str:
        return format_utc(snapshot.leaps.to_utc(time))

    def satellite(s: Satellite) -> dict[str, Any]:
        return {
            "satellite": s.name,
            "healthy": s.healthy,
            "valid_until": when(s.ephemeris.valid_until) if s.ephemeris else None,
            "predicted": s.id in snapshot.predicted,
            "reason": s.reason,
            "almanac": s.almanac and ("derived" if s.almanac_derived else "broadcast"),
        }

    withheld = sorted(catalog.withheld, key=lambda record: -record.epoch)[:_MAX_WITHHELD_SHOWN]
    trouble, now = problem(snapshot, catalog), snapshot.leaps.to_gps(utc)
    warnings = [*(() if trouble else _gps_warnings(snapshot, now)), shelf.warning(now)]
    return {
        "ready": snapshot.ready,
        "problems": [trouble] if trouble else [],
        "warnings": list(filter(None, warnings)),
        "alp": shelf.describe(now)["served"],
        "time": format_utc(utc),
        "clock_ok": snapshot.clock_fault is None,
        "leap_seconds": snapshot.leaps.offset_s(utc),
        "synthetic": any(s.ephemeris and s.ephemeris.synthetic for s in snapshot.satellites),
        "gnss": {gnss: _holdings(snapshot, gnss) for gnss in GNSS_LETTERS},
        "satellites": [satellite(s) for s in snapshot.satellites],
        "withheld": [
            {
                "satellite": satellite_name(r.gnss, r.svid) if isinstance(r, Orbit) else None,
                "kind": r.kind,
                "epoch": when(r.epoch),
                "reason": catalog.withheld[r],
            }
            for r in withheld
        ],
    }


def _holdings(snapshot: Snapshot, gnss: str) -> dict[str, int]:
    kinds = {record.kind for record in snapshot.parameters if record.gnss == gnss}
    if gnss == "gps" and health_mask(snapshot.satellites) is not None:
        kinds.add("health")
    return {
        "ephemerides": sum(name == gnss for name, _ in snapshot.mga.ephemerides),
        "predicted": sum(name == gnss for name, _ in snapshot.predicted),
        "almanacs": sum(name == gnss for name, _ in snapshot.mga.almanacs),
        **{kind: kind in kinds for kind in ("health", "utc", "ionosphere")},
        **({"time_offset": "time_offset" in kinds} if gnss in ("gal", "glo") else {}),
    }
