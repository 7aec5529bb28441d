"""Each kind of record, its MGA message, and the way from one to the other."""

from collections.abc import Mapping
from datetime import timedelta
from functools import lru_cache
from typing import Any

from server.orbits import beidou, galileo, glonass, gps, qzss
from server.orbits.gnsstime import BDT_FIRST_WEEK, GPS_EPOCH, SCALE_LAG_S, WEEK_S
from server.orbits.predictions import PREDICTIONS, Prediction
from server.orbits.records import Record
from server.ubx import mga
from server.ubx.layout import Layout

LAYOUTS: dict[type[Record], Layout] = {
    gps.GpsEphemeris: mga.GPS_EPH,
    gps.GpsAlmanac: mga.GPS_ALM,
    gps.GpsIonosphere: mga.GPS_IONO,
    gps.GpsUtc: mga.GPS_UTC,
    galileo.GalileoEphemeris: mga.GAL_EPH,
    galileo.GalileoAlmanac: mga.GAL_ALM,
    galileo.GalileoGpsOffset: mga.GAL_TIMEOFFSET,
    galileo.GalileoUtc: mga.GAL_UTC,
    beidou.BeidouEphemeris: mga.BDS_EPH,
    beidou.BeidouAlmanac: mga.BDS_ALM,
    beidou.BeidouHealth: mga.BDS_HEALTH,
    beidou.BeidouIonosphere: mga.BDS_IONO,
    beidou.BeidouUtc: mga.BDS_UTC,
    glonass.GlonassEphemeris: mga.GLO_EPH,
    glonass.GlonassAlmanac: mga.GLO_ALM,
    glonass.GlonassTimeOffset: mga.GLO_TIMEOFFSET,
    qzss.QzssEphemeris: mga.QZSS_EPH,
    qzss.QzssAlmanac: mga.QZSS_ALM,
    qzss.QzssHealth: mga.QZSS_HEALTH,
}
RECORD_TYPES: tuple[type[Record], ...] = (*LAYOUTS, gps.GpsLeapSeconds, *PREDICTIONS.values())

# u-blox's names for our fields, where case and underscores are not the only difference.
_ALIASES = {
    "health": "svHealth SatH1 B", "long_fit": "fitInterval", "ura": "uraIndex URAI", "tgd": "TGD1",
    "af0": "a0", "af1": "a1", "af2": "a2", "iod": "iodNav", "sisa": "sisaIndexE1E5b",
    "bgd": "bgdE1E5b", "e1_health": "healthE1B", "e1_invalid": "dataValidityE1B",
    "e5b_health": "healthE5b", "e5b_invalid": "dataValidityE5b", "sqrt_a": "deltaSqrtA",
    "a0": "utcA0 a0G a0UTC", "a1": "utcA1 a1G a1UTC", "tot": "utcTot t0G",
    "week": "utcWNt wnt wn0G", "vx": "dx", "vy": "dy", "vz": "dz", "ax": "ddx", "ay": "ddy",
    "az": "ddz", "channel": "H", "age": "E", "accuracy": "FT", "model": "M", "day": "N",
    "usable": "C", "e": "epsilon", "node": "lambda", "node_time": "tLambda",
    "delta_period": "deltaT", "period_rate": "deltaDT",
    **{f"{s}{n}": f"iono{s.title()}{n}" for s in ("alpha", "beta") for n in range(4)},
}  # fmt: skip
# The dtLS, wnLSF, dN and dtLSF of each UTC message.
LEAP_FIELDS = {
    mga.GPS_UTC: ("utcDtLS", "utcWNlsf", "utcDn", "utcDtLSF"),
    mga.GAL_UTC: ("dtLS", "wnLSF", "dN", "dTLSF"),
    mga.BDS_UTC: ("dtLS", "wnLSF", "dN", "dtLSF"),
}
# The field that holds the week of a record's epoch, and its modulus.
WEEK_FIELDS = {
    mga.GPS_ALM: ("almWNa", 256),
    mga.QZSS_ALM: ("almWNa", 256),
    mga.GAL_ALM: ("almWNa", 4),
    mga.BDS_ALM: ("Wna", 256),
    mga.BDS_UTC: ("wnRec", 256),
}


def _names(kind: type[Record]) -> dict[str, str]:
    """Our name for each of the message's fields that a record holds."""
    return {
        field.name: ours
        for ours in kind.table.fields
        for field in LAYOUTS[kind].fields
        if field.name.lower() == ours.replace("_", "")
        or field.name in _ALIASES.get(ours, "").split()
    }


_NAMES = {kind: _names(kind) for kind in LAYOUTS}


def first_week(gnss: str) -> int:
    """As far as truncated weeks can tell. Galileo's is 1024, a multiple of every modulus."""
    return BDT_FIRST_WEEK if gnss == "bds" else 0


def raw_of(kind: type[Record], values: Mapping[str, Any]) -> dict[str, int]:
    """A decoded message as a record's integers. What the message lacks is zero."""
    if "healthCode" in values:
        return dict(zip(kind.table.fields, values["healthCode"], strict=True))
    given = {ours: values[theirs] for theirs, ours in _NAMES[kind].items()}
    return dict.fromkeys(kind.table.fields, 0) | given


@lru_cache(maxsize=1024)
def frame_of(record: Record, leap: tuple[int, ...] = ()) -> bytes:
    """`leap` has the values of LEAP_FIELDS, which only the UTC messages use."""
    layout, raw = LAYOUTS[type(record)], record.raw
    values: dict[str, Any] = {theirs: raw[ours] for theirs, ours in _NAMES[type(record)].items()}
    if record.kind == "health":
        values["healthCode"] = record.table.ordered(raw)
    if record.svid:
        values["svId"] = record.svid
    if isinstance(record, gps.TimeOffset):
        (name,) = (theirs for theirs, ours in _NAMES[type(record)].items() if ours == "week")
        values[name] %= record.week_modulus
    if layout in WEEK_FIELDS:
        name, modulus = WEEK_FIELDS[layout]
        week = int((record.epoch - SCALE_LAG_S[record.gnss]) // WEEK_S)
        values[name] = (week - first_week(record.gnss)) % modulus
    if layout in LEAP_FIELDS:
        values.update(zip(LEAP_FIELDS[layout], leap, strict=True))
    return layout.encode(**values)


# Room for five weeks of every constellation.
@lru_cache(maxsize=8192)
def prediction_frame(record: Prediction) -> bytes:
    date = GPS_EPOCH + timedelta(seconds=record.epoch)
    reserved0, *data, reserved1 = record.table.ordered(record.raw)
    return mga.ANO.encode(
        svId=record.svid,
        gnssId=mga.GNSS_IDS[record.gnss],
        year=date.year - 2000,
        month=date.month,
        day=date.day,
        reserved0=reserved0,
        data=data,
        reserved1=reserved1,
    )
