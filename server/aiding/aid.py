"""The AID messages, which carry GPS aiding to u-blox 5, 6 and 7."""

import struct
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from math import ceil
from typing import Any

from server.aiding.catalog import SatelliteId
from server.aiding.selection import Satellite
from server.orbits.gnsstime import GpsTime, LeapTable, nearest_week
from server.orbits.gps import SVIDS, GpsAlmanac, GpsEphemeris, GpsIonosphere, GpsUtc
from server.orbits.records import GNSS_LETTERS, Record
from server.ubx import aid
from server.ubx.framing import FRAME_OVERHEAD, encode_frame
from server.ubx.ini import Position
from server.ubx.layout import Layout

INI_BYTES = aid.INI.size + FRAME_OVERHEAD
_NEARLY_ALL = 30
_POSITION, _TIME, _LLA, _NO_ALTITUDE = 0x01, 0x02, 0x20, 0x40


def payload_struct(layout: Layout) -> struct.Struct:
    """For the messages that are built for each request: packing by name takes ten times as long."""
    return struct.Struct("<" + "".join(field.code for field in layout.fields))


_INI = payload_struct(aid.INI)


def round_up(value: float) -> int:
    """An accuracy is never rounded down, but 1.1 * 100 = 110.00000000000001 still gives 110."""
    return ceil(value - 5e-7)


@dataclass(frozen=True, slots=True)
class Messages:
    """Ready frames. `aux` has what is known of each constellation's health, ionosphere and time."""

    ephemerides: Mapping[SatelliteId, bytes] = field(default_factory=dict)
    almanacs: Mapping[SatelliteId, bytes] = field(default_factory=dict)
    aux: Mapping[str, tuple[bytes, ...]] = field(default_factory=dict)

    def joined_aux(self, gnss: Collection[str] = GNSS_LETTERS) -> bytes:
        return b"".join(b"".join(frames) for name, frames in self.aux.items() if name in gnss)


def build_messages(
    satellites: Sequence[Satellite], parameters: Sequence[Record], leaps: LeapTable, utc: datetime
) -> Messages:
    gps = [satellite for satellite in satellites if satellite.id[0] == "gps"]
    ephemerides = {s.id: _frame(s.ephemeris) for s in gps if s.ephemeris}
    almanacs = {s.id: _frame(s.almanac) for s in gps if s.almanac}
    by_kind = {type(record): record for record in parameters}
    hui = _hui(health_mask(satellites), by_kind.get(GpsUtc), by_kind.get(GpsIonosphere), leaps, utc)
    return Messages(ephemerides, almanacs, {"gps": (hui,)} if hui else {})


@lru_cache(maxsize=256)
def _frame(orbit: GpsEphemeris | GpsAlmanac) -> bytes:
    if isinstance(orbit, GpsAlmanac):
        return aid.ALM.encode(svid=orbit.svid, week=orbit.epoch.week, words=orbit.words())
    how, words = orbit.words()
    return aid.EPH.encode(svid=orbit.svid, how=how, words=words)


def build_ini(time: GpsTime, accuracy_s: float, position: Position | None) -> bytes:
    week, tow_ms = time.week_and_tow_ms
    accuracy_ms = round_up(accuracy_s * 1000)
    flags, place = _TIME, (0, 0, 0, 0)
    if position:
        flags |= _POSITION | _LLA | _NO_ALTITUDE * (position.height_m is None)
        place = (
            round(position.lat_deg * 1e7),
            round(position.lon_deg * 1e7),
            round((position.height_m or 0) * 100),
            min(round_up(position.accuracy_m * 100), 0xFFFFFFFF),
        )
    payload = _INI.pack(*place, 0, week, tow_ms, 0, accuracy_ms, 0, 0, 0, flags)
    return encode_frame(aid.INI.key, payload)


def health_mask(satellites: Sequence[Satellite]) -> int | None:
    """A bit for each healthy PRN, or None if any PRN's health is unknown.

    A clear bit tells the receiver to avoid that satellite. So a PRN without data gets one only
    if the data covers the whole constellation, which shows that the PRN is not in use. Receivers
    report one satellite at a time, so however many they have heard, the next may yet come.
    """
    gps = [s for s in satellites if s.id[0] == "gps"]
    if any(s.healthy is None for s in gps):
        return None
    # One station cannot hear so many at once. An almanac file is whole if it has the last PRN.
    fed = [s for s in gps if not s.only_harvested]
    worldwide = sum(s.ephemeris is not None or not s.healthy for s in fed) >= _NEARLY_ALL
    listed = [s.id[1] for s in fed if (s.almanac and not s.almanac_derived) or not s.healthy]
    if len(gps) == len(SVIDS) or worldwide or (len(listed) >= _NEARLY_ALL and SVIDS[-1] in listed):
        return sum(1 << (s.id[1] - 1) for s in gps if s.healthy)
    return None


def _hui(
    health: int | None,
    offset: Record | None,
    ionosphere: Record | None,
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
