import pytest

from geodesy import Ellipsoid, GeodesyError, get_datum, search_datums


def codes(*text, **place):
    return [datum.code for datum in search_datums(*text, **place)]


def test_every_row_is_found_by_its_index_and_by_its_code():
    for index, datum in enumerate(search_datums()):
        assert get_datum(index) is get_datum(str(index)) is datum
        assert get_datum(datum.code.lower()).index == (50 if index == 184 else index)


@pytest.mark.parametrize(
    ("key", "code"),
    [
        (" wgs 84 ", "WGS84"), ("WGS-84", "WGS84"), ("WGE", "WGS84"), ("ogb_m", "OGB-M"),
        ("OGB\u2013M", "OGB-M"), ("REU", "RUE"), ("ars-m", "ARS"), ("SPK-A", "SPK"),
        ("EPSG:4326", "WGS84"), ("epsg:4979", "WGS84"), (4150, "CH95"), ("EPSG:1195", "OGB-M"),
        ("EPSG:4238", "IDN"), ("Tokyo - Japan", "TOY-A"),
    ],
)  # fmt: skip
def test_other_spellings(key, code):
    assert get_datum(key).code == code


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("EPSG:4277", "several datums. Choose OGB-M, OGB-A"),
        ("EPSG:4284", "PUK .* or KRA42"),
        ("CH59", "Did you mean CH95"),
        ("tokio", "TOY-M"),
        ("NAD27", "NAS-C"),
        ("OSGB36", "OGB-M"),
        (216, "0 to 215"),
        (-1, "0 to 215"),
        ("-1", "0 to 215"),
        ("", "Give a code"),
        (True, "no datum"),
        ("9" * 5000, "longer than 400"),
        ("\x1b[2J", r"\\x1b"),
    ],
)
def test_a_miss_says_what_to_try(key, words):
    with pytest.raises(GeodesyError, match=words):
        get_datum(key)


def test_search_needs_every_word_and_ignores_case_and_accents():
    assert codes("EUROPEAN  italy") == ["EUR-I", "EUR-J"]
    assert codes("Réunion") == ["RUE"]
    assert codes("switzerland") == ["CH95"]
    assert codes("new zealand") == ["CHI", "GEO"]
    assert codes("atlantis") == []


def test_search_by_place_puts_the_most_local_first():
    assert codes(at=(47, 8))[0] == "CH95"
    assert codes(at=(0, -140)) == ["WGS84", "WGS72", "ETH90"]
    assert codes("1983", at=(52, -179)) == codes("1983", at=(52, 179)) == ["NAR-E"]
    with pytest.raises(GeodesyError, match="swapped"):
        search_datums(at=(139, 35))


def test_a_custom_datum_is_the_same_as_text_or_as_a_mapping():
    datum = get_datum(
        "Ellipsoid=airy 1830, dx=446.4; dz=\u2212542 rz=0.8,convention=Position_Vector"
    )
    assert datum == get_datum(
        {"ellipsoid": 1, "dx": 446.4, "dz": -542, "rz": 0.8, "convention": "position-vector"}
    )
    assert datum.ellipsoid == Ellipsoid(6377563.396, 299.3249646, "Airy 1830")
    assert (datum.shift_m, datum.rotation_arcsec) == ((446.4, 0, -542), (0, 0, 0.8))
    assert (datum.index, datum.accuracy_m) == (None, None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("dx=1", "either an ellipsoid, or a and rf"),
        ("a=6378137", "either an ellipsoid"),
        ("ellipsoid=0,a=6378137,rf=298", "either an ellipsoid"),
        ("ellipsoid=Bessel", "Did you mean Bessel 1841"),
        ("ellipsoid=0,rx=1", "need a convention"),
        ("ellipsoid=0,rx=1,convention=mine", "not a convention"),
        ("ellipsoid=0,tx=1", '"tx" is not'),
        ("ellipsoid=0,dx=1,dx=2", "twice"),
        ("ellipsoid=0,dx=1,5", "decimal point"),
        ("ellipsoid=0,dx=nan", "dx is nan"),
        ("a=6378.137,rf=298", "a is 6378.137"),
        ("a=6378137,rf=0.00335", "it is 1/f"),
        ("+proj=longlat", "not a parameter"),
    ],
)
def test_a_bad_custom_datum_is_refused(text, words):
    with pytest.raises(GeodesyError, match=words):
        get_datum(text)
