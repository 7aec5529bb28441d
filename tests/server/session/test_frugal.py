"""What a receiver on a small data plan is still sent."""

from zlib import crc32

import pytest

from server.session import push
from server.simulator.receiver import Receiver
from tests.server.session.test_own_orbits import MGA_GPS, SVIDS, on_predictions
from tests.support import icd, rig
from tests.support.rig import Rig, simulated

MGA_GLONASS = 0x1306


def ephemerides_in(running, seconds):
    running.sent, running.session.deadline_s = b"", running.now_s
    return sorted(p[0] for p in running.run(seconds).payloads(icd.EPH) if len(p) > 1)


@pytest.mark.parametrize("relinks", [False, True])
def test_the_broadcast_replaces_predictions_once_and_nothing_else_goes(monkeypatch, relinks):
    with monkeypatch.context() as patch:
        patch.setattr(rig, "snapshot", on_predictions)
        running = Rig(simulated(6), frugal=True)
        assert ephemerides_in(running, 30) == sorted(SVIDS)
    if relinks:
        running = running.relink(frugal=True)
    assert ephemerides_in(running, 30) == sorted(SVIDS)
    assert ephemerides_in(running, 30) == []
    assert running.states[-1] == "confirmed"
    # The other 21 were never sent, so they must not count as held.
    frames = rig.snapshot().aid.ephemerides
    held = {svid for (_, svid), f in frames.items() if crc32(f).to_bytes(4) in running.known.sent}
    assert held == SVIDS


def test_a_receiver_that_stays_indoors_and_never_asks_is_kept_up_to_date(monkeypatch):
    monkeypatch.setattr(push, "_FRUGAL_INDOORS_S", 40)
    monkeypatch.setattr(Receiver, "has_fix", False)
    running = Rig(simulated(8), frugal=True).run(30)
    assert running.payloads(MGA_GLONASS)
    for fix in False, False, True:
        monkeypatch.setattr(Receiver, "has_fix", fix)
        # As if every ephemeris had changed since.
        running.known.sent, running.sent = b"none", b""
        assert len(running.run(40).payloads(MGA_GPS)) == 31 * (not fix)
        assert running.payloads(MGA_GLONASS) == []
