import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import SET, UBXReader

from server.ubx import aid, nav, nmea
from server.ubx.framing import scan
from server.ubx.ini import Drift, Ecef, Frequency, Ini, Position, Time, TimeMark
from server.ubx.layout import MalformedError

metres = st.integers(-7 * 10**8, 7 * 10**8).map(lambda cm: cm / 100)
accuracy = st.integers(0, 10**9).map(lambda cm: cm / 100)
angle = st.integers(-9 * 10**8, 9 * 10**8).map(lambda n: n / 1e7)
pin = st.integers(0, 1)
small = st.integers(0, 10**6)
marks = st.none() | st.builds(TimeMark, pin, st.booleans(), st.booleans())


@given(
    st.none() | st.builds(Time, st.integers(0, 9999), st.integers(0, 6 * 10**14), small, marks),
    st.none()
    | st.builds(Ecef, metres, metres, metres, accuracy)
    | st.builds(Position, angle, angle, st.none() | metres, accuracy),
    st.none() | st.builds(Drift, small, small) | st.builds(Frequency, small, small, pin),
)
def test_every_form_of_ini_survives(time, position, clock):
    ini = Ini(time, position, clock)
    assert Ini.decode(scan(ini.encode())[0].payload) == ini


def test_pyubx2_finds_the_fields_of_ini_where_we_put_them():
    ini = Ini(Time(2243, 86_400_123_000_456, 2_100_000_007), Ecef(1, -2, 3, 40), Drift(-5, 6))
    read = UBXReader.parse(ini.encode(), msgmode=SET, parsebitfield=False)
    assert (read.ecefXOrLat, read.ecefYOrLon, read.ecefZOrAlt) == (100, -200, 300)
    assert (read.posAcc, read.wn, read.tow, read.towNs) == (4000, 2243, 86_400_123, 456)
    assert (read.tAccMs, read.tAccNs, read.clkDOrFreq, read.clkDAccOrFreqAcc) == (2100, 7, -5, 6)


@pytest.mark.parametrize(
    ("ini", "tm_cfg", "flags"),
    [
        (Ini(), 0, 0),
        (Ini(position=Ecef(1, 2, 3, 4)), 0, 0x01),
        (Ini(position=Position(1, 2, 3, 4)), 0, 0x21),
        (Ini(position=Position(1, 2, None, 4)), 0, 0x61),
        (Ini(Time(1, 2, 3)), 0, 0x02),
        (Ini(Time(1, 2, 3, TimeMark(1, True, True))), 0x12, 0x8A),
        (Ini(clock=Drift(1, 2)), 0, 0x04),
        (Ini(clock=Frequency(1, 2, 1)), 0x40, 0x10),
    ],
)
def test_the_flags_of_ini(ini, tm_cfg, flags):
    assert struct.unpack("<16xH26xI", ini.encode()[6:-2]) == (tm_cfg, flags)


def test_layouts_have_the_specified_lengths():
    assert [m.size for m in (aid.DATA, aid.INI, aid.EPH, aid.ALM, aid.HUI)] == [0, 48, 104, 40, 72]


def test_our_misuse_is_told_from_the_peers():
    with pytest.raises(MalformedError, match="AID-INI has 47 bytes, not 48"):
        aid.INI.decode(bytes(47))
    with pytest.raises(ValueError, match="no field"):
        aid.INI.encode(week=1)
    with pytest.raises(ValueError, match="AID-INI"):
        aid.INI.encode(wn=-1)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (b"GPGGA,0,4730.0,N,00815.0,W,1,08,1,0,M,0,M,,", (47.5, -8.25)),
        (b"GNRMC,0,A,0030.0,S,17900.0,E,0.1,,010123,,,A", (-0.5, 179)),
        (b"GPGGA,0,4730.0,N,00815.0,W,0,08,1,0,M,0,M,,", None),
        (b"GPGGA,0,4730.0,N,00815.0,W,6,08,1,0,M,0,M,,", None),
        (b"GPRMC,0,A,4730.0,N,00815.0,E,0.1,,010123,,,E", None),
        (b"GPGGA,0,9730.0,N,00815.0,W,1,08,1,0,M,0,M,,", None),
    ],
)
def test_only_a_measured_fix_gives_a_position(body, expected):
    assert nmea.fix_in(body) == expected


def test_the_position_in_nav_sol():
    fields = {"gpsFix": 3, "ecef": (462785164, 11964032, 437299373)}
    (fixed,), (unsure,) = scan(nav.SOL.encode(flags=1, **fields)), scan(nav.SOL.encode(**fields))
    assert nav.fix_in(fixed) == pytest.approx((43.5607, 1.4809), abs=1e-4)
    assert nav.fix_in(unsure) is None
