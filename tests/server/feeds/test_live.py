import logging
import ssl

import pytest
import trustme

from server.config import Feed
from tests.support import mixed, sky
from tests.support.caster import V1, V2, Caster, chunked

FRAMES = [mixed.rtcm_1019(record) for record in sky.ephemerides(1, 1)]


@pytest.fixture
def follow(serve):
    async def start(*urls, fetch=True, **keys):
        return (await serve(feeds=(Feed("live", urls, **keys),), fetch=fetch)).services

    return start


def served(services):
    return len(services.state.snapshot(services.state.clock.now()).aid.ephemerides)


@pytest.mark.parametrize(("head", "wrap"), [(V1, bytes), (V2, chunked)], ids=["v1", "v2"])
async def test_a_new_ephemeris_is_served_within_five_seconds(follow, clock, head, wrap):
    async with Caster([head, wrap(b"".join(FRAMES[:6]))]) as caster:
        services = await follow(f"ntrip://me:p%40ss@{caster.address}/EPH0")
        await clock.until(lambda: served(services) == 6, 5)
        caster.writers[0].write(wrap(FRAMES[0] + FRAMES[6]))
        await clock.until(lambda: served(services) == 7, 5)
        (request,) = caster.requests
        assert request.startswith(b"GET /EPH0 HTTP/1.1\r\nHost: 127.0.0.1:")
        assert b"\r\nAuthorization: Basic bWU6cEBzcw==\r\n" in request
        run = await services.scheduler.run("live")
        assert (run.ok, run.new) == (True, 1)


async def test_a_wrong_orbit_passes_the_same_screening(follow, clock):
    history = [sky.SKY.ephemeris(1, sky.toe(hours)) for hours in (-2, 0)]
    records = [*history, sky.SKY.ephemeris(1, sky.toe(2), m0=0)]
    async with Caster([V1, b"".join(map(mixed.rtcm_1019, records))]) as caster:
        state = (await follow(f"ntrip://{caster.address}/EPH")).state
        await clock.until(lambda: state.catalog.withheld)
        assert state.snapshot(clock.now()).satellites[0].ephemeris.epoch == sky.toe(0)


async def test_a_cut_or_silent_link_is_made_again(follow, clock):
    replies = [V2, chunked(FRAMES[0] + FRAMES[1][:30])], [V1, FRAMES[1]]
    async with Caster(*replies) as caster:
        services = await follow(f"ntrip://{caster.address}/EPH", timeout_s=3)
        await clock.until(lambda: served(services) == 2, 5)
        await clock.until(lambda: len(caster.requests) == 3, 12)
        runs = (await services.scheduler.describe())[0]["runs"]
    assert [run["detail"].partition(": ")[2] for run in runs] == [
        "no ephemeris within 3 s",
        "connected; 1 new ephemerides",
        "the caster closed the connection",
        "connected; 1 new ephemerides",
    ]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"HTTP/1.0 401 Unauthorized\r\n\r\n", "refuses the user name or password"),
        (b"SOURCETABLE 200 OK\r\n", "no such mount point"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n", "no such mount point"),
        (b"SSH-2.0\r\n", "not NTRIP"),
        (b"HTTP/1.1 200 OK\r\n" + b"x" * 9000, "headers are longer"),
    ],
    ids=range(5),
)
async def test_a_refusal_is_explained_and_not_pressed(follow, clock, caplog, reply, cause):
    async with Caster([reply]) as caster:
        with caplog.at_level(logging.DEBUG):
            services = await follow(f"ntrip://me:hunter2@{caster.address}/EPH")
            await clock.until(lambda: "Feeds failing" in caplog.text)
        await clock.advance(55)
        (feed,) = await services.scheduler.describe()
        assert (len(caster.requests), feed["failures"]) == (1, 1)
        assert cause in feed["runs"][0]["detail"]
        assert "hunter2" not in caplog.text + str(feed)


async def test_the_next_mirror_is_tried_and_status_shows_it(follow, clock, firstfix, database_url):
    async with Caster([b"HTTP/1.1 503 Busy\r\n\r\n"]) as busy, Caster([V1, FRAMES[0]]) as caster:
        services = await follow(f"ntrip://{busy.address}/A", f"ntrip://{caster.address}/B")
        assert (await services.scheduler.run("live")).ok
        assert served(services) == 1
        assert "connected" in firstfix("status", "--database", database_url).output


async def test_tls_checks_the_certificate(follow, tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    async with Caster([V2, chunked(FRAMES[0])], tls=tls) as caster:
        services = await follow(f"ntrips://me:secret@{caster.address}/EPH")
        assert "TLS failed" in (await services.scheduler.run("live")).detail
        assert caster.requests == []
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert (await services.scheduler.run("live")).new == 1


async def test_no_fetch_makes_no_connection(follow, clock):
    async with Caster([V1]) as caster:
        await follow(f"ntrip://{caster.address}/EPH", fetch=False)
        await clock.advance(5)
        assert caster.writers == []


@pytest.mark.parametrize(
    "urls", [("ntrip://host",), ("ntrip://me:12/3@host/EPH",), ("ntrip://host/EPH", "/srv/orbits")]
)
def test_a_bad_url_is_refused(urls):
    with pytest.raises(ValueError, match="NTRIP"):
        Feed("live", urls)
