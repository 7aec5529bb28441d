import gzip
import io
import zipfile

import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.errors import BadFileError
from server.orbits.readers import archives, read_file
from tests.support import sky

TEXT = sky.rinex(0, 2)


def zipped(*members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for n, member in enumerate(members):
            archive.writestr(f"member{n}", member)
    return buffer.getvalue()


PACKERS = [gzip.compress, lambda data: ncompress.compress(data), zipped]


@pytest.mark.parametrize("pack", [*PACKERS, lambda data: zipped(gzip.compress(data))])
def test_compression_is_told_by_content(pack):
    assert [content for _, content in archives.unpack(pack(TEXT))] == [TEXT]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_bomb_is_refused(pack, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 100_000)
    assert list(archives.unpack(pack(bytes(100_000))))
    for size in 100_001, 5_000_000:
        with pytest.raises(BadFileError, match="unpacks to more than"):
            list(archives.unpack(pack(bytes(size))))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(TEXT)[:-100], "cut short"),
        (zipped(TEXT)[:-100], "cut short"),
        (gzip.compress(b"<html>"), "HTML page"),
        (zipped(), "empty"),
        (zipped(*[b""] * 401), "more than 400 files"),
        (zipped(TEXT, method=zipfile.ZIP_BZIP2), "not an ordinary"),
        (zipped(zipped(zipped(zipped(TEXT)))), "more than 3 times"),
    ],
    ids=range(7),
)
def test_a_bad_archive_names_its_fault(content, cause):
    with pytest.raises(BadFileError, match=cause):
        read_file(content, sky.NOW)


def test_a_cut_z_file_unpacks_without_error_so_the_reader_notices():
    assert "cut short" in read_file(ncompress.compress(TEXT)[:-60], sky.NOW).damage[0]


def test_a_stray_member_costs_only_itself():
    result = read_file(zipped(b"notes", TEXT), sky.NOW)
    assert (len(result.records), result.damaged) == (34, 1)


@pytest.mark.parametrize("packed", [pack(TEXT[:3000]) for pack in PACKERS], ids=["gz", "Z", "zip"])
@given(edits=st.lists(st.tuples(st.integers(-120, 400), st.integers(0, 255)), max_size=4))
def test_random_damage_raises_only_our_error(packed, edits):
    content = bytearray(packed)
    for at, byte in edits:
        content[at] = byte
    try:
        result = read_file(bytes(content), sky.NOW)
    except BadFileError:
        return
    assert result.records
