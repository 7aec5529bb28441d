"""`--lean`, and the time that a bridge stamps."""

import logging
import random
from itertools import cycle, islice

import pytest

from server.edge.lean import Lean
from server.edge.lookout import Lookout
from server.fleet import connection
from server.links.channel import Channel, Kind
from server.session import push
from server.simulator.line import misread
from server.simulator.output import text
from server.simulator.receiver import Receiver
from server.ubx import aid, cfg, mga, mon, rxm
from server.ubx.framing import Frame, Scanner, Sentence, scan
from server.ubx.ini import Ini
from server.ubx.mga_flash import MGA_FLASH
from tests.support import sky
from tests.support.fleet import FIX, NO_FIX
from tests.support.vehicle import LAT, LON, Meter, Vehicle

LEAN = {"report_every_s": 60}
# 15 MB a month.
BYTES_PER_S = 15e6 / (31 * 86_400)
SUBFRAME = rxm.SFRBX.encode(svId=3, dwrd=range(10))


class Filter:
    """Past the opening of a link."""

    def __init__(self):
        self.lean, self._lookout, self._scanner, self.now_s = Lean(60), Lookout(), Scanner(), 0
        self.second(FIX * 50)

    def second(self, data):
        self.now_s += 1
        read = [(p, self._lookout.read(p, self.now_s)) for p in self._scanner.feed(data)]
        return self.lean.pick(data, read, self._scanner.pending, self.now_s)

    def billed(self, seconds):
        return sum(len(up) + 104 for data in seconds if (up := self.second(data)))


def test_real_output_is_cut_to_within_the_allowance(data):
    log = (data / "ubx/receiver_sfrb_20080526.ubx").read_bytes()
    epochs = [b"$GPRMC" + epoch for epoch in log.split(b"$GPRMC")[1:-1]]
    billed = Filter().billed(islice(cycle(epochs), 600))
    assert 10 * 170 < billed < 600 * BYTES_PER_S * 0.6


@pytest.mark.parametrize(
    "seconds",
    [
        [FIX, NO_FIX],
        [NO_FIX + aid.DATA.encode()],
        [FIX + text("ANTENNA OK")],
        [FIX + text("ANTSTATUS=OK"), FIX + text("ANTSTATUS=OPEN")],
        [FIX + SUBFRAME + mon.HW.encode()],
        [NO_FIX + text("HW UBX-G60xx 00040007")],
        [FIX + aid.ALPSRV_REQUEST.encode(idSize=16, type=1, size=42)],
        [misread(FIX * 3, 1 / 4)],
    ],
    ids=[
        "flapping",
        "indoors",
        "text",
        "loose antenna",
        "raw data",
        "boot loop",
        "ALPSRV",
        "wrong speed",
    ],
)
def test_a_receiver_that_misbehaves_cannot_use_up_the_allowance(seconds):
    lean = Filter()
    lean.billed(seconds * (600 // len(seconds)))
    assert lean.billed(seconds * (1800 // len(seconds))) < 1800 * BYTES_PER_S


def test_changes_pass_at_once_and_a_position_each_minute():
    lean = Filter()
    passed = [lean.second(data) for data in [FIX] * 70 + [NO_FIX] * 2 + [FIX]]
    assert {n: up for n, up in enumerate(passed) if up} == {59: FIX, 70: NO_FIX, 72: FIX}
    open_antenna = mon.HW.encode(aStatus=mon.AntennaStatus.OPEN)
    assert [lean.second(open_antenna) for _ in range(2)] == [open_antenna, b""]


def test_only_the_servers_own_questions_are_answered():
    lean, answer = Filter(), aid.EPH_ABSENT.encode(svid=1)
    assert lean.second(answer) == b""
    lean.lean.on_sent(Frame(aid.EPH.key, b"").encode(), lean.now_s)
    assert [lean.second(answer + FIX) for _ in range(8)] == [answer] * 8


@pytest.mark.parametrize("key", [aid.AID_ALP, MGA_FLASH])
def test_a_flash_that_takes_long_to_erase_is_still_heard(key):
    lean, answer = Filter(), Frame(key, b"\1").encode()
    lean.lean.on_sent(Frame(key, bytes(512)).encode(), lean.now_s)
    assert [lean.second(data) for data in [FIX] * 14 + [answer]][-1] == answer


@pytest.mark.parametrize(
    "switch",
    [
        lambda rate: cfg.MSG.encode(msgClass=2, msgID=0x13, rate=rate),
        lambda rate: Frame(0x068A, bytes.fromhex("00010000 32029120") + bytes([rate])).encode(),
    ],
    ids=["CFG-MSG", "CFG-VALSET"],
)
def test_subframes_pass_while_the_server_has_them_on(switch):
    lean = Filter()
    for rate in 1, 0:
        lean.lean.on_sent(switch(rate), lean.now_s)
        assert b"".join(lean.second(SUBFRAME) for _ in range(20)) == SUBFRAME * 20 * rate


@pytest.mark.parametrize("generation", [5, 10])
async def test_aiding_is_confirmed_and_the_loss_of_the_fix_is_shown(fleet, clock, generation):
    receiver = Receiver(sky.SKY, LAT, LON, generation)
    async with Vehicle(clock, fleet.server.gateway, receiver, **LEAN) as van:
        await clock.advance(20)
        receiver.power_up()
        await clock.advance(10)
        shown = await fleet.call("GET /v1/receivers/van")
        assert (shown["fix"], shown["delivery"]["state"]) == (True, "confirmed")
        assert (len(receiver.ephemerides), receiver.complaints, shown["problems"]) == (31, [], [])
        van.port.output = lambda: Sentence(b"GPRMC,,V,,,,,,,,,,N").encode()
        await clock.advance(3)
        assert (await fleet.call("GET /v1/receivers/van"))["fix"] is False


async def test_a_capture_has_the_whole_stream_and_then_it_is_lean_again(fleet, clock):
    chatter = Sentence(b"GPGSV,1,1,00").encode()
    async with Meter(fleet.server.gateway) as meter, Vehicle(clock, meter.address, **LEAN) as van:
        van.port.output = lambda: van.receiver.epoch() + chatter * 20
        await clock.advance(15)
        order = {"action": "capture", "seconds": 5.5}
        captured = await fleet.call("POST /v1/receivers/van/commands", order)
        assert captured.count(chatter) == 100
        before = meter.total
        await clock.advance(20)
        assert meter.total == before


async def test_reconnecting_repeats_no_aiding(fleet, clock):
    async with Meter(fleet.server.gateway) as meter, Vehicle(clock, meter.address, **LEAN) as van:
        await clock.advance(10)
        van.port.sent = b""
        meter.cut()
        await clock.advance(10)
        assert van.port.frames(aid.EPH, aid.ALM, aid.INI) == []
        assert (await fleet.call("GET /v1/receivers/van"))["online"]


async def test_new_ephemerides_are_sent_only_when_the_fix_stays_lost(fleet, clock, monkeypatch):
    monkeypatch.setattr(push, "_FRUGAL_STALE_S", 30)
    monkeypatch.setattr(push, "_LONGEST_PAUSE_S", 5)
    receiver = Receiver(sky.SKY, LAT, LON, 8)
    async with (
        Meter(fleet.server.gateway) as meter,
        Vehicle(clock, meter.address, receiver, **LEAN) as van,
    ):
        await clock.advance(10)
        van.port.sent = b""
        (link,) = fleet.server.services.fleet.connections
        # As if every ephemeris had changed since.
        link.session.receiver.sent = b"none"
        link.session.push.refresh(clock.monotonic())
        link.transmit_soon()
        await clock.advance(1)
        meter.cut()
        await clock.advance(5)
        monkeypatch.setattr(Receiver, "has_fix", False)
        await clock.advance(25)
        assert van.port.frames(mga.GPS_EPH) == []
        await clock.advance(15)
        assert len(van.port.frames(mga.GPS_EPH)) == 31


async def test_an_old_server_aids_and_the_bridge_says_what_it_lacks(
    fleet, clock, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(connection, "BridgeEnd", lambda *_: None)
    caplog.set_level(logging.INFO, "server.edge")
    async with Vehicle(clock, fleet.server.gateway, cache=tmp_path, **LEAN) as van:
        await clock.advance(10)
    assert (len(van.receiver.ephemerides), van.receiver.complaints) == (31, [])
    assert caplog.text.count("The server is older than this bridge. It cannot fill the cache") == 1
    assert "A capture holds only" in caplog.text


@pytest.mark.parametrize(
    ("generation", "error_s", "stated_s", "claim_s"),
    [(6, 0.04, 0.05, 0.056), (9, 0.04, 0.05, 0.056), (6, 0, None, 2.1), (9, 600, 0.05, 2.1)],
)
async def test_only_a_good_clock_stamps_the_time(
    fleet, clock, generation, error_s, stated_s, claim_s
):
    receiver = Receiver(sky.SKY, LAT, LON, generation)
    options = {"clock_accuracy_s": stated_s, **LEAN}
    async with Vehicle(clock, fleet.server.gateway, receiver, error_s, **options) as van:
        await clock.advance(5)
    time = van.port.frames(aid.INI, mga.INI_TIME_UTC)[-1]
    if generation < 8:
        claimed_s = Ini.decode(time.payload).time.accuracy_ns / 1e9
    else:
        v = mga.INI_TIME_UTC.decode(time.payload)
        claimed_s = v["tAccS"] + v["tAccNs"] / 1e9
    assert claimed_s == pytest.approx(claim_s, abs=0.002)
    assert (len(receiver.ephemerides), receiver.complaints) == (31, [])


def test_the_channel_carries_the_same_however_it_is_split():
    chance, near = random.Random(1), Channel()
    stream = near.wrap(FIX) + near.open() + near.wrap(b"{}", Kind.STATUS) + near.wrap(NO_FIX * 2000)
    for _ in range(20):
        far, records, at = Channel(), [], 0
        while at < len(stream):
            records += far.unwrap(stream[at : (at := at + chance.choice([1, 7, 30, 5000]))])
        assert [body for kind, body in records if kind == Kind.STATUS] == [b"{}"]
        carried = b"".join(body for kind, body in records if kind == Kind.BYTES)
        assert scan(carried) == scan(FIX + NO_FIX * 2000)


async def test_a_record_that_makes_no_sense_closes_only_that_link(fleet, clock):
    channel = Channel()
    peer = await fleet.peer(
        "id=odd bridge=1", channel.open() + channel.wrap(b'{"days":99}', Kind.WANT)
    )
    await clock.until(lambda: peer.closed)
    assert (await fleet.receiver("sound")).closed is False
