import asyncio
import socket
import ssl

import pytest

from server.config import ConfigError, Dial, Listener
from server.links.link import MAX_BYTES_PER_S
from server.simulator.almanacplus import make_file
from server.ubx import aid, mon
from server.ubx.framing import Frame
from tests.support import icd, sky
from tests.support.fleet import FIX, NO_FIX
from tests.support.peer import Peer

ASK = aid.DATA.encode()
PROXY = b"PROXY TCP4 192.0.2.7 10.0.0.1 5 6\r\n"


@pytest.fixture
def listen(start):
    return lambda **keys: start(gateway="off", listeners=(Listener("127.0.0.1:0", **keys),))


def ephemerides(peer):
    return len(icd.payloads(peer.data, icd.EPH))


async def test_tls_behind_the_proxy_protocol(listen, pem, clock):
    fleet = await listen(tls_cert=pem[1], proxy_from=("127.0.0.1",), allow=("192.0.2.0/24",))
    peer = await fleet.peer(first=PROXY)
    context = ssl.create_default_context(cafile=pem[0])
    loop = asyncio.get_running_loop()
    peer.transport = await loop.start_tls(
        peer.transport, peer, context, server_hostname="127.0.0.1"
    )
    await peer.send(b"FIRSTFIX id=a\n" + NO_FIX)
    plain, stalled = await fleet.peer(first=PROXY + FIX), await fleet.peer(first=PROXY)
    await clock.advance(11)
    assert (ephemerides(peer), fleet.stored("a")["address"]) == (31, "192.0.2.7")
    assert (plain.closed, stalled.closed, stalled.data) == (True, True, b"")


async def test_a_bad_certificate_stops_the_start(listen, pem):
    with pytest.raises(ConfigError, match="not a PEM certificate with its key"):
        await listen(tls_cert=pem[0])


@pytest.mark.parametrize(
    ("keys", "first", "aided"),
    [
        ({"allow": ("127.0.0.0/8",)}, b"", True),
        ({"allow": ("192.0.2.0/24",)}, PROXY, False),
        ({"allow": ("192.0.2.0/24",), "proxy_from": ("10.0.0.0/8",)}, PROXY, False),
        ({"allow": ("127.0.0.1",), "proxy_from": ("127.0.0.1",)}, PROXY, False),
        ({"proxy_from": ("127.0.0.1",)}, FIX, False),
    ],
)
async def test_who_may_connect(listen, clock, keys, first, aided):
    peer = await (await listen(**keys)).peer(first=first)
    await clock.advance(1)
    assert (bool(peer.data), peer.closed) == (aided, not aided)


async def test_a_registration_in_the_middle_of_a_frame(listen, clock):
    keys = {"registration_pattern": r"\d{15}", "registration_repeats": True}
    fleet = await listen(naming="registration", baud=115_200, **keys)
    imei, version = b"861234567890123", mon.VER.encode(hwVersion="00040005")
    peer = await fleet.peer(first=imei[:7])
    for piece in imei[7:], b"www.usr.cn", imei + version[:20], imei[:3], imei[3:] + version[20:]:
        await peer.send(piece)
        await clock.advance(0.1 if piece == imei[:3] else 0.4)
    await clock.advance(2)
    assert (fleet.stored(imei.decode())["generation"], ephemerides(peer)) == (5, 31)


async def test_with_no_naming_a_hello_is_noise_and_aiding_starts_at_once(listen, clock):
    fleet = await listen(naming="none")
    peer = await fleet.peer("id=a")
    assert icd.frames(peer.data)[0][0] == icd.INI
    assert (await fleet.call("GET /v1/receivers"))["total"] == 0


async def test_a_hello_that_comes_late_still_names_the_link(fleet, clock):
    peer = await fleet.peer()
    await clock.advance(3)
    await peer.send(b"FIRSTFIX id=a\n")
    await clock.advance(2)
    assert fleet.stored("a")["online"]


async def test_a_closing_link_removes_only_its_own_session(fleet, clock):
    old, new = await fleet.peer("id=a"), await fleet.peer("id=a")
    old.transport.close()
    await clock.advance(8)
    assert (fleet.stored("a")["online"], new.closed) == (True, False)


@pytest.mark.parametrize("tls", [False, True])
async def test_dialling_out_with_back_off(start, clock, pem, tls):
    peers, context = [], ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(pem[1])

    def accept():
        peers.append(Peer(clock))
        return peers[-1]

    loop = asyncio.get_running_loop()
    async with await loop.create_server(
        accept, "127.0.0.1", 0, ssl=context if tls else None
    ) as host:
        address = f"127.0.0.1:{host.sockets[0].getsockname()[1]}"
        fleet = await start(dials=(Dial(address, "mast", tls=tls, tls_ca=pem[0] if tls else None),))
        for count, wait_s in (1, 0), (2, 1), (3, 2), (4, 4):
            before_s = clock.monotonic()
            await clock.until(lambda count=count: len(peers) == count and peers[-1].data)
            assert wait_s <= clock.monotonic() - before_s < wait_s * 1.2 + 0.5
            peers[-1].transport.abort()
        assert "Aided" in fleet.events("mast")


async def test_an_idle_link_is_closed(start, clock):
    fleet = await start(idle_timeout_s=20)
    quiet, talking = await fleet.peer("id=a"), await fleet.peer("id=b")
    for _ in range(3):
        await clock.advance(10)
        await talking.send(FIX)
    assert (quiet.closed, talking.closed) == (True, False)


async def test_a_slow_reader_is_dropped(fleet, clock):
    await fleet.store(make_file(sky.NOW, size=120_000))
    whole_file = Frame(0x0B32, bytes([16, 1, 0, 0, 255, 127]) + bytes(10)).encode()
    with socket.socket() as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        deaf.connect(fleet.server.gateway)
        deaf.sendall(b"FIRSTFIX id=a baud=921600\n")
        for _ in range(5):
            deaf.sendall(whole_file)
            await clock.advance(1)
        await clock.advance(32)
    assert fleet.events("a")[-1] == "Disconnected: it does not read what it is sent"


async def test_a_peer_faster_than_any_receiver_is_made_to_wait(fleet, clock):
    peer = await fleet.peer("id=a", bytes(2 * MAX_BYTES_PER_S + 100_000) + FIX)
    (link,) = fleet.server.services.fleet.connections
    for fix in None, None, True:
        for _ in range(60):
            await clock.advance(0)
        assert link.session.receiver.fix is fix
        await clock.advance(1)
    assert not peer.closed


@pytest.mark.parametrize(
    "noise",
    [b"www.usr.cn", b"$GPGGA,1", b"\xb5\x62\x01\x02\xff\xff", b"\xb5\x62\x01\x02\x00\x10" * 3],
)
async def test_noise_holds_good_frames_back_for_under_two_seconds(fleet, clock, noise):
    peer = await fleet.peer("id=a", noise)
    (link,) = fleet.server.services.fleet.connections
    for delay_s in 0.9, 1.1:
        await clock.advance(delay_s)
        link.session.receiver.antenna = None
        await peer.send(noise + mon.HW.encode(aStatus=2) + noise)
        await clock.advance(1.9)
        assert link.session.receiver.antenna == "ok"


async def test_a_frame_that_arrives_slowly_is_not_lost(fleet, clock):
    peer = await fleet.peer("id=a")
    frame = mon.VER.encode(hwVersion="00070000")
    for at in range(0, len(frame), 10):
        await peer.send(frame[at : at + 10])
        await clock.advance(3)
    assert fleet.stored("a")["generation"] == 7
