"""The demo rests on the simulated receiver noticing wrong aiding."""

import pytest

from server.aiding.aid import build_ini
from server.simulator.receiver import Receiver
from server.ubx import aid
from tests.support.sky import NOW, SKY, toe

TIME = build_ini(NOW, 1, None)


def frame(hour=2, **changes):
    how, words = SKY.ephemeris(1, toe(hour), **changes).words()
    return aid.EPH.encode(svid=1, how=how, words=words)


@pytest.mark.parametrize(
    ("sent", "complaint"),
    [
        (TIME + frame(), ""),
        (frame(), "before the time"),
        (build_ini(NOW.plus(2), 1, None), "beyond its claim"),
        (TIME + frame(-2), "not valid now"),
        (TIME + frame(crs=500, crc=500), "not where the satellite is"),
        (TIME + frame(health=1), "unhealthy"),
        (TIME[:-1] + b"\0", "checksum"),
    ],
    ids=range(7),
)
def test_complaints(sent, complaint):
    receiver = Receiver(SKY, 0, 0)
    receiver.receive(sent, NOW)
    assert len(receiver.complaints) == bool(complaint)
    assert complaint in "".join(receiver.complaints)
