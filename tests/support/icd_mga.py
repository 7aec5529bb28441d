"""MGA read by pyubx2's tables and a second reading of each ICD. No code is the server's."""

import struct
from datetime import UTC, datetime, timedelta
from math import atan2, cos, pi, radians, sin, sqrt

import numpy as np
from pyubx2 import UBX_MSGIDS, UBX_PAYLOADS_SET

from tests.support import icd

_CODES = {"U001": "B", "U002": "H", "U004": "I", "I001": "b", "I002": "h", "I004": "i"}
_SPIN = 7.2921151467e-5


def messages(data):
    """(name, payload) of each frame."""
    return [(UBX_MSGIDS[key.to_bytes(2) + p[:1]], p) for key, p in icd.frames(data)]


def fields(name, payload):
    """Scaled, in lower case. pyubx2's own parser would round the small values away."""
    values, at = {}, 0
    for field, spec in UBX_PAYLOADS_SET[name].items():
        kind, scale = (spec, 1) if isinstance(spec, str) else spec
        if kind in _CODES:
            # Its tb is in minutes and its BeiDou toa is divided where it should be multiplied.
            scale = 4096 if (name, field) == ("MGA-BDS-ALM", "toa") else scale
            raw = struct.unpack_from("<" + _CODES[kind], payload, at)[0]
            values[field.lower()] = raw * (1 if isinstance(scale, dict) else scale)
        at += int(kind[1:])
    assert at == len(payload)
    return values


def of_kind(data, name):
    return [fields(found, payload) for found, payload in messages(data) if found == name]


def time_of(data):
    (v,) = of_kind(data, "MGA-INI-TIME-UTC")
    date = datetime(
        *(v[n] for n in ("year", "month", "day", "hour", "minute", "second")), tzinfo=UTC
    )
    return date + timedelta(microseconds=v["ns"] / 1000)


def position(name, payload, gps_s, leap_s=18):
    """The satellite's number, and where an ephemeris or an almanac puts it."""
    v, (_, system, kind) = fields(name, payload), name.split("-")
    svid = v["svid"]
    if system == "GLO":
        since_s = _wrap(gps_s - leap_s + 3 * 3600 - v["tb"] * 60, 86400)
        assert abs(since_s) <= 1800
        state = np.array([v[n] for n in ("x", "y", "z", "dx", "dy", "dz")]) * 1000
        return svid, integrate(state, since_s, np.array([v["ddx"], v["ddy"], v["ddz"]]) * 1000)[:3]
    own_s = gps_s - 14 - 1356 * icd.WEEK_S if system == "BDS" else gps_s
    geostationary = system == "BDS" and not 5 < svid < 59
    if kind == "ALM":
        weeks = 4 if system == "GAL" else 256
        t0, week = v["toa"], v.get("almwna", v.get("wna"))
        t = _wrap(own_s - week * icd.WEEK_S - t0, weeks * icd.WEEK_S)
        inclined = {"GAL": 56 / 180, "QZSS": 0.25 * (svid < 6)}.get(
            system, 0.3 * (not geostationary)
        )
        v["i0"] = inclined + v["deltai"]
        v["e"] += 0.06 * (system == "QZSS" and svid < 6)
        if system == "GAL":
            v["sqrta"] = 5440.588203494 + v["deltasqrta"]
    else:
        t0, t = v["toe"], _wrap(own_s - v["toe"], icd.WEEK_S)
        assert abs(t) <= 3 * 3600
    return svid, _kepler(v, system, t, t0, geostationary and kind == "EPH")


def _wrap(value, period):
    return (value + period / 2) % period - period / 2


def about(axis, angle):
    """The ICDs' rotation of the frame about x (0) or z (2)."""
    a, b = (1, 2) if axis == 0 else (0, 1)
    matrix = np.eye(3)
    matrix[[a, a, b, b], [a, b, a, b]] = cos(angle), sin(angle), -sin(angle), cos(angle)
    return matrix


def _kepler(v, system, t, t0, tilted):
    mu = 3.986005e14 if system in ("GPS", "QZSS") else 3.986004418e14
    spin, e = 7.292115e-5 if system == "BDS" else _SPIN, v["e"]
    mean = anomaly = pi * v["m0"] + (sqrt(mu / v["sqrta"] ** 6) + pi * v.get("deltan", 0)) * t
    for _ in range(15):
        anomaly = mean + e * sin(anomaly)
    phi = atan2(sqrt(1 - e * e) * sin(anomaly), cos(anomaly) - e) + pi * v["omega"]
    du, dr, di = (
        v.get(f"c{n}c", 0) * cos(2 * phi) + v.get(f"c{n}s", 0) * sin(2 * phi) for n in "uri"
    )
    radius = v["sqrta"] ** 2 * (1 - e * cos(anomaly)) + dr
    node = pi * (v["omega0"] + v["omegadot"] * t) - spin * t0
    i = pi * (v["i0"] + v.get("idot", 0) * t) + di
    point = about(2, -node) @ about(0, -i) @ about(2, -phi - du) @ [radius, 0, 0]
    return about(2, spin * t) @ about(0, radians(-5) * tilted) @ point


def integrate(state, seconds, pull=(0, 0, 0)):
    """A GLONASS state vector moved on, in metres and seconds."""
    spin = np.array([0, 0, 7.292115e-5])

    def rate(s):
        p, v, r = s[:3], s[3:], np.linalg.norm(s[:3])
        oblate = 1.5 * 1082.62575e-6 * (6378136 / r) ** 2 * ([1, 1, 3] - 5 * (p[2:] / r) ** 2)
        rotation = spin[2] ** 2 * p * [1, 1, 0] + 2 * spin[2] * np.array([v[1], -v[0], 0])
        return np.concatenate([v, -3.986004418e14 / r**3 * p * (1 + oblate) + rotation + pull])

    steps = 1 + int(abs(seconds) // 200)
    h = seconds / steps
    for _ in range(steps):
        k1 = rate(state)
        k2 = rate(state + h / 2 * k1)
        k3 = rate(state + h / 2 * k2)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(state + h * k3))
    return state
