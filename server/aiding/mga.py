"""The MGA messages, which carry aiding for every constellation to u-blox M8 and later."""

from collections.abc import Sequence
from datetime import datetime

from server.aiding.aid import Messages, health_mask, payload_struct, round_up
from server.aiding.selection import Satellite
from server.orbits.gnsstime import SCALE_LAG_S, LeapTable
from server.orbits.gps import SVIDS
from server.orbits.mgaframes import first_week, frame_of
from server.orbits.records import Record
from server.ubx import mga
from server.ubx.framing import FRAME_OVERHEAD, encode_frame
from server.ubx.ini import Position

TIME_BYTES = mga.INI_TIME_UTC.size + FRAME_OVERHEAD
_TIME, _POSITION = payload_struct(mga.INI_TIME_UTC), payload_struct(mga.INI_POS_LLH)
_ALL_SIGNALS_BAD = 0x3F
# The message always has a height. An unknown one is sent as 0, give or take the highest mountain.
_UNKNOWN_HEIGHT_M = 9000


def build_messages(
    satellites: Sequence[Satellite], parameters: Sequence[Record], leaps: LeapTable, utc: datetime
) -> Messages:
    aux: dict[str, tuple[bytes, ...]] = {}
    if (mask := health_mask(satellites)) is not None:
        codes = [0 if mask >> (svid - 1) & 1 else _ALL_SIGNALS_BAD for svid in SVIDS]
        aux["gps"] = (mga.GPS_HEALTH.encode(healthCode=codes),)
    for record in parameters:
        frame = frame_of(record, _leap_fields(record.gnss, leaps, utc))
        aux[record.gnss] = (*aux.get(record.gnss, ()), frame)
    return Messages(
        {s.id: frame_of(s.ephemeris) for s in satellites if s.ephemeris},
        {s.id: frame_of(s.almanac) for s in satellites if s.almanac},
        aux,
    )


def build_time(utc: datetime, leaps: LeapTable, accuracy_s: float) -> bytes:
    """MGA-INI-TIME-UTC, valid on receipt. `utc` must be in UTC, as the clock gives it."""
    seconds, nanoseconds = divmod(round_up(accuracy_s * 1e6) * 1000, 10**9)
    payload = _TIME.pack(
        0x10, 0, 0, leaps.offset_s(utc),
        utc.year, utc.month, utc.day, utc.hour, utc.minute, utc.second, 0, utc.microsecond * 1000,
        seconds, 0, nanoseconds,
    )  # fmt: skip
    return encode_frame(mga.INI_TIME_UTC.key, payload)


def build_position(position: Position) -> bytes:
    height_m, accuracy_m = position.height_m, position.accuracy_m
    if height_m is None:
        height_m, accuracy_m = 0, max(accuracy_m, _UNKNOWN_HEIGHT_M)
    payload = _POSITION.pack(
        0x01, 0, 0, round(position.lat_deg * 1e7), round(position.lon_deg * 1e7),
        round(height_m * 100), min(round_up(accuracy_m * 100), 0xFFFFFFFF),
    )  # fmt: skip
    return encode_frame(mga.INI_POS_LLH.key, payload)


def _leap_fields(gnss: str, leaps: LeapTable, utc: datetime) -> tuple[int, ...]:
    """BeiDou counts leap seconds from its own epoch, and the days of the week from 0."""
    step, lag_s = leaps.broadcast_step(utc), SCALE_LAG_S[gnss]
    week, day = step.week_and_day
    week = (week - first_week(gnss)) % 256
    return leaps.offset_s(utc) - lag_s, week, day - (gnss == "bds"), step.offset_s - lag_s
