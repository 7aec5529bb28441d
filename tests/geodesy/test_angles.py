import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodesy import GeodesyError, format_angle, parse_angle
from geodesy.angles import format_ddmm, parse_metres


@pytest.mark.parametrize(
    "text",
    [
        "47.51", "47,51", "+47.51", " 47.51° ", "47.51N", "n 47,51", "4.751e1", "'47.51",
        "47°30'36\"", "47° 30' 36\" N", "N47°30'36''", "47:30:36", "47 30 36.0", "47 30.6 north",
        "47°30,6'", "47\xba30\u201936\u201d", "47\u02da30\u203236\u2033N", "47\xb030\xb436\xb4\xb4",
        "47d30'36\"N", "47d30m36s", "47 deg 30' 36.00\" N", "47\xa030\u202f36", "\u200e47.51",
    ],
)  # fmt: skip
def test_ways_to_type_a_latitude(text):
    assert parse_angle(text, "lat") == pytest.approx(47.51, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "-0.5",
        "\u22120,5",
        "\u20130 30",
        "-0:30:00",
        "0°30'S",
        "S 0 30",
        "0 30 0s",
        "0d30m0S",
        "-.5",
    ],
)
def test_the_sign_survives_zero_degrees(text):
    assert parse_angle(text, "lat") == -0.5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("-47 S", "both a sign"), ("N-47", "both a sign"), ("+47S", "both a sign"),
        ("--47", "not an angle"), ("47 61", "61 minutes"), ("47 60", "60 minutes"),
        ("47 0 60", "60 seconds"), ("47E", "E on a latitude"), ("N47S", "two hemisphere"),
        ("47.5 30", "fraction"), ("47 -30", "not an angle"), ('47°30"', "not an angle"),
        ("30'", "not an angle"), ("90 0 0.1", "beyond 90"), ("4717.11", "ddmm"), ("", "missing"),
        ("nan", "not an angle"), ("inf", "not an angle"), ("1e999", "finite"), ("4_7", "not an"),
        ("1,234.5", "not an angle"), ("8 O", "east in some"), ("1" * 99, "too long"),
    ],
)  # fmt: skip
def test_what_is_refused(text, words):
    with pytest.raises(GeodesyError, match=words) as refusal:
        parse_angle(text, "lat")
    assert refusal.value.field == "lat"


def test_nmea_angles_are_read_only_when_asked_for():
    assert parse_angle("00833.6,W", "lon", ddmm=True) == pytest.approx(-8.56)
    assert parse_angle("-0030.0", "lat", ddmm=True) == -0.5
    assert parse_angle("0030.0", "lat") == 30
    for text in "4761.0", "47 17.1", "47.5°":
        with pytest.raises(GeodesyError):
            parse_angle(text, "lat", ddmm=True)


def test_rounding_carries_and_leaves_no_negative_zero():
    assert format_angle(7.9999999999, "lon", dms=True) == "8°00'00.00000\"E"
    assert format_angle(-10.49999, "lat", dms=True, decimals=0) == "10°30'00\"S"
    assert format_angle(-0.01, "lon", dms=True, decimals=1) == "0°00'36.0\"W"
    assert format_angle(-1e-12, "lat", dms=True, decimals=0) == "0°00'00\"N"
    assert format_angle(-1e-12, "lat") == "0.000000000"
    assert format_ddmm(-8.99999999, "lon", 5) == ("00900.00000", "W")


@given(st.floats(-180, 180), st.booleans())
def test_what_is_written_can_be_read(degrees, dms):
    assert parse_angle(format_angle(degrees, "lon", dms=dms), "lon") == pytest.approx(
        degrees, abs=2e-9
    )
    nmea = "".join(format_ddmm(degrees, "lon", 7))
    assert parse_angle(nmea, "lon", ddmm=True) == pytest.approx(degrees, abs=2e-9)


@given(st.text("0123456789.,-+ :°'\"NSEWdmse", max_size=12), st.booleans())
def test_any_text_is_an_angle_in_range_or_a_refusal(text, ddmm):
    try:
        degrees = parse_angle(text, "lat", ddmm=ddmm)
    except GeodesyError:
        return
    assert abs(degrees) <= 90


@pytest.mark.parametrize(
    ("text", "mark", "metres"),
    [
        ("1.234", ".", 1.234), ("1,234", ",", 1.234), ("1,5", ".", 1.5), ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5), ("1\xa0234,5 m", ",", 1234.5), ("\u22121'234", ".", -1234),
        ("4,627,851", ".", 4627851), ("0,234", ".", 0.234),
    ],
)  # fmt: skip
def test_lengths(text, mark, metres):
    assert parse_metres(text, "height", mark) == metres


@pytest.mark.parametrize(("text", "mark"), [("1,234", "."), ("1.234", ","), ("12 ft", ".")])
def test_a_length_in_doubt_is_refused(text, mark):
    with pytest.raises(GeodesyError, match=r"two ways|not a number of metres"):
        parse_metres(text, "height", mark)
