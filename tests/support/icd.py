"""A second reading of IS-GPS-200, sharing no code with the server, to judge what it sends."""

import struct
from math import atan2, cos, pi, sin, sqrt
from typing import NamedTuple

INI, HUI, ALM, EPH = 0x0B01, 0x0B02, 0x0B30, 0x0B31
WEEK_S = 604800


def frames(data):
    """(key, payload) of each frame in a stream that must hold whole, sound frames only."""
    found = []
    while data:
        assert data[:2] == b"\xb5\x62"
        end = 6 + int.from_bytes(data[4:6], "little")
        a = b = 0
        for byte in data[2:end]:
            a = (a + byte) % 256
            b = (b + a) % 256
        assert data[end : end + 2] == bytes((a, b))
        found.append((data[2] << 8 | data[3], data[6:end]))
        data = data[end + 2 :]
    return found


def payloads(data, key):
    return [payload for found, payload in frames(data) if found == key]


def svids(data, key):
    return [payload[0] for payload in payloads(data, key)]


class Time(NamedTuple):
    gps_s: float
    accuracy_s: float


def ini_time(payload):
    week, tow_ms, tow_ns, accuracy_ms = struct.unpack_from("<HIiI", payload, 18)
    assert payload[44] & 2
    return Time(week * WEEK_S + tow_ms / 1e3 + tow_ns / 1e9, accuracy_ms / 1e3)


def ini_position(payload):
    lat, lon, _, accuracy = struct.unpack_from("<iiiI", payload)
    return (lat / 1e7, lon / 1e7, accuracy / 100) if payload[44] & 0x21 == 0x21 else None


def _reader(words):
    bits = "".join(f"{word & 0xFFFFFF:024b}" for word in words)

    def take(start, width, power=0, signed=True):
        text = bits[start : start + width]
        return (int(text, 2) - (signed and text[0] == "1") * 2**width) * 2.0**power

    return take


def ephemeris_position(payload, gps_s):
    """Also checks that the time lies in the fit interval, going by the week that is sent."""
    _, how, *words = struct.unpack("<26I", payload)
    one, two, three = (_reader(words[at : at + 8]) for at in (0, 8, 16))
    sent = one(0, 10, signed=False) * WEEK_S + (how >> 7 & 0x1FFFF) * 6
    sent += round((gps_s - sent) / (1024 * WEEK_S)) * 1024 * WEEK_S
    toe_s = two(168, 16, 4, False)
    toe = toe_s + round((sent - toe_s) / WEEK_S) * WEEK_S
    assert abs(gps_s - toe) <= (3 if two(184, 1, signed=False) else 2) * 3600
    return _position(
        gps_s - toe, toe_s, two(136, 32, -19, False), two(88, 32, -33, False),
        three(64, 32, -31), three(16, 32, -31), three(112, 32, -31), two(40, 32, -31),
        three(144, 24, -43), two(24, 16, -43), three(176, 14, -43),
        (two(72, 16, -29), two(120, 16, -29)), (three(96, 16, -5), two(8, 16, -5)),
        (three(0, 16, -29), three(48, 16, -29)),
    )  # fmt: skip


def almanac_position(payload, gps_s):
    svid, week, *words = struct.unpack("<10I", payload)
    take = _reader(words)
    assert (take(0, 2, signed=False), take(2, 6, signed=False)) == (1, svid)
    toa_s = take(24, 8, 12, False)
    return _position(
        gps_s - week * WEEK_S - toa_s, toa_s, take(72, 24, -11, False), take(8, 16, -21, False),
        0.3 + take(32, 16, -19), take(96, 24, -23), take(120, 24, -23), take(144, 24, -23),
        take(48, 16, -38),
    )  # fmt: skip


def _position(
    t, t0, root_a, e, i0, node0, perigee, m0, node_rate, delta_n=0, i_rate=0,
    cu=(0, 0), cr=(0, 0), ci=(0, 0),
):  # fmt: skip
    mean = anomaly = pi * m0 + (sqrt(3.986005e14 / root_a**6) + pi * delta_n) * t
    for _ in range(12):
        anomaly = mean + e * sin(anomaly)
    phi = atan2(sqrt(1 - e * e) * sin(anomaly), cos(anomaly) - e) + pi * perigee
    du, dr, di = (c * cos(2 * phi) + s * sin(2 * phi) for c, s in (cu, cr, ci))
    r = root_a**2 * (1 - e * cos(anomaly)) + dr
    i = pi * (i0 + i_rate * t) + di
    node = pi * (node0 + node_rate * t) - 7.2921151467e-5 * (t + t0)
    x, y = r * cos(phi + du), r * sin(phi + du)
    tilted = y * cos(i)
    return x * cos(node) - tilted * sin(node), x * sin(node) + tilted * cos(node), y * sin(i)
