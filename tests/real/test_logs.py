"""Real receivers' logs and real replies of u-blox's service, against two other decoders."""

import random

import pytest

from server.ubx import catalogue, sentences
from server.ubx.framing import Frame, Scanner, Sentence, scan
from tests.support.oracles import agrees_with_pynmeagps, agrees_with_pyubx2

# How many UBX frames and how many sentences each holds. pyubx2 counts the same, except that in
# the first it misses 330 sentences: that receiver sends no line end after DTM.
LOGS = {
    "receiver_alpsrv_requests.ubx": (7173, 4641),
    "receiver_eph_hui_20160810.ubx": (5, 0),
    "receiver_lea4t.ubx": (331, 0),
    "receiver_lea5h_nmea.log": (0, 164),
    "receiver_m8_mixed.ubx": (300, 8),
    "receiver_m8_monver_ack.ubx": (20, 0),
    "receiver_sfrb_20080526.ubx": (1084, 2563),
    "service_aid_20220210.ubx": (62, 0),
    "service_mga_20190201.ubx": (114, 0),
    "service_mga_20210131.ubx": (153, 0),
    "service_mga_ano_20190201.ubx": (167, 0),
}


@pytest.fixture(scope="module")
def logs(data):
    raw = {name: (data / "ubx" / name).read_bytes() for name in LOGS}
    return {name: (content, scan(content)) for name, content in raw.items()}


@pytest.fixture(scope="module")
def packets(logs):
    return list(dict.fromkeys(packet for _, found in logs.values() for packet in found))


def in_pieces(content, sizes):
    scanner, found, at = Scanner(), [], 0
    while at < len(content):
        size = sizes()
        found += scanner.feed(content[at : at + size])
        at += size
    return found + scanner.resync()


def test_every_log_gives_all_its_packets(logs):
    counts = {
        name: tuple(sum(isinstance(p, kind) for p in found) for kind in (Frame, Sentence))
        for name, (_, found) in logs.items()
    }
    assert counts == LOGS


@pytest.mark.parametrize("name", LOGS)
def test_a_log_gives_the_same_packets_however_it_is_split(logs, name):
    content, whole = logs[name]
    chance = random.Random(name)
    for sizes in (lambda: 1, lambda: chance.randint(1, 64), lambda: chance.randint(1, 5000)):
        assert in_pieces(content, sizes) == whole


def test_every_frame_of_a_known_message_fits_a_layout_and_is_rebuilt_exactly(packets):
    known = set(catalogue.UBX_KEYS.values())
    # MGA is no part of the u-blox 5 protocol.
    frames = [p for p in packets if isinstance(p, Frame) and p.key in known and p.key >> 8 != 0x13]
    assert len(frames) > 5000
    for frame in frames:
        layout = catalogue.find(frame)
        assert layout, frame
        assert layout.encode(**layout.decode(frame.payload)) == frame.encode()


def test_ubx_fields_agree_with_pyubx2(packets):
    compared = {}
    for frame in packets:
        if isinstance(frame, Frame) and frame.payload and frame.key >> 8 != 0x13:
            layout = catalogue.find(frame)
            # pyubx2 raises on every AID-ALM.
            if layout and layout.name != "AID-ALM":
                compared[layout.name] = agrees_with_pyubx2(frame)
    assert len(compared) == 35
    assert all(compared.values())


def test_nmea_fields_agree_with_pynmeagps(packets):
    compared = {
        sentences.address(packet)[1]: agrees_with_pynmeagps(packet)
        for packet in packets
        if isinstance(packet, Sentence)
    }
    assert compared.keys() == catalogue.SENTENCE_KEYS.keys()
    assert all(compared.values())
