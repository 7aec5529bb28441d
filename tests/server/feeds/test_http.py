"""Fetching as HTTP says: Retry-After, cut downloads, proxies and redirects."""

import asyncio
import re
import ssl
from base64 import b64decode
from datetime import timedelta
from email.utils import format_datetime

import aiohttp
import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import TestServer

from server.config import Feed
from server.feeds.scheduler import Scheduler
from server.state import State
from tests.support import sky
from tests.support.almanacs import YUMA
from tests.support.clock import ManualClock
from tests.support.process import free_port
from tests.support.proxy import Proxy
from tests.support.upstream import Upstream

FILE = sky.rinex(2, 0)


@pytest.fixture
def state(db, clock):
    return State(db, clock)


@pytest.fixture
def feeds(state):
    """A scheduler that has just started. Each keyword is a feed's name and its URLs."""

    async def start(state=state, **urls):
        scheduler = Scheduler(
            [Feed(name, tuple(u.split())) for name, u in urls.items()], state, True
        )
        await scheduler.load()
        return scheduler

    return start


@pytest.fixture
async def proxy(monkeypatch):
    async with Proxy() as proxy:
        for name in "HTTP_PROXY", "HTTPS_PROXY":
            monkeypatch.setenv(name, f"http://{proxy.address}")
        yield proxy


def replying(status, **headers):
    async def answer(request):
        named = {name.replace("_", "-"): text for name, text in headers.items()}
        return web.Response(status=status, headers=named)

    return answer


def date(seconds):
    return format_datetime(sky.NOON + timedelta(seconds=seconds), usegmt=True)


@pytest.mark.parametrize(
    "headers",
    [
        {"Retry_After": "5000"},
        {"Retry_After": date(-4000), "Date": date(-9000)},
        {"Retry_After": "Wed Mar  4 13:53:20 2026", "Date": ""},
        {"Retry_After": "Wednesday, 04-Mar-26 13:53:20 GMT", "Date": date(0)},
    ],
)
async def test_retry_after_holds_for_the_whole_host_and_past_a_restart(
    feeds, upstream, clock, headers
):
    async with Upstream() as other:
        upstream.answers = {"/a": replying(429, **headers), "/b": FILE}
        other.answers = {"/b": FILE, "/moved": replying(302, Location=f"{upstream.url}/b")}
        urls = {
            "a": f"{upstream.url}/a {upstream.url}/{{D}}",
            "b": f"{upstream.url}/b",
            "mirrored": f"{other.url}/moved {other.url}/b",
        }
        first, other_node = await feeds(**urls), await feeds(**urls)
        assert not (await first.run("a")).ok
        assert 5000 <= first.wait_s("a") <= 6000
        await clock.advance(4990)
        for scheduler in first, other_node, await feeds(**urls):
            assert "Retry-After has 10 s left" in (await scheduler.run("b")).detail
            assert (await scheduler.run("mirrored")).ok
        assert len(upstream.requests) == 1
        await clock.advance(11)
        assert (await first.run("b")).ok


async def test_a_jump_of_the_clock_does_not_end_a_hold(feeds, upstream, clock):
    upstream.answers["/a"] = replying(503, Retry_After="600")
    scheduler = await feeds(a=f"{upstream.url}/a")
    for step_s, requests in (0, 1), (10**6, 1), (-(10**7), 1):
        clock.step(step_s)
        await scheduler.run("a")
        assert len(upstream.requests) == requests
    await clock.advance(601)
    await scheduler.run("a")
    assert len(upstream.requests) == 2


@pytest.mark.parametrize("sized", [False, True])
@pytest.mark.parametrize("whole", [FILE, YUMA], ids=["rinex", "yuma"])
async def test_a_cut_download_fails_and_is_asked_for_again(feeds, whole, sized):
    bodies, heads = [whole[:-200], whole], []

    async def answer(reader, writer):
        heads.append(await reader.readuntil(b"\r\n\r\n"))
        body = bodies.pop(0)
        size = f"Content-Length: {len(body)}\r\n" * sized
        writer.write(f'HTTP/1.0 200 OK\r\nETag: "1"\r\n{size}\r\n'.encode() + body)
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as host:
        scheduler = await feeds(a=f"http://127.0.0.1:{host.sockets[0].getsockname()[1]}/a")
        cut, again = await scheduler.run("a"), await scheduler.run("a")
    assert (cut.ok, "the download was cut short" in cut.detail, cut.new > 0) == (False, True, True)
    assert (again.ok, again.new, b"If-None-Match" in heads[1]) == (True, 1, False)


async def test_a_body_with_no_stated_end_keeps_no_etag(feeds):
    heads = []

    async def answer(reader, writer):
        heads.append(await reader.readuntil(b"\r\n\r\n"))
        writer.write(b'HTTP/1.0 200 OK\r\nETag: "1"\r\n\r\n' + YUMA[: len(YUMA) // 2])
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as host:
        scheduler = await feeds(a=f"http://127.0.0.1:{host.sockets[0].getsockname()[1]}/a")
        assert [(await scheduler.run("a")).new for _ in range(2)] == [4, 0]
    assert b"If-None-Match" not in heads[1]


@pytest.mark.parametrize(
    ("form", "login"),
    [("{}", None), (" me:p@s/s#[1]@{}/", b"me:p@s/s#[1]"), ("HTTP://me:a%40b@{}", b"me:a@b")],
)
async def test_a_proxy_in_any_usual_form_is_used(feeds, upstream, proxy, monkeypatch, form, login):
    monkeypatch.setenv("HTTP_PROXY", form.format(proxy.address))
    upstream.answers["/a"] = FILE
    scheduler = await feeds(a=f"{upstream.url}/a")
    assert (await scheduler.run("a")).ok
    [head] = proxy.heads
    sent = re.findall(r"Proxy-Authorization: Basic (\S+)", head)
    assert [b64decode(text) for text in sent] == [login] * bool(login)
    monkeypatch.setenv("NO_PROXY", "example.invalid,127.0.0.1")
    assert (await scheduler.run("a")).ok
    assert (len(proxy.heads), "Proxy-Authorization" in upstream.requests[-1].headers) == (1, False)


async def test_https_is_tunnelled_and_the_host_sees_no_proxy_login(feeds, proxy, monkeypatch):
    authority, seen = trustme.CA(), []
    ours, theirs = ssl.create_default_context(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.configure_trust(ours)
    authority.issue_cert("127.0.0.1").configure_cert(theirs)
    monkeypatch.setattr(aiohttp.connector, "_SSL_CONTEXT_VERIFIED", ours)
    monkeypatch.setenv("HTTPS_PROXY", f"me:pw@{proxy.address}")

    async def answer(request):
        seen.extend(request.headers)
        return web.Response(body=FILE)

    app = web.Application()
    app.router.add_get("/a", answer)
    host = TestServer(app, host="127.0.0.1")
    await host.start_server(ssl=theirs)
    run = await (await feeds(a=f"https://127.0.0.1:{host.port}/a")).run("a")
    await host.close()
    assert (run.ok, "Proxy-Authorization" in seen) == (True, False)
    assert proxy.heads[0].startswith("CONNECT")
    assert "Proxy-Authorization" in proxy.heads[0]


@pytest.mark.parametrize("scheme", ["http", "https"])
async def test_a_proxy_that_is_the_cause_is_named(feeds, proxy, monkeypatch, scheme):
    scheduler = await feeds(a=f"{scheme}://127.0.0.1:{free_port()}/a")
    for proxy.refusal in 403, 407, 502:
        detail = (await scheduler.run("a")).detail
        assert f"the proxy {proxy.address}" in detail
        assert f"HTTP {proxy.refusal}" in detail
    for text, cause in (
        (dead := f"127.0.0.1:{free_port()}", f"connect to the proxy {dead}: Connection refused"),
        (f"socks5://{proxy.address}", "_PROXY: only HTTP proxies"),
        ("127.0.0.1:99999", "_PROXY: give the proxy as HOST:PORT"),
    ):
        monkeypatch.setenv(f"{scheme.upper()}_PROXY", text)
        assert cause in (await scheduler.run("a")).detail


async def test_check_names_the_proxy_or_its_fault(firstfix, tmp_path, monkeypatch):
    (config := tmp_path / "c.toml").write_text('feeds = [{name="a", urls=["http://127.0.0.1/a"]}]')
    dead = f"127.0.0.1:{free_port()}"
    for text, code, words in (
        (f"me:hush@{dead}", 0, f"through the proxy {dead}.\nWarning: cannot connect to the proxy"),
        ("socks5://me:hush@127.0.0.1", 1, "HTTP_PROXY: only HTTP proxies"),
    ):
        monkeypatch.setenv("HTTP_PROXY", text)
        result = firstfix("check", "--config", config)
        assert (result.exit_code, words in result.output) == (code, True), result.output


@pytest.mark.parametrize("status", [200, 403, 404, 502])
async def test_a_proxys_own_pages_are_no_witnesses(feeds, db, proxy, status):
    state, proxy.refusal = State(db, ManualClock(sky.NOON, trusted=False)), status
    scheduler = await feeds(state, a="http://127.0.0.1:1/a http://localhost:1/a")
    assert not (await scheduler.run("a")).ok
    assert len(proxy.heads) == 2
    assert state.snapshot(sky.NOON + timedelta(minutes=2)).clock_fault is None


async def test_no_failure_is_explained_by_the_name_of_a_class(feeds, upstream):
    async def babble(reader, writer):
        writer.write(b"SSH-2.0-OpenSSH\r\n\r\n")
        await reader.read()
        writer.close()

    upstream.answers["/ftp"] = replying(302, Location="ftp://127.0.0.1/a")
    upstream.answers["/odd"] = replying(302, Location="http://[")
    upstream.answers["/loop"] = replying(302, Location="loop")
    async with await asyncio.start_server(babble, "127.0.0.1", 0) as host:
        for url, cause in (
            (
                f"http://127.0.0.1:{host.sockets[0].getsockname()[1]}/",
                "the answer is not valid HTTP",
            ),
            (f"{upstream.url}/ftp", "it redirects to a URL that is not HTTP"),
            (f"{upstream.url}/odd", "its URL is malformed"),
            (f"{upstream.url}/loop", "more than 5 redirects"),
            ("http://127.0.0.1:99999/", "its URL is malformed"),
        ):
            assert (await (await feeds(a=url)).run("a")).detail.endswith(f": {cause}")


async def test_a_login_follows_a_redirect_only_on_its_own_host(
    feeds, upstream, tmp_path, monkeypatch
):
    async with Upstream() as other:
        upstream.answers["/a"] = replying(301, Location=f"{upstream.url}/b")
        upstream.answers["/b"] = replying(307, Location=f"{other.url}/c")
        other.answers["/c"] = FILE
        scheduler = await feeds(a=f"{upstream.url}/a".replace("//", "//me:p%2Fw@"))
        assert (await scheduler.run("a")).ok
        (tmp_path / "netrc").write_text("machine 127.0.0.1 login you password pw")
        monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
        assert (await scheduler.run("a")).ok
    assert {r.headers["Authorization"] for r in upstream.requests} == {"Basic bWU6cC93"}
    assert [r.headers.get("Authorization") for r in other.requests] == [None, "Basic eW91OnB3"]
