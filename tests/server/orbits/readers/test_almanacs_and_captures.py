from math import pi

import pytest

from server.errors import BadFileError
from server.orbits.readers import read_file
from server.ubx import aid
from server.ubx.framing import Frame, Sentence
from tests.support import sky

ALMANACS = [sky.SKY.ephemeris(svid, sky.toe(0)).as_almanac(sky.NOW) for svid in (1, 2, 3)]
KEYS = [almanac.key for almanac in ALMANACS]
WEEK = sky.NOW.week % 1024


def yuma_record(almanac):
    v = almanac.values
    rows = {
        "ID": f"{almanac.svid:02}",
        "Health": "000",
        "Eccentricity": v["e"],
        "Time of Applicability(s)": v["toa"],
        "Orbital Inclination(rad)": v["delta_i"] + 0.3 * pi,
        "Rate of Right Ascen(r/s)": v["omega_dot"],
        "SQRT(A)  (m 1/2)": v["sqrt_a"],
        "Right Ascen at Week(rad)": v["omega0"],
        "Argument of Perigee(rad)": v["omega"],
        "Mean Anom(rad)": v["m0"],
        "Af0(s)": v["af0"],
        "Af1(s/s)": v["af1"],
        "week": WEEK,
    }
    title = f"******** Week {WEEK} almanac for PRN-{almanac.svid:02} ********\n"
    return title + "".join(f"{label + ':':28}{value}\n" for label, value in rows.items())


def sem_record(almanac):
    v = almanac.values
    return (
        f"{almanac.svid}\n63\n0\n{v['e']} {v['delta_i'] / pi} {v['omega_dot'] / pi}\n"
        f"{v['sqrt_a']} {v['omega0'] / pi} {v['omega'] / pi}\n"
        f"{v['m0'] / pi} {v['af0']} {v['af1']}\n0\n11\n"
    )


YUMA = "\n".join(map(yuma_record, ALMANACS))
SEM = f"3 CURRENT.ALM\n {WEEK} {ALMANACS[0].values['toa']}\n\n" + "\n".join(
    map(sem_record, ALMANACS)
)
both = pytest.mark.parametrize("text", [YUMA, SEM], ids=["yuma", "sem"])


def read(content):
    result = read_file(content, sky.NOW)
    return [record.key for record in result.records], result.damage


@both
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.upper().encode("utf-8-sig"),
        lambda text: f"This week\n\n{text}".encode(),
        lambda text: text.replace("\n\n", "\n").rstrip().encode(),
    ],
)
def test_however_an_almanac_is_saved_it_gives_the_same_bits(text, save):
    assert read(save(text)) == (KEYS, [])


@both
def test_a_lost_line_costs_one_almanac(text):
    lines = text.splitlines(keepends=True)
    del lines[len(lines) // 2 + 1]
    keys, (note,) = read("".join(lines).encode())
    assert keys == [KEYS[0], KEYS[2]]
    assert note.startswith("line ")


@both
def test_an_almanac_cut_anywhere_gives_only_true_records(text):
    for size in range(len(text) // 2, len(text)):
        assert set(read(text[:size].encode())[0]) <= set(KEYS)


def test_a_capture_gives_back_what_was_served():
    records = sky.records_of(sky.rinex(0, 2))
    messages = sky.snapshot_of(records).aid
    absent = Frame(aid.EPH.key, bytes([32]) + bytes(7)).encode() + aid.EPH.encode(svid=32)
    noise = Sentence(b"GPTXT,hello").encode() + b"\0\xff"
    capture = noise.join([messages.joined_aux(), *messages.ephemerides.values(), absent])
    keys, damage = read(capture + b"".join(messages.almanacs.values()))
    assert damage == []
    assert {r.key for r in records if r.kind != "leap_seconds"} < set(keys)
    assert len(keys) == 31 + 31 + 3


def test_a_capture_with_no_orbits_says_so():
    with pytest.raises(BadFileError, match="none of its 1 UBX frames is an AID-EPH"):
        read(aid.DATA.encode())
