"""Odd passwords in every setting that takes one. No part of them may reach any output."""

import asyncio
import json
import logging
import random
import re
import socket
from itertools import product
from urllib.parse import quote

import pytest

from server.config import ConfigError, load_settings
from server.config.urls import redacted
from server.feeds.scheduler import Scheduler
from server.state import State
from tests.support.postgresql import PASSWORD
from tests.support.process import free_port
from tests.support.proxy import Proxy

ODD = [
    *"[]@:/?#%&={}\\\"' \t\n,;+*$\u00e9\uff20\uff1a\uff0f\uff03\u2100\u202e",
    "://",
    "%zz",
    "?a=",
]
# Each password is these words, with odd characters around them.
WORDS = "qzxv", "wkjq", "xqzj"
FEEDS = (
    *(f"{scheme}://me:{{}}@HOST/a" for scheme in ("http", "https", "ntrip", "ntrips", "ftp")),
    *("http://me:{}\uff20HOST/a", "http:/me:{}@HOST/a", "me:{}@HOST/a", "http://HOST/a?key={}"),
)


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    """A misread password can become a host's name, which must not be looked up."""
    real = socket.getaddrinfo

    def resolve(host, *args, **options):
        if host != "127.0.0.1":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return real(host, *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)


@pytest.fixture
def passwords(fuzz):
    rng = random.Random(fuzz.seed)

    def some(count):
        yield from (odd.join(WORDS) for odd in rng.sample(ODD, min(count, len(ODD))))
        yield "{}[{}]{}".format(*WORDS)
        for _ in range(count * fuzz.scale):
            yield "".join(f"{rng.choice(ODD)}{word}" for word in WORDS) + rng.choice(["", *ODD])

    return some


def assert_clean(output, case):
    assert not any(word in output.lower() for word in WORDS), (case, output)


async def test_in_a_feeds_url(passwords, tmp_path, db, clock, caplog):
    caplog.set_level(logging.DEBUG, "server")
    config, host, runs = tmp_path / "c.toml", f"127.0.0.1:{free_port()}", 0
    for form in FEEDS:
        for number, password in enumerate(passwords(40)):
            url = form.replace("HOST", host).format(password)
            # As TOML wants it, and as it is pasted with no thought of quoting.
            for text in f'"{url}"', json.dumps(url):
                config.write_text(f'[[feeds]]\nname = "f"\nurls = [{text}]')
                try:
                    feeds = load_settings(config, {}).feeds
                except ConfigError as error:
                    assert_clean(str(error), url)
                    feeds = ()
            assert_clean(redacted(url), url)
            if feeds and number % 8 == 0:
                scheduler = Scheduler(feeds, State(db, clock), True)
                output = f"{await scheduler.run('f')} {await scheduler.describe()} {caplog.text}"
                await scheduler.stop()
                assert_clean(output, url)
                runs += 1
    assert runs > 20


async def test_in_a_proxy(passwords, upstream, db, clock, caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    feeds = load_settings(None, {"feeds": [{"name": "f", "urls": [upstream.url]}]}).feeds
    scheduler, host = Scheduler(feeds, State(db, clock), True), f"127.0.0.1:{free_port()}"
    for form in "me:{}@HOST", "http://me:{}@HOST", "socks5://me:{}@HOST", "http://me:{}\uff20HOST":
        for password in passwords(5):
            monkeypatch.setenv("HTTP_PROXY", text := form.replace("HOST", host).format(password))
            assert_clean(f"{await scheduler.run('f')} {caplog.text}", text)


def test_in_commands(passwords, postgresql, firstfix, db, database_url, monkeypatch, tmp_path):
    real = postgresql.url("postgres")
    query = real.replace(f":{PASSWORD}", "") + "?password={}"
    forms = real.replace(PASSWORD, "{}"), real.replace(f"{PASSWORD}@", "{}\uff20"), query
    for password in passwords(6):
        urls = [form.format(password) for form in forms]
        feeds = f"[{{name = 'f', urls = [{json.dumps(f'me:{password}@127.0.0.1/a')}]}}]"
        cases = [
            *((["status", "--database", url], {}) for url in urls),
            (["copy", forms[0].format(quote(password)), "--database", database_url], {}),
            (["check"], {"FIRSTFIX_ADMIN_TOKEN": password, "FIRSTFIX_FEEDS": feeds}),
            (["check"], {"FIRSTFIX_HTTP": f"me:{password}@127.0.0.1", "FIRSTFIX_FETCH": "0"}),
            (["status", "--database", query.partition("?")[0]], {"PGPASSWORD": password}),
            (["simulate", "1", "--server", f"me:{password}@127.0.0.1", "--token", password], {}),
        ]
        for arguments, variables in cases:
            with monkeypatch.context() as context:
                for name, value in variables.items():
                    context.setenv(name, value)
                assert_clean(firstfix(*arguments).output, (arguments, variables))


async def test_on_the_device(passwords, serve, firstfix, monkeypatch, tmp_path):
    """The server is real, since it may quote what it was asked."""
    live, dead = (await serve(access="token")).http, f"127.0.0.1:{free_port()}"
    aid, file = ["aid", "-o", tmp_path / "out.ubx", "--server"], tmp_path / "token"

    async def once(attempt, tell, *_):
        tell(await attempt())

    monkeypatch.setattr("server.edge.bridge.persist", once)
    monkeypatch.setattr("server.cli.bridge.until_stopped", lambda work: work)
    # Each request would load the system's certificates, and none gets as far as TLS.
    monkeypatch.setattr("ssl.SSLContext.load_default_certs", lambda *_: None)
    for password in passwords(1):
        file.write_text(password)
        logins = f"me:{password}@{dead}", f"me:{password}\uff20{dead}"
        commands = [
            *([*aid, scheme + login] for login in logins for scheme in ("", "https://")),
            *([*aid, f"http://{host}/?token={password}"] for host in (live, dead)),
            [*aid, live, "--token", password],
            [*aid, live, "--token-file", file],
            *(["bridge", file, "--server", login, "--token", password] for login in logins),
            ["bridge", file, "--server", f"tcp://{dead}/?token={password}"],
            ["bridge", f"gpsd://{logins[0]}", "--server", dead],
            ["doctor", f"gpsd://{logins[1]}"],
            ["aid", "-o", f"gpsd://{logins[0]}", "--server", dead],
        ]
        proxies = [start + login for login in logins for start in ("", "http:/", "socks5://")]
        for arguments, proxy in [*product(commands, [""]), *product([[*aid, live]], proxies)]:
            monkeypatch.setenv("http_proxy", proxy)
            result = await asyncio.to_thread(firstfix, *arguments)
            assert_clean(result.output, (arguments, proxy))
            assert "HTTP_PROXY" in result.output or not proxy


async def test_aid_names_a_proxy_that_refuses(firstfix, monkeypatch, tmp_path):
    async with Proxy() as proxy:
        proxy.refusal = 407
        for scheme in "http", "https":
            monkeypatch.setenv(f"{scheme}_proxy", f"me:{WORDS[0]}@{proxy.address}")
            arguments = "aid", "-o", tmp_path / "out", "--server", f"{scheme}://{proxy.address}"
            output = (await asyncio.to_thread(firstfix, *arguments)).output
            assert_clean(output, scheme)
            assert re.search(f"proxy in {scheme.upper()}_PROXY.*status 407", output), output
