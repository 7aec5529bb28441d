import struct

import pytest

from alp import AlpError, AlpFile
from server.simulator.almanacplus import make_file

GOOD = make_file(2087 * 604800 + 3600, days=7, size=1000)


def patched(at, code, *values):
    data = bytearray(GOOD)
    struct.pack_into(code, data, at, *values)
    return bytes(data)


def test_the_real_file(data):
    file = AlpFile((data / "alp/current_1d_20200109.alp").read_bytes())
    assert (divmod(file.start_s, 604800), file.duration_s, file.days) == ((2087, 428400), 86400, 1)
    assert set(range(1, 33)) - set(file.satellites) == {4, 9, 18, 25}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "does not start with"),
        (b"<html>" + GOOD, "does not start with"),
        (GOOD[:50], "cut short within"),
        (GOOD[:-4], "cut short: it has 996 bytes, and its header says 1,000"),
        (GOOD + b"\r\n", "too long"),
        (GOOD + bytes(2**17), "at most 131,072"),
        (patched(6, "<H", 41), "PRN 2 lies outside"),
        (patched(6, "<H", 500), "PRN 2 lies outside"),
        (patched(4, "64x"), "no satellite"),
        (patched(76, "<I", 604800), "impossible"),
        (patched(82, "<H", 0), "impossible"),
        (patched(82, "<H", 65535), "impossible"),
    ],
    ids=range(12),
)
def test_a_bad_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(AlpError, match=cause):
        AlpFile(content)


def test_the_file_id_follows_the_bytes():
    assert AlpFile(GOOD).file_id == AlpFile(bytes(bytearray(GOOD))).file_id
    assert len({AlpFile(patched(999, "B", n)).file_id for n in range(50)} - {0}) == 50
