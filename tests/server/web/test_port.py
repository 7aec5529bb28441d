"""Requests as trackers' modems write them, byte for byte."""

import re

import pytest

from server.web import port
from tests.support import sky, templates
from tests.support.peer import Peer
from tests.support.process import eventually

QUERY = b"token=x;format=aid;datatype=eph,pos;lat=47.5;lon=-8;pacc=900;filteronpos"


def request(query=QUERY, version=b"1.1", headers=b"Host: a\r\n"):
    return b"GET /GetOnlineData.ashx?%s HTTP/%s\r\n%s\r\n" % (query, version, headers)


@pytest.fixture
async def server(serve, db):
    templates.stock(db, sky.rinex())
    return await serve()


async def reply_to(server, clock, *pieces):
    peer = await Peer.open(server.http, clock)
    for piece in pieces:
        await peer.send(piece)
    await clock.advance(0)
    head, _, body = peer.data.partition(b"\r\n\r\n")
    lines = {line for line in head.split(b"\r\n") if not line.startswith((b"Date", b"Server"))}
    return lines, body, peer.closed


def status_in(lines):
    return next(int(line.split()[1]) for line in lines if line.startswith(b"HTTP/"))


@pytest.mark.parametrize(
    ("data", "status", "closed"),
    [
        (request(), 200, False),
        (request(b"gnss=gps,gal&filteronsv=0:3"), 200, False),
        (request(headers=b"HOST: a\r\nConnection: Close\r\nAccept: */*\r\n"), 200, True),
        (request(version=b"1.0", headers=b""), 200, True),
        (request(version=b"1.0", headers=b"Connection: keep-alive\r\n"), 200, False),
        (request(QUERY + b";lat=1"), 200, False),
        (request(b"lat=91;lon=0"), 400, False),
        (request(b"datatype=eph%2Calm"), 200, False),
        (request(headers=b""), 400, True),
        (request(headers=b"Host: a\r\nHost: b\r\n"), 400, True),
        (request(headers=b"Host: a\r\nContent-Length: 0\r\n"), 200, False),
        (request(headers=b"Host: a\r\n\r\nAccept: b\r\n"), 400, True),
        (request(headers=b"Host: a\nAccept: b\r\n"), 400, True),
    ],
)
async def test_a_request_gets_one_reply_whole_or_in_pieces(server, clock, data, status, closed):
    lines, _, ended = whole = await reply_to(server, clock, data)
    assert whole == await reply_to(server, clock, data[:9], data[9:])
    assert (status_in(lines), ended) == (status, closed)


@pytest.mark.parametrize("ends", [(b"\n", b"\n", b"\n"), (b"\n", b"\r\n", b"\r\n")])
async def test_lines_may_end_in_a_bare_lf(server, clock, ends):
    lines, body, _ = await reply_to(server, clock, request())
    data = request().replace(b"\r\n", b"%s") % ends
    for pieces in [data], [data[at : at + 1] for at in range(len(data))]:
        assert await reply_to(server, clock, *pieces) == (lines, body, True)


@pytest.mark.parametrize("start", [b"\nGET", b"\r\nGET", b"HEAD"])
async def test_a_bare_lf_request_may_follow_an_empty_line_or_be_a_head(server, clock, start):
    data = start + request().replace(b"\r", b"").removeprefix(b"GET")
    for pieces in [data], [data[:1], data[1:]]:
        lines, body, closed = await reply_to(server, clock, *pieces)
        assert (status_in(lines), bool(body), closed) == (200, start != b"HEAD", True)


async def test_no_body_is_ever_given_a_cr(server, clock):
    upload = (
        b"POST /v1/convert?from=WGS84&to=WGS84 HTTP/1.1\r\nHost: a\r\nContent-Type: text/csv\r\n"
        b"Connection: close\r\nContent-Length: 12\r\n\r\nlat,lon\n1,2\n"
    )
    bare_get, bare_post = (data.replace(b"\r", b"") for data in (request(), upload))
    for data, statuses in (upload, [200]), (bare_get + upload, [200]), (bare_post, [400]):
        peer = await Peer.open(server.http, clock, data)
        await eventually(lambda peer=peer: peer.closed)
        assert [int(code) for code in re.findall(rb"HTTP/1\.\d (\d+)", peer.data)] == statuses
        assert peer.data.endswith(b"0\n") == (data == upload)
        assert b"lat,lon\r" not in peer.data


async def test_a_connection_may_go_on_to_other_routes_or_fall_idle(server, clock, monkeypatch):
    busy = await Peer.open(server.http, clock, request())
    await clock.advance(port.IDLE_S - 1)
    await busy.send(request())
    await clock.advance(2)
    await busy.send(b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n")
    await clock.advance(0)
    assert (busy.data.count(b" 200 OK\r\n"), busy.data[-3:]) == (3, b"ok\n")
    # aiohttp times this by the event loop.
    monkeypatch.setattr(port, "IDLE_S", 0.01)
    idle = await Peer.open(server.http, clock, request())
    await eventually(lambda: idle.closed)
    assert b" 200 OK\r\n" in idle.data


async def test_tokens_and_the_rate_limit_hold(serve, clock):
    server = await serve(access="token", requests_per_minute=2)
    queries = b"token=admin-secret", b"token=wrong", b"token=admin-secret"
    for query, status in zip(
        queries, (b"200 OK", b"400 Bad Request", b"403 Forbidden"), strict=True
    ):
        assert b"HTTP/1.1 " + status in (await reply_to(server, clock, request(query)))[0]


@pytest.mark.parametrize(
    "headers",
    [
        b"X-Forwarded-For: %s\r\nX-Forwarded-Proto: http\r\n",
        b"X-Forwarded-For: 192.0.2.99, %s\r\n",
        b"x-forwarded-for: %s\r\n",
        b"X-Forwarded-For: 192.0.2.99\r\nX-Forwarded-For: %s\r\n",
    ],
)
async def test_behind_a_proxy_each_client_has_its_own_limit(serve, clock, headers):
    server = await serve(trusted_proxies=("127.0.0.1",), requests_per_minute=1)
    for client, status in (b"192.0.2.1", b"200"), (b"192.0.2.2", b"200"), (b"192.0.2.1", b"403"):
        data = request(headers=b"Host: a\r\n" + headers % client)
        lines = (await reply_to(server, clock, data))[0]
        assert any(line.startswith(b"HTTP/1.1 " + status) for line in lines)
