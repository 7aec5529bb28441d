import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.errors import BadFileError
from server.orbits.gps import GpsEphemeris
from server.orbits.readers import read_file, reading
from server.orbits.readers.fortran import numbers
from server.orbits.readers.reading import DamageError
from server.orbits.screening import screen
from server.simulator.constellation import write_rinex
from tests.support import mixed, sky
from tests.support.sky import NOW, SKY, toe

RECORDS = [SKY.ephemeris(svid, toe(2), crs=-41.5, cuc=-2e-6) for svid in (1, 12, 23)]
TEXT = write_rinex(RECORDS, NOW)
HEADER, BODY = re.split(r"(?<=END OF HEADER\n)", TEXT)
KEYS = [record.key for record in RECORDS]


def read(text):
    return read_file(text if isinstance(text, bytes) else text.encode(), NOW)


def keys(result):
    return [record.key for record in result.records if isinstance(record, GpsEphemeris)]


def with_field(line, column, text):
    lines = BODY.splitlines(keepends=True)
    at = 4 + 19 * column
    lines[line] = f"{lines[line][:at]}{text:>19}{lines[line][at + 19 :]}"
    return HEADER + "".join(lines)


def version_2():
    header = (
        f"{'     2.11           N: GPS NAV DATA':60}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"
    )
    body = re.sub(r"(?m)^ {4}", "   ", BODY).replace("E", "D")
    return header + re.sub(r"G(\d\d) 20(.{14}) 00", lambda m: f"{int(m[1]):2} {m[2]}  0.0", body)


def version_4():
    body = re.sub(r"(?m)^G\d\d", r"> EPH \g<0> LNAV\n\g<0>", BODY)
    numbers = "".join(f"{x:19.12E}" for x in (1.1e-8, 7.4e-9, -6e-8, -6e-8, 9e4, 1.6e4, -2e5, -6e4))
    return (
        f"{'     4.00           N: GNSS NAV DATA    M':60}RINEX VERSION / TYPE\n"
        f"{'':60}END OF HEADER\n"
        f"> ION G01 LNAV\n    2026 03 04 10 00 00{numbers[:57]}\n"
        f"    {numbers[57:133]}\n    {numbers[133:]}\n"
        "> STO G01 LNAV\n    2026 03 06 16 38 24 GPUT\n"
        f"    {295200:19.12E}{2**-29:19.12E}{0:19.12E}{0:19.12E}\n"
        f"{body}{body.replace('LNAV', 'CNAV')}"
    )


@pytest.mark.parametrize(
    "saved",
    [
        TEXT,
        version_2(),
        version_4(),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\n\n"),
        TEXT.rstrip(),
        TEXT.lower(),
        "Orbits of Wednesday\n" + TEXT,
        HEADER + BODY.replace("E", "d"),
        HEADER + re.sub(r"(?m)(?<=4\.0{12}E\+00).*", "", BODY),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("MADE BY", "MÄDE BY").encode("cp1252"),
    ],
    ids=range(15),
)
def test_however_it_is_written_it_gives_the_same_bits(saved):
    result = read(saved)
    assert (keys(result), result.damage) == (KEYS, [])


def test_the_header_gives_ionosphere_utc_and_leap_seconds():
    found = {record.kind: record for record in read(TEXT).records}
    assert list(found["ionosphere"].raw.values()) == [12, 1, -1, -1, 44, 1, -3, -1]
    assert found["utc"].raw == {"a0": 2, "a1": 4, "tot": 99, "week": NOW.week}
    assert found["leap_seconds"].raw["offset"] == 18


def test_version_4_has_them_as_records_and_cnav_is_left():
    result = read(version_4())
    assert [record.kind for record in result.records[:2]] == ["ionosphere", "utc"]
    assert result.records[1].raw == {"a0": 2, "a1": 0, "tot": 120, "week": NOW.week}
    assert result.unused == {"GPS CNAV": 3}


def test_files_joined_end_to_end():
    assert keys(read(TEXT + version_2())) == KEYS * 2


@pytest.mark.parametrize(
    ("fit", "hours"), [("", 4), ("0.0E+00", 4), ("1.0E+00", 6), ("6.0E+00", 6)]
)
def test_the_fit_interval_is_a_flag_or_hours(fit, hours):
    lines = with_field(7, 1, fit).splitlines(keepends=True)
    early = f"    {toe(-1).tow_s:19.12E}"
    lines[14] = early + lines[14][len(early) :]
    assert read("".join(lines)).records[0].half_fit_s == hours * 1800


def test_six_hours_claimed_for_an_ordinary_record_are_not_believed():
    assert read(with_field(7, 1, "6.0E+00")).records[0].half_fit_s == 7200


@pytest.mark.parametrize("sent", ["9.999E+08", "0.0E+00", ""])
def test_an_unknown_time_of_transmission(sent):
    assert read(with_field(7, 0, sent)).records[0].sent is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_field(10, 1, "abc"), "is not a number (line 18)"),
        (with_field(10, 1, "NaN"), "is not a number (line 18)"),
        (with_field(10, 1, "1.0E+300"), "is not a usable number"),
        (with_field(10, 3, ""), "sqrt_a is missing"),
        (with_field(13, 2, "1.0E+03"), "does not match the date"),
        (TEXT.replace("G12 2026 03", "G12 2026 13"), "is not a satellite and a date"),
        (HEADER + "".join(x for n, x in enumerate(BODY.splitlines(True)) if n != 11), "7 of its 8"),
    ],
    ids=range(7),
)
def test_a_damaged_record_is_skipped_with_its_line(text, cause):
    result = read(text)
    assert (keys(result), result.damaged) == ([KEYS[0], KEYS[2]], 1)
    assert result.damage[0].startswith("line 16: ")
    assert cause in result.damage[0]


def test_a_file_cut_anywhere_gives_only_true_records():
    for size in range(len(HEADER) + len(BODY) // 3, len(TEXT)):
        assert set(keys(read(TEXT[:size]))) <= set(KEYS)
    assert "cut short" in read(TEXT[:-200]).damage[0]


@given(st.lists(st.tuples(st.integers(0, 1500), st.binary(max_size=3)), max_size=6), st.data())
def test_random_damage_raises_only_our_error(edits, data):
    content = bytearray(data.draw(st.sampled_from([TEXT, version_2(), version_4()])).encode())
    for at, new in edits:
        content[at : at + 1] = new
    try:
        result = read(bytes(content))
    except BadFileError:
        return
    withheld = screen(result.records)
    assert all(r in withheld or not r.table.misfit(r.raw) for r in result.records)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\n<!DOCTYPE html><html>Sign in", "HTML page"),
        (TEXT.replace("N: GNSS NAV DATA", "OBSERVATION DATA"), "an observation file"),
        (TEXT.replace("3.04", "5.00"), "version 5.00 is not supported"),
        (TEXT[:300], "cut short"),
        (HEADER, "holds no records"),
        ("lat,lon\n1,2\n", "not RINEX"),
    ],
    ids=range(7),
)
def test_a_useless_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(BadFileError, match=cause):
        read(content)


def test_too_many_records_are_refused(monkeypatch):
    monkeypatch.setattr(reading, "MAX_RECORDS", 2)
    with pytest.raises(BadFileError, match="more than 2 records"):
        read(TEXT)


@pytest.mark.parametrize(
    "junk",
    [
        " 0.693297437611-309",
        "-0.693297437611+123",
        "0.693297437611D-309",
        " 0.693297437611D+300",
        " .693297437611D+100",
        " 0.100000000000D+39",
        "*" * 19,
        "                NaN",
        "     -1.#QNAN0e+000",
        " 0.6932",
    ],
)
@pytest.mark.parametrize("text", [TEXT, version_2()], ids=["3", "2"])
def test_anything_in_a_spare_field_costs_nothing(text, junk):
    spoiled, count = re.subn(r"(?m)(?<=4\.0{12}[DE]\+00).{38}$", junk * 2, text)
    result = read(spoiled)
    assert (count, keys(result), result.damage) == (3, KEYS, [])
    assert result.records[0].sent == RECORDS[0].sent


@pytest.mark.parametrize("junk", [-1, 255, 0.9999e9])
@pytest.mark.parametrize(
    ("letter", "row", "column"), [("G", 5, 1), ("G", 5, 3), ("R", 3, 3)], ids=["L2", "L2 P", "age"]
)
def test_nonsense_in_a_field_that_is_only_passed_on_costs_nothing(letter, row, column, junk):
    text = sky.rinex() if letter == "G" else mixed.rinex(mixed.glonass(1, 15))
    lines = text.decode().splitlines()
    at = row + next(n for n, line in enumerate(lines) if re.match(rf"{letter}\d\d ", line))
    start = 4 + 19 * column
    lines[at] = f"{lines[at][:start]}{junk:19.12E}{lines[at][start + 19 :]}"
    records = sky.records_of("\n".join([*lines, ""]).encode())
    assert [record.defect() for record in records] == [None] * len(sky.records_of(text))


@pytest.mark.parametrize("junk", ["*" * 19, " 0.693297437611+309", " 0.693297437611D+309"])
def test_a_spare_field_between_others_leaves_them_whole(junk):
    line = f"    {1.5:19.12E}{junk}{-2.5:19.12E}{3.5:19.12E}"
    assert numbers(line, 4, 19, 4, optional=[1]) == [1.5, None, -2.5, 3.5]
    with pytest.raises(DamageError):
        numbers(line, 4, 19, 4, optional=[0])


@pytest.mark.parametrize(
    ("kind", "start", "indent"),
    [
        ("N: GNSS NAV DATA    J: QZSS", "J03 2026 03 04 14 00 00", 4),
        ("N: GNSS NAV DATA    J: QZSS", "J03 26  3  4 14  0  0.0", 4),
        ("N                   J", "J 3 26  3  4 14  0  0.0", 4),
        ("NAVIGATION DATA", "J 3 26  3  4 14  0  0.0", 4),
        ("N                   J", " 3 26  3  4 14  0  0.0", 3),
        ("J: QZSS NAV DATA", " 3 26  3  4 14  0  0.0", 3),
        ("J: QZSS NAV DATA", "195 26  3  4 14  0  0.0", 4),
    ],
)
def test_qzss_in_version_2_12(kind, start, indent):
    first, *rest = BODY.splitlines()[:8]
    lines = [f"{'     2.12':20}{kind:40}RINEX VERSION / TYPE", f"{'':60}END OF HEADER"]
    lines += [start + first[23:], *(line[4 - indent :] for line in rest), ""]
    (record,) = read("\n".join(lines)).records
    assert (record.name, record.epoch, record.raw) == ("J03", toe(2), RECORDS[0].raw)


def test_a_file_has_one_vote_on_leap_seconds():
    later = write_rinex([SKY.ephemeris(1, toe(26))], NOW)
    assert [record.kind for record in read(TEXT + later).records].count("leap_seconds") == 1
