"""MGA-FLASH, as bytes, to a receiver whose parser waits for a frame's full length."""

from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyubx2 import SET, UBXMessage, UBXReader

from server.aiding.ano_file import AnoFile
from server.session.ano_download import AnoDownload
from server.session.flashing import Flashing
from server.session.receiver import Receiver
from server.simulator.almanacplus import Fault
from server.simulator.offline import AnoFlash
from server.ubx import mga
from server.ubx.framing import Scanner

FILE = AnoFile(
    b"".join(mga.ANO.encode(svId=n, year=26, month=3, day=4 + n // 8) for n in range(1, 15))
)


def download(attempts=2, has_flash=False, chunk_bytes=700):
    return AnoDownload(FILE, chunk_bytes, attempts, 5, has_flash)


def answer(sequence, ack=0):
    return UBXMessage("MGA", "MGA-FLASH-ACK", 0, type=3, ack=ack, sequence=sequence).payload


def test_pyubx2_reads_the_blocks_and_writes_the_answers():
    one = download()
    frames = [one.start(0), *(one.on_reply(answer(n), 0) for n in range(3))]
    *blocks, stop = (UBXReader.parse(frame, msgmode=SET) for frame in frames)
    assert [(b.identity, b.sequence, b.size) for b in blocks] == [
        ("MGA-FLASH-DATA", n, size) for n, size in enumerate((512, 512, 152))
    ]
    assert b"".join(block.payload[6:] for block in blocks) == FILE.data
    assert (stop.identity, stop.payload, one.outcome) == ("MGA-FLASH-STOP", b"\x02\x00", None)
    assert (one.on_reply(answer(2), 0), one.outcome) == (None, None)
    assert (one.on_reply(answer(0xFFFF), 0), one.outcome) == (None, "done")


def test_a_block_is_sent_again_three_times_on_request_and_never_after_silence():
    one = download()
    first, second = one.start(0), one.on_reply(answer(0), 0)
    assert [one.on_reply(answer(1, ack=1), 0) for _ in range(4)] == [second] * 3 + [first]
    one = download()
    one.start(0), one.on_reply(answer(0), 0)
    assert (one.on_timeout(4.9), one.on_timeout(5)) == (None, bytes(518) + first)
    one.on_timeout(15)
    assert (one.outcome, one.refused) == ("failed", False)
    assert one.cause == "no answer to the block at byte 0"


@pytest.mark.parametrize(("has_flash", "outcome"), [(False, "skipped"), (True, "failed")])
def test_turning_down_the_first_block(has_flash, outcome):
    one = download(1, has_flash)
    one.start(0), one.on_reply(answer(0, ack=2), 0)
    assert (one.outcome, one.refused) == (outcome, has_flash)


@settings(max_examples=80)
@given(
    st.lists(st.sampled_from([Fault.NONE] * 5 + list(Fault)), max_size=15),
    st.lists(st.sampled_from([0] * 8 + [200]), max_size=8),
    st.integers(1, 4),
)
def test_whatever_happens_it_ends_and_done_means_held(faults, bytes_lost, attempts):
    flash, parser, known, bytes_lost = AnoFlash(faults), Scanner(), Receiver("a"), deque(bytes_lost)
    link, now_s, one = Flashing(known), 0, download(attempts, has_flash=True)
    link.begin(one, now_s, lambda: None)
    assert (known.flash, link.parting) == ("partial", b"")
    for _ in range(200):
        if link.due_s > 10**6:
            break
        now_s = max(now_s, link.due_s)
        data = link.next_frame(now_s) or b""
        if 100 < len(data) < 600 and bytes_lost:
            data = data[: len(data) - min(len(data) - 10, bytes_lost.popleft())]
        for reply in Scanner().feed(b"".join(map(flash.on_message, parser.feed(data)))):
            link.on_reply(reply.payload, now_s)
    assert one.outcome in ("done", "failed")
    assert known.flash == (FILE.sha256 if one.outcome == "done" else "partial")
    assert flash.held == FILE.data or one.outcome == "failed"
