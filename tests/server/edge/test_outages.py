"""A bridge whose link, receiver or clock lets it down."""

import ssl
from unittest.mock import Mock

import pytest

from server.aiding.provisions import Place, Provisions, provisions_of
from server.edge.cache import RECEIVER, SERVER
from server.edge.restarts import Restarts
from server.edge.serverlink import ServerLink
from server.links.channel import Features
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.simulator.output import text
from server.simulator.receiver import Receiver
from server.ubx import aid, mga, nav
from server.ubx.framing import Frame, Sentence
from tests.server.session.test_own_orbits import on_predictions
from tests.support import sky
from tests.support.vehicle import LAT, LON, Meter, Vehicle

GOOD_CLOCK = {"clock_accuracy_s": 0.5}
FIX = Sentence(b"GPRMC,120000.00,A,4717.1,N,00833.9,E,0.0,,010123,,,A").encode()
TUNNEL = Sentence(b"GPRMC,120001.00,V,,,,,,,010123,,,N").encode()
COLD = Sentence(b"GPRMC,,V,,,,,,,,,,N").encode()
POLL = Frame(nav.STATUS.key, b"").encode()


@pytest.fixture
def cache(tmp_path):
    """Ten satellites for a few hours, marked as predicted and unlike the broadcast."""
    (tmp_path / SERVER).write_bytes(provisions_of(on_predictions(), (), 7).to_bytes())
    return tmp_path


def status(running_s):
    return nav.STATUS.encode(flags=0x0C, msss=1000 * running_s)


@pytest.mark.parametrize(
    ("output", "requests", "polls"),
    [
        ([FIX, COLD, COLD], [0, 1, 0], 0),
        ([TUNNEL, COLD, COLD], [0, 1, 0], 0),
        ([FIX, TUNNEL, status(2), TUNNEL], [0, 0, 1, 0], 1),
        ([FIX, TUNNEL, status(600), TUNNEL, FIX], [0] * 5, 1),
        ([FIX, text("HW UBX-G60xx 00040007"), COLD], [0] * 3, 0),
        ([COLD, status(2), COLD], [0] * 3, 0),
    ],
    ids=["cold start", "indoors", "time kept", "tunnel", "start-up text", "never timed"],
)
def test_the_request_that_gpsd_drops_is_made_anew(output, requests, polls):
    restarts = Restarts((written := []).append)
    added = [restarts.with_requests(data).removeprefix(data) for data in output]
    assert added == [aid.DATA.encode() * count for count in requests]
    assert written == [POLL] * polls


@pytest.mark.parametrize(("fixed_h", "aided"), [(1, False), (0, True), (24_000, True)])
async def test_a_clock_that_is_behind_the_last_fix_is_not_used(clock, cache, fixed_h, aided):
    """A date that the server's file does not bear out proves nothing."""
    last = sky.NOW.plus(fixed_h * HOUR_S)
    (cache / RECEIVER).write_bytes(Provisions(last, place=Place(LAT, LON, last)).to_bytes())
    clock.suspend(HOUR_S / 2)
    async with Vehicle(clock, cache=cache, **GOOD_CLOCK) as van:
        await clock.advance(4)
    assert bool(van.port.sent) == aided


async def test_the_server_replaces_the_predictions_that_the_bridge_gave(fleet, clock, cache):
    async with Meter(fleet.server.gateway) as meter:
        async with Vehicle(clock, meter.address, report_every_s=60) as van:
            await clock.advance(4)
        van.receiver.power_up()
        options = {"report_every_s": 60, "cache": cache, **GOOD_CLOCK}
        meter.is_dead = True
        async with Vehicle(clock, meter.address, van.receiver, **options) as van:
            await clock.advance(5)
            assert van.receiver.has_fix
            meter.is_dead, counts = False, []
            for _ in range(2):
                van.port.sent = b""
                meter.cut()
                await clock.advance(8)
                counts.append((len(van.port.frames(aid.EPH)), len(van.port.frames(aid.ALM))))
    assert counts == [(10, 0), (0, 0)]


def test_features_that_are_unknown_or_spoilt_are_ignored():
    features = Features(True, frozenset({1, 17, 32}))
    assert Features.parse(f"{features},later") == features
    assert Features.parse("1,predicted:-1") == Features()


async def test_in_a_tunnel_an_m10_keeps_its_own_ephemerides(clock, cache, monkeypatch):
    monkeypatch.setattr("server.edge.relay._TUNNEL_S", 5)
    receiver = Receiver(sky.SKY, LAT, LON, 10, searches=True)
    while not receiver.has_fix:
        receiver.epoch()
    # It has decoded those of PRN 1 to 8, and they last three hours.
    rows = (n for svid in range(1, 9) for n in (0, svid, 1, 32 + 12, 0, 0))
    answer, listing = receiver._answer, Frame(nav.ORB.key, bytes([0, 0, 0, 0, 1, 8, 0, 0, *rows]))
    receiver._answer = lambda f, now: listing.encode() if f.key == listing.key else answer(f, now)
    async with Vehicle(clock, None, receiver, cache=cache, **GOOD_CLOCK) as van:
        await clock.advance(4)
        monkeypatch.setattr(Receiver, "has_fix", False)
        await clock.advance(16)
    assert {frame.payload[2] for frame in van.port.frames(mga.GPS_EPH)} == {9, 10}


async def test_what_the_server_has_just_sent_is_not_overwritten(fleet, clock, cache, monkeypatch):
    monkeypatch.setattr(Receiver, "has_fix", False)
    async with (
        Meter(fleet.server.gateway) as meter,
        Vehicle(clock, meter.address, cache=cache) as van,
    ):
        await clock.advance(3)
        broadcast, van.port.sent = van.port.frames(aid.EPH), b""
        meter._listener.close()
        meter.cut()
        await clock.advance(6)
    assert len(broadcast) == 31
    assert set(van.port.frames(aid.EPH)) == set(broadcast)


@pytest.mark.parametrize(
    ("error", "last_wait_s"),
    [(None, 1800), (ssl.SSLError(1, "bad"), 1800), (ConnectionRefusedError(), 60)],
    ids=["token", "certificate", "nobody there"],
)
async def test_a_lean_bridge_rarely_repeats_a_try_that_costs_data(
    clock, monkeypatch, error, last_wait_s
):
    tries = []

    async def connect(link, _):
        tries.append(clock.monotonic())
        if error:
            error.reason = "bad"
            raise error
        link.transport = Mock()
        link.end("refused")

    monkeypatch.setattr(ServerLink, "connect", connect)
    monkeypatch.setattr("server.edge.pipe._TICK_S", DAY_S)
    monkeypatch.setattr("server.clock._LOOK_S", DAY_S)
    van = Vehicle(clock, report_every_s=60)
    van.port._timer.cancel()
    async with van:
        await clock.advance(HOUR_S + 10 * 60)
    assert tries[10] - tries[0] < 400
    assert tries[-1] - tries[-2] == pytest.approx(last_wait_s, abs=13)
