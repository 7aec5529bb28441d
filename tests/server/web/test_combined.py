from collections import Counter

import pytest

from server.feeds.intake import ingest
from server.store.tokens import create_token
from tests.server.web.test_offline import days_in, predictions
from tests.support import icd_mga, mixed, sky, templates


@pytest.fixture
def get(serve, http, db):
    async def fetch(query, **settings):
        client = await http(await serve(**settings), token=None)
        return await client.get(f"/GetAssistNowData.ashx?{query}")

    templates.stock(db, sky.rinex(), mixed.rinex())
    return fetch


async def names_in(reply):
    assert reply.status == 200, await reply.text()
    return [name.removeprefix("MGA-") for name, _ in icd_mga.messages(await reply.read())]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("ulorb_l1", {"INI-TIME-UTC": 1, "GPS-EPH": 31, "GAL-EPH": 5}),
        ("ualm", {"GPS-ALM": 31, "GAL-ALM": 5}),
        ("utime", {"GPS-UTC": 1, "GAL-UTC": 1, "GAL-TIMEOFFSET": 1}),
        ("usvht,ukion", {"GPS-HEALTH": 1, "GPS-IONO": 1}),
    ],
)
async def test_each_kind_of_data(get, data, expected):
    assert Counter(await names_in(await get(f"chipcode=x&gnss=gps,gal&data={data}"))) == expected


async def test_the_example_of_u_blox(get, db):
    ingest(db, predictions(0, 9), "test", sky.NOON)
    query = "data=ualm,uporb_1,ulorb_l1,utime,ukion,usvht&gnss=gps,gal,glo,bds,qzss"
    names = await names_in(await get(f"{query}&filteronpos&lat=52.0&lon=10&pacc=300000"))
    assert names[0] == "INI-TIME-UTC"
    assert 6 < names.count("GPS-EPH") < 20
    assert names[-4:] == ["ANO"] * 4


async def test_predictions_come_without_a_time_that_would_go_stale(get, db):
    ingest(db, predictions(0, 9), "test", sky.NOON)
    reply = await get("gnss=gps&data=uporb_3,ualm")
    assert set(await names_in(reply)) == {"GPS-ALM", "ANO"}
    assert await days_in(reply) == [(0, day, 1) for day in range(4)]


async def test_live_orbits_are_served_without_the_missing_predictions(get):
    assert "GPS-EPH" in await names_in(await get("gnss=gps&data=uporb_1,ulorb_l1"))


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("gnss=gps", 400, "data: it is missing"),
        ("data=uporb_2", 400, 'data: "uporb_2" is not known'),
        ("data=ualm&gnss=navic", 400, 'gnss: "navic" is not known'),
        ("data=uporb_7,ualm", 404, "No MGA-ANO"),
        ("data=ukion&gnss=glo", 404, "None of that data"),
    ],
)
async def test_refusals_name_their_cause(get, query, status, words):
    reply = await get(query)
    assert reply.status == status
    assert words in await reply.text()


@pytest.mark.parametrize(
    ("sent", "status"), [("QkRC+/8=", 200), ("QkRC%2B%2F8%3D", 200), ("x", 400)]
)
async def test_a_chipcode_is_a_client_token(get, db, sent, status):
    create_token(db, "old", "client", sky.NOON, secret="QkRC+/8=")
    assert (await get(f"chipcode={sent}&data=ualm", access="token")).status == status
