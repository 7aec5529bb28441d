"""Each limit of the HTTP port at its value and just past it."""

import io
import logging

import pytest

from server.simulator.almanacplus import make_file
from server.web import inputs, port, rates
from server.web.rates import Rates, forwarded_client
from tests.conftest import ADMIN_TOKEN
from tests.support import sky
from tests.support.clock import settle
from tests.support.peer import Peer
from tests.support.process import eventually

ONLINE = "/GetOnlineData.ashx"
PROBE = b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n"


async def statuses(node, count, path=ONLINE, client=None):
    headers = {"X-Forwarded-For": client} if client else {}
    return [(await node.client.get(path, headers=headers)).status for _ in range(count)]


async def ask(node, request, address=None):
    peer = await Peer.open(address or node.server.http, node.clock, request)
    await eventually(lambda: peer.data or peer.closed)
    peer.transport.abort()
    return peer.data


async def test_overuse_is_403_for_trackers_and_429_under_v1_until_the_minute_ends(start, clock):
    node = await start(requests_per_minute=3)
    assert await statuses(node, 4) == [200, 200, 200, 403]
    await clock.advance(59)
    reply = await node.client.get("/v1/status")
    assert (reply.status, reply.headers["Retry-After"]) == (429, "1")
    assert "over 3 requests" in (await reply.json())["detail"]
    assert await statuses(node, 1, "/readyz") == [200]
    await clock.advance(1)
    assert await statuses(node, 4) == [200, 200, 200, 403]


async def test_only_a_trusted_proxy_is_believed(start):
    node = await start(requests_per_minute=1, trusted_proxies=("10.0.0.0/8",))
    assert [
        *await statuses(node, 1, client="192.0.2.1"),
        *await statuses(node, 1, client="192.0.2.2"),
    ] == [200, 403]
    node = await start(requests_per_minute=1, trusted_proxies=("127.0.0.1",))
    for client in "192.0.2.1", "192.0.2.2", None:
        assert await statuses(node, 2, client=client) == [200, 403]


async def test_the_legacy_port_counts_each_client_that_a_proxy_names(start):
    node = await start(legacy="127.0.0.1:0", requests_per_minute=1, trusted_proxies=("127.0.0.1",))
    headers = [f"PROXY TCP4 192.0.2.{n} 127.0.0.1 1 2\r\n" for n in (1, 2)]
    for header in *headers, "":
        request = f"{header}cmd=aid;lat=47;lon=8\n".encode()
        assert b"application/ubx" in await ask(node, request, node.server.legacy)
        assert b"error: over 1 requests" in await ask(node, request, node.server.legacy)


@pytest.mark.parametrize(
    ("header", "client"),
    [
        ("198.51.100.1, 192.0.2.1, 10.0.0.2", "192.0.2.1"),
        ("192.0.2.1:5000", "192.0.2.1"),
        ("::ffff:192.0.2.1", "192.0.2.1"),
        ("[2001:db8::1:2]:443", "2001:db8::/64"),
        ("10.0.0.3,10.0.0.2", "10.0.0.3"),
        ("192.0.2.1, unknown", None),
        ("192.0.2.1, ::ffff:10.0.0.2", "192.0.2.1"),
        ("192.0.2.1, ::a00:2", "::/64"),
        ("\udcff", None),
        ("", None),
    ],
)
def test_the_client_is_the_last_hop_that_is_no_proxy(header, client):
    assert forwarded_client(header, ("10.0.0.0/8",)) == client


def test_the_default_rate_and_the_count_of_clients_hold(clock, caplog):
    counted = Rates(60_000, clock)
    assert [counted.admits("a") for _ in range(60_002)].count(False) == 2
    assert caplog.text.count("a is over requests_per_minute") == 1
    assert all(counted.admits(str(number)) for number in range(rates.MAX_CLIENTS + 1))
    assert len(counted._counts) == rates.MAX_CLIENTS
    assert not counted.admits("a")
    assert Rates(0, clock).admits("a")


async def test_a_long_line_or_too_many_headers_is_refused_and_not_logged(start, caplog):
    node = await start()

    async def status(path="/healthz", headers=""):
        reply = await ask(node, f"GET {path} HTTP/1.1\r\nHost: a\r\n{headers}\r\n".encode())
        return int(reply.split()[1])

    with caplog.at_level(logging.DEBUG):
        path = "/healthz?token=hush&a=".ljust(port.MAX_LINE_BYTES + 1, "a")
        assert (await status(path[:-20]), await status(path)) == (200, 400)
        value = "a" * (port.MAX_LINE_BYTES + 1)
        assert await status(headers=f"X: {value[:-20]}\r\n") == 200
        assert await status(headers=f"X: {value}\r\n") == 400
        assert await status(headers="X: a\r\n" * (port.MAX_HEADERS - 3)) == 200
        assert await status(headers="X: a\r\n" * port.MAX_HEADERS) == 400
    assert "hush" not in caplog.text


@pytest.mark.parametrize("chunked", [False, True])
async def test_a_body_may_be_one_mebibyte(start, chunked):
    node = await start()

    async def chunks(body):
        yield body

    for extra, status in (0, 204), (1, 413):
        body = b'{"lat": 1, "lon": 2}'.ljust(inputs.MAX_BODY_BYTES + extra)
        data = chunks(body) if chunked else io.BytesIO(body)
        assert (await node.client.put("/v1/receivers/x/position", data=data)).status == status


async def test_a_body_that_stalls_and_a_connection_that_idles_are_ended(start, monkeypatch):
    # These two are timed by the event loop.
    monkeypatch.setattr(inputs, "_BODY_S", 0.01)
    node = await start()
    head = f"POST /v1/alp HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {ADMIN_TOKEN}\r\n"
    assert b" 408 " in await ask(node, f"{head}Content-Length: 9\r\n\r\n1".encode())
    monkeypatch.setattr(port, "IDLE_S", 0.01)
    peer = await Peer.open(node.server.http, node.clock, PROBE)
    await eventually(lambda: peer.closed)


async def test_headers_that_trickle_are_given_half_a_minute(start, clock):
    node = await start()
    slow, prompt = [await Peer.open(node.server.http, clock, PROBE[:n]) for n in (5, None)]
    await clock.advance(port.HEAD_S - 0.1)
    await slow.send(PROBE[5:9])
    assert not slow.closed
    await clock.advance(0.2)
    await eventually(lambda: slow.closed)
    assert not prompt.closed


async def test_a_client_that_stops_reading_is_dropped(start, clock):
    node = await start()
    await node.store(make_file(sky.NOW, size=130_000))
    peer = await Peer.open(node.server.http, clock)
    peer.transport.pause_reading()
    await peer.send(b"GET /current_14d.alp HTTP/1.1\r\nHost: a\r\n\r\n" * 200)
    for _ in range(200):
        await settle()
    await clock.advance(2 * port.UNREAD_S)
    peer.transport.resume_reading()
    await eventually(lambda: peer.closed)
    assert 0 < len(peer.data) < 200 * 130_000


async def test_idle_connections_cannot_shut_a_tracker_out(start, clock, monkeypatch):
    monkeypatch.setattr(port, "MAX_CONNECTIONS", 4)
    node = await start()
    busy = await Peer.open(node.server.http, clock, PROBE)
    await eventually(lambda: busy.data)
    idle = [await Peer.open(node.server.http, clock) for _ in range(3)]
    assert not any(peer.closed for peer in idle)
    assert b" 200 " in await ask(node, PROBE)
    await eventually(lambda: idle[0].closed)
    assert [peer.closed for peer in (busy, *idle)] == [False, True, False, False]
