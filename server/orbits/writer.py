"""Ephemerides of GPS, Galileo and BeiDou as a RINEX 3 navigation file."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

from server.orbits.gnsstime import BDT_FIRST_WEEK, GPS_EPOCH, HOUR_S, SCALE_LAG_S
from server.orbits.keplerian import KeplerEphemeris
from server.orbits.readers.rinex_gps import LNAV
from server.orbits.readers.rinex_others import BEIDOU, GALILEO

_SHAPES = {"gps": LNAV, "gal": GALILEO, "bds": BEIDOU}
# I/NAV on E1 and E5b, with the clock for that pair.
_INAV_SOURCES = 0x205


def rinex_text(header: Iterable[tuple[str, str]], ephemerides: Iterable[KeplerEphemeris]) -> str:
    """`header` has the text and label of each line between the first and the last."""
    records = list(ephemerides)
    letters = {record.name[0] for record in records}
    system = "G: GPS" if letters <= {"G"} else "M: MIXED"
    first = f"     3.04           N: GNSS NAV DATA    {system}", "RINEX VERSION / TYPE"
    lines = [f"{text:60}{label}" for text, label in (first, *header, ("", "END OF HEADER"))]
    lines += [line for record in records for line in _lines(record)]
    return "\n".join(lines) + "\n"


def _lines(record: KeplerEphemeris) -> Iterator[str]:
    toe, raw = record.epoch.plus(-SCALE_LAG_S[record.gnss]), record.raw
    values = record.table.scale(raw) | {
        "week": toe.week - BDT_FIRST_WEEK * (record.gnss == "bds"),
        "accuracy": record.accuracy_m,
        "sent": toe.tow_s + record.issued - record.epoch,
        "fit": (record.valid_until - record.valid_from) / HOUR_S,
        "spare": 0,
    }
    if record.gnss == "gal":
        e1, e5b = (raw[f"{band}_invalid"] | raw[f"{band}_health"] << 1 for band in ("e1", "e5b"))
        values |= {"sources": _INAV_SOURCES, "health": e1 | e5b << 6}
    toc = GPS_EPOCH + timedelta(seconds=toe.nearest(values["toc"]))
    start = f"{record.name} {toc:%Y %m %d %H %M %S}"
    for names in _SHAPES[record.gnss].lines:
        yield start + "".join(f"{values[name]:19.12E}" for name in names)
        start = "    "
