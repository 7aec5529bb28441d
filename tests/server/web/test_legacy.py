import socket
from contextlib import AsyncExitStack
from datetime import timedelta
from itertools import groupby
from types import SimpleNamespace

import pytest

from server.config import Settings
from server.orbits.kepler import Horizon
from server.state import State
from server.store.tokens import create_token
from server.web import legacy
from tests.support import icd, mixed, sky, templates
from tests.support.clock import ManualClock, settle

HERE = b"user=a@b.c;pwd=x;lat=47.5;lon=8.25;pacc=1000"
BANNER = b"u-blox a-gps server (c) 1997-2009 u-blox AG\nContent-Length: "


@pytest.fixture
async def listen(db, clock):
    templates.stock(db, sky.rinex(), mixed.rinex())
    async with AsyncExitStack() as stack:

        async def start(clock=clock, **changes):
            state = State(db, clock)
            await state.refresh()
            settings = Settings(**{"legacy": "127.0.0.1:0"} | changes)
            return await stack.enter_async_context(legacy.listening(state, settings))

        yield start


@pytest.fixture
async def connect():
    """A plain socket, as a modem has: what one read gives is all that a tracker sees."""
    async with AsyncExitStack() as stack:

        async def open_to(address, first=b"", kind=socket.SOCK_STREAM):
            client = stack.enter_context(socket.socket(type=kind))
            client.connect(address)
            client.setblocking(False)
            await send(client, first)
            return client

        yield open_to


async def send(client, data):
    if data:
        client.send(data)
    await settle()


def read(client):
    try:
        return client.recv(65536)
    except BlockingIOError:
        return None


def body_of(reply):
    """By the fixed offsets and the buffer that trackers have."""
    assert reply[:60] == BANNER
    assert reply[64:99] == b"\r\nContent-Type: application/ubx\r\n\r\n"
    assert len(reply) - 99 == int(reply[60:64]) <= 3072
    return reply[99:]


def error_of(reply):
    head, _, text = reply.partition(b"\r\nContent-Type: text/plain\r\n\r\n")
    assert head == BANNER + b"%04d" % len(text)
    assert text.startswith(b"error: ")
    return text.decode()


@pytest.mark.parametrize(
    ("command", "order"),
    [
        (b"full", [icd.INI, icd.EPH, icd.ALM, icd.HUI]),
        (b"aid", [icd.INI, icd.EPH, icd.HUI]),
        (b"eph", [icd.EPH]),
        (b"ALM", [icd.ALM]),
    ],
)
async def test_each_command_in_one_read_and_then_the_end(listen, connect, command, order):
    client = await connect(await listen(), HERE + b";cmd=%s\r\n" % command)
    body = body_of(read(client))
    assert [key for key, _ in groupby(key for key, _ in icd.frames(body))] == order
    assert read(client) == b""


async def test_satellites_in_view_with_almanacs_dropped_first(listen, connect):
    elevation = Horizon(47.5, 8.25).elevation_deg
    degrees = {n: elevation(sky.SKY.position_m(n, sky.NOW)) for n in range(1, 32)}
    in_view = sorted((n for n in degrees if degrees[n] > -5), key=degrees.get, reverse=True)
    request = b"cmd=full;latency=1.5;%s\n" % HERE
    for limit in 3072, 2000, 1000:
        body = body_of(read(await connect(await listen(legacy_max_bytes=limit), request)))
        assert len(body) <= limit
        assert icd.svids(body, icd.EPH) == in_view[: 7 if limit == 1000 else None]
        assert bool(icd.svids(body, icd.ALM)) == (limit > 1000)
    (ini,) = icd.payloads(body, icd.INI)
    assert (icd.ini_position(ini), icd.ini_time(ini)) == ((47.5, 8.25, 1000), (sky.NOW + 1.5, 10))


@pytest.mark.parametrize(
    "place",
    [
        b"", b"lat=47.5", b"lat=;lon=", b"lat=121.5;lon=31.2", b"lat=47500000;lon=8250000",
        b"lat=0.0;lon=0.0", b"lat=nan;lon=8", b"lat=47,5;lon=8,25", b"lat=47;lon=8;pacc=9e9",
        b"lat=\xff;lon=8;latency=500",
    ],
)  # fmt: skip
async def test_an_impossible_position_gives_aiding_without_one(listen, connect, place):
    body = body_of(read(await connect(await listen(), b"cmd=full;%s\n" % place)))
    (ini,) = icd.payloads(body, icd.INI)
    assert (icd.ini_position(ini), icd.ini_time(ini).gps_s) == (None, sky.NOW)
    assert len(icd.svids(body, icd.EPH)) == 26


async def test_no_terminator_and_a_pause_inside_the_longitude(listen, connect, clock):
    client = await connect(await listen(), b"cmd=aid;user=a;pwd=b;lat=47.5;lon=1")
    await clock.advance(1.5)
    for byte in b"20.5;pacc=1000":
        assert read(client) is None
        await send(client, bytes([byte]))
    await clock.advance(legacy.SILENCE_S)
    (ini,) = icd.payloads(body_of(read(client)), icd.INI)
    assert icd.ini_position(ini) == (47.5, 120.5, 1000)


async def test_a_late_line_feed_or_a_half_close_costs_no_reply(listen, connect):
    address = await listen()
    late, closing = await connect(address, b"cmd=alm\r"), await connect(address, b"cmd=alm")
    await send(late, b"\n")
    closing.shutdown(socket.SHUT_WR)
    await settle()
    assert len(body_of(read(late))) == len(body_of(read(closing))) == 31 * 48


async def test_the_password_is_the_token(listen, connect, db):
    good, other = (create_token(db, s, s, sky.NOON).encode() for s in ("client", "gateway"))
    address = await listen(access="token")
    assert body_of(read(await connect(address, b"cmd=eph;pwd=%s\n" % good)))
    for wrong in other, b"", b"\xe9":
        reply = read(await connect(address, b"cmd=eph;pwd=%s\n" % wrong))
        assert "authorization failed" in error_of(reply)


async def test_errors(listen, connect, clock):
    address = await listen()
    assert "cmd" in error_of(read(await connect(address, b"GET / HTTP/1.0\r\n")))
    assert "1024 bytes" in error_of(read(await connect(address, b"x" * 5000)))
    idle = await connect(address)
    await clock.advance(legacy.TIMEOUT_S)
    assert "within 20 s" in error_of(read(idle))
    wrong = await listen(ManualClock(sky.NOON + timedelta(days=400), trusted=False))
    assert "clock is wrong" in error_of(read(await connect(wrong, b"cmd=aid\n")))


async def test_idle_sockets_do_not_shut_a_tracker_out(listen, connect, monkeypatch):
    monkeypatch.setattr(legacy, "MAX_CONNECTIONS", 2)
    address = await listen()
    oldest, second = await connect(address), await connect(address)
    assert body_of(read(await connect(address, b"cmd=aid\n")))
    assert (read(oldest), read(second)) == (b"", None)


async def test_udp_is_off_unless_asked_for_and_then_limited(listen, connect, clock):
    with socket.socket(type=socket.SOCK_DGRAM) as unused:
        unused.bind(await listen())
    client = await connect(await listen(legacy_udp=True), b"nonsense", socket.SOCK_DGRAM)
    assert read(client) is None
    for _ in range(2):
        for count in range(legacy.UDP_PER_SOURCE + 2):
            await send(client, b"cmd=aid;" + HERE)
            reply = read(client)
            assert body_of(reply) if count < legacy.UDP_PER_SOURCE else reply is None
        await clock.advance(legacy.UDP_WINDOW_S)


async def test_udp_replies_to_all_sources_together_are_limited(clock):
    sent, datagrams = [], legacy._Datagrams(SimpleNamespace(clock=clock, answer=bytes))
    datagrams.connection_made(
        SimpleNamespace(get_write_buffer_size=int, sendto=lambda _, to: sent.append(to))
    )
    sources = [(f"10.0.{n // 256}.{n % 256}", 1) for n in range(6001)]
    for source in sources:
        datagrams.datagram_received(b"cmd=aid", source)
    assert sent == sources[:-1]


async def test_a_port_in_use_is_an_os_error(listen):
    with pytest.raises(OSError, match="in use"):
        await listen(legacy=str(await listen()))
