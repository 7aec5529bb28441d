import pytest

from server.ubx import aid, catalogue, cfg
from server.ubx.catalogue import UnknownMessageError
from server.ubx.framing import Frame


@pytest.mark.parametrize(
    ("key", "payload", "layout"),
    [
        (0x0600, b"\x00" + bytes(19), cfg.PRT_DDC),
        (0x0600, b"\x02" + bytes(19), cfg.PRT_UART),
        (0x0600, b"\x03" + bytes(19), cfg.PRT_USB),
        (0x0600, b"\x04" + bytes(19), cfg.PRT_SPI),
        (0x0600, b"\x05" + bytes(19), None),
        (0x0600, bytes(40), cfg.PRT_SEVERAL),
        (0x0B31, bytes(8), aid.EPH_ABSENT),
        (0x0B32, b"\x10\x01" + bytes(14), aid.ALPSRV_REQUEST),
        (0x0B32, bytes.fromhex("1001 0000 0100 0000 0200 0000 00000000 abcd"), aid.ALPSRV_REPLY),
        (0x0B32, bytes.fromhex("08ff 0000 0400 0000") + bytes(8), aid.ALPSRV_UPDATE),
        (0x0B50, b"\x01", aid.ALP_ACK),
        (0x0B50, b"\x00", aid.ALP_NAK),
        (0x0B50, b"\xaa", aid.ALP_STOP),
        (0x0B50, bytes(24), aid.ALP_STATUS),
        (0x0B50, bytes(512), aid.ALP_DATA),
        (0x0B50, bytes(3), None),
        (0x7777, b"", None),
    ],
)
def test_a_frames_variant_is_found(key, payload, layout):
    assert catalogue.find(Frame(key, payload)) is layout


@pytest.mark.parametrize(
    ("name", "key"),
    [("NAV-SVINFO", 0x0130), ("ubx-mon_hw", 0x0A09), ("NMEA-DTM", 0xF00A), ("pubx,04", 0xF104)],
)
def test_names_give_keys(name, key):
    assert catalogue.KEYS[catalogue.canonical(name)] == key


def test_sentences_have_the_specified_keys(data):
    text = (data.parent / "spec" / "u-blox5-protocol.txt").read_text()
    for name, key in catalogue.SENTENCE_KEYS.items():
        printed = name.replace("PUBX-", "UBX,")
        assert f"<b>{printed}</b>\t0x{key >> 8:02X} 0x{key & 0xFF:02X}\t" in text


@pytest.mark.parametrize(
    ("name", "which", "sent"),
    [
        ("MON-VER", {}, bytes.fromhex("b562 0a04 0000 0e34")),
        ("AID-DATA", {}, bytes.fromhex("b562 0b10 0000 1b5c")),
        ("AID-EPH", {"svid": 3}, bytes.fromhex("b562 0b31 0100 03 4001")),
        ("RMC", {}, b"$EIGPQ,RMC*3A\r\n"),
        ("PUBX-04", {}, b"$PUBX,04*37\r\n"),
    ],
)
def test_polls(name, which, sent):
    assert catalogue.poll(name, **which) == sent


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("NAV-SOUL", 'no message is called "NAV-SOUL"'),
        ("CFG-RST", "CFG-RST cannot be polled$"),
        ("TXT", "TXT cannot be polled$"),
        ("CFG-MSG", "without msgClass and msgID"),
    ],
)
def test_what_cannot_be_polled_is_named(name, complaint):
    with pytest.raises(UnknownMessageError, match=complaint):
        catalogue.poll(name)
