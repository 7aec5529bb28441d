"""RINEX navigation files, versions 2 to 4: the header, and the cutting into records."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from statistics import median_low

from server.errors import BadFileError, printable
from server.orbits.gnsstime import GpsTime
from server.orbits.readers import rinex_gps, rinex_others, rinex_parameters
from server.orbits.readers.reading import DamageError, Reading
from server.orbits.readers.rinex_gps import Block
from server.orbits.readers.text import Lines
from server.orbits.records import GNSS_LETTERS, LAST_SVID, Ephemeris

RINEX_START = re.compile(r"RINEX VERSION / TYPE|CRINEX VERS", re.IGNORECASE)

_SYSTEMS = {
    "G": "GPS", "E": "Galileo", "C": "BeiDou", "R": "GLONASS", "J": "QZSS", "S": "SBAS",
    "I": "NavIC",
}  # fmt: skip
_NAMES = {letter: gnss for gnss, letter in GNSS_LETTERS.items()}
# RINEX 4's names for the messages that u-blox receivers are aided with.
_MESSAGES = {"G": "LNAV", "J": "LNAV", "E": "INAV IFNV", "C": "D1 D2 D1D2", "R": "FDMA"}
_PARSERS = {
    "E": rinex_others.parse_galileo,
    "C": rinex_others.parse_beidou,
    "R": rinex_others.parse_glonass,
    "J": rinex_gps.parse_qzss,
}
_V2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}
_OTHER_TYPES = {"O": "an observation", "M": "a meteorological", "C": "a clock"}
_MAX_HEADER_LINES = 5000
# Twice the longest record, so that one whose first line is lost is still told from its neighbour.
_MAX_BLOCK_LINES = 24
_WHOLE_NUMBER_AT_END = re.compile(r"([DdEe][-+]\d{2,3}|\d[-+]\d{3})\s*\Z")


def read_rinex(lines: Lines, reading: Reading) -> None:
    """Files that were joined end to end are read one after the other."""
    first = next((line for line in lines if RINEX_START.search(line[1])), None)
    while first:
        file = _File(first[1], reading)
        first = file.read(lines)


class _File:
    def __init__(self, first_line: str, reading: Reading) -> None:
        self._reading = reading
        self._next_file: tuple[int, str] | None = None
        self._dates: list[GpsTime] = []
        self._other_date: GpsTime | None = None
        self._ephemerides: list[rinex_gps.Parsed] = []

        found = re.match(r"\s*(\d+(?:\.\d*)?)\s+(\w)", first_line.upper())
        kind = "O" if "CRINEX" in first_line.upper() else found[2] if found else ""
        if kind in _OTHER_TYPES:
            raise BadFileError(
                f"this is {_OTHER_TYPES[kind]} file, which holds no orbits. "
                "A navigation file's name ends in N.rnx or n"
            )
        if not found or kind not in _V2_SYSTEMS:
            raise BadFileError(f'"{printable(first_line[:60].strip())}" is not a navigation file')
        self._version = int(float(found[1][:9]))
        if self._version not in (2, 3, 4):
            raise BadFileError(f"RINEX version {found[1][:9]} is not supported, only 2 to 4")
        # Version 2.12 may name the constellation in the next field, as version 3 does.
        named = first_line[40:41].upper()
        self._v2_system = named if kind == "N" and named in _SYSTEMS else _V2_SYSTEMS[kind]
        reading.found_format(f"RINEX {found[1][:9]}")

    def read(self, lines: Lines) -> tuple[int, str] | None:
        """Returns the first line of the next file, if one follows."""
        header = self._header(lines)
        for block in self._blocks(lines):
            try:
                self._record(block)
            except DamageError as error:
                self._reading.skip(f"line {block[0][0]}", str(error))
        for ephemeris in rinex_gps.ephemerides(self._ephemerides):
            self._reading.add(ephemeris)
        # The header's parameters carry no date of their own. A few records are strays.
        dates = [parsed.toe for parsed in self._ephemerides] or self._dates
        date = median_low(dates) if dates else self._other_date
        if date is not None:
            rinex_parameters.read_header(header, date.day_start, self._reading)
        return self._next_file

    def _header(self, lines: Lines) -> Block:
        header: Block = []
        for number, line in lines:
            if "END OF HEADER" in line.upper():
                return header
            if len(header) == _MAX_HEADER_LINES:
                raise BadFileError(f"no END OF HEADER within {_MAX_HEADER_LINES} lines")
            header.append((number, line))
        raise BadFileError("the file is cut short: it ends before END OF HEADER")

    def _blocks(self, lines: Lines) -> Iterator[Block]:
        """The lines of each record."""
        version = self._version
        block: Block = []
        for item in chain(lines, [(0, "")]):
            line = item[1]
            # The test that nearly every line takes comes first, and is the cheapest.
            if line.startswith("   ") and "/" not in line:
                starts = False
            elif not line or RINEX_START.search(line):
                self._next_file = item if line else None
                break
            else:
                starts = line[0] == ">" if version == 4 else line[0] != "\t"
            if starts and block:
                yield block
                block = []
            if len(block) < _MAX_BLOCK_LINES:
                block.append(item)
        if block and self._is_cut(block):
            self._reading.skip(f"line {block[0][0]}", "the file is cut short in this record")
        elif block:
            yield block

    def _is_cut(self, block: Block) -> bool:
        words = block[0][1].upper().split()
        if self._version == 4 and words[1:2] != ["EPH"]:
            needed = 3
        else:
            needed = (4 if self._system(block) in "RS" else 8) + (self._version == 4)
        last = block[-1][1]
        if not self._system(block):
            return not last.endswith("\n") and len(last) < 4
        return len(block) < needed or not (last[-1] == "\n" or _WHOLE_NUMBER_AT_END.search(last))

    def _system(self, block: Block) -> str:
        """The constellation's letter, or nothing if this is no record."""
        line = block[0][1]
        if self._version == 2 and line[:2].strip().isdigit():
            return self._v2_system
        name = line[6:7] if self._version == 4 else line[0] if line[1:3].strip().isdigit() else ""
        return name.upper() if name.upper() in _SYSTEMS else ""

    def _record(self, block: Block) -> None:
        system = self._system(block)
        if not system:
            raise DamageError(f'"{printable(block[0][1].strip(), 30)}" does not begin a record')
        kind, gnss, reading = "EPH", _NAMES.get(system, ""), self._reading
        if self._version == 4:
            _, kind, _, message, *_ = [*block[0][1].upper().split(), "", "", ""]
            block = block[1:]
            if gnss in reading.wanted and message not in _MESSAGES[system].split():
                reading.unused[f"{_SYSTEMS[system]} {printable(message, 4)}"] += 1
                return
        if gnss not in reading.wanted:
            reading.unused[_SYSTEMS[system]] += 1
            if self._other_date is None and block and kind == "EPH":
                with suppress(DamageError):
                    self._other_date = rinex_gps.epoch(block[0][1], self._version)[1]
        elif kind == "EPH":
            self._ephemeris(system, block)
        elif record := rinex_parameters.parse_parameters(gnss, kind, block):
            reading.add(record)

    def _ephemeris(self, system: str, block: Block) -> None:
        reading = self._reading
        if system == "G":
            self._ephemerides.append(rinex_gps.parse_ephemeris(block, self._version))
            reading.check_size(len(self._ephemerides))
        else:
            record: Ephemeris | None = None
            if system != "E" or not rinex_others.is_fnav(block):
                record = _PARSERS[system](block, self._version)
            if record is None:
                reading.unused["Galileo FNAV"] += 1
            elif system == "R" and record.svid > LAST_SVID["glo"]:
                reading.unused["GLONASS under test"] += 1
            else:
                reading.add(record)
                self._dates.append(record.epoch)
        most = 5 if system == "R" else len(rinex_gps.FIELDS)
        if len(block) > most:
            reading.skip(f"line {block[most][0]}", "these lines belong to no record")
