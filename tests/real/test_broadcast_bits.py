"""RINEX in, and out come the bits that the satellites sent."""

import struct

import pytest

from server.orbits.gps import GpsEphemeris
from server.ubx.framing import Frame, scan
from tests.support import icd, sky

# Of the 24 words: the reserved bits, AODO, and the bits that solve for parity.
KEPT = [0xFFFFFF] * 24
KEPT[1:5] = 0x800000, 0, 0, 0x0000FF
KEPT[7] = KEPT[23] = 0xFFFFFC
KEPT[15] = 0xFFFF80


def masked(words):
    return tuple(word & kept for word, kept in zip(words, KEPT, strict=True))


def served(path):
    """Each record's AID-EPH words, as sent at its own toe."""
    found = set()
    for record in sky.records_of(path.read_bytes()):
        if isinstance(record, GpsEphemeris):
            utc = sky.LeapTable().to_utc(record.epoch)
            (frame,) = sky.snapshot_of([record], utc).aid.ephemerides.values()
            svid, _, *words = struct.unpack("<26I", *icd.payloads(frame, icd.EPH))
            found.add((svid, tuple(words)))
    return found


def test_rinex_gives_the_bits_of_ublox_service(data):
    reply = (data / "ubx/service_aid_20220210.ubx").read_bytes()
    unpacked = [struct.unpack("<26I", payload) for payload in icd.payloads(reply, icd.EPH)]
    theirs = {(svid, masked(words)) for svid, _, *words in unpacked}
    assert len(theirs) == 30
    assert served(data / "ubx/service_aid_20220210.nav") == theirs


def test_rinex_gives_the_subframes_that_a_receiver_heard(data):
    latest, heard = {}, set()
    for packet in scan((data / "ubx/receiver_sfrb_20080526.ubx").read_bytes()):
        if isinstance(packet, Frame) and packet.key == 0x0211 and packet.payload[1] <= 32:
            svid, (_, how, *words) = packet.payload[1], struct.unpack("<10I", packet.payload[2:])
            subframes = latest.setdefault(svid, {})
            subframes[how >> 2 & 7] = words
            if how >> 2 & 7 == 3 and {1, 2} <= subframes.keys():
                heard.add((svid, masked(subframes[1] + subframes[2] + subframes[3])))
    ours = served(data / "ubx/receiver_sfrb_20080526.nav")
    assert len(ours) == 18
    assert ours == heard


def test_a_reply_of_the_service_is_served_again_as_it_came(data):
    reply = (data / "ubx/service_aid_20220210.ubx").read_bytes()
    time = sky.NOW.of(0, icd.ini_time(*icd.payloads(reply, icd.INI)).gps_s)
    messages = sky.snapshot_of(sky.records_of(reply), sky.LeapTable().to_utc(time)).aid
    ours = {p[0]: p for p in icd.payloads(b"".join(messages.almanacs.values()), icd.ALM)}
    for payload in icd.payloads(reply, icd.ALM):
        *head, last = struct.unpack("<10I", payload)
        expected = *(word & 0xFFFFFF for word in head), last & 0xFFFFFC
        assert struct.unpack("<10I", ours[payload[0]]) == expected
    (theirs,), (hui,) = icd.payloads(reply, icd.HUI), icd.payloads(messages.joined_aux(), icd.HUI)
    fields = struct.Struct("<Iddi6h8fI")
    assert fields.unpack(hui) == pytest.approx(fields.unpack(theirs), rel=1e-12, abs=0)
