"""RTKLIB decodes the server's bytes itself and fixes a real station's position with them."""

import struct
import subprocess
from datetime import UTC, datetime
from math import dist

from server.feeds.intake import ingest
from server.ubx.framing import Frame
from tests.support import icd
from tests.support.clock import ManualClock
from tests.support.peer import Peer

TLSE = 4627851.635, 119640.322, 4372993.732


def as_subframes(aiding):
    """AID-EPH recast as RXM-SFRB, which convbin reads. No bit of the data words is touched."""
    for payload in icd.payloads(aiding, icd.EPH):
        svid, how, *words = struct.unpack("<26I", payload)
        for n in range(3):
            handover = (how + (n << 7)) & ~0x1C | (n + 1) << 2
            subframe = struct.pack("<BB10I", 0, svid, 0x8B0000, handover, *words[8 * n : 8 * n + 8])
            yield Frame(0x0211, subframe).encode()


def ionosphere_lines(aiding):
    values = struct.unpack_from("<8f", *icd.payloads(aiding, icd.HUI), 36)
    for label, four in ("GPSA", values[:4]), ("GPSB", values[4:]):
        yield f"{label} {''.join(f'{value:12.4E}' for value in four):55}IONOSPHERIC CORR\n"


async def test_fix_within_five_metres(data, program, serve, db, tmp_path):
    convbin, rnx2rtkp = program("convbin"), program("rnx2rtkp")
    clock = ManualClock(datetime(2023, 1, 1, tzinfo=UTC))
    for day in 2022365, 2023001:
        content = (data / f"nav/BRDC00IGS_R_{day}0000_01D_MN.rnx.gz").read_bytes()
        ingest(db, content, "test", clock.now())
    peer = await Peer.open((await serve(clock)).gateway, clock)
    await clock.advance(10)

    (tmp_path / "sent.ubx").write_bytes(b"".join(as_subframes(peer.data)))
    nav = tmp_path / "sent.nav"
    convert = [convbin, "-r", "ubx", "-v", "3.03", "-n", nav, tmp_path / "sent.ubx"]
    subprocess.run(convert, check=True, capture_output=True)
    first, *rest = nav.read_text().splitlines(keepends=True)
    nav.write_text("".join([first, *ionosphere_lines(peer.data), *rest]))
    options = tmp_path / "options.conf"
    options.write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\n")
    observations = data / "obs/TLSE00FRA_R_20230010000_30M_30S_GO.rnx"
    solve = [rnx2rtkp, "-k", options, "-p", "0", "-e", observations, nav]
    lines = subprocess.run(solve, check=True, capture_output=True, text=True).stdout.splitlines()
    fixes = [[*map(float, line.split()[2:5])] for line in lines if not line.startswith("%")]
    assert len(fixes) == 60
    assert max(dist(fix, TLSE) for fix in fixes) < 5
