import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAMessage
from pyubx2 import POLL, UBXMessage

from server.ubx import framing
from server.ubx.framing import MAX_PAYLOAD, MAX_SENTENCE, Frame, Scanner, Sentence, scan
from tests.support import icd

FRAME = Frame(0x0B10, b"")
GGA = Sentence(b"GPGGA,,,,,,0,00,99.99,,,,,,")

packets = st.one_of(
    st.builds(Frame, st.integers(0, 0xFFFF), st.binary(max_size=60)),
    st.from_regex(rb"\AG[A-Z0-9,.]{1,40}\Z").map(Sentence),
)
pieces = st.one_of(
    packets.map(lambda packet: packet.encode()),
    st.binary(max_size=12),
    st.sampled_from([b"\xb5", b"\xb5\x62", b"$", b"$GPG", b"*", b"\xb5\x62\x01\x02\x30\x00"]),
)


def bytewise(data):
    scanner = Scanner()
    return [
        p for at in range(len(data)) for p in scanner.feed(data[at : at + 1])
    ] + scanner.resync()


def test_other_libraries_frame_alike():
    assert UBXMessage("AID", "AID-DATA", POLL).serialize() == FRAME.encode()
    assert NMEAMessage("EI", "GPQ", 2, msgId="RMC").serialize() == Sentence(b"EIGPQ,RMC").encode()


@given(st.lists(pieces, max_size=12).map(b"".join))
def test_splitting_changes_nothing(data):
    assert bytewise(data) == scan(data)


@given(st.lists(st.tuples(st.binary(max_size=8), packets), max_size=8))
def test_noise_between_packets_loses_none(stream):
    found = iter(scan(b"".join(noise + packet.encode() for noise, packet in stream)))
    assert all(packet in found for _, packet in stream)


@pytest.mark.parametrize("read", [scan, bytewise])
@pytest.mark.parametrize(
    "noise",
    [
        b"\xb5\x62\x01\x02\xff\xff",
        b"\xb5\x62\x01\x02\x00\x08",
        b"\xb5\x62\x01\x02\x04\x00",
        b"$GPGGA,12",
        GGA.encode().replace(b"99.", b"98."),
        Frame(1, b"abc").encode()[:-1],
    ],
)
def test_what_follows_damage_is_kept(read, noise):
    assert read(noise + FRAME.encode() + GGA.encode()) == [FRAME, GGA]


@given(st.lists(pieces | st.just(GGA.encode()), max_size=12).map(b"".join), st.integers(1, 30))
def test_a_scanner_that_wants_one_kind_of_sentence_misses_none_and_no_frame(data, size):
    wanted, picky, plain = framing.sentences_like(b"..GGA"), Scanner(), Scanner()
    for at in range(0, len(data), size):
        packets = plain.feed(data[at : at + size])
        expected = [p for p in packets if isinstance(p, Frame) or p.body[2:5] == b"GGA"]
        assert picky.feed(data[at : at + size], wanted) == expected


@given(st.text("ABCxyz019,.", min_size=1, max_size=MAX_SENTENCE), st.integers(1, 30))
def test_a_sentence_of_any_length_passes_its_checksum(text, repeats):
    sentence = Sentence((text * repeats).encode()[:MAX_SENTENCE])
    assert scan(sentence.encode()) == [sentence]


def test_a_slow_frame_survives_a_resync():
    frame, scanner = Frame(1, bytes(100)), Scanner()
    assert scanner.feed(frame.encode()[:50]) + scanner.resync() == []
    assert scanner.feed(frame.encode()[50:]) == [frame]


def test_sizes_are_bounded():
    assert scan(Frame(1, bytes(MAX_PAYLOAD)).encode())
    assert not scan(Frame(1, bytes(MAX_PAYLOAD + 1)).encode())
    assert scan(Sentence(b"A" * MAX_SENTENCE).encode())
    assert not scan(Sentence(b"A" * (MAX_SENTENCE + 1)).encode())


def test_overlapping_false_headers_cost_linear_work(monkeypatch):
    summed, plain = [], framing._checksum_in

    def counting(data, start, end):
        summed.append(end - start)
        return plain(data, start, end)

    monkeypatch.setattr(framing, "_checksum_in", counting)
    good = Frame(0x0102, bytes(range(200)))
    data = b"\xb5\x62\x01\x02\x00\x10" * 3000 + good.encode() + bytes(5000)
    assert scan(data) == [good]
    assert 0 < sum(summed) < 2 * len(data)


@given(st.binary(min_size=10, max_size=300) | st.binary(min_size=500, max_size=900))
def test_the_checksum_is_the_specifications_at_every_length(payload):
    assert icd.frames(Frame(0xFFFF, payload).encode()) == [(0xFFFF, payload)]


def test_the_checksum_of_the_largest_sums():
    for size in range(800):
        assert len(icd.frames(Frame(0xFFFF, b"\xff" * size).encode())) == 1
