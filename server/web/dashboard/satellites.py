"""The satellites as the dashboard draws them: along time, and across the sky."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from math import atan2, cos, degrees, radians, sin
from typing import Any

from server.aiding.catalog import Catalog, SatelliteId
from server.aiding.selection import Satellite
from server.aiding.snapshot import Snapshot
from server.orbits.gnsstime import HOUR_S, GpsTime, format_utc
from server.orbits.kepler import Horizon, Vector
from server.orbits.records import GNSS_TITLES, Ephemeris, satellite_name

_BEFORE_S, _AFTER_S = 8 * HOUR_S, 4 * HOUR_S
# No ephemeris that is served is valid further than this from its epoch.
_REACH_S = 4 * HOUR_S
_MAX_WITHHELD_EACH = 24
# How far the ellipsoid's normal passes from the Earth's centre: a times e squared.
_NORMAL_OFFSET_M = 42_698.0


def timeline(
    catalog: Catalog, snapshot: Snapshot, utc: datetime, sources: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Spans are in seconds from now. Those of sound records are merged, as Galileo has many."""
    now = catalog.leaps.to_gps(utc)
    chosen = {satellite.id: satellite for satellite in snapshot.satellites}

    def span(record: Ephemeris) -> list[int]:
        start_s, end_s = record.valid_from - now, record.valid_until - now
        return [round(max(start_s, -_BEFORE_S)), round(min(end_s, _AFTER_S))]

    def row(satellite: SatelliteId) -> dict[str, Any]:
        start, end = now - _BEFORE_S, now + _AFTER_S
        near = catalog.between(Ephemeris, satellite, start - _REACH_S, end + _REACH_S)
        records = [r for r in near if r.valid_until > start and r.valid_from < end]
        sound = [r for r in records if r not in catalog.withheld]
        withheld = [r for r in records if r in catalog.withheld][-_MAX_WITHHELD_EACH:]
        choice = chosen.get(satellite)
        served = choice.ephemeris if choice else None
        return {
            "satellite": satellite_name(*satellite),
            "served": span(served) if served else None,
            "predicted": satellite in snapshot.predicted,
            "source": sources.get(served.key) if served and sources else None,
            "has_prediction": satellite in snapshot.reserve.outlook.tracks,
            "reserve": reserve(choice) if choice else None,
            "served_until": when(served.valid_until) if served else None,
            "reason": choice.reason if choice else "the clock is in doubt",
            "valid": _merged(span(r) for r in sound if r.healthy),
            "unhealthy": _merged(span(r) for r in sound if not r.healthy),
            "withheld": [{"span": span(r), "reason": catalog.withheld[r]} for r in withheld],
        }

    def reserve(choice: Satellite) -> list[int] | None:
        """From the end of what is served now, for as long as predictions would take over."""
        if not (choice.ephemeris and choice.predicted_until):
            return None
        start_s, end_s = choice.ephemeris.valid_until - now, choice.predicted_until - now
        end_s = min(end_s, _AFTER_S)
        return [round(start_s), round(end_s)] if start_s < end_s else None

    def when(time: GpsTime) -> str:
        return format_utc(catalog.leaps.to_utc(time))

    return {
        "time": format_utc(utc),
        "span": [-_BEFORE_S, _AFTER_S],
        "constellations": [
            {
                "gnss": gnss,
                "title": title,
                "satellites": [row(one) for one in catalog.satellites if one[0] == gnss],
            }
            for gnss, title in GNSS_TITLES.items()
        ],
    }


def sky(snapshot: Snapshot, lat_deg: float, lon_deg: float) -> list[dict[str, Any]]:
    """Those above the horizon, the highest first. One with no ephemeris is put by its almanac."""
    horizon, now = Horizon(lat_deg, lon_deg), snapshot.leaps.to_gps(snapshot.built)
    seen: list[dict[str, Any]] = []
    for satellite in snapshot.satellites:
        position_m = snapshot.positions_m.get(satellite.id)
        if position_m is None and satellite.almanac:
            position_m = satellite.almanac.position_m(now)
        if position_m and (elevation_deg := horizon.elevation_deg(position_m)) >= 0:
            seen.append(
                {
                    "satellite": satellite.name,
                    "gnss": satellite.id[0],
                    "azimuth_deg": round(_azimuth_deg(position_m, lat_deg, lon_deg), 1),
                    "elevation_deg": round(elevation_deg, 1),
                    "reason": satellite.reason,
                    "predicted": satellite.id in snapshot.predicted,
                }
            )
    return sorted(seen, key=lambda one: -one["elevation_deg"])


def _azimuth_deg(satellite_m: Vector, lat_deg: float, lon_deg: float) -> float:
    (x, y, z), lat, lon = satellite_m, radians(lat_deg), radians(lon_deg)
    east_m = y * cos(lon) - x * sin(lon)
    north_m = (z + _NORMAL_OFFSET_M * sin(lat)) * cos(lat) - (x * cos(lon) + y * sin(lon)) * sin(
        lat
    )
    return degrees(atan2(east_m, north_m)) % 360


def _merged(spans: Iterable[list[int]]) -> list[list[int]]:
    merged: list[list[int]] = []
    for start_s, end_s in sorted(spans):
        if merged and start_s <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end_s)
        else:
            merged.append([start_s, end_s])
    return merged
