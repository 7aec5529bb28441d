import bz2
import gzip
import random

import pytest

from server.errors import BadFileError
from server.ubx.unwrap import PIECE_BYTES, unwrap

RAW = b"\xb5\x62 a|b>c  " + random.Random(5).randbytes(700)
TEXT = "$GPTXT,01,01,02,hello*2F\r\n" * 30


def dump(row):
    return "".join(row(at, RAW[at : at + 16]) + "\n" for at in range(0, len(RAW), 16)).encode()


def shown(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


XXD = dump(lambda at, row: f"{at:08x}: {row.hex(' ', -2):<39}  {shown(row)}")
HEXDUMP = dump(lambda at, row: f"{at:08x}  {row[:8].hex(' ')}  {row[8:].hex(' ')}  |{shown(row)}|")
FORMS = {
    "raw": RAW,
    "gzip": gzip.compress(RAW),
    "gzip, joined and padded": gzip.compress(RAW[:99]) + gzip.compress(RAW[99:]) + bytes(9),
    "unbroken hex": RAW.hex().encode(),
    "spaced hex with a mark": RAW.hex(" ").upper().encode("utf-8-sig"),
    "C array": ", ".join(map(hex, RAW)).encode(),
    "escapes": "".join(f"\\x{byte:02x}" for byte in RAW).encode(),
    "gzipped hex": gzip.compress(RAW.hex("\n", -30).encode()),
    "UTF-16 hex": RAW.hex(" ").encode("utf-16"),
    "xxd": XXD,
    "hexdump": HEXDUMP + b"%08x\n" % len(RAW),
    "od": dump(lambda at, row: f"{at:07o} {row.hex(' ')}"),
}


def read(data, size=PIECE_BYTES):
    return b"".join(unwrap(data[at : at + size] for at in range(0, len(data), size)))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bytes_however_it_is_split(form):
    for size in (1, 7, 601, PIECE_BYTES):
        assert read(FORMS[form], size) == RAW


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be"])
def test_sentences_saved_as_utf16(encoding):
    assert read(TEXT.encode(encoding), 3) == TEXT.encode()


@pytest.mark.parametrize("start", [b"\xff\xfe\x01\xff\xfd\x00", b"000000 ", b"deadbeef", bytes(99)])
def test_raw_bytes_that_start_like_another_form_are_left_alone(start):
    assert read(start + TEXT.encode()) == start + TEXT.encode()


def test_a_gzip_bomb_comes_out_in_bounded_pieces():
    sizes = [len(piece) for piece in unwrap(iter([gzip.compress(bytes(64 * PIECE_BYTES))]))]
    assert (sum(sizes), max(sizes)) == (64 * PIECE_BYTES, PIECE_BYTES)


@pytest.mark.parametrize(
    "arrived", [RAW[:12], RAW[:12].hex().encode(), RAW[:12].hex(" ").encode() + b"\n"]
)
def test_a_pause_lets_out_what_has_arrived(arrived):
    def source():
        yield from (arrived, b"")
        pytest.fail("it waited for more")

    assert next(piece for piece in unwrap(source()) if piece) == RAW[:12]


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (bz2.compress(RAW), "packed with bzip2"),
        (gzip.compress(gzip.compress(RAW)), "gzip twice"),
        (gzip.compress(RAW)[:-20], "gzip data is cut short"),
        (gzip.compress(RAW)[:-8] + bytes(8), "gzip data is damaged"),
        (RAW.hex(" ").encode() + b" b56", '"b56" is not whole bytes in hex'),
        (b"0000000 62b5 040a 0000 340e\n", "dump of 16-bit words"),
        (HEXDUMP + b"*\n", "line 46 stands for lines left out"),
        (XXD + b"the end\n", "line 46 is not part of a hex dump"),
        (XXD + b"0" * 5000, "line 46 is too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(data, complaint):
    with pytest.raises(BadFileError, match=complaint):
        read(data)
