import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import SET, UBXReader

from alp import AlpError, AlpFile, Overlay, Responder
from server.simulator.almanacplus import make_file
from server.ubx.framing import Frame, scan

FILE = AlpFile(make_file(10**9, size=1000))
LARGEST = AlpFile(make_file(10**9, size=2**17))
words = st.integers(0, 520) | st.integers(0, 0xFFFF)
reads = st.tuples(st.just("read"), words, words, st.binary(max_size=245))
writes = st.tuples(st.just("write"), words, st.booleans(), st.binary(max_size=400))


def request(offset, size, tail=bytes(6)):
    return struct.pack("<BBHH4x", 10 + len(tail), 1, offset, size) + tail


def write(offset, data, file_id):
    return struct.pack("<BBHHH", 8, 0xFF, offset, len(data) // 2, file_id) + data


@given(st.sampled_from([FILE, LARGEST]), st.lists(reads | writes | st.just(("restart", 0, 0, b""))))
def test_replies_equal_those_of_a_bytearray(file, steps):
    model, responder, bystander = bytearray(file.data), Responder(file), Responder(file)
    for kind, offset, size_or_right_id, data in steps:
        if kind == "read":
            asked = request(offset, size_or_right_id, data)
            room = (0xFFFF - len(asked)) // 2
            body = model[2 * offset :][: 2 * min(size_or_right_id, room)]
            filled = struct.pack("<HH", file.file_id, len(body))
            assert responder.on_message(asked) == asked[:6] + filled + asked[10:] + body
        elif kind == "write":
            data = data[: len(data) // 2 * 2]
            file_id = file.file_id if size_or_right_id else file.file_id ^ 1
            assert responder.on_message(write(offset, data, file_id)) is None
            if size_or_right_id and 2 * offset + len(data) <= len(model):
                model[2 * offset : 2 * offset + len(data)] = data
        else:
            responder = Responder(file, overlay=Overlay(file, bytes(responder.overlay)))
    assert responder.overlay.read(0, 2**17) == model
    assert bystander.overlay.read(0, 2**17) == file.data
    assert responder.malformed == 0


def test_the_real_requests_get_the_real_header(data):
    content = (data / "alp/current_1d_20200109.alp").read_bytes()
    responder = Responder(AlpFile(content), file_id=7)
    packets = scan((data / "ubx/receiver_alpsrv_requests.ubx").read_bytes())
    requests = [p.payload for p in packets if isinstance(p, Frame) and p.key == 0x0B32]
    assert len(requests) == 85
    for asked in requests:
        read = UBXReader.parse(Frame(0x0B32, responder.on_message(asked)).encode(), msgmode=SET)
        assert (read.idSize, read.type, read.ofs, read.size, read.id1) == (16, 1, 0, 42, 0x20)
        assert (read.fileId, read.dataSize) == (7, 84)
        assert bytes(getattr(read, f"data_{n:02}") for n in range(1, 85)) == content[:84]


@pytest.mark.parametrize(
    "payload",
    [b"", request(0, 1)[:7], request(0, 1)[:15], b"\x08" + request(0, 1)[1:], write(0, b"abc", 1)],
)
def test_malformed_payloads_are_counted_and_dropped(payload):
    responder = Responder(FILE)
    assert (responder.on_message(payload), responder.malformed) == (None, 1)


@given(words, words)
def test_an_echo_of_a_reply_gets_no_answer(offset, size):
    responder = Responder(FILE)
    assert responder.on_message(responder.on_message(request(offset, size))) is None
    assert responder.on_message(responder.announcement()) is None


def test_the_announcement_holds_the_header_and_the_id():
    assert Responder(FILE, file_id=9).announcement() == (
        struct.pack("<BBHHHH6x", 16, 1, 0, 42, 9, 84) + FILE.data[:84]
    )


def test_a_damaged_saved_overlay_is_refused():
    overlay = Overlay(FILE)
    overlay.write(100, b"ab")
    with pytest.raises(AlpError):
        Overlay(FILE, bytes(overlay)[:-1])


def test_writes_that_come_late_go_under_the_newer_ones():
    rng = random.Random(5)
    for _ in range(50):
        model, overlays = bytearray(FILE.data), []
        for _ in range(3):
            overlays.append(Overlay(FILE))
            for _ in range(rng.randrange(6)):
                offset, data = rng.randrange(600), rng.randbytes(rng.randrange(200))
                overlays[-1].write(offset, data)
                model[offset : offset + len(data)] = data
        oldest, older, newest = overlays
        newest.underlay(bytes(oldest))
        newest.underlay(older.changes())
        assert Overlay(FILE, bytes(newest)).read(0, 2**17) == model
