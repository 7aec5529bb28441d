"""RTKLIB fixes a real station with the bytes that a bridge sent from a cache five days old."""

from math import dist
from statistics import median

from server.edge.cache import SERVER
from server.feeds.intake import ingest
from server.orbits.gnsstime import DAY_S, parse_utc
from server.simulator.receiver import Receiver
from server.ubx import aid
from tests.real.test_rtklib_fix import DOUR, fixes_from
from tests.support.clock import ManualClock
from tests.support.vehicle import Meter, Vehicle


async def test_a_fix_from_the_cache_alone(data, program, serve, db, tmp_path):
    clock = ManualClock(parse_utc("2020-01-08T00:00"))
    for path in (data / "history").glob("2020-01-gps/sugl00[4-7]*"):
        ingest(db, path.read_bytes(), "test", clock.now())
    server = await serve(clock)
    await clock.until(lambda: server.services.state.reserve.outlook.tracks)
    deaf = Receiver(None, 50.1, 4.6, 6)
    deaf.clone = True
    async with Meter(server.gateway) as meter:
        async with Vehicle(clock, meter.address, deaf, cache=tmp_path) as van:
            await clock.until((tmp_path / SERVER).exists)
        fetched_bytes = meter.total
    size = (tmp_path / SERVER).stat().st_size
    print(f"A week is {size:,} bytes, and the whole contact cost {fetched_bytes:,} on the wire.")
    assert fetched_bytes < 50_000

    clock.suspend(5 * DAY_S)
    receiver = Receiver(None, 50.1, 4.6, 6)
    async with Vehicle(clock, None, receiver, cache=tmp_path, clock_accuracy_s=1) as van:
        await clock.advance(6)
    assert (receiver.has_fix, receiver.complaints) == (True, [])
    sent = b"".join(frame.encode() for frame in van.port.frames(aid.EPH, aid.HUI))
    (observations,) = (data / "history").glob("2020-01-fix/DOUR*")
    misses_m = [dist(fix, DOUR) for fix in fixes_from([sent], observations, program, tmp_path)]
    print(f"{len(misses_m)} fixes, {median(misses_m):.1f} m off (median).")
    assert len(misses_m) == 5
    assert max(misses_m) < 50
