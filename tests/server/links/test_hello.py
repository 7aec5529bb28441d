import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.errors import LinkError
from server.links.hello import Hello, read_hello


@pytest.mark.parametrize(
    "line",
    [
        b"FIRSTFIX id=t-17 token=abc baud=4800\n",
        b"\r\n\xef\xbb\xbffirstfix  BAUD=4800 colour=red\tid=t-17 token=abc\r",
    ],
)
def test_a_hello_is_read_only_once_it_is_whole(line):
    assert all(read_hello(line[:size]) is None for size in range(len(line)))
    assert read_hello(line + b"$GP") == (Hello("t-17", "abc", 4800), b"$GP")


@pytest.mark.parametrize("start", [b"$", b"\xb5\x62", b"FIRSTFIXED id=a\n", bytes(600)])
def test_anything_else_is_the_receivers(start):
    assert read_hello(start) == (Hello(), start)


@pytest.mark.parametrize(
    "words", [b"id=", b"id=a\x1b", b"baud=7", b"a", b"id=\xff", b"x=" + b"y" * 600]
)
def test_a_bad_hello_is_refused_without_quoting_it(words):
    with pytest.raises(LinkError) as caught:
        read_hello(b"FIRSTFIX token=secret " + words + b"\n")
    assert "secret" not in str(caught.value)


@given(st.lists(st.sampled_from([b"id=", b"baud=", b" ", b"9600"]) | st.binary(max_size=4)))
def test_no_line_raises_anything_but_our_error(parts):
    try:
        hello, _ = read_hello(b"FIRSTFIX " + b"".join(parts)[:400] + b"\n")
    except LinkError:
        return
    assert hello.id is None or hello.id.isprintable()


@pytest.mark.parametrize("output", [b"$GPGGA,,,*48\r\n", b"\xb5\x62\x0b\x10\0\0\x1b\\"])
def test_a_banner_without_a_line_end(output):
    assert read_hello(b"FIRSTFIX id=van-9" + output) == (Hello("van-9"), output)
