"""The GPS records and header lines of RINEX, with the habits of the programs that write them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from server.errors import printable
from server.orbits import gps
from server.orbits.gnsstime import HOUR_S, LAST_YEAR, WEEK_S, GpsTime
from server.orbits.readers.fortran import number, numbers
from server.orbits.readers.reading import DamageError, Reading
from server.orbits.records import Record

Block = list[tuple[int, str]]

_WIDTH = 19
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
EPHEMERIS_LINES = len(FIELDS)
_UNKNOWN_TIME = 0.9999e9
_IF_BLANK = {"l2_codes": 1, "l2p_off": 0, "sent": _UNKNOWN_TIME, "fit": 0, "spare": 0}
_EPOCH = re.compile(
    r"(?:[A-Za-z]? ?(\d{1,2})| +) +(\d{1,4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?(?:\.\d)?)",
    re.ASCII,
)
_HEADER_NUMBER = re.compile(r"[-+]?\d*\.\d+[DE][-+]?\d\d(?:\d(?![\d.]))?|[-+]?\d+\.?\d*", re.ASCII)


class Parsed(NamedTuple):
    svid: int
    toe: GpsTime
    values: dict[str, float]


def epoch(line: str, version: int) -> tuple[int, GpsTime, int]:
    """The satellite and time that begin a record, and the column where they end."""
    if found := _EPOCH.match(line):
        year, month, day, hour, minute = map(int, found.groups()[1:6])
        if version == 2 and year < 100:
            year += 1900 if year >= 80 else 2000
        try:
            time = GpsTime.from_calendar(year, month, day, hour, minute, float(found[7]))
        except ValueError:
            pass
        else:
            if time > 0 and year <= LAST_YEAR:
                return int(found[1] or 0), time, found.end()
    raise DamageError(f'"{printable(line[:23].strip())}" is not a satellite and a date')


def parse_ephemeris(block: Block, version: int) -> Parsed:
    if len(block) < EPHEMERIS_LINES:
        raise DamageError(f"the record has {len(block)} of its {EPHEMERIS_LINES} lines")
    svid, toc, start = epoch(block[0][1], version)
    values = {}
    for names, (line_number, line) in zip(FIELDS, block, strict=False):
        try:
            for name, value in zip(names, numbers(line, start, _WIDTH, len(names)), strict=True):
                if value is None and name not in _IF_BLANK:
                    raise DamageError(f"{name} is missing")
                values[name] = _IF_BLANK[name] if value is None else value
        except DamageError as error:
            raise DamageError(f"{error} (line {line_number})") from None
        start = 3 if version == 2 else 4
    if not 0 <= values["toe"] < WEEK_S:
        raise DamageError(f"toe {values['toe']:g} is not a time of week")
    # The date decides. Some writers give the week modulo 1024, or that of the transmission.
    toe = toc.nearest(round(values["toe"]))
    if values["week"] % 1024 not in (toe.week % 1024, toe.plus(-4 * HOUR_S).week % 1024):
        raise DamageError(f"week {values['week']:g} does not match the date, {toc}")
    values["toc"] = toc.tow_s
    return Parsed(svid, toe, values)


def ephemerides(parsed: list[Parsed]) -> Iterator[gps.GpsEphemeris]:
    """Needs a whole file, since only that shows whether accuracy is an index or in metres."""
    accuracies = {record.values["accuracy"] for record in parsed}
    is_index = accuracies <= set(range(16)) and not accuracies <= {2, 4, 8}
    for svid, toe, values in parsed:
        sent = None
        if abs(values["sent"]) < 2 * WEEK_S:
            sent = gps.believable_sent(toe.nearest(values["sent"] // 1), toe)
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


def parse_parameters(kind: str, block: Block) -> Record | None:
    """RINEX 4's ION and STO records."""
    if kind == "ION" and len(block) >= 3:
        _, sent, start = epoch(block[0][1], 4)
        values = numbers(block[0][1], start, _WIDTH, 3) + numbers(block[1][1], 4, _WIDTH, 4)
        values += numbers(block[2][1], 4, _WIDTH, 4)[:1]
        return gps.GpsIonosphere.seen_at(sent, _all_given(values))
    if kind == "STO" and len(block) >= 2:
        _, reference, start = epoch(block[0][1], 4)
        if block[0][1][start:].upper().split()[:1] != ["GPUT"]:
            return None
        sent_s, a0, a1 = _all_given(numbers(block[1][1], 4, _WIDTH, 4)[:3])
        # The reference time lies up to four days after the transmission.
        sent = reference.plus(-2 * 24 * HOUR_S)
        if abs(sent_s) < 2 * WEEK_S:
            sent = sent.nearest(sent_s // 1)
        return gps.GpsUtc.seen_at(sent, a0, a1, reference.tow_s, reference.week)
    if kind in ("ION", "STO"):
        raise DamageError("the record is cut short")
    return None


def _all_given(values: list[float | None]) -> list[float]:
    if None in values:
        raise DamageError("a value is missing")
    return [value for value in values if value is not None]


def read_header(header: Block, seen: GpsTime, reading: Reading) -> None:
    alpha = beta = None
    for line_number, text in header:
        line = text.upper().rstrip()
        try:
            if line.endswith("COMMENT"):
                continue
            if "ION ALPHA" in line or line.startswith("GPSA"):
                alpha = _header_numbers(line, 4)
            elif "ION BETA" in line or line.startswith("GPSB"):
                beta = _header_numbers(line, 4)
            elif "DELTA-UTC" in line or line.startswith("GPUT"):
                a0, a1, tot_s, week = _header_numbers(line.partition("DELTA-UTC")[0], 4)
                # Week 0 with no offset is a placeholder, from a receiver that has yet to hear it.
                if a0 or a1 or week:
                    reading.add(gps.GpsUtc.seen_at(seen, a0, a1, tot_s, int(week)))
            elif "LEAP SECONDS" in line and "BDS" not in line and "BDT" not in line:
                given = [int(value) for value in _header_numbers(line, None)]
                offset, next_offset, week, day = (
                    given if len(given) == 4 else given[:1] * 2 + [0, 0]
                )
                reading.add(gps.GpsLeapSeconds.seen_at(seen, offset, next_offset, week, day))
        except DamageError as error:
            reading.skip(f"line {line_number}", str(error))
    if alpha and beta and any(alpha + beta):
        reading.add(gps.GpsIonosphere.seen_at(seen, alpha + beta))


def _header_numbers(line: str, count: int | None) -> list[float]:
    values = [number(text) for text in _HEADER_NUMBER.findall(line)]
    if len(values) < (count or 1):
        raise DamageError(f"this header line has {len(values)} of its {count or 1} numbers")
    return values[:count]
