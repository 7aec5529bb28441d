"""The ephemeris records of RINEX, and those of GPS and QZSS, with their writers' habits."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from server.errors import printable
from server.orbits import gps
from server.orbits.gnsstime import HOUR_S, LAST_YEAR, WEEK_S, GpsTime
from server.orbits.qzss import PRN_OFFSET, QzssEphemeris
from server.orbits.readers.fortran import numbers, regular_numbers
from server.orbits.readers.reading import DamageError

Block = list[tuple[int, str]]

WIDTH = 19
FIELDS = (
    ("af0", "af1", "af2"),
    ("iode", "crs", "delta_n", "m0"),
    ("cuc", "e", "cus", "sqrt_a"),
    ("toe", "cic", "omega0", "cis"),
    ("i0", "crc", "omega", "omega_dot"),
    ("idot", "l2_codes", "week", "l2p_off"),
    ("accuracy", "health", "tgd", "iodc"),
    ("sent", "fit", "spare", "spare"),
)
_EPOCH = re.compile(
    r"(?:[A-Za-z]? ?(\d{1,3})| +) +(\d{1,4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?(?:\.\d)?)",
    re.ASCII,
)


class Shape:
    """The names on each line of a record, and the values of those that may be blank."""

    def __init__(self, lines: tuple[tuple[str, ...], ...], if_blank: Mapping[str, float]) -> None:
        self.lines = lines
        self.if_blank = if_blank
        self.names = [name for line in lines for name in line]


LNAV = Shape(FIELDS, {"l2_codes": 1, "l2p_off": 0, "sent": 1e9, "fit": 0, "spare": 0})


class Parsed(NamedTuple):
    svid: int
    toe: GpsTime
    values: dict[str, float]


def epoch(line: str, version: int) -> tuple[int, GpsTime, int]:
    """The satellite and time that begin a record, and the column where they end."""
    found = _EPOCH.match(line)
    if found and (time := _date(found.groups()[1:], version)):
        return int(found[1] or 0), time, found.end()
    raise DamageError(f'"{printable(line[:23].strip())}" is not a satellite and a date')


@lru_cache(maxsize=256)
def _date(texts: tuple[str, ...], version: int) -> GpsTime | None:
    year, month, day, hour, minute = map(int, texts[:5])
    if version == 2 and year < 100:
        year += 1900 if year >= 80 else 2000
    try:
        time = GpsTime.from_calendar(year, month, day, hour, minute, float(texts[5]))
    except ValueError:
        return None
    return time if time > 0 and year <= LAST_YEAR else None


def read_values(block: Block, version: int, shape: Shape) -> Parsed:
    """The satellite, the date on the first line, and every field by name."""
    count = len(shape.lines)
    if len(block) < count:
        raise DamageError(f"the record has {len(block)} of its {count} lines")
    svid, date, start = epoch(block[0][1], version)
    # Version 2.12 gives some constellations a letter or a third digit, and a column for it.
    indent = 3 if version == 2 and block[0][1][2] == " " else 4
    texts = [line[indent:].rstrip().ljust(4 * WIDTH) for _, line in block[1:count]]
    text = block[0][1][start:].rstrip().ljust(3 * WIDTH) + "".join(texts)
    found = regular_numbers(text) if len(text) == WIDTH * len(shape.names) else None
    if found is None:
        found = []
        for names, (line_number, line) in zip(shape.lines, block, strict=False):
            optional = [at for at, name in enumerate(names) if name in shape.if_blank]
            try:
                found += numbers(line, indent if found else start, WIDTH, len(names), optional)
            except DamageError as error:
                raise DamageError(f"{error} (line {line_number})") from None
    given = {n: value for n, value in zip(shape.names, found, strict=True) if value is not None}
    values = {**shape.if_blank, **given}
    if None in found:
        for names, (line_number, _) in zip(shape.lines, block, strict=False):
            for name in names:
                if name not in values:
                    raise DamageError(f"{name} is missing (line {line_number})")
    return Parsed(svid, date, values)


def parse_ephemeris(block: Block, version: int, shape: Shape = LNAV, first_week: int = 0) -> Parsed:
    """Times stay on the constellation's own scale, whose week 0 is GPS week `first_week`."""
    svid, toc, values = read_values(block, version, shape)
    if not 0 <= values["toe"] < WEEK_S:
        raise DamageError(f"toe {values['toe']:g} is not a time of week")
    # The date decides. Some writers give the week modulo 1024, or that of the transmission.
    toe = toc.nearest(round(values["toe"]))
    weeks = [(toe + shift_s) // WEEK_S % 1024 for shift_s in (0, -4 * HOUR_S, 4 * HOUR_S)]
    if (values["week"] + first_week) % 1024 not in weeks:
        raise DamageError(f"week {values['week']:g} does not match the date, {toc}")
    values["toc"] = toc.tow_s
    # These two only describe L2's signals, so nonsense counts as a blank.
    if shape is LNAV and not (0 <= values["l2_codes"] <= 3 and 0 <= values["l2p_off"] <= 1):
        values |= {name: LNAV.if_blank[name] for name in ("l2_codes", "l2p_off")}
    return Parsed(svid, toe, values)


def time_sent(values: Mapping[str, float], toe: GpsTime) -> GpsTime | None:
    if abs(values["sent"]) >= 2 * WEEK_S:
        return None
    return gps.believable_sent(toe.nearest(values["sent"] // 1), toe)


def parse_qzss(block: Block, version: int) -> QzssEphemeris:
    svid, toe, values = parse_ephemeris(block, version)
    # QZSS always sends a fit flag of 0, for two hours. Writers put 1, 2 or 4 all the same.
    values |= {"iode_again": values["iode"], "long_fit": 0}
    values["ura"] = gps.ura_index(values["accuracy"])
    raw = QzssEphemeris.table.quantise(values)
    svid -= PRN_OFFSET * (svid > PRN_OFFSET)
    return QzssEphemeris(svid, toe, raw, time_sent(values, toe))


def ephemerides(parsed: list[Parsed]) -> Iterator[gps.GpsEphemeris]:
    """Needs a whole file, since only that shows whether accuracy is an index or in metres."""
    accuracies = {record.values["accuracy"] for record in parsed}
    is_index = accuracies <= set(range(16)) and not accuracies <= {2, 4, 8}
    for svid, toe, values in parsed:
        sent = time_sent(values, toe)
        values["iode_again"] = values["iode"]
        values["ura"] = values["accuracy"] if is_index else gps.ura_index(values["accuracy"])
        values["long_fit"] = _has_long_fit(values["fit"], toe, sent)
        yield gps.GpsEphemeris(svid, toe, gps.GpsEphemeris.table.quantise(values), sent)


def _has_long_fit(fit: float, toe: GpsTime, sent: GpsTime | None) -> bool:
    """`fit` is the broadcast flag for some writers and hours for others.

    BKG's stream file says 6 of ordinary records, which are 10 m off in their third hour. A true
    six-hour record has its toe on an odd hour, or is sent over two hours ahead of it.
    """
    looks_long = round(toe / HOUR_S) % 2 == 1 or (sent is not None and toe - sent > 2.1 * HOUR_S)
    return (fit == 1 or fit > 4) and looks_long
