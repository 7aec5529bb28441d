"""What `firstfix decode` says of offline data: AlmanacPlus files, and the bodies of MGA-ANO."""

from math import degrees

from alp import AlpError, AlpFile
from alp.body import made_here
from alp.record import CLOCK_UNITS, TGD_UNIT_S
from server.errors import BadFileError
from server.orbits import ano
from server.orbits.almanacplus import AlpOrbit, orbits_of
from server.orbits.gnsstime import HOUR_S, GpsTime, LeapTable, format_utc
from server.orbits.predictions import MADE_HERE
from server.orbits.readers.capture_mga import prediction_of
from server.orbits.readers.reading import DamageError
from server.ubx.describe import Message, Table, Value
from server.ubx.framing import Frame

_MADE_HERE = Value("origin", MADE_HERE)
_LEAPS = LeapTable()


def describe_almanacplus(data: bytes, *, summary: bool) -> tuple[Message, str]:
    """The file as one message with a row for each satellite, and what kept its body unread."""
    try:
        file = AlpFile(data)
    except AlpError as error:
        raise BadFileError(str(error)) from None
    values: list[Value | Table] = [
        Value("validFrom", _utc(file.start_s)),
        Value("validUntil", _utc(file.end_s)),
        Value("days", file.days),
        Value("bytes", len(data)),
        Value("numSV", len(file.satellites)),
    ]
    try:
        orbits, problem = list(orbits_of(file).values()), ""
    except AlpError as error:
        orbits, problem = [], str(error)
    if made_here([orbit.record for orbit in orbits]):
        values.append(_MADE_HERE)
    if orbits and not summary:
        values.append(Table("satellites", [_row(orbit) for orbit in orbits]))
    return Message(None, "AlmanacPlus", values), problem


def _row(orbit: AlpOrbit) -> list[Value]:
    record = orbit.record
    terms = zip(record.clock, CLOCK_UNITS, ("s", "s/s", "s/s^2"), strict=True)
    return [
        Value("svid", record.svid),
        Value("segments", len(record.segments)),
        Value("toa", _utc(orbit.almanac.epoch)),
        Value("ecef", tuple(round(axis, 2) for axis in orbit.position_m(record.start_s)), "m"),
        *(Value(f"af{n}", _short(raw * lsb), unit) for n, (raw, lsb, unit) in enumerate(terms)),
        Value("tgd", _short(record.tgd * TGD_UNIT_S), "s"),
    ]


def with_ano_body(message: Message) -> Message:
    if not message.values or not isinstance(message.packet, Frame):
        return message
    try:
        state = ano.decode(prediction_of(message.packet.payload))
    except (ano.AnoError, DamageError) as error:
        return message._replace(values=[*message.values, Value("undecoded", str(error))])
    v = state.values
    body = [
        Value("sv", state.name),
        Value("time", _utc(state.time(_LEAPS))),
        Value("age", v["age"] / HOUR_S, "h"),
        Value("j2000Pos", tuple(round(axis, 3) for axis in state.position_m), "m"),
        Value("j2000Vel", tuple(round(axis, 6) for axis in state.velocity_mps), "m/s"),
        Value("clock", _short(state.clock_s(0)), "s"),
        Value("af1", _short(v["af1"]), "s/s"),
        Value("groupDelay", _short(v["group_delay"]), "s"),
        Value("pressure", _short(v["pressure"]), "m/s^2"),
        Value("yBias", _short(v["y_bias"]), "m/s^2"),
        Value("pole", tuple(round(degrees(v[f"pole_{a}"]) * 3600, 6) for a in "xy"), "arcsec"),
        Value("ut1Utc", v["ut1_utc"], "s"),
        *[_MADE_HERE] * state.made_here,
    ]
    return message._replace(values=[*message.values, Table("body", [body])])


def _utc(gps_s: float) -> str:
    return format_utc(_LEAPS.to_utc(GpsTime(gps_s)))


def _short(value: float) -> float:
    return float(f"{value:.9g}")
