import random
import re
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.ubx import aid, catalogue, cfg, mon, nav
from server.ubx.cfg_values import Port
from server.ubx.framing import Frame, scan
from server.ubx.layout import Field, Layout, MalformedError
from tests.support.oracles import agrees_with_pyubx2

# The specification's class and id, and the payload length of each variant. "8+12" is 8 bytes and
# 12 for each block. "0?" is an empty poll, which it allows in general but does not list there.
SPECIFIED = """
NAV-POSECEF 0101 0? 20 | NAV-POSLLH 0102 0? 28 | NAV-STATUS 0103 0? 16 | NAV-DOP 0104 0? 18
NAV-SOL 0106 0? 52 | NAV-VELECEF 0111 0? 20 | NAV-VELNED 0112 0? 36 | NAV-TIMEGPS 0120 0? 16
NAV-TIMEUTC 0121 0? 20 | NAV-CLOCK 0122 0? 20 | NAV-SVINFO 0130 0? 8+12 | NAV-SBAS 0132 0? 12+12
RXM-SVSI 0220 0? 8+6 | INF-ERROR 0400 0+1 | INF-WARNING 0401 0+1 | INF-NOTICE 0402 0+1
INF-TEST 0403 0+1 | INF-DEBUG 0404 0+1 | ACK-NAK 0500 2 | ACK-ACK 0501 2
CFG-PRT 0600 0 1 20 20 20 20 0+20 | CFG-MSG 0601 2 8 3 | CFG-INF 0602 1 0+8 | CFG-RST 0604 4
CFG-DAT 0606 0 2 44 52 | CFG-TP 0607 0 20 | CFG-RATE 0608 0 6 | CFG-CFG 0609 12 13
CFG-RXM 0611 0? 2 | CFG-ANT 0613 0 4 | CFG-SBAS 0616 0? 8 | CFG-NMEA 0617 0 4 | CFG-USB 061B 0 108
CFG-TMODE 061D 0 28 | CFG-NAVX5 0623 0 40 | CFG-NAV5 0624 0 36 | MON-IO 0A02 0? 0+20
MON-VER 0A04 0? 40+30 | MON-MSGPP 0A06 0? 120 | MON-RXBUF 0A07 0? 24 | MON-TXBUF 0A08 0? 28
MON-HW 0A09 0? 68 | AID-REQ 0B00 0 | AID-INI 0B01 0 48 | AID-HUI 0B02 0 72 | AID-DATA 0B10 0
AID-ALM 0B30 0 1 8 40 | AID-EPH 0B31 0 1 8 104 | AID-ALPSRV 0B32 16 16+1 8+2
AID-ALP 0B50 0? 0+2 1 1 1 24 | TIM-TP 0D01 0? 16 | TIM-TM2 0D03 0? 28 | TIM-SVIN 0D04 0? 28
"""
MESSAGES = {row[0]: row[1:] for row in map(str.split, re.split(r"[|\n]", SPECIFIED.strip()))}
OF_UBLOX_5 = [v for v in catalogue.LAYOUTS if v.name in MESSAGES and v is not mon.HW_17_PINS]


def sample(field, chance):
    """Any value that the field can hold, with the ends of its range often."""

    def one():
        bits = 8 * int(field.type[1])
        if field.type[0] == "R":
            return chance.randint(-(2**23), 2**23) / 2**10
        low = -(2 ** (bits - 1)) if field.type[0] == "I" else 0
        return low + chance.choice([0, 2**bits - 1, *(chance.getrandbits(bits) for _ in range(4))])

    if field.type == "CH":
        return "".join(chr(chance.randint(32, 126)) for _ in range(chance.randint(1, field.count)))
    if field.only:
        return chance.choice(field.only)
    return one() if field.count == 1 else tuple(one() for _ in range(field.count))


def sample_values(layout, chance, blocks):
    values = {field.name: sample(field, chance) for field in layout.fields}
    if block := layout.repeated:
        count = max(blocks, block.at_least)
        rows = [{f.name: sample(f, chance) for f in block.fields} for _ in range(count)]
        items = tuple(row if len(row) > 1 else row[block.fields[0].name] for row in rows)
        values[block.name] = "".join(items) if block.is_text else items
        if block.counted_by:
            values[block.counted_by] = count
    return values


def length_of(layout):
    def encoded(blocks):
        return len(layout.encode(**sample_values(layout, random.Random(0), blocks))) - 8

    each = encoded(3) - encoded(2)
    return f"{encoded(2) - 2 * each}+{each}" if each else str(encoded(2))


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_has_the_specified_key_variants_and_lengths(name):
    key, *lengths = MESSAGES[name]
    layouts = [layout for layout in OF_UBLOX_5 if layout.name == name]
    assert {layout.key for layout in layouts} == {int(key, 16)}
    assert sorted(map(length_of, layouts)) == sorted(length.rstrip("?") for length in lengths)


@pytest.mark.parametrize("layout", catalogue.LAYOUTS, ids=repr)
def test_a_layout_round_trips(layout):
    chance = random.Random(repr(layout))
    for blocks in (0, 1, 2, 5, 17) * 3:
        values = sample_values(layout, chance, blocks)
        (frame,) = scan(layout.encode(**values))
        assert layout.matches(frame)
        assert layout.decode(frame.payload) == values
        assert catalogue.find(frame).name == layout.name


def _rows(layout):
    """Offset, type, scale and name of each field, as the specification tabulates them."""
    at = 0
    for field in (*layout.fields, *(layout.repeated.fields if layout.repeated else ())):
        for part in field.parts or [field]:
            kind = part.type + f"[{part.count}]" * (part.count > 1)
            yield at, kind, part.scale, part.name
            at += part.count * (1 if part.type == "CH" else int(part.type[1]))


def test_every_field_is_where_the_specification_puts_it(data):
    text = (data.parent / "spec" / "u-blox5-protocol.txt").read_text()
    text = re.sub(r"</?[a-z][^>\n]*>", "", text).replace("\t2 -32\t", f"\t{2**-32}\t")
    text = re.sub(r"\t+", "\t", text)
    misread = {"c1kB": "clkB", "c1kD": "clkD", "ma jA": "majA", "dwrđ": "dwrd"}
    row = re.compile(r"^(?:(\d+)[^\t\n]*|N\*\d+)\t(\w\w(?:\[\d+\])?)\t([^\t]+)\t([^\t]+)\t", re.M)
    _, *sections = re.split(r"^#+ ([A-Z]{3}-\w+) \(0x.*$", text, flags=re.M)
    printed = {
        (name, int(at or 0), kind, 1 if scale == "-" else float(scale), misread.get(field, field))
        for name, section in zip(sections[::2], sections[1::2], strict=True)
        for at, kind, scale, field in row.findall(section)
    }
    declared = {(layout.name, *row) for layout in OF_UBLOX_5 for row in _rows(layout)}
    assert printed - declared == {
        ("AID-HUI", 4, "R8", 1, "utcA1"),
        ("AID-HUI", 12, "R8", 1, "utcA0"),
        ("CFG-NAVX5", 17, "U1", 1, "res6"),
    }
    assert declared - printed == {
        ("AID-HUI", 4, "R8", 1, "utcA0"),
        ("AID-HUI", 12, "R8", 1, "utcA1"),
        ("CFG-NAVX5", 17, "U1", 1, "ackAiding"),
    }


# pyubx2 raises on AID-ALM and CFG-TP, and reads the other messages here in other shapes.
_NOT_COMPARABLE = re.compile(
    r".* (poll|several|all-ports|this-port|usb|spi|ddc|reply|update|ack|nak|stop|data)"
    r"|AID-(ALM|REQ).*|CFG-(TP|INF)"
)


@pytest.mark.parametrize(
    "layout",
    [v for v in (*OF_UBLOX_5, mon.HW_17_PINS) if not _NOT_COMPARABLE.fullmatch(repr(v))],
    ids=repr,
)
def test_values_scales_and_bits_agree_with_pyubx2(layout):
    chance = random.Random(repr(layout))
    to_receiver = layout in (cfg.RST, cfg.CFG, cfg.CFG_DEVICES, cfg.DAT_STANDARD, cfg.DAT_CUSTOM)
    for _ in range(12):
        values = sample_values(layout, chance, 2)
        if layout.name == "RXM-SVSI":
            # Signed in the specification, and unsigned in pyubx2.
            values["iTOW"] %= 2**31
        (frame,) = scan(layout.encode(**values))
        assert agrees_with_pyubx2(frame, to_receiver=to_receiver)


@settings(max_examples=200)
@given(st.sampled_from(catalogue.LAYOUTS), st.binary(max_size=60))
def test_any_payload_is_decoded_or_refused_as_malformed(layout, payload):
    if layout.matches(Frame(layout.key, payload)):
        assert layout.decode(payload).keys() >= {field.name for field in layout.fields}
    else:
        with pytest.raises(MalformedError, match=layout.name):
            layout.decode(payload)


def test_a_count_that_disagrees_with_the_length_is_malformed():
    with pytest.raises(MalformedError, match="NAV-SVINFO has 20 bytes, not 32"):
        nav.SVINFO.decode(bytes([0, 0, 0, 0, 2, 0, 0, 0]) + bytes(12))


def test_a_string_ends_at_its_first_nul():
    payload = b"5.00\0junk".ljust(30, b"\0") + b"00040005\0\xff"
    assert mon.VER.decode(payload) == {
        "swVersion": "5.00",
        "hwVersion": "00040005",
        "extension": (),
    }


def test_a_count_and_a_variants_mark_are_filled_in():
    (frame,) = scan(aid.ALPSRV_UPDATE.encode(data=(1, 0x0302)))
    assert frame.payload == bytes.fromhex("00ff 0000 0200 0000 0100 0203")


@pytest.mark.parametrize(
    ("layout", "values", "complaint"),
    [
        (cfg.RATE, {"rate": 1}, "CFG-RATE has no field rate"),
        (cfg.RATE, {"measRate": 65536}, "CFG-RATE: "),
        (cfg.DAT_CUSTOM, {"dX": 1e39}, "CFG-DAT: "),
        (cfg.DAT, {"datumName": "TOOLONG"}, "room for 6 characters in datumName"),
        (cfg.DAT, {"datumName": "\u20ac"}, "CFG-DAT: "),
        (cfg.MSG_ALL_PORTS, {"rate": (1,)}, "needs 6 values in rate"),
        (cfg.PRT_UART, {"portID": Port.USB}, "another variant when portID is 3"),
        (cfg.INF, {}, "needs at least 1 in protocols"),
        (nav.SVINFO, {"numCh": 2, "channels": [{}]}, "has 1 in channels, unlike numCh"),
        (aid.ALP_DATA, {"alpData": [0] * 32768}, "do not fit in a frame"),
    ],
)
def test_misuse_is_a_value_error(layout, values, complaint):
    with pytest.raises(ValueError, match=complaint):
        layout.encode(**values)


def test_messages_that_share_a_key_are_told_apart_by_their_first_byte():
    first, second = (Layout("X", 0x1300, Field("type", "U1", only=(n,))) for n in (1, 2))
    (frame,) = scan(second.encode())
    assert (first.matches(frame), second.matches(frame)) == (False, True)


def test_aiding_does_not_import_the_catalogue():
    code = "import sys, server.ubx.aid; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "server.ubx.aid" in loaded
    assert not {"server.ubx.catalogue", "server.ubx.cfg", "server.ubx.sentences"} & set(loaded)
