import random
import struct
from dataclasses import replace

import pytest

from alp import AlpError, AlpFile
from alp.body import decode, encode, made_here, marked
from alp.record import SatelliteRecord, Segment

START_S = 2087 * 604800 + 428400
# The source bits of D29 and D30, as IS-GPS-200 table 20-XIV lists them.
D29 = 1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24
D30 = 3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24


def spelled_out():
    """One satellite and two segments, byte by byte from the manual's table."""
    header = b"\xb5\x62\x50\x01" + struct.pack("<32H", 0, 0, 44, *[0] * 29)
    header += struct.pack("<H", 52) + b"\xff" * 6 + struct.pack("<IHH", 428400, 2087, 36)
    record = struct.pack("<B6bbIHH", 3, -1, -14, -27, -40, -54, -70, -5, 428400, 2087, 2088)
    record += bytes(32) + struct.pack("<HBB3i", 36, 3, 1, 2**20, -(2**14), 2**10) + b"\xff" * 4
    first = struct.pack("<BB10h", 0b000001, 18, 20, 0, 0, 2**10, 0, 2**14, 0, 0, 0, -(2**7))
    last = struct.pack("<BB13h", 0x80 | 0b110100, 21, 2, 0, 0, 4, 0, 0, 0, 6, 0, 0, 0, 0, 2**10)
    return header + b"XX" + bytes([25, 39]) + record + first + last + b"XX"


def some_record(rng, svid, duration):
    segments = []
    while sum(segment.duration for segment in segments) < duration:
        axes = [tuple(rng.choices(range(-32768, 32768), k=rng.randint(3, 6))) for _ in "xyz"]
        segments.append(Segment(rng.randint(10, 42), tuple(axes)))
    return SatelliteRecord(
        svid,
        tuple(rng.choices(range(-128, 128), k=6)),
        rng.randint(-128, 127),
        428400,
        2087,
        2088,
        (*(rng.getrandbits(24) for _ in range(7)), rng.getrandbits(22) << 2),
        duration,
        tuple(rng.randrange(-(2**30), 2**30) for _ in range(3)),
        tuple(segments),
    )


def some_records(seed, count=8, duration=144):
    rng = random.Random(seed)
    return [some_record(rng, svid, duration) for svid in sorted(rng.sample(range(1, 33), count))]


def test_a_file_spelled_out_byte_by_byte_is_read_and_written():
    (record,) = decode(AlpFile(spelled_out()))
    assert (record.svid, record.tgd, record.almanac_week) == (3, -5, 2088)
    assert record.correction_m(START_S + 1024) == (11, 1024, -1)
    assert record.correction_m(START_S + 10800) == (1, 2, 3)
    assert record.correction_m(START_S + 10800 + 4096) == (1, 2, 4)
    assert record.clock_s(START_S + 1024) == 2**-11 - 2**-31 + 2**-45
    assert encode([record]).data == spelled_out()


@pytest.mark.parametrize("seed", range(10))
def test_records_survive_a_round_trip(seed):
    records = some_records(seed, count=1 + seed, duration=1 + 220 * seed)
    file = encode(reversed(records))
    assert decode(file) == records
    assert all(offset % 2 == 0 for offset in struct.unpack_from("<32H", file.data, 4))


@pytest.mark.parametrize("seed", range(10))
def test_the_almanac_has_the_parity_of_the_navigation_message(seed):
    data = encode(some_records(seed, count=1)).data
    d29 = d30 = 0
    for word in struct.unpack_from("<8I", data, 2 * max(struct.unpack_from("<32H", data, 4)) + 16):
        assert word >> 24 == (d29 ^ d30) << 1
        one, other = (sum(word >> 24 - n & 1 for n in bits) % 2 for bits in (D29, D30))
        d29, d30 = d30 ^ one, d29 ^ other
    assert (d29, d30) == (0, 0)


@pytest.mark.parametrize(
    ("at", "value", "cause"),
    [
        (86, 24, "its index does not match"),
        (88, 4, "it names PRN 4"),
        (96, 0, "its start or duration is not the file's"),
        (106, 0x80, "parity is wrong"),
        (156, 0x41, "byte 68 is no segment"),
        (157, 0, "byte 68 is no segment"),
        (156, 0x81, "do not add up"),
        (178, 0x34, "do not add up"),
        (178, 0xBF, "runs past"),
    ],
)
def test_damage_is_named(at, value, cause):
    data = bytearray(spelled_out())
    data[at] = value
    with pytest.raises(AlpError, match=f"the record of PRN 3 cannot be decoded: .*{cause}"):
        decode(AlpFile(bytes(data)))


def test_what_the_format_cannot_hold_is_refused():
    one, other = some_records(0, count=2)
    with pytest.raises(ValueError, match="one start and duration"):
        encode([one, replace(other, week=2088)])
    with pytest.raises(AlpError, match="longer than the index can say"):
        encode([replace(one, segments=(replace(one.segments[0], duration=43),) * 6)])
    with pytest.raises(AlpError, match="a file holds 131,072"):
        encode([replace(one, svid=n, segments=one.segments * 30) for n in range(1, 33)])


def test_the_mark_is_in_the_last_bits_of_the_drift_alone():
    plain = some_records(1)
    ours = [marked(record) for record in plain]
    assert made_here(decode(encode(ours)))
    assert not made_here(plain)
    assert not made_here(ours[:7]), "too few satellites to tell it from chance"
    for before, after in zip(plain, ours, strict=True):
        assert replace(after, clock=before.clock) == before
        assert (
            abs(after.clock_s(START_S + 14 * 86400) - before.clock_s(START_S + 14 * 86400)) < 3e-10
        )


def test_the_mark_of_stored_files_never_changes():
    (record,) = decode(AlpFile(spelled_out()))
    assert [marked(replace(record, svid=n)).clock[1] % 16 for n in range(1, 7)] == [
        14,
        1,
        4,
        2,
        12,
        9,
    ]
