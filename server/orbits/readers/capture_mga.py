"""The MGA messages of a capture. Their orbits name no week, so the capture's INI-TIME does."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from server.orbits import ano, glonass, gps
from server.orbits.gnsstime import (
    DAY_S,
    HOUR_S,
    LAST_YEAR,
    SCALE_LAG_S,
    GpsTime,
    LeapTable,
    from_glonass_day,
    nearest_moscow_time,
    nearest_week,
)
from server.orbits.mgaframes import LAYOUTS, LEAP_FIELDS, WEEK_FIELDS, first_week, raw_of
from server.orbits.predictions import MADE_HERE, PREDICTIONS, Prediction
from server.orbits.readers.reading import DamageError, Reading
from server.orbits.records import LAST_SVID, Almanac, Ephemeris, HealthPage, Record
from server.ubx import mga
from server.ubx.framing import Frame
from server.ubx.layout import MalformedError

_KINDS = {(layout.key, layout.fields[0].only[0]): kind for kind, layout in LAYOUTS.items()}
_GNSS_NAMES = {number: gnss for gnss, number in mga.GNSS_IDS.items()}
KEYS = {mga.INI_TIME_UTC.key, mga.ANO.key, *(key for key, _ in _KINDS)}
# An ephemeris further than this from the capture's time may be of another day or week.
_MAX_AGE_S = 6 * HOUR_S


def read_mga(frames: Mapping[Frame, int], reading: Reading) -> list[Record]:
    """`frames` are in the order of the file, each with its number."""
    predictions, orbits, times = [], [], []
    for frame, number in frames.items():
        try:
            if frame.key == mga.ANO.key:
                predictions.append(prediction_of(frame.payload))
            elif time := _time(frame):
                times.append(time)
            elif frame.payload and (kind := _KINDS.get((frame.key, frame.payload[0]))):
                orbits.append((number, kind, LAYOUTS[kind].decode(frame.payload), times[-1:]))
        except (MalformedError, DamageError) as error:
            reading.skip(f"frame {number}", str(error))
    if predictions and all(map(ano.is_made_here, predictions)):
        reading.found_format(f"MGA-ANO ({MADE_HERE})")
    first_day = min((prediction.epoch for prediction in predictions), default=None)
    records: list[Record] = [replace(prediction, sent=first_day) for prediction in predictions]
    for number, kind, values, before in orbits:
        # An offline reply has no time, but its first day is near enough to date an almanac.
        seen = next(iter(before or times), first_day if issubclass(kind, Almanac) else None)
        try:
            if seen is None:
                raise DamageError("the capture has no MGA-INI-TIME, so this message has no date")
            records += _records(kind, values, seen)
        except DamageError as error:
            reading.skip(f"frame {number}", str(error))
    # BeiDou's almanacs say nothing of health themselves.
    pages = {record.gnss: record for record in records if isinstance(record, HealthPage)}
    return [
        r
        for r in records
        if not (isinstance(r, Almanac) and r.gnss in pages)
        or pages[r.gnss].calls_healthy(r.svid) is not False
    ]


def _time(frame: Frame) -> GpsTime | None:
    if mga.INI_TIME_UTC.matches(frame):
        v = mga.INI_TIME_UTC.decode(frame.payload)
        utc = _date(v["year"], v["month"], v["day"], v["hour"], v["minute"], min(v["second"], 59))
        return LeapTable().to_gps(utc)
    if mga.INI_TIME_GNSS.matches(frame):
        v = mga.INI_TIME_GNSS.decode(frame.payload)
        if v["gnssId"] == mga.GNSS_IDS["gps"] and v["week"] < 11_000 and v["tow"] < 7 * DAY_S:
            return GpsTime.of(v["week"], v["tow"])
    return None


def _date(year: int, month: int, day: int, hour: int, minute: int, second: int) -> datetime:
    try:
        if 1996 < year <= LAST_YEAR:
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        pass
    raise DamageError(f"{year}-{month}-{day} {hour}:{minute} is not a date of any MGA message")


def prediction_of(payload: bytes) -> Prediction:
    v = mga.ANO.decode(payload)
    gnss = _GNSS_NAMES.get(v["gnssId"])
    if gnss is None or not 1 <= v["svId"] <= LAST_SVID[gnss]:
        raise DamageError(f"MGA-ANO for satellite {v['gnssId']}:{v['svId']}, which is not known")
    date = _date(2000 + v["year"], v["month"], v["day"], 12, 0, 0)
    kind = PREDICTIONS[gnss]
    raw = dict(zip(kind.table.fields, (v["reserved0"], *v["data"], v["reserved1"]), strict=True))
    return kind(v["svId"], GpsTime.from_calendar(date.year, date.month, date.day, 12), raw)


def _records(kind: type[Record], v: Mapping[str, Any], seen: GpsTime) -> list[Record]:
    raw, layout, lag_s = raw_of(kind, v), LAYOUTS[kind], SCALE_LAG_S[kind.gnss]
    values, epoch = kind.table.scale(raw), seen
    if kind is glonass.GlonassEphemeris:
        epoch = nearest_moscow_time(values["tb"], seen)
    elif kind is glonass.GlonassAlmanac:
        epoch = from_glonass_day(raw["day"], values["node_time"] % DAY_S, seen)
    elif issubclass(kind, Ephemeris):
        epoch = GpsTime(round(seen.nearest(values["toe"] + lag_s)))
        if "iode_again" in raw:
            raw |= {"iode": raw["iodc"] % 256, "iode_again": raw["iodc"] % 256, "l2_codes": 1}
    elif issubclass(kind, Almanac):
        name, modulus = WEEK_FIELDS[layout]
        week = nearest_week(v[name] + first_week(kind.gnss), modulus, seen)
        epoch = GpsTime.of(week, values["toa"] % (7 * DAY_S) + lag_s)
    elif issubclass(kind, gps.TimeOffset):
        raw["week"] = nearest_week(raw["week"], kind.week_modulus, seen)
    if issubclass(kind, Ephemeris) and abs(epoch - seen) > _MAX_AGE_S:
        raise DamageError(f"{layout.name} is over 6 h from the capture's time, so it has no date")
    records = [kind(v.get("svId", 0), epoch, raw)]
    if kind is gps.GpsUtc:
        offset, week, day, next_offset = (v[name] for name in LEAP_FIELDS[layout])
        records.append(gps.GpsLeapSeconds.seen_at(seen, offset, next_offset, week, day))
    return records
