from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alp import AlpFile, Download
from alp.download import ACK, NAK, POLL, STATUS, STOP
from server.simulator.almanacplus import Fault, Flash, make_file

FILE = AlpFile(make_file(2400 * 604800 + 60, days=1, size=1200))
CHUNKS = FILE.data[:512], FILE.data[512:1024], FILE.data[1024:]
EMPTY, HELD = bytes(24), STATUS.pack(60, 86400, 0, 2400, 96, 31)


def opened(**options):
    """With the first chunk sent at time 0."""
    download = Download(FILE, **options)
    assert (download.start(0), download.on_reply(EMPTY, 0)) == (POLL, STOP)
    assert download.on_reply(NAK, 0) == CHUNKS[0]
    return download


def test_a_clean_run():
    download = opened()
    assert [download.on_reply(ACK, 1) for _ in range(4)] == [*CHUNKS[1:], STOP, POLL]
    assert download.on_reply(HELD, 1) is None
    assert (download.outcome, download.attempts, download.halted) == ("done", 1, False)


@pytest.mark.parametrize(
    ("force", "sent", "outcome"), [(False, None, "skipped"), (True, STOP, None)]
)
def test_a_receiver_that_holds_the_file_is_skipped(force, sent, outcome):
    download = Download(FILE, force=force)
    download.start(0)
    assert (download.on_reply(HELD, 0), download.outcome) == (sent, outcome)


def test_a_nak_restarts_the_whole_file():
    download = opened()
    assert download.on_reply(ACK, 0.6) == CHUNKS[1]
    assert download.on_reply(NAK, 1.2) == STOP
    assert download.on_reply(NAK, 1.3) == CHUNKS[0]
    assert (download.attempts, download.cause) == (2, "NAK to the chunk at byte 512")


def test_a_late_ack_is_not_taken_for_a_later_message():
    download = opened()
    assert (download.on_timeout(4.9), download.on_timeout(5)) == (None, STOP)
    assert download.on_reply(ACK, 6) is None
    assert download.on_reply(NAK, 6.1) == CHUNKS[0]


def test_after_a_lost_ack_it_starts_over_within_seconds():
    download = opened()
    assert (download.on_timeout(5), download.on_reply(NAK, 5.1)) == (STOP, None)
    assert (download.deadline_s, download.on_timeout(6.1)) == (6.1, POLL)
    assert (download.on_reply(EMPTY, 6.2), download.on_reply(NAK, 6.3)) == (STOP, CHUNKS[0])


def test_a_status_that_shows_another_file_is_a_failure():
    download = opened(max_attempts=1)
    for _ in range(4):
        download.on_reply(ACK, 0)
    assert download.on_reply(STATUS.pack(60, 2 * 86400, 0, 2400, 96, 31), 0) == STOP
    download.on_reply(NAK, 0)
    assert (download.outcome, download.cause) == (
        "failed",
        "the receiver's status shows another file",
    )


def test_a_receiver_that_falls_silent_is_given_up_with_stop():
    download, sent = opened(max_attempts=2), []
    while not download.outcome:
        sent.append(download.on_timeout(download.deadline_s))
    assert (sent, download.outcome, download.halted) == ([STOP] * 4 + [None], "failed", True)


def test_cancelling_ends_in_stop():
    download = opened()
    assert download.cancel(0) == STOP
    assert (download.on_reply(ACK, 0), download.outcome) == (None, None)
    assert (download.on_reply(NAK, 0), download.outcome, download.halted) == (
        None,
        "cancelled",
        False,
    )


@pytest.mark.parametrize("size", [0, 511, 702])
def test_chunks_are_even_and_at_most_700_bytes(size):
    with pytest.raises(ValueError, match="even and at most 700"):
        Download(FILE, chunk_bytes=size)


@settings(max_examples=1000)
@given(
    st.lists(st.sampled_from([Fault.NONE] * 6 + list(Fault)), max_size=40),
    st.lists(st.sampled_from([0.01] * 8 + [0.9, 3, 6, 12, 40]), max_size=40),
    st.integers(1, 5),
    st.none() | st.integers(0, 30),
)
def test_no_pattern_of_faults_gives_a_wrong_file_or_a_halted_receiver(
    faults, delays_s, attempts, cancel_at
):
    flash, delays_s = Flash(faults), deque(delays_s)
    download = Download(FILE, max_attempts=attempts)
    now_s, replies, payload = 0, deque(), download.start(0)
    for step in range(500):
        if payload is not None:
            if len(payload) > 1:
                assert not replies, "a chunk went out with a reply still on its way"
            for reply in flash.on_message(payload):
                after_s = max(now_s, replies[-1][0] if replies else 0)
                replies.append((after_s + (delays_s.popleft() if delays_s else 0.01), reply))
        if download.outcome or flash.wants_disconnect:
            break
        if step == cancel_at:
            payload = download.cancel(now_s)
        elif replies and replies[0][0] < download.deadline_s:
            now_s, reply = replies.popleft()
            payload = download.on_reply(reply, now_s)
        else:
            now_s = download.deadline_s
            payload = download.on_timeout(now_s)
    else:
        pytest.fail("the download did not end")
    assert download.attempts <= attempts
    assert download.halted or not flash.halted
    if download.outcome == "done":
        assert (flash.held, download.halted) == (FILE.data, False)
    elif download.outcome == "failed":
        assert download.attempts == attempts
