"""Whatever the short cut answers, aiohttp answers alike."""

import pytest

from server.feeds.intake import ingest
from server.web import shortcut
from server.web.port import IDLE_S
from tests.support import sky
from tests.support.peer import Peer

QUERY = b"token=x;format=aid;datatype=eph,pos;lat=47.5;lon=-8;pacc=900;filteronpos"


def request(query=QUERY, version=b"1.1", headers=b"Host: a\r\n"):
    return b"GET /GetOnlineData.ashx?%s HTTP/%s\r\n%s\r\n" % (query, version, headers)


@pytest.fixture
async def server(serve, db):
    ingest(db, sky.rinex(), "test", sky.NOON)
    return await serve()


async def reply_to(server, clock, *pieces):
    peer = await Peer.open(server.http, clock)
    for piece in pieces:
        await peer.send(piece)
    await clock.advance(0)
    head, _, body = peer.data.partition(b"\r\n\r\n")
    lines = {line for line in head.split(b"\r\n") if not line.startswith((b"Date", b"Server"))}
    return lines, body, peer.closed


@pytest.mark.parametrize(
    ("data", "taken"),
    [
        (request(), True),
        (request(b"gnss=gps,gal&filteronsv=0:3"), True),
        (request(headers=b"HOST: a\r\nConnection: Close\r\nAccept: */*\r\n"), True),
        (request(version=b"1.0", headers=b""), True),
        (request(version=b"1.0", headers=b"Connection: keep-alive\r\n"), True),
        (request(QUERY + b";lat=1"), False),
        (request(b"lat=91;lon=0"), False),
        (request(b"datatype=eph%2Calm"), False),
        (request(headers=b""), False),
        (request(headers=b"Host: a\r\nHost: b\r\n"), False),
        (request(headers=b"Host: a\r\nContent-Length: 0\r\n"), False),
        (request(headers=b"Host: a\r\n\r\nAccept: b\r\n"), False),
        (request(headers=b"Host: a\nAccept: b\r\n"), False),
    ],
)
async def test_both_ways_give_the_same_reply(server, clock, data, taken):
    assert (shortcut.answer(data, server.services) is not None) == taken
    whole = await reply_to(server, clock, data)
    assert whole == await reply_to(server, clock, data[:9], data[9:])
    assert whole[0] != {b""}


async def test_a_connection_may_go_on_to_other_routes_or_fall_idle(server, clock):
    busy, idle = [await Peer.open(server.http, clock, request()) for _ in range(2)]
    await clock.advance(IDLE_S - 1)
    await busy.send(request())
    await clock.advance(2)
    await busy.send(b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n")
    await clock.advance(0)
    assert (busy.data.count(b" 200 OK\r\n"), busy.data[-3:], idle.closed) == (3, b"ok\n", True)


async def test_tokens_and_the_rate_limit_hold(serve, clock):
    server = await serve(access="token", requests_per_minute=2)
    queries = b"token=admin-secret", b"token=wrong", b"token=admin-secret"
    for query, status in zip(
        queries, (b"200 OK", b"400 Bad Request", b"403 Forbidden"), strict=True
    ):
        assert b"HTTP/1.1 " + status in (await reply_to(server, clock, request(query)))[0]


@pytest.mark.parametrize(
    ("headers", "taken"),
    [
        (b"X-Forwarded-For: %s\r\nX-Forwarded-Proto: http\r\n", True),
        (b"X-Forwarded-For: 192.0.2.99, %s\r\n", True),
        (b"x-forwarded-for: %s\r\n", False),
        (b"X-Forwarded-For: 192.0.2.99\r\nX-Forwarded-For: %s\r\n", False),
    ],
)
async def test_behind_a_proxy_each_client_has_its_own_limit(serve, clock, headers, taken):
    server = await serve(trusted_proxies=("127.0.0.1",), requests_per_minute=1)
    for client, status in (b"192.0.2.1", b"200"), (b"192.0.2.2", b"200"), (b"192.0.2.1", b"403"):
        data = request(headers=b"Host: a\r\n" + headers % client)
        assert (shortcut.answer(shortcut.unwrap(data)[0], server.services) is not None) == taken
        lines = (await reply_to(server, clock, data))[0]
        assert any(line.startswith(b"HTTP/1.1 " + status) for line in lines)
