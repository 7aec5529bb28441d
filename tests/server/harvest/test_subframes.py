"""The decoders of RXM-SFRBX. RTKLIB reads the same frames, as a check on the layouts."""

import struct
import subprocess
from dataclasses import replace
from random import Random

import pytest

from server.orbits.galileo import GalileoEphemeris, GalileoUtc
from server.orbits.glonass import GlonassAlmanac
from server.orbits.gnsstime import DAY_S, WEEK_S, GpsTime, from_glonass_day
from server.orbits.gps import GpsEphemeris
from server.orbits.subframes import Decoder, gps
from server.simulator.broadcast import galileo_page, glonass_strings, gps_subframe
from server.ubx import rxm
from server.ubx.framing import Frame, scan
from tests.support import mixed, sky

START = GpsTime(sky.NOW // 30 * 30)
# Every field has bits of its own, so that two cannot be swapped unseen.
SMALL = {"cic": -31, "cis": 47, "cuc": -803, "cus": 2911, "crc": 6007, "crs": -1201, "idot": -333}
SMALL |= {"af0": -70_001, "af1": -59, "af2": 1}
G05 = sky.SKY.ephemeris(5, sky.toe(2))
G05 = replace(G05, raw={**G05.raw, **SMALL, "tgd": -17, "ura": 1})
E11 = next(r for r in sky.records_of(mixed.rinex()) if isinstance(r, GalileoEphemeris))
E11 = replace(E11, raw={**E11.raw, **SMALL, "bgd": -21, "e5b_health": 2, "e1_invalid": 1})
# The day of `sky.NOON` in GLONASS's four years.
ALMANAC = {"day": 794, "model": 1, "usable": 1, "tau": -77, "e": 1234, "node": -400_001}
ALMANAC |= {"delta_i": 9001, "node_time": 640_000, "delta_period": -1_359_900, "period_rate": -3}
ALMANAC |= {"channel": -4, "omega": -20_001}
R07 = GlonassAlmanac(7, from_glonass_day(794, 20_000, sky.NOW), ALMANAC)


def of_gps(ephemeris=G05, start=START, page=(0,) * 8):
    return [gps_subframe(ephemeris, start.plus(6 * n), page) for n in range(5)]


def of_galileo(ephemeris=E11, start=START):
    return [galileo_page(ephemeris, kind, start.plus(2 * kind)) for kind in (2, 4, 1, 3, 5)]


STREAMS = {G05: of_gps(), E11: of_galileo(), R07: glonass_strings(3, [R07])}


def read(frames, now=sky.NOW):
    decoder = Decoder()
    return [r for frame in scan(b"".join(frames)) for r in decoder.read(frame, now).records]


def keys(records):
    return [record.key for record in records]


@pytest.mark.parametrize("record", STREAMS, ids=["gps", "galileo", "glonass"])
def test_a_record_is_read_whole_and_no_wrong_bit_gives_another(record):
    frames = STREAMS[record]
    assert keys(read(frames)) == [record.key]
    payload, lost = frames[1][6:-2], 0
    for bit in range(64, 8 * len(payload)):
        spoilt = (int.from_bytes(payload, "little") ^ 1 << bit).to_bytes(len(payload), "little")
        found = read([frames[0], Frame(rxm.SFRBX.key, spoilt).encode(), *frames[2:]])
        assert keys(found) in ([], [record.key])
        lost += not found
    # The bits that the parity, the CRC or the Hamming code and the frame's number cover.
    assert lost == {"gps": 300, "gal": 220, "glo": 85 + 32}[record.gnss]


def test_rtklib_reads_the_same_records(program, tmp_path):
    # RTKLIB takes its date from a measurement, and wants the ninth word that an M8 adds.
    measurement = struct.pack("<dHbBB3x", START.tow_s, START.week, 18, 0, 1)
    utc = {"a0": -3, "a1": 5, "tot": 72}
    pages = [galileo_page(replace(E11, raw=utc), 6, START), *of_galileo()]
    galileo = []
    for frame in scan(b"".join(pages)):
        v = rxm.SFRBX.decode(frame.payload)
        galileo.append(rxm.SFRBX.encode(**v | {"dwrd": [*v["dwrd"], 0], "numWords": 9}))
    log = tmp_path / "log.ubx"
    log.write_bytes(b"".join([Frame(0x0215, measurement).encode(), *of_gps(), *galileo]))
    command = [program("convbin"), "-r", "ubx", "-v", "3.04", "-ot", "-n", tmp_path / "nav", log]
    subprocess.run(command, check=True, capture_output=True)
    theirs = sky.records_of((tmp_path / "nav").read_bytes())
    assert {r.gnss: r.raw for r in theirs if r.svid} == {"gps": G05.raw, "gal": E11.raw}
    (their_utc,) = (r for r in theirs if isinstance(r, GalileoUtc))
    assert read([*galileo, galileo[0]])[-1].raw == their_utc.raw == {**utc, "week": START.week}


def test_the_page_of_the_ionosphere_and_utc():
    """Laid out by hand, after IS-GPS-200 figure 20-1, sheet 8."""
    ionosphere, week = (17, -1, -2, 1, 60, -4, -3, -9), START.week % 256
    page = struct.pack(
        ">B8b3si6B2x", 0x78, *ionosphere, b"\xff\xff\xfb", -7, 144, week, 18, 137, 7, 19
    )
    words = [int.from_bytes(page[at : at + 3]) for at in range(0, 24, 3)]
    found = {record.kind: record.raw for record in read(of_gps(page=words))}
    assert tuple(found["ionosphere"].values()) == ionosphere
    assert found["utc"] == {"a1": -5, "a0": -7, "tot": 144, "week": START.week}
    assert found["leap_seconds"] == {"offset": 18, "week": 137, "day": 7, "next_offset": 19}


def test_subframes_of_two_issues_are_not_put_together():
    for make, record, name in (of_gps, G05, "iode"), (of_galileo, E11, "iod"):
        other = make(replace(record, raw={**record.raw, name: record.raw[name] ^ 1}))
        assert read([*make()[:1], other[1], *make()[2:]]) == []


def test_last_weeks_frames_give_their_time_and_no_record():
    almanac = G05.as_almanac(sky.NOW.plus(2 * DAY_S))
    frames = of_gps(page=almanac.words())
    assert keys(read(frames)) == keys([G05, almanac, almanac])
    # A page names no week, so it counts only after a subframe that does.
    assert read(frames[3:]) == []
    for stream in frames, of_galileo():
        decoder = Decoder()
        heard = [decoder.read(frame, sky.NOW.plus(WEEK_S)) for frame in scan(b"".join(stream))]
        assert [round((one.time - sky.NOW) / 60) for one in heard if one.time] == [0]
        assert not any(one.records for one in heard)


def test_a_frame_over_the_end_of_the_week():
    sunday = GpsTime.of(sky.NOW.week + 1, 0)
    ephemeris = sky.SKY.ephemeris(5, sunday.plus(7200))
    frames = of_gps(ephemeris, sunday.plus(-30))[1:] + of_gps(ephemeris, sunday)[:1]
    assert keys(read(frames, sunday)) == [ephemeris.key]


def test_a_lost_glonass_string_does_not_join_two_almanacs():
    other = replace(R07, svid=8, raw={**ALMANAC, "omega": 5})
    frames = glonass_strings(3, [R07, other])
    assert read([*frames[:2], frames[4]]) == []
    assert read([*frames[:2], glonass_strings(3, [other], serial=2)[2]]) == []


def test_noise_with_good_parity_raises_nothing():
    random, decoder = Random(1), Decoder()
    for _ in range(1500):
        words = [gps.PREAMBLE << 16, int(START.tow_s) // 6 << 7 | random.randrange(8) << 2]
        words += [random.choice([0, 0xFFFFFF, random.getrandbits(24)]) for _ in range(8)]
        words[2] = random.choice([words[2], START.week % 1024 << 14, 0x78 << 16])
        frame = Frame(rxm.SFRB.key, struct.pack("<BB10I", 0, random.randrange(3), *words))
        for record in decoder.read(frame, sky.NOW).records:
            assert isinstance(record, GpsEphemeris) <= bool(record.defect())
        junk = bytes([random.choice([0, 2, 6]), 1, 0, 0, size := random.randrange(12), 0, 2, 0])
        assert not decoder.read(Frame(rxm.SFRBX.key, junk + random.randbytes(4 * size)), sky.NOW)[0]
