from math import dist

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.orbits.gnsstime import GpsTime
from server.orbits.gps import GpsAlmanac, GpsEphemeris, ura_index
from server.ubx import aid
from tests.support import icd
from tests.support.sky import NOW, SKY, toe


def raw_values(table):
    def values(field):
        low = -(1 << field.width - 1) if field.signed else 0
        return st.integers(low, low + (1 << field.width) - 1)

    return st.fixed_dictionaries({name: values(field) for name, field in table.fields.items()})


@pytest.mark.parametrize("table", [GpsEphemeris.table, GpsAlmanac.table])
@given(data=st.data())
def test_any_broadcast_survives_packing_and_scaling(table, data):
    raw = data.draw(raw_values(table))
    assert table.unpack([word | 0xFF000000 for word in table.pack(raw)]) == raw
    assert table.quantise(table.scale(raw)) == raw
    assert table.misfit(raw) is None


def test_a_second_decoder_puts_the_satellite_in_the_same_place():
    harmonics = {"cuc": 2e-6, "cus": -5e-6, "crc": 250, "crs": -40, "cic": 1e-7, "cis": -2e-7}
    record = SKY.ephemeris(7, toe(2), idot=-3e-10, **harmonics)
    how, words = record.words()
    payload = aid.EPH.encode(svid=7, how=how, words=words)[6:-2]
    assert dist(icd.ephemeris_position(payload, NOW), record.position_m(NOW)) < 0.001


def test_on_saturday_night_the_week_is_that_of_the_transmission():
    record = SKY.ephemeris(1, GpsTime.of(2409, 0))
    how, words = record.words()
    assert (words[0] >> 14, how >> 7, how & 0x7F) == (2408 % 1024, 597_618 // 6, 0x24)
    assert GpsEphemeris.from_words(1, how, words, NOW).epoch == GpsTime.of(2409, 0)


def test_a_derived_almanac_holds_for_days():
    almanac = SKY.ephemeris(3, toe(0)).as_almanac(NOW)
    payload = aid.ALM.encode(svid=3, week=almanac.epoch.week, words=almanac.words())[6:-2]
    for time in NOW, NOW.plus(3 * 86400):
        assert dist(icd.almanac_position(payload, time), SKY.position_m(3, time)) < 1000


def test_accuracy_as_nominal_metres_or_as_an_upper_bound():
    assert [ura_index(m) for m in (2, 2.8, 4, 5.7, 8, 11.3, 16, 32)] == list(range(8))
    assert [ura_index(m) for m in (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, 24, 48)] == list(range(8))
