from datetime import timedelta

import pytest

from server.feeds.intake import ingest
from server.ubx import mga
from tests.support import icd_mga, sky


def predictions(first_day, days, mark=1):
    dates = (sky.NOON + timedelta(days=first_day + n) for n in range(days))
    return b"".join(
        mga.ANO.encode(svId=5, gnssId=gnss, year=26, month=d.month, day=d.day, data=[mark] * 16)
        for d in dates
        for gnss in (0, 6)
    )


@pytest.fixture
def get(serve, http):
    async def fetch(query, **settings):
        client = await http(await serve(**settings), token=None)
        return await client.get(f"/GetOfflineData.ashx?{query}")

    return fetch


async def days_in(reply):
    """Each frame's constellation, day after today, and mark."""
    found = [p for name, p in icd_mga.messages(await reply.read()) if name == "MGA-ANO"]
    return [(p[3], (sky.NOON.replace(month=p[5], day=p[6]) - sky.NOON).days, p[8]) for p in found]


@pytest.mark.parametrize(
    ("query", "days"),
    [
        ("", range(29)),
        ("period=5", range(36)),
        ("period=1;resolution=3", (0, 3, 6)),
        ("period=4;days=2", (0, 1, 2)),
    ],
)
async def test_it_is_cut_to_the_request(get, db, query, days):
    ingest(db, predictions(-1, 37), "test", sky.NOON)
    reply = await get(f"gnss=glo;{query}")
    assert "mgaoffline.ubx" in reply.headers["Content-Disposition"]
    assert await days_in(reply) == [(6, day, 1) for day in days]


@pytest.mark.parametrize("order", [1, -1])
async def test_the_newer_file_wins_whichever_came_first(get, db, order):
    for file in [predictions(-3, 7, mark=1), predictions(0, 2, mark=2)][::order]:
        ingest(db, file, "test", sky.NOON)
    assert await days_in(await get("")) == [(0, 0, 2), (0, 1, 2), (0, 2, 1), (0, 3, 1)]


@pytest.mark.parametrize(
    ("query", "count"),
    [("", 0), ("alm=gps", 31), ("almanac=gps,glo", 31), ("alm", 31), ("alm=gal", 0)],
)
async def test_almanacs_on_demand(get, db, query, count):
    for file in sky.rinex(), predictions(0, 1):
        ingest(db, file, "test", sky.NOON)
    names = [name for name, _ in icd_mga.messages(await (await get(query)).read())]
    assert names == ["MGA-GPS-ALM"] * count + ["MGA-ANO"]


async def test_with_only_past_days_it_says_so(get, db):
    ingest(db, predictions(-3, 3), "test", sky.NOON)
    reply = await get("gnss=gps")
    assert (reply.status, "No MGA-ANO data is stored" in await reply.text()) == (404, True)


@pytest.mark.parametrize("bad", ["period=6", "days=0", "resolution=1.5", "alm=x", "format=x"])
async def test_a_bad_parameter_is_named(get, bad):
    reply = await get(bad)
    assert (reply.status, (await reply.text()).partition(":")[0]) == (400, bad.partition("=")[0])


@pytest.mark.parametrize("form", ["mga", "aid"])
async def test_both_formats_need_the_token(get, form):
    reply = await get(f"format={form};token=wrong", access="token")
    assert (reply.status, (await reply.text())[:6]) == (400, "token:")
