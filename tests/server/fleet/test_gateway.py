from datetime import timedelta
from itertools import groupby, pairwise

import pytest

from server.orbits.kepler import Horizon
from server.store.tokens import create_token, revoke_token
from server.ubx import aid, mon
from server.ubx.framing import Sentence
from tests.support import icd, sky, templates
from tests.support.clock import ManualClock
from tests.support.peer import Peer

ASK = aid.DATA.encode()
FIX = Sentence(b"GPGGA,0,4730.0,N,00815.0,E,1,08,1,0,M,0,M,,").encode()
WHOLE_PUSH = [(icd.INI, 1), (icd.EPH, 31), (icd.HUI, 1), (icd.ALM, 31)]


@pytest.fixture
def stocked(db):
    templates.stock(db, sky.rinex())


@pytest.fixture
async def connect(stocked, serve, clock):
    server = await serve()
    return lambda first=b"": Peer.open(server.gateway, clock, first)


def runs(data):
    aiding = (key for key, _ in icd.frames(data) if key >> 8 == 0x0B)
    return [(key, len(list(run))) for key, run in groupby(aiding)]


def position_sent(peer):
    return icd.ini_position(icd.payloads(peer.data, icd.INI)[-1])


@pytest.mark.parametrize("first", [b"", ASK, b"FIRSTFIX id=a\r\n", b"\xff\x00noise"])
async def test_a_new_link_gets_everything_in_order(connect, clock, first):
    peer = await connect(first)
    await clock.advance(30)
    assert runs(peer.data) == WHOLE_PUSH


@pytest.mark.parametrize("baud", [4800, 115_200])
async def test_the_push_is_paced_to_the_line(connect, clock, baud):
    peer = await connect(b"FIRSTFIX baud=%d\n" % baud + mon.VER.encode(hwVersion="00040005"))
    await clock.advance(30)
    start_s, sent = peer.arrivals[0][0], 0
    for time_s, size in peer.arrivals:
        sent += size
        assert sent - (time_s - start_s) * baud / 10 < 400
    assert time_s - start_s == pytest.approx(sent * 10 / baud, abs=0.15)


async def test_the_time_is_that_of_the_messages_arrival(connect, clock):
    await clock.advance(7)
    peer = await connect(b"FIRSTFIX baud=4800\n")
    time = icd.ini_time(*icd.payloads(peer.data, icd.INI))
    assert time.gps_s == pytest.approx(sky.NOW + 7 + 56 * 10 / 4800, abs=0.001)
    assert time.accuracy_s == 2.1


async def test_a_receiver_that_keeps_asking_is_answered_ever_less_often(connect, clock):
    peer = await connect()
    for _ in range(120):
        await peer.send(ASK * 2)
        await clock.advance(1)
    times = [icd.ini_time(payload).gps_s for payload in icd.payloads(peer.data, icd.INI)]
    gaps = [round(later - earlier) for earlier, later in pairwise(times)]
    assert gaps == [10, 15, 25, 45]


async def test_with_a_position_four_usable_satellites_come_in_504_bytes(connect, clock):
    (await connect(b"FIRSTFIX id=a\n" + FIX)).transport.close()
    await clock.advance(10)
    peer = await connect(b"FIRSTFIX id=a\n")
    await clock.advance(10)
    assert position_sent(peer) == (47.5, 8.25, 3500)
    assert runs(peer.data[:504]) == [(icd.INI, 1), (icd.EPH, 4)]
    payloads = icd.payloads(peer.data, icd.EPH)
    up = [Horizon(47.5, 8.25).elevation_deg(icd.ephemeris_position(p, sky.NOW)) for p in payloads]
    assert (len(up), up) == (31, sorted(up, reverse=True))
    assert up[3] > 30


async def test_anonymous_links_neither_evict_nor_share_a_position(connect, clock):
    first = await connect(FIX)
    second = await connect(ASK)
    await clock.advance(10)
    assert not first.closed
    assert position_sent(second) is None


async def test_the_newest_link_of_a_named_receiver_wins(connect, clock):
    old, new = await connect(b"FIRSTFIX id=a\n"), await connect(b"FIRSTFIX id=a\n")
    await clock.advance(10)
    assert (old.closed, new.closed, runs(new.data)) == (True, False, WHOLE_PUSH)


async def test_a_request_behind_a_false_header_is_heard(connect, clock):
    peer = await connect()
    await clock.advance(30)
    peer.take()
    await peer.send(b"\xb5\x62\x01\x02\x00\x08" + ASK)
    await clock.advance(2)
    assert icd.payloads(peer.data, icd.INI)


async def test_a_receiver_that_came_before_the_orbits_gets_them(serve, db, clock):
    peer = await Peer.open((await serve()).gateway, clock)
    await clock.advance(2)
    assert runs(peer.take()) == [(icd.INI, 1)]
    templates.stock(db, sky.rinex())
    await clock.until(lambda: len(icd.payloads(peer.data, icd.ALM)) == 31, limit_s=11)
    assert runs(peer.data) == WHOLE_PUSH


async def test_a_wrong_host_clock_sends_nothing_and_says_so(stocked, serve, caplog):
    clock = ManualClock(sky.NOON - timedelta(days=400), trusted=False)
    peer = await Peer.open((await serve(clock)).gateway, clock, ASK)
    await clock.advance(10)
    assert runs(peer.data) == []
    assert "days before the stored orbits" in caplog.text


async def test_token_access(stocked, serve, db, clock, caplog):
    token, other = (create_token(db, scope, scope, sky.NOON) for scope in ("gateway", "client"))
    server = await serve(access="token")
    hellos = [b"FIRSTFIX id=a token=%s\n" % text.encode() for text in (token, other, "wrong")]
    good, *bad = [await Peer.open(server.gateway, clock, first) for first in [*hellos, ASK, b""]]
    await clock.advance(11)
    assert runs(good.data) == WHOLE_PUSH
    assert [(peer.closed, peer.data) for peer in bad] == [(True, b"")] * 4
    revoke_token(db, "gateway")
    await clock.until(lambda: good.closed, limit_s=5)
    assert token not in caplog.text
    assert other not in caplog.text


@pytest.mark.parametrize("cap", ["max_links", "max_links_per_address"])
async def test_links_past_the_cap_are_refused(serve, clock, cap):
    server = await serve(**{cap: 1})
    peers = [await Peer.open(server.gateway, clock, ASK) for _ in range(2)]
    await clock.advance(1)
    assert [peer.closed for peer in peers] == [False, True]


@pytest.mark.parametrize(("links", "calls"), [(2, 60), (13, 65)])
async def test_an_address_that_calls_too_often_waits_out_the_minute(serve, clock, links, calls):
    server = await serve(max_links_per_address=links)

    async def is_refused():
        peer = await Peer.open(server.gateway, clock, b"FIRSTFIX id=flapping\n")
        return peer.closed

    assert [await is_refused() for _ in range(calls + 1)] == [False] * calls + [True]
    await clock.advance(60)
    assert not await is_refused()


async def test_a_peer_that_only_stops_sending_still_gets_its_aiding(connect, clock):
    peer = await connect(b"FIRSTFIX id=a\n")
    peer.transport.write_eof()
    await clock.advance(10)
    assert (runs(peer.data), peer.closed) == (WHOLE_PUSH, True)
