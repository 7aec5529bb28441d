import pytest
from pynmeagps import NMEAReader

from geodesy import GeodesyError, cfg_dat, dtm_offsets, search_datums


@pytest.mark.parametrize(
    ("code", "sentence", "offsets"),
    [
        ("WGS84", "$GPDTM,W84,,0.0,N,0.0,E,0.0,W84*6F", (0, 0, 0)),
        ("WGS72", "$GPDTM,W72,,0.00,S,0.01,W,-2.8,W84*4F", (-0.0018, -0.0092, -2.82)),
        ("CH95", "$GPDTM,999,CH95,0.08,N,0.07,E,-47.7,W84*1C", (0.0811, 0.0679, -47.70)),
    ],
)
def test_the_specifications_dtm_examples_come_out_as_printed(code, sentence, offsets):
    dtm = dtm_offsets(code, 47.285, 8.565)
    assert dtm.sentence == sentence
    assert (round(dtm.lat_arcmin, 4), round(dtm.lon_arcmin, 4), round(dtm.height_m, 2)) == offsets


@pytest.mark.parametrize("lon", [180, -180])
def test_the_offset_at_the_antimeridian_is_small(lon):
    dtm = dtm_offsets("PUK", 66, lon)
    assert dtm.lon_arcmin == pytest.approx(dtm_offsets("PUK", 66, 179.99).lon_arcmin, abs=1e-3)
    parsed = NMEAReader.parse(dtm.sentence)
    assert (parsed.subDatum, parsed.lonOfset) == ("PUK", round(abs(dtm.lon_arcmin), 2))


def test_a_receiver_takes_every_row_printed_or_corrected():
    for datum in search_datums():
        assert cfg_dat(datum)["dY"] == datum.shift_m[1]
        assert cfg_dat(datum, corrected=True)["scale"] == datum.scale_ppm


def test_rotations_are_turned_into_the_receivers_convention():
    assert cfg_dat("ED87")["rotX"] == 0.1338
    assert cfg_dat("ED87", corrected=True)["rotX"] == -0.1338


@pytest.mark.parametrize(
    ("parameters", "field"),
    [
        ("a=6299999,rf=298", "majA"),
        ("a=6378137,rf=501", "flat"),
        ("ellipsoid=0,dz=-5000.1", "dZ"),
        ("ellipsoid=0,ry=20.1,convention=coordinate-frame", "rotY"),
        ("ellipsoid=1,scale=-20.489", "scale"),
    ],
)
def test_what_the_receivers_ranges_exclude_is_refused(parameters, field):
    with pytest.raises(GeodesyError, match="cannot take") as refusal:
        cfg_dat(parameters)
    assert refusal.value.field == field
