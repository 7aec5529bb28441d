"""A real NTRIP stream through a loopback caster, against RTKLIB's reading of the same bytes."""

import random
import subprocess
from http.client import HTTPResponse, IncompleteRead
from itertools import pairwise
from types import SimpleNamespace

import pytest

from server.config import Feed
from server.orbits.records import Ephemeris
from tests.support import sky
from tests.support.caster import Caster
from tests.support.clock import ManualClock

RECORDED = sky.NOON.replace(2019, 2, 6, 16, 55)


def contents(records):
    # RINEX 3.04 has no place for the first three, and RTKLIB computes the last two its own way.
    left = {"accuracy", "model", "delta_tau", "l2p_off", "long_fit"}
    return {
        (r.name, r.epoch, *sorted(item for item in r.raw.items() if item[0] not in left))
        for r in records
        if isinstance(r, Ephemeris)
    }


def by_rtklib(convbin, stream, date, folder):
    (folder / "in.rtcm3").write_bytes(stream)
    options = f"-r rtcm3 -v 3.04 -tr {date:%Y/%m/%d %H:%M:%S} -n out.nav in.rtcm3"
    subprocess.run([convbin, *options.split()], cwd=folder, check=True, capture_output=True)
    return contents(sky.records_of((folder / "out.nav").read_bytes()))


@pytest.fixture
def theirs(data, program, tmp_path):
    with (data / "rtcm/RTCM3EPH01.dat").open("rb") as file:
        reply = HTTPResponse(SimpleNamespace(makefile=lambda _: file))
        reply.begin()
        try:
            body = reply.read()
        except IncompleteRead as cut:
            body = cut.partial
    found = by_rtklib(program("convbin"), body, RECORDED, tmp_path)
    assert {name[0] for name, *_ in found} >= set("GECR")
    return found


def test_the_file(data, theirs):
    assert contents(sky.records_of((data / "rtcm/RTCM3EPH01.dat").read_bytes())) == theirs


def test_a_stations_stream_with_observations(data, program, tmp_path):
    stream = (data / "rtcm/pygpsdata-NTRIP-USCL00CHL0.log").read_bytes()
    ours = contents(sky.records_of(stream))
    assert len(ours) == 4
    assert ours == by_rtklib(
        program("convbin"), stream, sky.NOON.replace(2024, 3, 13, 16), tmp_path
    )


async def test_the_stream_in_arbitrary_pieces_with_a_cut(data, theirs, serve):
    stream, rng = (data / "rtcm/RTCM3EPH01.dat").read_bytes(), random.Random(6)

    def pieces(end):
        cuts = [0, *sorted(rng.sample(range(1, end), end // 150)), end]
        return [stream[a:b] for a, b in pairwise(cuts)]

    clock = ManualClock(RECORDED, trusted=False)
    async with Caster(pieces(3001), pieces(len(stream))) as caster:
        server = await serve(clock, feeds=(Feed("live", (f"ntrip://{caster.address}/EPH",)),))
        state = server.services.state

        def ours():
            catalog = state.catalog
            return contents(
                r for s in catalog.satellites for r in catalog.between(Ephemeris, s, 0, 2e9)
            )

        await clock.until(lambda: caster.sent == 2 and ours() >= theirs, 20)
        assert ours() == theirs
        assert len(state.snapshot(clock.now()).mga.ephemerides) > 90
