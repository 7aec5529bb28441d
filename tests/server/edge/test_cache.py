"""A bridge that aids its receiver alone."""

import logging
import os
import random
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from server.aiding.provisions import Provisions
from server.edge.cache import RECEIVER, SERVER, Cache
from server.errors import BadFileError
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.simulator.receiver import Receiver
from server.ubx import aid, mga
from server.ubx.ini import Ini
from tests.support import sky
from tests.support.vehicle import LAT, LON, Meter, Vehicle

EPHEMERIDES = aid.EPH, mga.GPS_EPH
GOOD_CLOCK = {"clock_accuracy_s": 0.5}


@pytest.fixture(autouse=True)
def _log(caplog):
    caplog.set_level(logging.INFO, "server.edge")


def times_in(port):
    inis = (frame for frame in port.frames(aid.INI) if Ini.decode(frame.payload).time)
    return [*inis, *port.frames(mga.INI_TIME_UTC)]


def held(folder, name=SERVER):
    return Provisions.from_bytes((folder / name).read_bytes())


def searching(generation=6):
    return Receiver(sky.SKY, LAT, LON, generation, searches=True)


async def test_it_is_filled_while_linked_and_aids_five_days_later(fleet, clock, tmp_path):
    async with Vehicle(clock, fleet.server.gateway, cache=tmp_path / "c") as van:
        await clock.until(lambda: all((tmp_path / "c" / n).exists() for n in (SERVER, RECEIVER)))
    assert len(held(tmp_path / "c").outlook.tracks) == 31
    assert held(tmp_path / "c", RECEIVER).place[:2] == pytest.approx((LAT, LON), abs=1e-5)
    clock.suspend(5 * DAY_S)
    async with Vehicle(clock, cache=tmp_path / "c", **GOOD_CLOCK) as van:
        await clock.advance(1.9)
        assert van.port.sent == b""
        await clock.advance(2)
        assert van.receiver.has_fix
        await clock.advance(2)
    assert (len(van.receiver.ephemerides), len(van.receiver.almanacs)) == (31, 31)
    assert van.receiver.complaints == []


@pytest.mark.parametrize("generation", [5, 7, 8, 9, 10])
async def test_every_generation_is_aided_from_it(clock, cache, generation):
    clock.suspend(5 * DAY_S)
    receiver = Receiver(sky.SKY, LAT, LON, generation)
    async with Vehicle(clock, None, receiver, cache=cache, **GOOD_CLOCK):
        await clock.advance(6)
    assert (len(receiver.ephemerides), receiver.complaints) == (31, [])
    assert abs(receiver.time_error_s) < 0.1


@pytest.mark.parametrize("generation", [6, 10])
@pytest.mark.parametrize(
    ("error_s", "vouched"),
    [(-9 * HOUR_S, {}), (-sky.NOON.timestamp(), GOOD_CLOCK), (30 * DAY_S, GOOD_CLOCK)],
    ids=["as switched off", "1970, vouched for", "next month, vouched for"],
)
async def test_with_a_wrong_clock_it_waits_for_the_sky(clock, cache, generation, error_s, vouched):
    clock.suspend(2 * DAY_S)
    before = (cache / SERVER).read_bytes()
    async with Vehicle(clock, None, searching(generation), error_s, cache=cache, **vouched) as van:
        await clock.advance(6)
        assert van.port.frames(*EPHEMERIDES) == []
        await clock.advance(9)
        assert van.receiver.has_fix
    assert (len(van.receiver.ephemerides), van.receiver.complaints) == (31, [])
    assert times_in(van.port) == []
    assert (cache / SERVER).read_bytes() == before


async def test_a_receiver_1024_weeks_behind_gets_the_orbits_of_today(clock, cache):
    (receiver := searching()).rolled_over = True
    async with Vehicle(clock, None, receiver, cache=cache):
        await clock.advance(12)
    assert (len(receiver.ephemerides), receiver.complaints) == (31, [])


async def test_after_a_jump_of_the_clock_all_is_decided_again(clock, cache):
    class Indoors(Receiver):
        has_fix = False

        def epoch(self):
            self.now = None  # so its sentences have no date
            return super().epoch()

    receiver = Indoors(sky.SKY, LAT, LON, 6)
    error_s = -sky.NOON.timestamp()
    async with Vehicle(clock, None, receiver, error_s, cache=cache, **GOOD_CLOCK) as van:
        await clock.advance(5)
        assert van.port.sent == b""
        van.clock.error_s = 0
        await clock.advance(10)
        assert len(receiver.ephemerides) == 31

        clock.suspend(DAY_S)
        receiver.restart()
        await clock.advance(10)
        assert len(receiver.ephemerides) == 31

        for van.clock.error_s in 400 * DAY_S, 2 * DAY_S:
            van.port.sent = b""
            receiver.power_up()
            await clock.advance(12)
            assert van.port.frames(aid.INI, aid.EPH) == []

        van.clock.error_s = 0
        await clock.advance(10)
        assert len(receiver.ephemerides) == 31
    assert receiver.complaints == []


async def test_a_step_that_the_sky_denies_sends_no_wrong_time(clock, cache):
    async with Vehicle(clock, cache=cache, **GOOD_CLOCK) as van:
        await clock.advance(8)
        assert van.receiver.has_fix
        van.port.output, van.clock.error_s, van.port.sent = lambda: b"", 5 * HOUR_S, b""
        await clock.advance(1)
        van.receiver.power_up()
        van.port.output = van.receiver.epoch
        await clock.advance(10)
    assert times_in(van.port) == []
    assert van.receiver.complaints == []


async def test_a_link_that_has_died_silently_is_not_waited_for(fleet, clock, tmp_path):
    async with (
        Meter(fleet.server.gateway) as meter,
        Vehicle(clock, meter.address, error_s=-DAY_S, cache=tmp_path) as van,
    ):
        await clock.advance(15)
        meter.is_dead = True
        van.receiver.power_up()
        await clock.advance(6)
        # The time is the server's, carried on by the computer's timer.
        assert (van.receiver.has_fix, van.receiver.complaints) == (True, [])
        assert van.receiver.given_position.lat_deg == pytest.approx(LAT)


async def test_a_server_that_answers_is_left_to_it(fleet, clock, cache, caplog):
    async with Vehicle(clock, fleet.server.gateway, cache=cache, **GOOD_CLOCK) as van:
        await clock.advance(10)
        van.receiver.power_up()
        await clock.advance(10)
    assert len(van.receiver.ephemerides) == 31
    assert "from the cache" not in caplog.text


async def test_a_receiver_with_a_fix_is_given_no_predictions(clock, cache):
    receiver = searching()
    while not receiver.has_fix:
        receiver.epoch()
    async with Vehicle(clock, None, receiver, cache=cache, **GOOD_CLOCK) as van:
        await clock.advance(10)
    assert van.port.sent == b""


async def test_it_is_fetched_daily_and_a_withdrawn_satellite_goes_at_once(
    fleet, clock, cache, caplog
):
    outlook = fleet.reserve.outlook.without(gone := {("gps", 7): "it manoeuvred"})
    fleet.reserve = replace(fleet.reserve, outlook=outlook, withdrawn=gone)
    for hours, fetches in (3, 0), (22, 1):
        clock.suspend(hours * HOUR_S)
        async with Vehicle(clock, fleet.server.gateway, cache=cache):
            await clock.advance(3)
        assert caplog.text.count("Cached 7 days") == fetches
        assert {svid for _, svid in held(cache).outlook.tracks} == set(range(1, 32)) - {7}
        assert 7 not in {record.svid for record in held(cache).records}


async def test_a_server_with_no_predictions_does_not_empty_it(fleet, clock, cache):
    fleet.reserve = replace(fleet.reserve, max_age_s=0)
    clock.suspend(2 * DAY_S)
    async with Vehicle(clock, fleet.server.gateway, cache=cache, **GOOD_CLOCK) as van:
        await clock.advance(8)
    assert len(held(cache).outlook.tracks) == len(van.receiver.ephemerides) == 31


async def test_the_receivers_own_orbits_are_kept_with_few_writes(clock, tmp_path, monkeypatch):
    writes, receiver = [], searching()
    monkeypatch.setattr(os, "fsync", writes.append)
    while not receiver.has_fix:
        receiver.epoch()
    for frame in sky.snapshot_of(sky.ephemerides(0, 2)).aid.ephemerides.values():
        receiver.receive(frame, sky.NOW)
    async with Vehicle(clock, None, receiver, cache=tmp_path):
        await clock.advance(300)
        # The first fix and the end of the polls. Each write syncs its file and its folder.
        assert len(writes) == 4
    async with Vehicle(clock, cache=tmp_path, **GOOD_CLOCK) as van:
        await clock.advance(5)
    assert (len(van.receiver.ephemerides), van.receiver.complaints) == (31, [])
    assert 3000 < van.receiver.given_position.accuracy_m < 4000


async def test_a_prediction_that_the_receivers_own_orbit_belies_is_dropped(clock, cache):
    receiver = Receiver(None, LAT, LON, 6, searches=True)
    while not receiver.has_fix:
        receiver.epoch()
    ill = replace(sky.SKY.ephemeris(3, sky.toe(2), health=63), sent=sky.NOW.plus(60))
    # A new upload has a slightly earlier toe, which here is before the cache's first.
    sound = replace(sky.SKY.ephemeris(4, sky.toe(2).plus(-16)), sent=sky.NOW.plus(60))
    for record in ill, sound:
        how, words = record.words()
        receiver.receive(aid.EPH.encode(svid=record.svid, how=how, words=words), sky.NOW)
    async with Vehicle(clock, None, receiver, cache=cache):
        await clock.advance(80)
    assert len(held(cache).outlook.tracks) == 30


@pytest.mark.parametrize(
    ("damage", "days", "words"),
    [(lambda data: data[:-9], 0, "it is damaged"), (lambda data: data, 8, "it has expired")],
)
async def test_a_bad_cache_is_ignored_with_one_message(clock, cache, caplog, damage, days, words):
    (cache / SERVER).write_bytes(damage((cache / SERVER).read_bytes()))
    clock.suspend(days * DAY_S)
    async with Vehicle(clock, cache=cache, **GOOD_CLOCK) as van:
        await clock.advance(10)
    assert van.port.sent == b""
    assert caplog.text.count(f"{SERVER} is ignored: {words}") == 1


def test_no_damage_goes_unnoticed(week):
    chance = random.Random(0)
    for at in [*range(16), *chance.sample(range(len(week)), 40)]:
        flipped = week[:at] + bytes([week[at] ^ 1 << chance.randrange(8)]) + week[at + 1 :]
        for damaged in flipped, week[:at]:
            with pytest.raises(BadFileError):
                Provisions.from_bytes(damaged)


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_sigkill_during_a_write_loses_nothing(cache, week, step):
    script = f"""if True:
        import asyncio, os, pathlib, sys
        from server.edge.cache import SERVER, Cache
        os.{step} = lambda *_: os.kill(os.getpid(), 9)
        async def main(cache):
            cache.put(SERVER, cache.held[SERVER].without([1]))
            await cache.flush()
        asyncio.run(main(Cache(pathlib.Path(sys.argv[1]))))"""
    assert subprocess.run([sys.executable, "-c", script, cache]).returncode == -signal.SIGKILL
    assert len(os.listdir(cache)) == 2
    assert len(Cache(cache).held[SERVER].outlook.tracks) == 31
