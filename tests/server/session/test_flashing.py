"""Downloads across links, as bytes, to a receiver whose parser waits for a frame's full length."""

from collections import deque

from hypothesis import given, settings
from hypothesis import strategies as st

from alp import AlpFile, Download
from server.session.flashing import Flashing
from server.session.receiver import Receiver
from server.simulator.almanacplus import Fault, Flash, make_file
from server.ubx.framing import Scanner

FILE = AlpFile(make_file(10**9, size=1200))


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([Fault.NONE] * 5 + list(Fault)), max_size=25),
    st.lists(st.sampled_from([0] * 8 + [200]), max_size=12),
    st.integers(1, 4),
)
def test_whatever_happens_the_receiver_navigates_again(faults, bytes_lost, downloads):
    flash, parser, known, bytes_lost = Flash(faults), Scanner(), Receiver("a"), deque(bytes_lost)
    link, now_s, outcomes = Flashing(known), 0, []
    for _ in range(1000):
        if downloads and not link.download and "done" not in outcomes:
            downloads -= 1
            download = Download(FILE, max_attempts=2, force=known.flash is not None)
            link.begin(download, now_s, lambda d=download: outcomes.append(d.outcome))
        if link.due_s > 10**6:
            break
        now_s = max(now_s, link.due_s)
        data = link.next_frame(now_s) or b""
        if 100 < len(data) < 700 and bytes_lost:
            data = data[: len(data) - min(len(data) - 10, bytes_lost.popleft())]
        replies = [
            reply for frame in parser.feed(data) for reply in flash.on_message(frame.payload)
        ]
        if flash.wants_disconnect:
            link, flash.wants_disconnect = Flashing(known), False
        for reply in replies:
            link.on_reply(reply, now_s)
    assert (link.due_s > 10**6, flash.halted) == (True, False)
    assert (known.flash == FILE.sha256) == ("done" in outcomes)
    assert flash.held == FILE.data or "done" not in outcomes
