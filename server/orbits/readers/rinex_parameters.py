"""Ionosphere, time offsets and leap seconds: header lines up to RINEX 3, records in RINEX 4."""

import re

from server.orbits import beidou, galileo, gps
from server.orbits.gnsstime import DAY_S, SCALE_LAG_S, WEEK_S, GpsTime
from server.orbits.readers.fortran import number, numbers
from server.orbits.readers.reading import DamageError, Reading
from server.orbits.readers.rinex_gps import WIDTH, Block, epoch
from server.orbits.records import Record

_HEADER_NUMBER = re.compile(r"[-+]?\d*\.\d+[DE][-+]?\d\d(?:\d(?![\d.]))?|[-+]?\d+\.?\d*", re.ASCII)
_IONOSPHERES: dict[str, type[gps.Klobuchar]] = {
    "gps": gps.GpsIonosphere,
    "bds": beidou.BeidouIonosphere,
}
# GLONASS's offsets are left: RINEX versions differ on their signs, and files do not say which.
_OFFSETS: dict[str, type[gps.TimeOffset] | type[beidou.BeidouUtc]] = {
    "GPUT": gps.GpsUtc,
    "GAUT": galileo.GalileoUtc,
    "GAGP": galileo.GalileoGpsOffset,
    "GPGA": galileo.GalileoGpsOffset,  # its name until 3.04
    "BDUT": beidou.BeidouUtc,
}


def parse_parameters(gnss: str, kind: str, block: Block) -> Record | None:
    """RINEX 4's ION and STO records."""
    if kind == "ION" and gnss not in _IONOSPHERES:
        return None
    if kind == "ION" and len(block) >= 3:
        _, sent, start = epoch(block[0][1], 4)
        values = numbers(block[0][1], start, WIDTH, 3) + numbers(block[1][1], 4, WIDTH, 4)
        values += numbers(block[2][1], 4, WIDTH, 4, (1, 2, 3))[:1]
        return _IONOSPHERES[gnss].seen_at(sent, _all_given(values))
    if kind == "STO" and len(block) >= 2:
        _, reference, start = epoch(block[0][1], 4)
        offset = _OFFSETS.get(block[0][1][start:].upper().strip()[:4])
        if offset is None or offset.gnss != gnss:
            return None
        sent_s, a0, a1 = _all_given(numbers(block[1][1], 4, WIDTH, 4, (3,))[:3])
        # The reference time lies up to four days after the transmission.
        sent = reference.plus(-2 * DAY_S)
        if abs(sent_s) < 2 * WEEK_S:
            sent = sent.nearest(sent_s // 1 + SCALE_LAG_S[gnss])
        return offset.seen_at(sent, a0, a1, reference.tow_s, reference.week)
    if kind in ("ION", "STO"):
        raise DamageError("the record is cut short")
    return None


def _all_given(values: list[float | None]) -> list[float]:
    if None in values:
        raise DamageError("a value is missing")
    return [value for value in values if value is not None]


def read_header(header: Block, seen: GpsTime, reading: Reading) -> None:
    # By constellation and mark. BeiDou has a pair of lines for each hour's letter and satellite.
    alphas: dict[tuple[str, str], list[float]] = {}
    betas: dict[tuple[str, str], list[float]] = {}
    for line_number, text in header:
        line = text.upper().rstrip()
        source = ("bds", line[53:60].strip()) if line.startswith("BDS") else ("gps", "")
        try:
            if line.endswith("COMMENT"):
                continue
            if "ION ALPHA" in line or line.startswith(("GPSA", "BDSA")):
                alphas[source] = _header_numbers(line, 4)
            elif "ION BETA" in line or line.startswith(("GPSB", "BDSB")):
                betas[source] = _header_numbers(line, 4)
            elif "DELTA-UTC" in line or line[:4] in _OFFSETS:
                a0, a1, tot_s, week = _header_numbers(line.partition("DELTA-UTC")[0], 4)
                # Week 0 with no offset is a placeholder, from a receiver that has yet to hear it.
                if a0 or a1 or week:
                    kind = _OFFSETS.get(line[:4], gps.GpsUtc)
                    reading.add(kind.seen_at(seen, a0, a1, tot_s, int(week)))
            elif "LEAP SECONDS" in line and "BDS" not in line and "BDT" not in line:
                given = [int(value) for value in _header_numbers(line, None)]
                offset, next_offset, week, day = (
                    given if len(given) == 4 else given[:1] * 2 + [0, 0]
                )
                reading.add(gps.GpsLeapSeconds.seen_at(seen, offset, next_offset, week, day))
        except DamageError as error:
            reading.skip(f"line {line_number}", str(error))
    latest = {s[0]: alphas[s] + betas[s] for s in sorted(alphas.keys() & betas.keys())}
    for gnss, coefficients in latest.items():
        if any(coefficients):
            reading.add(_IONOSPHERES[gnss].seen_at(seen, coefficients))


def _header_numbers(line: str, count: int | None) -> list[float]:
    values = [number(text) for text in _HEADER_NUMBER.findall(line)]
    if len(values) < (count or 1):
        raise DamageError(f"this header line has {len(values)} of its {count or 1} numbers")
    return values[:count]
