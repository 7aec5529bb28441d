import random
from dataclasses import replace
from math import radians

import pytest

from server.orbits import ano
from server.orbits.gnsstime import GpsTime, LeapTable
from server.orbits.mgaframes import prediction_frame
from server.orbits.predictions import PREDICTIONS
from tests.support import sky

DAY = GpsTime.from_calendar(2026, 3, 4, 12)
VALUES = {
    "x": -15e6, "y": 20e6 + 2**-11, "z": -9e6, "vx": -1500.25, "vy": 400.5, "vz": 3500.125,
    "af0": -(2**-11), "af1": -(2**-40), "age": 2 * 86400, "group_delay": -(2**-27),
    "pressure": 1e-7, "y_bias": -0.5e-9, "ut1_utc": -0.25,
    "pole_x": radians(-0.125 / 3600), "pole_y": radians(0.5 / 3600),
}  # fmt: skip


def state(gnss="gps", **changes):
    return ano.state_of(gnss, 7, DAY, VALUES | changes)


def bits(message, *runs):
    """Runs of the framed body as the manual lists them, low part first, as two's complement."""
    body = int.from_bytes(prediction_frame(message)[14:78], "little")
    text = "".join(f"{body:0512b}"[::-1][low : high + 1] for low, high in runs)[::-1]
    return int(text, 2) - (int(text[0]) << len(text))


def test_each_field_is_where_the_manual_puts_it():
    message = ano.encode(state())
    assert prediction_frame(message)[6:14] == bytes([0, 0, 7, 0, 26, 3, 4, 12])
    expected = {
        ((0, 15),): 2408,
        ((16, 25),): (3 * 24 + 12) * 4,
        ((32, 44),): 192,
        ((224, 247), (26, 30)): -(2**21),
        ((64, 83), (31, 31)): -64,
        ((118, 127),): -32,
        ((128, 148),): -(2**17),
        ((160, 180),): 2**19,
        ((45, 53),): -64,
        ((192, 213),): 2**19,
        ((96, 117),): -(2**17),
        ((320, 351), (181, 185), (63, 63)): -15_000_000 * 2**11,
        ((352, 383), (186, 190), (158, 158)): 20_000_000 * 2**11 + 1,
        ((384, 415), (248, 252), (159, 159)): -9_000_000 * 2**11,
        ((416, 447),): -1500.25 * 2**18,
        ((448, 479),): 400.5 * 2**18,
        ((480, 511),): 3500.125 * 2**18,
        ((54, 62),): 255,
        ((84, 89),): 0,
        ((90, 95),): 57 - 64,
        ((149, 157),): 0x11F - 512,
        ((214, 223),): 36,
        ((256, 319),): 0xE0C0455C0F97181F - 2**64,
    }
    assert {runs: bits(message, *runs) for runs in expected} == expected
    assert ano.decode(message).raw == state().raw
    assert ano.decode(message).clock_s(100) == -(2**-11) - 2**-40 * (2 * 86400 + 100)


@pytest.mark.parametrize(
    ("gnss", "week", "hour", "lag_s"),
    [("gps", 2408, 12, 0), ("gal", 1384, 12, 0), ("bds", 1052, 12, 14), ("glo", 2408, 15, 18)],
)
def test_each_system_keeps_its_own_time(gnss, week, hour, lag_s):
    message = ano.encode(state(gnss))
    assert (bits(message, (0, 15)), bits(message, (16, 25))) == (week, (3 * 24 + hour) * 4)
    assert bits(message, (304, 316)) == 192 + (gnss == "glo")
    assert ano.decode(message).time(LeapTable()) == DAY + lag_s


def test_a_message_survives_the_reader():
    (read,) = sky.records_of(prediction_frame(ano.encode(state().marked())))
    assert ano.decode(read).raw == state().marked().raw
    assert ano.is_made_here(read)


def test_the_mark_never_changes_and_touches_only_the_last_bits_of_the_pressure():
    plain, marked = state(), state().marked()
    changes = {name: marked.raw[name] - raw for name, raw in plain.raw.items()}
    assert {name: change for name, change in changes.items() if change} == {
        "pressure": 82,
        "y_bias": 616,
    }
    assert not ano.is_made_here(ano.encode(plain))
    assert not replace(marked, raw={**marked.raw, "x": marked.raw["x"] + 1}).made_here


def test_what_does_not_fit_is_refused():
    with pytest.raises(ano.AnoError, match="its pressure of -1e-08 does not fit"):
        state(pressure=-1e-8)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (replace(ano.encode(state()), epoch=DAY.plus(86400)), "not noon of its date"),
        (ano.encode(state(x=0, y=0, z=0)), "no navigation satellite"),
        (ano.encode(state(vz=0)), "no navigation satellite"),
        (PREDICTIONS["qzss"](1, DAY, ano.encode(state()).raw), "not known for QZSS"),
    ],
)
def test_another_layout_is_not_taken_for_an_orbit(message, cause):
    with pytest.raises(ano.AnoError, match=cause):
        ano.decode(message)
    assert not ano.is_made_here(message)


def test_no_bit_is_lost_in_a_round_trip():
    rng, message, decoded = random.Random(1), ano.encode(state()), 0
    for bit in range(512):
        word = f"data{bit // 32}"
        raw = {**message.raw, word: message.raw[word] ^ 1 << bit % 32, "data8": rng.getrandbits(32)}
        try:
            assert ano.encode(ano.decode(replace(message, raw=raw))).raw == raw
            decoded += 1
        except ano.AnoError:
            pass
    assert decoded > 450
