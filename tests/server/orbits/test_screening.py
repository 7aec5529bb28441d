from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.orbits.screening import screen
from tests.support.sky import SKY, ephemerides, toe


def run(svid, *hours):
    return [SKY.ephemeris(svid, toe(hour)) for hour in hours]


def moved(svid, *hours):
    """About 27 km further along the orbit."""
    return [SKY.ephemeris(svid, r.epoch, m0=r.values["m0"] + 0.001) for r in run(svid, *hours)]


def filed_as(svid, records):
    return [replace(record, svid=svid) for record in records]


def test_a_good_day_passes():
    assert screen(ephemerides(12, 12)) == {}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"toc": 16}, "toc differs from toe"),
        ({"iode": 255}, "IODE and IODC"),
        ({"sqrt_a": 0}, "sqrt_a is 0"),
        ({"e": 0.4}, "e is 0.4"),
        ({"omega_dot": 0}, "omega_dot is 0"),
        ({"delta_n": 0}, "delta_n is 0"),
        ({"af0": 1}, "af0 is out of range"),
        ({"ura": 15}, "URA"),
    ],
)
def test_a_record_that_is_wrong_in_itself(changes, reason):
    record = SKY.ephemeris(1, toe(0), **changes)
    assert reason in screen([record])[record]


@given(
    st.sampled_from([0, 2, 4, 6]),
    st.sampled_from([("m0", 1e-4), ("i0", 1e-3), ("af0", 1e-5), ("sqrt_a", 1), ("crc", 900)]),
    st.randoms(),
)
def test_one_wrong_record_is_found_wherever_it_stands(hour, change, random):
    name, by = change
    (right,) = run(1, hour)
    wrong = SKY.ephemeris(1, toe(hour), **{name: right.values[name] + by})
    records = [*run(1, *{0, 2, 4, 6} - {hour}), wrong]
    random.shuffle(records)
    assert list(screen(records)) == [wrong]


def test_of_two_that_disagree_neither_is_believed():
    records = run(1, 0) + moved(1, 2)
    assert set(screen(records)) == set(records)


def test_a_satellite_that_manoeuvred_comes_back_with_its_second_record():
    before, (first, second) = run(1, 0, 2, 4), moved(1, 6, 8)
    assert screen([*before, first]) == {first: screen([*before, first])[first]}
    assert "km from the satellite's record of" in screen([*before, first])[first]
    assert screen([*before, first, second]) == {}


def test_two_wrong_records_are_withheld_once_the_old_orbit_carries_on():
    wrong = moved(1, 6, 8)
    assert set(screen(run(1, 0, 2, 4, 10, 12) + wrong)) == set(wrong)


def test_anothers_orbit_is_withheld_and_its_owner_kept():
    (stolen,) = filed_as(1, run(23, 6))
    for own in run(1, 0, 2, 4), []:
        verdicts = screen([*own, stolen, *run(23, 0, 2, 4, 6)])
        assert verdicts == {stolen: "this is the orbit that G23 broadcasts"}


def test_a_satellite_that_takes_over_a_prn_comes_back():
    history = run(1, -8, -6, -4) + run(23, -8, -6, -4, -2, 0)
    first, second = filed_as(1, run(23, 2, 4))
    assert list(screen([*history, first])) == [first]
    assert screen([*history, first, second]) == {}


def test_a_wrong_pair_is_no_manoeuvre_when_the_true_pair_is_there_too():
    wrong = moved(1, 6, 8)
    assert set(screen(wrong + run(1, 0, 2, 4, 6, 8))) == set(wrong)


def test_a_record_dated_a_week_late_is_withheld_and_a_true_one_is_not():
    history, (true,) = run(1, 0, 2, 4), run(1, 4 + 168)
    late = replace(history[-1], epoch=true.epoch, sent=None)
    assert list(screen([*history, late])) == list(screen([late], lambda _: history)) == [late]
    assert screen([*history, true]) == {}
