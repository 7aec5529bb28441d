"""Every field of the NMEA and PUBX sentences. `nmea` is the quick way to just a position."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, NamedTuple

from server.ubx.framing import Sentence
from server.ubx.layout import MalformedError

# Digits are limited, because a sentence has room for a number that overflows a float.
_INTEGER = re.compile(r"[-+]?\d{1,15}")
_DECIMAL = re.compile(r"[-+]?(?:\d{1,15}(?:\.\d*)?|\.\d+)")
_HEX = re.compile(r"[0-9A-Fa-f]{1,8}")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d+)?)")
_DATE = re.compile(r"(\d\d)(\d\d)(\d\d)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d+)?)")
_ADDRESS = re.compile(r"([A-OQ-Z][A-Z0-9])([A-Z]{3})|(PUBX,\d\d|P[A-Z0-9]{3,12})")
# A two-digit year is taken to lie in the century that began with GPS time.
_FIRST_YEAR = 1980


def _whole(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if found := pattern.fullmatch(text):
        return found
    raise ValueError


def _integer(text: str) -> int:
    return int(_whole(_INTEGER, text)[0])


def _decimal(text: str) -> float:
    return float(_whole(_DECIMAL, text)[0])


def _hex(text: str) -> int:
    return int(_whole(_HEX, text)[0], 16)


def _time(text: str) -> str:
    """A string, since `datetime.time` has no leap second."""
    return ":".join(_whole(_TIME, text).groups())


def _date(text: str) -> str:
    day, month, year = map(int, _whole(_DATE, text).groups())
    return date(_FIRST_YEAR + (year - _FIRST_YEAR) % 100, month, day).isoformat()


def _degrees(limit: int) -> Callable[[str], float]:
    def read(text: str) -> float:
        degrees, minutes = _whole(_ANGLE, text).groups()
        if (angle := int(degrees) + float(minutes) / 60) > limit:
            raise ValueError
        # A hundredth of a millimetre: finer than any receiver, and free of binary noise.
        return round(angle, 10)

    return read


class Column(NamedTuple):
    """One value of a sentence. With `signs`, the next field holds its plus or minus letter."""

    name: str
    read: Callable[[str], Any]
    unit: str = ""
    signs: tuple[str, ...] = ()


class Group(NamedTuple):
    """Columns that repeat: `times` times, or with None as often as the sentence has room for."""

    name: str
    columns: tuple[Column, ...]
    times: int | None = None


class Form(NamedTuple):
    """The last `optional` columns came with later versions of NMEA, and may be missing."""

    columns: tuple[Column | Group, ...]
    optional: int = 0


def _form(*columns: Column | Group, optional: int = 0) -> Form:
    return Form(columns, optional)


def _each(names: str, read: Callable[[str], Any], unit: str = "") -> tuple[Column, ...]:
    return tuple(Column(name, read, unit) for name in names.split())


_NORTH, _EAST = ("N", "S"), ("E", "W")
_UTC = Column("time", _time)
_DAY = Column("date", _date)
_POSITION = Column("lat", _degrees(90), "deg", _NORTH), Column("lon", _degrees(180), "deg", _EAST)
# The letter that restates the unit of the field before it.
_UNIT = Column("", str)
_SERIES = _each("NoMsg MsgNo", _integer)
_SYSTEM, _SIGNAL = _each("systemId signalId", _hex)

FORMS = {
    "GGA": _form(
        _UTC, *_POSITION, *_each("FS NoSV", _integer), Column("HDOP", _decimal),
        Column("msl", _decimal, "m"), _UNIT, Column("Altref", _decimal, "m"), _UNIT,
        Column("DiffAge", _decimal, "s"), Column("DiffStation", _integer),
    ),
    "GLL": _form(*_POSITION, _UTC, *_each("Valid Mode", str), optional=1),
    "GNS": _form(
        _UTC, *_POSITION, Column("posMode", str), Column("numSV", _integer),
        Column("HDOP", _decimal), *_each("alt sep", _decimal, "m"),
        Column("diffAge", _decimal, "s"), Column("diffStation", _integer),
        Column("navStatus", str), optional=1,
    ),
    "GSA": _form(
        Column("Smode", str), Column("FS", _integer), Group("sv", _each("sv", _integer), 12),
        *_each("PDOP HDOP VDOP", _decimal), _SYSTEM, optional=1,
    ),
    "GSV": _form(
        *_SERIES, Column("NoSv", _integer),
        Group("satellites", (
            Column("sv", _integer), *_each("elv az", _integer, "deg"),
            Column("cno", _integer, "dBHz"),
        )),
        _SIGNAL, optional=1,
    ),
    "RMC": _form(
        _UTC, Column("Status", str), *_POSITION, Column("Spd", _decimal, "kn"),
        Column("Cog", _decimal, "deg"), _DAY, Column("mv", _decimal, "deg", _EAST),
        *_each("mode navStatus", str), optional=2,
    ),
    "VTG": _form(
        Column("cogt", _decimal, "deg"), _UNIT, Column("cogm", _decimal, "deg"), _UNIT,
        Column("sog", _decimal, "kn"), _UNIT, Column("kph", _decimal, "km/h"), _UNIT,
        Column("mode", str), optional=1,
    ),
    "GRS": _form(
        _UTC, Column("mode", _integer), Group("residual", _each("residual", _decimal, "m"), 12),
        _SYSTEM, _SIGNAL, optional=2,
    ),
    "GST": _form(
        _UTC, *_each("range_rms std_major std_minor", _decimal, "m"),
        Column("hdg", _decimal, "deg"), *_each("std_lat std_long std_alt", _decimal, "m"),
    ),
    "ZDA": _form(_UTC, *_each("day month year ltzh ltzn", _integer)),
    "GBS": _form(
        _UTC, *_each("errlat errlon erralt", _decimal, "m"), Column("svid", _integer),
        Column("prob", _decimal), *_each("bias stdev", _decimal, "m"), _SYSTEM, _SIGNAL, optional=2,
    ),
    "DTM": _form(
        *_each("LLL LSD", str), Column("lat", _decimal, "arcmin", _NORTH),
        Column("lon", _decimal, "arcmin", _EAST), Column("alt", _decimal, "m"), Column("RRR", str),
    ),
    **dict.fromkeys(("GPQ", "GNQ"), _form(Column("sid", str))),
    "TXT": _form(*_SERIES, Column("severity", _integer), Column("text", str)),
    "PUBX-00": _form(
        _UTC, *_POSITION, Column("AltRef", _decimal, "m"), Column("NavStat", str),
        *_each("Hacc Vacc", _decimal, "m"), Column("SOG", _decimal, "km/h"),
        Column("COG", _decimal, "deg"), Column("Vvel", _decimal, "m/s"),
        Column("ageC", _decimal, "s"), *_each("HDOP VDOP TDOP", _decimal),
        *_each("GU RU DR", _integer),
    ),
    "PUBX-03": _form(
        Column("GT", _integer),
        Group("satellites", (
            Column("SVID", _integer), Column("s", str), *_each("AZM EL", _integer, "deg"),
            Column("SN", _integer, "dBHz"), Column("LK", _integer, "s"),
        )),
    ),
    "PUBX-04": _form(
        _UTC, _DAY, Column("UTC_TOW", _decimal, "s"), Column("week", _integer, "week"),
        # Text, because later generations put leap seconds here, as in "15D".
        Column("reserved", str), Column("Clk_B", _decimal, "ns"),
        Column("Clk_D", _decimal, "ns/s"), Column("PG", _integer, "ns"),
    ),
    "PUBX-40": _form(
        Column("MsgId", str), *_each("rddc rus1 rus2 rusb rspi", _integer, "cycles"),
        Column("reserved", _integer),
    ),
    "PUBX-41": _form(
        Column("portID", _integer), *_each("inProto outProto", _hex),
        Column("baudrate", _integer, "bit/s"), Column("autobauding", _integer),
    ),
}  # fmt: skip


def address(sentence: Sentence) -> tuple[str, str]:
    """The talker and the name: ("GP", "GGA"), ("", "PUBX-00"), or ("", "NMEA") for neither."""
    text = sentence.body.decode("latin-1")
    found = _ADDRESS.match(text)
    if not found or text[found.end() : found.end() + 1] not in ("", ","):
        return "", "NMEA"
    return found[1] or "", found[2] or found[3].replace(",", "-")


def decode(sentence: Sentence) -> dict[str, Any] | None:
    """The fields by name, with None if empty. An unknown sentence gives None, a PUBX poll {}."""
    talker, name = address(sentence)
    if name not in FORMS:
        return None
    # Receivers do not escape the commas in their text.
    fields = sentence.body.decode("latin-1").split(",", 4 if name == "TXT" else -1)
    fields = fields[1 if talker else 2 :]
    if not talker and not fields:
        return {}
    try:
        values = _read_form(FORMS[name], fields)
    except ValueError as error:
        raise MalformedError(f"{name} {error}") from None
    if name == "PUBX-03" and values["GT"] != len(values["satellites"]):
        raise MalformedError(f"{name} lists {len(values['satellites'])} satellites, unlike GT")
    return values


def _read_form(form: Form, fields: list[str]) -> dict[str, Any]:
    """Takes the fields off the list as it goes."""
    values: dict[str, Any] = {}
    for place, column in enumerate(form.columns):
        if isinstance(column, Group):
            values[column.name] = _read_group(column, fields)
        elif not fields and place >= len(form.columns) - form.optional:
            values[column.name] = None
        else:
            values |= _read_columns([column], fields)
    if any(fields):
        raise ValueError("has too many fields")
    return values


def _read_group(group: Group, fields: list[str]) -> tuple[Any, ...]:
    times = group.times or len(fields) // len(group.columns)
    blocks = [_read_columns(group.columns, fields) for _ in range(times)]
    # Padding is dropped. A gap stays, since GRS residuals go with GSA satellites by position.
    while blocks and all(value is None for value in blocks[-1].values()):
        blocks.pop()
    return tuple(block[group.name] if len(block) == 1 else block for block in blocks)


def _read_columns(columns: Sequence[Column], fields: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for column in columns:
        if len(fields) < 1 + bool(column.signs):
            raise ValueError("has too few fields")
        text = fields.pop(0)
        sign = fields.pop(0) if column.signs else ""
        try:
            value = column.read(text) if text else None
        except ValueError:
            raise ValueError(f'has "{text}" for {column.name}') from None
        if value and column.signs:
            if sign not in column.signs:
                raise ValueError(f"has no {' or '.join(column.signs)} after {column.name}")
            value = -value if sign == column.signs[1] else value
        if column.name:
            values[column.name] = value
    return values
