"""The AID messages, which carry GPS aiding to u-blox 5, 6 and 7."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import ceil
from typing import Any

from server.aiding.catalog import SatelliteId
from server.aiding.selection import Satellite
from server.orbits.gnsstime import GpsTime, LeapTable, nearest_week
from server.orbits.gps import SVIDS, GpsAlmanac, GpsEphemeris, GpsIonosphere, GpsUtc
from server.ubx import aid
from server.ubx.framing import FRAME_OVERHEAD
from server.ubx.ini import Ini, Position, Time

INI_BYTES = aid.INI.size + FRAME_OVERHEAD
_NEARLY_ALL = 30


@dataclass(frozen=True, slots=True)
class Messages:
    """Ready frames. `aux` is health, UTC and ionosphere, and is empty if none is known."""

    ephemerides: Mapping[SatelliteId, bytes] = field(default_factory=dict)
    almanacs: Mapping[SatelliteId, bytes] = field(default_factory=dict)
    aux: bytes = b""


def build_messages(
    satellites: Sequence[Satellite],
    offset: GpsUtc | None,
    ionosphere: GpsIonosphere | None,
    leaps: LeapTable,
    utc: datetime,
) -> Messages:
    ephemerides, almanacs = {}, {}
    for satellite in satellites:
        if isinstance(ephemeris := satellite.ephemeris, GpsEphemeris):
            how, words = ephemeris.words()
            ephemerides[satellite.id] = aid.EPH.encode(svid=ephemeris.svid, how=how, words=words)
        if isinstance(almanac := satellite.almanac, GpsAlmanac):
            almanacs[satellite.id] = aid.ALM.encode(
                svid=almanac.svid, week=almanac.epoch.week, words=almanac.words()
            )
    hui = _hui(health_mask(satellites), offset, ionosphere, leaps, utc)
    return Messages(ephemerides, almanacs, hui)


def build_ini(time: GpsTime, accuracy_s: float, position: Position | None) -> bytes:
    week, tow_ms = time.week_and_tow_ms
    accuracy_ms = ceil(round(accuracy_s * 1000, 6))
    return Ini(Time(week, tow_ms * 10**6, accuracy_ms * 10**6), position).encode()


def health_mask(satellites: Sequence[Satellite]) -> int | None:
    """The mask cannot say "unknown", so a PRN that is missing must be known not to exist."""
    gps = [s for s in satellites if s.id[0] == "gps"]
    if any(s.healthy is None for s in gps):
        return None
    # No one station hears so many at once, and an almanac file that is cut lacks its last PRN.
    worldwide = sum(s.ephemeris is not None or not s.healthy for s in gps) >= _NEARLY_ALL
    listed = [s.id[1] for s in gps if (s.almanac and not s.almanac_derived) or not s.healthy]
    if len(gps) == len(SVIDS) or worldwide or (len(listed) >= _NEARLY_ALL and SVIDS[-1] in listed):
        return sum(1 << (s.id[1] - 1) for s in gps if s.healthy)
    return None


def _hui(
    health: int | None,
    offset: GpsUtc | None,
    ionosphere: GpsIonosphere | None,
    leaps: LeapTable,
    utc: datetime,
) -> bytes:
    flags = 0
    values: dict[str, Any] = {}
    if health is not None:
        flags |= aid.HuiFlags.HEALTH
        values["health"] = health
    if offset:
        flags |= aid.HuiFlags.UTC
        step = leaps.broadcast_step(utc)
        week, values["utcDN"] = step.week_and_day
        # Satellites send eight bits of it, which u-blox's service widens to the nearest week.
        values["utcWNF"] = nearest_week(week, 256, leaps.to_gps(utc))
        values |= {
            "utcA0": offset.values["a0"],
            "utcA1": offset.values["a1"],
            "utcTOW": round(offset.values["tot"]),
            "utcWNT": offset.raw["week"],
            "utcLS": leaps.offset_s(utc),
            "utcLSF": step.offset_s,
        }
    if ionosphere:
        flags |= aid.HuiFlags.KLOBUCHAR
        values["klobuchar"] = tuple(ionosphere.values.values())
    return aid.HUI.encode(flags=flags, **values) if flags else b""
