"""YUMA and SEM almanacs."""

import re
from collections.abc import Iterator

from server.errors import BadFileError
from server.orbits import gps, qzss
from server.orbits.bitfields import SEMICIRCLE
from server.orbits.gnsstime import WEEK_S, GpsTime, past_week
from server.orbits.readers.fortran import number
from server.orbits.readers.reading import DamageError, Reading
from server.orbits.readers.text import Lines
from server.orbits.records import LAST_SVID

YUMA_START = re.compile(r"almanac for PRN|^[ \t]*ID\s*:\s*\d+\s*^[ \t]*Health\s*:", re.I | re.M)
# The count and a title, the week and toa, then the first PRN.
SEM_START = re.compile(
    r"^[ \t]*\d{1,2}\b.*\n\s*\d{1,4}[ \t]+\d{1,6}[ \t]*\n\s*\d{1,3}[ \t]*$", re.M
)

_QZSS_PRNS = range(qzss.PRN_OFFSET + 1, qzss.PRN_OFFSET + LAST_SVID["qzss"] + 1)
# By the start of each label, without spaces: writers differ in the rest.
_YUMA_LABELS = {
    "id": "svid", "health": "health", "eccentricity": "e", "timeofapp": "toa",
    "orbitalinc": "i0", "rateofright": "omega_dot", "sqrt": "sqrt_a", "rightascen": "omega0",
    "argumentof": "omega", "meananom": "m0", "af0": "af0", "af1": "af1", "week": "week",
}  # fmt: skip
# The numbers on each line of a record.
_SEM_LINES = (
    ("svid",), ("svn",), ("ura",), ("e", "delta_i", "omega_dot"), ("sqrt_a", "omega0", "omega"),
    ("m0", "af0", "af1"), ("health",), ("configuration",),
)  # fmt: skip
_SEM_SEMICIRCLES = ("delta_i", "omega_dot", "omega0", "omega", "m0")
_MAX_WEEK = 11_000


def read_yuma(lines: Lines, now: GpsTime, reading: Reading) -> None:
    reading.found_format("YUMA")
    week_before, missing = None, list[str]()
    for line_number, texts in _yuma_blocks(lines):
        try:
            if missing := [name for name in _YUMA_LABELS.values() if name not in texts]:
                raise DamageError(f"{missing[0]} is missing: the record is damaged or cut short")
            values = {name: number(texts[name].replace(",", ".")) for name in _YUMA_LABELS.values()}
            # The week comes last, so a file that is cut in it would give a smaller one.
            title = re.search(r"week\s+(\d{1,5})", texts.get("title", ""), re.IGNORECASE)
            expected = int(title[1]) if title else week_before
            whole = texts["week"].endswith("\n")
            if not whole and expected is not None and values["week"] % 1024 != expected % 1024:
                raise DamageError("the file is cut short in this record")
            week_before = int(values["week"])
            _add(values, now, reading)
        except DamageError as error:
            reading.skip(f"line {line_number}", str(error))
    reading.cut_short |= bool(missing)


def _yuma_blocks(lines: Lines) -> Iterator[tuple[int, dict[str, str]]]:
    first, texts = 0, dict[str, str]()
    for line_number, line in lines:
        label, _, text = line.partition(":")
        label = "".join(label.lower().split())
        name = next((name for key, name in _YUMA_LABELS.items() if label.startswith(key)), None)
        if "almanacforprn" in label:
            name, text = "title", line
        if name is None or not text:
            continue
        if name in texts or (name == "title" and texts):
            yield first, texts
            texts = {}
        if not texts:
            first = line_number
        texts[name] = text
    if texts:
        yield first, texts


def read_sem(lines: Lines, now: GpsTime, reading: Reading) -> None:
    reading.found_format("SEM")
    count, week, toa = _sem_header(lines)
    shape = [len(names) for names in _SEM_LINES]
    # A record is known by the shape of its lines, so a damaged one does not shift the rest.
    window: list[tuple[int, list[str]]] = []
    lost_from, seen = None, 0
    for line_number, line in lines:
        window.append((line_number, line.replace(",", ".").split()))
        if len(window) < len(shape):
            continue
        if [len(words) for _, words in window] != shape:
            lost_from = lost_from or window[0][0]
            del window[0]
            continue
        if lost_from:
            reading.skip(f"line {lost_from}", "the record has a line or a number too few or many")
        seen += 1 + bool(lost_from)
        try:
            values = {"week": week, "toa": toa}
            for names, (_, words) in zip(_SEM_LINES, window, strict=True):
                values |= zip(names, map(number, words), strict=True)
            if lost_from:
                # Its first lines may be the remains of the damaged record.
                _check_sem_start(values, reading)
            for name in _SEM_SEMICIRCLES:
                values[name] *= SEMICIRCLE
            if values["svid"] in _QZSS_PRNS:
                # SEM gives the inclination as an offset, and for QZSS does not say from what.
                reading.unused["QZSS"] += 1
            else:
                _add(values | {"i0": values["delta_i"] + gps.ALMANAC_INCLINATION}, now, reading)
        except DamageError as error:
            reading.skip(f"line {window[0][0]}", str(error))
        window, lost_from = [], None
    if seen < count:
        place = f"line {lost_from or window[0][0]}" if window else "end"
        reading.skip(place, f"the file is cut short: it has {seen} of its {count} records")


def _sem_header(lines: Lines) -> tuple[int, float, float]:
    before: list[str] = []
    for _, line in lines:
        words = line.split()
        if before and len(words) == 2 and all(map(_is_count, [before[0], *words])):
            return int(before[0]), float(words[0]), float(words[1])
        before = words
    raise BadFileError("the SEM header is damaged")


def _is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) <= 6


def _check_sem_start(values: dict[str, float], reading: Reading) -> None:
    last = reading.records[-1].svid if reading.records else 0
    if values["svid"] <= last or values["ura"] > 15:
        raise DamageError("the record has lost a line")


def _add(values: dict[str, float], now: GpsTime, reading: Reading) -> None:
    svid = int(values["svid"])
    if svid not in gps.SVIDS and svid not in _QZSS_PRNS:
        raise DamageError(f"GPS has no PRN {svid}")
    if not (0 <= values["week"] < _MAX_WEEK and 0 <= values["toa"] < WEEK_S):
        raise DamageError("its week or time of applicability is out of range")
    toa = GpsTime.of(past_week(int(values["week"]), now), round(values["toa"]))
    if svid in _QZSS_PRNS:
        reading.add(qzss.QzssAlmanac.from_elements(svid - qzss.PRN_OFFSET, toa, values))
    else:
        reading.add(gps.GpsAlmanac.from_elements(svid, toa, values))
