"""The messages of the generations after u-blox 5, against pyubx2 and pynmeagps."""

import random

import pytest
from pyubx2 import GET, SET, UBX_MSGIDS, UBXMessage

from server.ubx import catalogue, mga, mon, nav, rxm
from server.ubx.describe import describe
from server.ubx.framing import Frame, Sentence, scan
from tests.server.ubx.test_layouts import sample_values
from tests.support.captures import known_in
from tests.support.oracles import agrees_with_pynmeagps, agrees_with_pyubx2, decoded


@pytest.mark.parametrize(
    "layout", [nav.PVT, nav.SAT, nav.ORB, mon.RF, mon.GNSS, rxm.SFRB, rxm.SFRBX], ids=repr
)
def test_values_scales_and_bits_agree_with_pyubx2(layout):
    chance = random.Random(repr(layout))
    for _ in range(12):
        (frame,) = scan(layout.encode(**sample_values(layout, chance, 2)))
        assert agrees_with_pyubx2(frame) >= 8


def test_every_message_that_pyubx2_names_has_that_name():
    theirs = {int.from_bytes(k): name for k, name in UBX_MSGIDS.items() if len(k) == 2}
    theirs = {key: name for key, name in theirs.items() if key < 0x3000}
    assert len(theirs) > 200
    assert {key: catalogue.name_of(key) for key in theirs} == theirs


def test_no_frame_of_a_real_log_is_nameless(data):
    for path in known_in(data):
        names = {describe(packet).name for packet in set(scan(path.read_bytes()))}
        assert not {name for name in names if name.startswith("UBX-")}, path.name


def test_a_position_for_aiding_is_shown_in_degrees():
    theirs = UBXMessage("MGA", "MGA-INI-POS-LLH", SET, type=1, lat=47.5, lon=-8.25, posAcc=300)
    fields = decoded(*scan(theirs.serialize()))["fields"]
    assert (fields["lat"], fields["lon"], fields["posAcc"]) == (47.5, -8.25, 300)


def test_a_message_that_is_only_named_is_no_error():
    assert decoded(Frame(0x0215, b"\1\2")) == {"message": "RXM-RAWX", "hex": "0102"}


@pytest.mark.parametrize(
    ("changes", "fix"),
    [
        ({}, (47.5, -8.25)),
        ({"fixType": 1}, None),
        ({"gnssFixOk": 0}, None),
        ({"invalidLlh": 1}, None),
    ],
)
def test_the_fix_in_nav_pvt(changes, fix):
    values = {"fixType": 3, "gnssFixOk": 1, "lat": 47.5, "lon": -8.25} | changes
    (frame,) = scan(UBXMessage("NAV", "NAV-PVT", GET, **values).serialize())
    short = Frame(frame.key, frame.payload[:84])
    assert catalogue.find(short) is nav.PVT_SHORT
    assert nav.fix_in(frame) == nav.fix_in(short) == fix


def test_gns_agrees_with_pynmeagps():
    body = b"GNGNS,101112.00,4730.00000,S,00815.00000,W,AANN,14,0.81,512.3,47.4,,,V"
    assert agrees_with_pynmeagps(Sentence(body)) == 11


@pytest.mark.parametrize(
    "name", ["NAV-PVT", "NAV-SAT", "MON-RF", "MON-GNSS", "RXM-SFRBX", "MGA-DBD"]
)
def test_later_messages_can_be_polled(name):
    (frame,) = scan(catalogue.poll(name))
    assert (UBX_MSGIDS[frame.key.to_bytes(2)], frame.payload) == (name, b"")


def test_gns_is_polled_as_a_receiver_of_several_constellations_expects():
    assert catalogue.poll("gns") == Sentence(b"EIGNQ,GNS").encode()


@pytest.mark.parametrize(
    ("name", "why"), [(mga.GPS_EPH.name, "only goes to a receiver"), ("LOG-ERASE", "only by name")]
)
def test_a_poll_that_makes_no_sense_is_refused(name, why):
    with pytest.raises(catalogue.UnknownMessageError, match=why):
        catalogue.poll(name)
