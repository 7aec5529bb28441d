import struct

from alp import AlpFile
from server.aiding.almanacplus import StoredFile
from server.simulator.almanacplus import make_file
from server.ubx.aid import AID_ALPSRV
from server.ubx.framing import encode_frame
from tests.support import sky
from tests.support.rig import Rig, simulated

REQUEST = encode_frame(AID_ALPSRV, struct.pack("<BBHH10x", 16, 1, 0, 100))


def test_a_receiver_that_reads_its_file_without_a_pause_is_aided_too():
    rig = Rig(simulated())
    rig.session.serve_alp(StoredFile(AlpFile(make_file(sky.NOW)), 1, sky.NOON, "test"))
    # Each reply takes 0.23 s of the line, so one is always waiting.
    for _ in range(100):
        rig.say(REQUEST).run(0.2)
    assert len(rig.receiver.ephemerides) == 31
    assert len(rig.payloads(AID_ALPSRV)) > 50
