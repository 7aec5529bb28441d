import logging
from datetime import timedelta
from itertools import groupby

import pytest
from yarl import URL

from server.feeds.intake import ingest
from server.orbits.kepler import Horizon
from server.store.tokens import create_token
from tests.support import icd, icd_mga, mixed, sky, templates
from tests.support.clock import ManualClock
from tests.support.peer import Peer


@pytest.fixture(autouse=True)
def _stocked(db):
    templates.stock(db, sky.rinex())
    ingest(db, mixed.rinex().replace(b"\nJ0", b"\nI0"), "test", sky.NOON)


@pytest.fixture
async def get(serve, http):
    client = await http(await serve(), token=None)
    return lambda query: client.get(URL(f"/GetOnlineData.ashx?{query}", encoded=True))


async def test_the_reply_is_as_trackers_expect(get):
    reply = await get("token=any;gnss=gps;datatype=eph,alm,aux;format=aid;")
    body = await reply.read()
    assert (reply.content_type, reply.content_length) == ("application/ubx", len(body))
    assert "mgaonline.ubx" in reply.headers["Content-Disposition"]
    order = [key for key, _ in groupby(key for key, _ in icd.frames(body))]
    assert order == [icd.INI, icd.EPH, icd.ALM, icd.HUI]
    assert icd.ini_time(*icd.payloads(body, icd.INI)) == (sky.NOW, 10)


@pytest.mark.parametrize(
    ("query", "keys"),
    [
        ("datatype=", {icd.INI}),
        ("DataType=EPH", {icd.INI, icd.EPH}),
        ("datatype=alm%2Caux", {icd.INI, icd.ALM, icd.HUI}),
        ("datatype=eph,pos;filteronpos", {icd.INI, icd.EPH}),
    ],
)
async def test_datatypes(get, query, keys):
    assert {key for key, _ in icd.frames(await (await get(f"format=aid&{query}")).read())} == keys


async def test_position_latency_and_accuracy(get):
    query = "format=aid;datatype=pos;lat=47.5;lon=-8.25;pacc=1000;tacc=0.5;latency=2.5"
    ((_, ini),) = icd.frames(await (await get(query)).read())
    assert (icd.ini_position(ini), icd.ini_time(ini)) == ((47.5, -8.25, 1000), (sky.NOW + 2.5, 0.5))


async def test_the_filters(get):
    body = await (await get("format=aid;lat=47.5;lon=8.25;pacc=1000;filteronpos")).read()
    elevation = {
        svid: Horizon(47.5, 8.25).elevation_deg(sky.SKY.position_m(svid, sky.NOW))
        for svid in range(1, 32)
    }
    sent = set(icd.svids(body, icd.EPH))
    assert {n for n, deg in elevation.items() if deg > -5} == sent
    body = await (await get("format=aid;filteronsv=0:3,0:17")).read()
    assert icd.svids(body, icd.EPH) == [3, 17]


@pytest.mark.parametrize(
    "bad", ["lat=91;lon=0", "lon=;lat=5", "tacc=nan", "gnss=x", "datatype=a%0d%0ab", "format=xml"]
)
async def test_a_bad_parameter_is_named(get, bad):
    reply = await get(f"format=aid;{bad}")
    assert reply.status == 400
    assert (await reply.text()).startswith(bad.partition("=")[0] + ": ")


async def test_token_access_and_no_token_in_the_log(serve, http, db, clock, caplog):
    token, other = (create_token(db, scope, scope, sky.NOON) for scope in ("client", "gateway"))
    server = await serve(access="token")
    client = await http(server, token=None)
    with caplog.at_level(logging.DEBUG):
        for secret, status in (token, 200), (other, 400), ("", 400):
            assert (
                await client.get(f"/GetOnlineData.ashx?format=aid;lat=1;lon=2;token={secret}")
            ).status == status
        await Peer.open(
            server.http, clock, b"GET /?token=%s \x01 HTTP/1.1\r\n\r\n" % token.encode()
        )
        await clock.advance(1)
    assert token not in caplog.text


async def test_a_wrong_host_clock_gives_no_time(serve, http):
    client = await http(await serve(ManualClock(sky.NOON + timedelta(days=400), trusted=False)))
    reply = await client.get("/GetOnlineData.ashx?format=aid")
    assert (reply.status, "The clock reads" in await reply.text()) == (503, True)
    assert (await (await client.get("/v1/status")).json())["clock_ok"] is False


async def test_mga_is_the_default_and_comes_in_the_services_order(get):
    query = "gnss=glo,gps,qzss;datatype=eph,alm,aux,pos;lat=1;lon=2;alt=3;latency=1.5;tacc=0"
    body = await (await get(query)).read()
    names = [name.removeprefix("MGA-") for name, _ in icd_mga.messages(body)]
    assert names[:2] == ["INI-TIME-UTC", "INI-POS-LLH"]
    assert sorted(names[2:37]) == ["GLO-EPH"] * 4 + ["GPS-EPH"] * 31
    assert names[37:] == ["GPS-ALM"] * 31 + ["GPS-HEALTH", "GPS-IONO", "GPS-UTC"]
    assert icd_mga.time_of(body) == sky.NOON + timedelta(seconds=1.5)
    assert icd_mga.of_kind(body, "MGA-INI-TIME-UTC")[0]["taccns"] == 10**8


async def test_filters_across_constellations(get):
    async def sent(query):
        body = await (await get(f"gnss=gps,gal,bds;datatype=eph;{query}")).read()
        return [(name[4:7], payload[2]) for name, payload in icd_mga.messages(body)[1:]]

    assert await sent("filteronsv=0:3,2:11,3:60,6:9") == [("GPS", 3), ("GAL", 11), ("BDS", 60)]
    accuracies_m = 0, 2_000_000, 6_000_000
    near, far, widest = [await sent(f"lat=47;lon=8;filteronpos;pacc={m}") for m in accuracies_m]
    assert 0 < len(near) < len(far) < len(widest)
    assert near == widest[: len(near)]


async def test_a_constellation_without_data_is_left_out_and_shown(serve, http):
    client = await http(await serve())
    body = await (await client.get("/GetOnlineData.ashx?gnss=qzss")).read()
    assert [name for name, _ in icd_mga.messages(body)] == ["MGA-INI-TIME-UTC"]
    status = (await (await client.get("/v1/status")).json())["gnss"]
    counts = {gnss: has["ephemerides"] for gnss, has in status.items()}
    assert counts == mixed.COUNTS | {"gps": 31, "qzss": 0}


@pytest.mark.parametrize(("pacc", "position"), [(0, None), (1000, (0, 0, 1000))])
async def test_a_position_of_nothing_but_zeros_is_none(get, pacc, position):
    reply = await get(f"format=aid;datatype=pos;lat=0;lon=0;pacc={pacc}")
    assert icd.ini_position(*icd.payloads(await reply.read(), icd.INI)) == position
