import struct
from hashlib import sha256
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.config import Listener
from server.config.links import is_receiver_id
from server.errors import LinkError
from server.links.proxy import read_proxy
from server.links.registration import Repeats, read_registration
from server.links.stack import Stack
from server.links.telnet import Telnet, escape

SER2NET = bytes.fromhex("FFFB03 FFFD03 FFFB01 FFFE01 FFFD00 FFFB00 FFFD2C")
V2 = b"\r\n\r\n\0\r\nQUIT\n"
COMMANDS = [SER2NET, b"\xff\xf1", b"\xff\xfa\x2c\x6b\xff\xff\xff\xf0"]


def split(data, cuts):
    edges = sorted({0, len(data), *(cut % (len(data) + 1) for cut in cuts)})
    return [data[a:b] for a, b in pairwise(edges)]


cuts = st.lists(st.integers(0, 999), max_size=20)


@given(st.lists(st.tuples(st.binary() | st.just(b"\xff\r\0"), st.sampled_from(COMMANDS))), cuts)
def test_telnet_gives_the_serial_bytes_however_they_are_split(parts, cuts):
    telnet = Telnet(com_port=True, baud=None)
    pieces = split(b"".join(escape(data) + command for data, command in parts), cuts)
    assert b"".join(telnet.receive(p)[0] for p in pieces) == b"".join(data for data, _ in parts)


def test_telnet_answers_once_and_sets_the_port():
    telnet = Telnet(com_port=True, baud=0xFF00)
    assert telnet.opening().hex(" ", 3) == "fffb00 fffd00 fffb2c"
    answer = telnet.receive(SER2NET)[1].hex()
    assert answer.startswith("fffd03" "fffb03" "fffe01" "fffa2c010000ffff00fff0")  # fmt: skip
    assert telnet.receive(SER2NET) == (b"", b"")


def test_with_no_baud_configured_the_port_is_asked_and_not_set():
    telnet = Telnet(com_port=True, baud=None)
    telnet.opening()
    assert telnet.receive(b"\xff\xfd\x2c")[1].hex() == "fffa2c0100000000fff0"
    telnet.receive(bytes.fromhex("fffa2c6500009600fff0"))
    assert telnet.reported_baud == 38400


@pytest.mark.parametrize(
    ("header", "address"),
    [
        (b"PROXY TCP4 192.0.2.7 10.0.0.1 5 6\r\n", "192.0.2.7"),
        (b"PROXY TCP6 2001:db8::1 ::1 5 6\r\n", "2001:db8::1"),
        (b"PROXY UNKNOWN\r\n", None),
        (V2 + struct.pack(">BBH4B8x3x", 0x21, 0x11, 15, 192, 0, 2, 7), "192.0.2.7"),
        (V2 + struct.pack(">BBH", 0x20, 0, 0), None),
    ],
)
def test_proxy_headers(header, address):
    assert all(read_proxy(header[:size]) is None for size in range(len(header)))
    assert read_proxy(header + b"rest") == (address, b"rest")


@pytest.mark.parametrize(
    "header", [b"$GP", b"PROXY TCP4 x y 1 2\r\n", b"PROXY " + bytes(200), V2 + b"\x21\x11\x00\x02"]
)
def test_a_bad_proxy_header(header):
    with pytest.raises(LinkError):
        read_proxy(header)


@pytest.mark.parametrize(
    ("keys", "packet", "value"),
    [
        ({"registration_bytes": 6}, bytes.fromhex("9ca525ff0001"), "9ca525ff0001"),
        (
            {"registration_bytes": 36},
            b"Acme Haulage gateway serial no 00001",
            "Acme_Haulage_gateway_serial_no_00001",
        ),
        ({"registration_bytes": 40}, b"\x01" * 40, sha256(b"\x01" * 40).hexdigest()),
        ({"registration_bytes": 15}, b"861234567890123", "861234567890123"),
        ({"registration_pattern": r"\d{19,20}"}, b"89410112345678901234", "89410112345678901234"),
        ({"registration_pattern": r"REG:(\w+);"}, b"REG:van7;", "van7"),
    ],
)
def test_registration_packets(keys, packet, value):
    listener = Listener("127.0.0.1:0", naming="registration", **keys)
    assert all(read_registration(packet[:n], listener, False) is None for n in range(len(packet)))
    assert read_registration(packet + b"$G", listener, False) == (value, packet, b"$G")
    assert read_registration(packet, listener, True) == (value, packet, b"")


@given(st.lists(st.text("RE$\xb5", max_size=9).map(str.encode)), cuts)
def test_a_repeated_packet_is_taken_out_wherever_it_falls(parts, cuts):
    repeats = Repeats(b"REG1")
    found = b"".join(map(repeats.strip, split(b"REG1".join(parts), cuts)))
    assert found + repeats.release() == b"".join(parts)


@given(
    st.sampled_from(
        [
            {"framing": "rfc2217"},
            {"proxy_from": ("127.0.0.0/8",), "framing": "telnet"},
            {
                "naming": "registration",
                "registration_pattern": "(\\d*)x?",
                "registration_repeats": True,
            },
        ]
    ),
    st.lists(
        st.binary(max_size=9)
        | st.sampled_from(
            [b"\xff", b"\xff\xfa", V2, b"PROXY UNKNOWN\r\n", b"FIRSTFIX ", b"id=", bytes(600)]
        )
    ),
)
def test_no_input_raises_anything_but_our_error(keys, pieces):
    stack = Stack(Listener("127.0.0.1:0", **keys), None, "127.0.0.1")
    try:
        given_up = sum(len(stack.receive(piece) + stack.on_pause()) for piece in pieces)
    except LinkError:
        return
    assert given_up <= sum(map(len, pieces))
    assert not (stack.hello and stack.hello.id) or is_receiver_id(stack.hello.id)
