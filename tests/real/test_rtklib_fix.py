"""RTKLIB decodes the server's bytes itself and fixes a real station's position with them."""

import struct
import subprocess
from datetime import UTC, datetime
from math import dist

import numpy as np
import pytest

from server.feeds.intake import ingest
from server.orbits.gnsstime import parse_utc
from server.ubx.framing import Frame
from tests.support import icd
from tests.support.clock import ManualClock
from tests.support.peer import Peer

TLSE = 4627851.635, 119640.322, 4372993.732
NSK1 = 447669.497, 3638117.414, 5202279.737
DOUR = 4086778.406, 328451.749, 4869782.415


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


def fixes_from(replies, observations, program, folder):
    """ECEF positions. The ionosphere is that of the first reply, if it has one."""
    (folder / "sent.ubx").write_bytes(b"".join(as_subframes(b"".join(replies))))
    nav = folder / "sent.nav"
    convert = [program("convbin"), "-r", "ubx", "-v", "3.03", "-n", nav, folder / "sent.ubx"]
    subprocess.run(convert, check=True, capture_output=True)
    first, *rest = nav.read_text().splitlines(keepends=True)
    ionosphere = ionosphere_lines(replies[0]) if icd.payloads(replies[0], icd.HUI) else []
    nav.write_text("".join([first, *ionosphere, *rest]))
    options = folder / "options.conf"
    options.write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\n")
    solve = [program("rnx2rtkp"), "-k", options, "-p", "0", "-e", observations, nav]
    lines = subprocess.run(solve, check=True, capture_output=True, text=True).stdout.splitlines()
    return [[*map(float, line.split()[2:5])] for line in lines if not line.startswith("%")]


async def test_fix_within_five_metres(data, program, serve, db, tmp_path):
    clock = ManualClock(datetime(2023, 1, 1, tzinfo=UTC))
    for day in 2022365, 2023001:
        content = (data / f"nav/BRDC00IGS_R_{day}0000_01D_MN.rnx.gz").read_bytes()
        ingest(db, content, "test", clock.now())
    peer = await Peer.open((await serve(clock)).gateway, clock)
    await clock.advance(10)

    observations = data / "obs/TLSE00FRA_R_20230010000_30M_30S_GO.rnx"
    fixes = fixes_from([peer.data], observations, program, tmp_path)
    assert len(fixes) == 60
    assert max(dist(fix, TLSE) for fix in fixes) < 5


@pytest.mark.parametrize(
    ("history", "observations", "station", "start", "hours"),
    [
        ("2022-01-gps/BRDC*", "2022-01-fix/NSK1*", NSK1, "2022-01-04T08:00", 16),
        ("2020-01-gps/sugl00[5-8]*", "2020-01-fix/DOUR*", DOUR, "2020-01-13T00:00", 1),
    ],
    ids=["NSK1 on day 3", "DOUR after four days"],
)
async def test_fix_from_predictions_alone(
    data, program, serve, http, db, tmp_path, history, observations, station, start, hours
):
    clock = ManualClock(parse_utc(start))
    for path in (data / "history").glob(history):
        ingest(db, path.read_bytes(), "test", clock.now())
    server = await serve(clock, predicted_max_age_h=120)
    state, client = server.services.state, await http(server)
    await clock.until(lambda: state.reserve.outlook.tracks)
    replies = []
    for _ in range(hours):
        replies.append(await (await client.get("/GetOnlineData.ashx?format=aid")).read())
        clock.step(3600)
        await state.refresh()

    (observations,) = (data / "history").glob(observations)
    fixes = fixes_from(replies, observations, program, tmp_path)
    assert len(fixes) >= 0.98 * observations.read_text().count("\n> ")
    misses_m, up = np.subtract(fixes, station), station / np.linalg.norm(station)
    median_m, most_m = np.percentile(np.linalg.norm(np.cross(misses_m, up), axis=1), [50, 95])
    print(
        f"{len(fixes)} fixes, horizontally within {median_m:.1f} m (median), {most_m:.1f} m (95%)"
    )
    assert median_m < 7
    assert most_m < 15
