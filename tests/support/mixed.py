"""Made-up Galileo, BeiDou, GLONASS and QZSS satellites around `sky.NOON`, as RINEX and RTCM."""

from datetime import timedelta
from functools import cache
from math import acos, atan2, cos, radians, sin, sqrt

import numpy as np
from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET, calc_crc24q

from tests.support import icd_mga, sky

_MIDDAY = sky.NOON.replace(hour=12, minute=0)
_MIDDAY_TOW_S = sky.toe(0).tow_s
# Root of the semi-major axis, eccentricity, inclination in degrees, and the node's rate.
_GALILEO, _MEDIUM = (5440.6, 3e-4, 56, -5.5e-9), (5282.6, 8e-4, 55, -7e-9)
_ORBITS = {
    **{f"E{n:02d}": _GALILEO for n in (2, 3, 11, 24, 36)},
    **{f"C{n:02d}": _MEDIUM for n in (11, 23, 45)},
    "C02": (6493.4, 6e-4, 1.2, 0),
    "C60": (6493.4, 3e-4, 2.1, 0),
    "C08": (6493.0, 4e-3, 58, -2e-9),
    "J02": (6493.2, 0.075, 41, -2e-9),
    "J07": (6493.5, 2e-4, 0.04, 1e-9),
}
SLOTS = 1, 9, 17, 24
COUNTS = {"gal": 5, "bds": 6, "glo": 4, "qzss": 2}
HEADER = "".join(
    f"{text:60}{label}\n"
    for text, label in [
        ("     3.05           N: GNSS NAV DATA    M: MIXED", "RINEX VERSION / TYPE"),
        ("BDSA   2.7008E-08  1.3411E-07 -1.3113E-06  1.9670E-06 K 02", "IONOSPHERIC CORR"),
        ("BDSA   9.3132E-10  0.0000E+00  0.0000E+00  0.0000E+00 B 05", "IONOSPHERIC CORR"),
        ("BDSB   1.4336E+05 -4.4237E+05  1.1141E+06  0.0000E+00 K 02", "IONOSPHERIC CORR"),
        ("BDSB   2.0480E+03  0.0000E+00  0.0000E+00  0.0000E+00 B 05", "IONOSPHERIC CORR"),
        (f"GAUT -9.3132257462E-10 8.881784197E-16 259200 {sky.NOW.week}", "TIME SYSTEM CORR"),
        (f"GAGP  2.9103830457E-09-4.440892099E-15 345600 {sky.NOW.week}", "TIME SYSTEM CORR"),
        (
            f"BDUT -2.7939677238E-09 0.000000000E+00     14 {sky.NOW.week - 1356}",
            "TIME SYSTEM CORR",
        ),
        ("", "END OF HEADER"),
    ]
)


def _lines(name, date, values):
    texts = [f"{value:19.12E}" for value in values]
    rest = ("    " + "".join(texts[at : at + 4]) for at in range(3, len(texts), 4))
    return "\n".join([f"{name} {date:%Y %m %d %H %M %S}" + "".join(texts[:3]), *rest, ""])


def _tilted(tilt, node, perigee, tow_s):
    """An orbit's three angles as a geostationary BeiDou satellite sends them at that time."""
    about, turn = icd_mga.about, 7.292115e-5 * tow_s
    m = about(0, radians(5)) @ about(2, turn - node) @ about(0, -tilt) @ about(2, -perigee)
    return acos(m[2, 2]), atan2(m[0, 2], -m[1, 2]) + turn, atan2(m[2, 0], m[2, 1])


def keplerian(name, minutes, health=0, sources=517, shift=0.0):
    """The record for so many minutes after midday on the constellation's own scale."""
    root_a, e, tilt_deg, node_rate = _ORBITS[name]
    dt, number = minutes * 60, int(name[1:])
    mu = 3.986005e14 if name[0] == "J" else 3.986004418e14
    m0 = number * 0.7 + (sqrt(mu) / root_a**3 + 3e-9) * dt + shift
    tilt, node, perigee, wobble = radians(tilt_deg), number * 0.3 % 3 + node_rate * dt, -1.5, 1
    if name in ("C02", "C60"):
        tilt, node, perigee = _tilted(tilt, node, perigee, _MIDDAY_TOW_S + dt)
        wobble = 0
    week = sky.NOW.week - 1356 * (name[0] == "C")
    issue = minutes // 10 % 32
    fifth, sixth = {
        "E": (sources, [3.12, health, -2e-9, -3 * 2**-32]),
        "C": (0, [2.0, health, -4.7e-9, 1e-9]),
        "J": (2, [2.8, health, 2**-31, issue]),
    }[name[0]]
    values = [
        number * 1e-6, 0, 0,
        issue, 20.5 * wobble, 3e-9, m0,
        2**-20 * wobble, e, -(2**-19) * wobble, root_a,
        _MIDDAY_TOW_S + dt, 2**-26, node, -(2**-25),
        tilt, 150.25 * wobble, perigee, node_rate,
        0, fifth, week, 1,
        *sixth,
        0.9999e9, 1,
    ]  # fmt: skip
    return _lines(name, _MIDDAY + timedelta(minutes=minutes), values)


@cache
def glonass_state(slot, minutes):
    """At so many minutes after midday in UTC, from 11:45 on."""
    if minutes > -15:
        return icd_mga.integrate(glonass_state(slot, minutes - 30), 1800)
    radius, tilt, u = 25_510_000, radians(64.8), slot * 0.8
    place = radius * np.array([cos(u), sin(u) * cos(tilt), sin(u) * sin(tilt)])
    speed = sqrt(3.986004418e14 / radius)
    velocity = speed * np.array([-sin(u), cos(u) * cos(tilt), cos(u) * sin(tilt)])
    return np.concatenate([place, velocity - np.cross([0, 0, 7.292115e-5], place)])


def glonass(slot, minutes, health=0, channel=-4, flags=3):
    x, y, z, u, v, w = glonass_state(slot, minutes) / 1000
    values = [2**-16, 0, 0, x, u, 0, health, y, v, 0, channel, z, w, 0, 0, 179, 2**-29, 2, flags]
    return _lines(f"R{slot:02d}", _MIDDAY + timedelta(minutes=minutes), values)


def rinex(*records):
    """These records or, given none, an hour of every satellite."""
    records = records or (
        *(keplerian(name, minutes) for name in _ORBITS for minutes in (-60, 0)),
        *(glonass(slot, minutes) for slot in SLOTS for minutes in (-15, 15)),
    )
    return (HEADER + "".join(records)).encode()


def rtcm(number, **integers):
    """A frame by pyrtcm's table, from the values of its data fields. The others are zero."""
    bits = ""
    for field in RTCM_PAYLOADS_GET[str(number)]:
        kind, width, *_ = RTCM_DATA_FIELDS[field]
        value = number if field == "DF002" else integers.get(field, 0)
        if kind == "SNT" and value < 0:
            value = 1 << (width - 1) | -value
        bits += f"{value % 2**width:0{width}b}"
    bits += "0" * (-len(bits) % 8)
    body = bytes((0xD3, 0, len(bits) // 8)) + int(bits, 2).to_bytes(len(bits) // 8)
    return body + calc_crc24q(body).to_bytes(3)


def rtcm_1019(ephemeris, week=None):
    names = """ura l2_codes idot iode toc af2 af1 af0 iodc crs delta_n m0 cuc e cus sqrt_a toe cic
        omega0 cis i0 crc omega omega_dot tgd health"""
    fields = (f"DF{n:03d}" for n in (77, 78, 79, 71, *range(81, 103)))
    values = {field: ephemeris.raw[name] for field, name in zip(fields, names.split(), strict=True)}
    return rtcm(1019, DF009=ephemeris.svid, DF076=week or ephemeris.epoch.week, **values)
