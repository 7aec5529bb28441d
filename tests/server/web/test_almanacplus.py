import pytest

from alp import AlpFile
from server.aiding.almanacplus import SYNTHETIC_MARK
from server.config import Feed, Settings
from server.feeds.intake import ingest
from server.simulator.almanacplus import make_file
from server.store import alp_files
from tests.support import sky, templates

DAY = 86400


def file(days, age_days=0, **options):
    return make_file(sky.NOW - age_days * DAY - 60, days, size=400, **options)


async def served(client):
    return (await (await client.get("/v1/alp")).json())["served"]


@pytest.mark.parametrize(("preferred", "days"), [(None, 14), (3, 3), (7, 14)])
async def test_the_configured_duration_else_the_furthest(serve, http, preferred, days):
    client = await http(await serve(alp_days=preferred))
    for content in file(3), file(14, 2), file(14, 9), file(1):
        assert (await client.post("/v1/alp", data=content)).status == 201
    assert (await client.post("/v1/alp", data=file(1))).status == 200
    assert (await served(client))["sha256"] == AlpFile(file(3) if days == 3 else file(14, 2)).sha256


@pytest.mark.parametrize(
    ("content", "status", "cause"),
    [
        (b"<html>", 422, "not an AlmanacPlus file"),
        (file(14)[:-4], 422, "cut short"),
        (file(14, 15), 422, "expired at 2026-03-03"),
        (file(14, -30), 422, "begins only at"),
        (file(14, mark=SYNTHETIC_MARK), 422, "synthetic"),
        (bytes(2**17 + 1), 413, "over 131,072 bytes, the most for an AlmanacPlus file"),
    ],
    ids=range(6),
)
async def test_a_bad_upload_displaces_nothing(serve, http, content, status, cause):
    client = await http(await serve())
    await client.post("/v1/alp", data=file(1))
    reply = await client.post("/v1/alp", data=content)
    assert (reply.status, cause in (await reply.json())["detail"]) == (status, True)
    assert (await served(client))["days"] == 1


async def test_files_are_served_by_name_with_304(serve, http, db):
    ingest(db, file(7), "test", sky.NOON)
    client = await http(await serve(), token=None)
    reply = await client.get("/current_7d.alp")
    assert await reply.read() == file(7)
    for asks, header in ("If-Modified-Since", "Last-Modified"), ("If-None-Match", "ETag"):
        assert (
            await client.get("/current_7d.alp", headers={asks: reply.headers[header]})
        ).status == 304
    earlier = {"If-Modified-Since": "Wed, 04 Mar 2026 12:29:59 GMT"}
    assert (await client.get("/current_7d.alp", headers=earlier)).status == 200
    assert (await client.get("/current_14d.alp")).status == 404
    assert (
        await (await http(await serve(access="token"), None)).get("/current_7d.alp")
    ).status == 403


@pytest.mark.parametrize(
    ("days", "expected"), [("", 7), ("7", 7), ("14", 7), ("5", 2), ("1", 404), ("x", 400)]
)
async def test_offline_data_never_gives_a_longer_file_than_asked_for(
    serve, http, db, days, expected
):
    for content in file(2), file(7):
        ingest(db, content, "test", sky.NOON)
    reply = await (await http(await serve())).get(f"/GetOfflineData.ashx?format=aid;days={days}")
    assert (AlpFile(await reply.read()).days if reply.ok else reply.status) == expected


async def test_expiry_is_warned_of_and_then_nothing_is_served(serve, http, db, clock, caplog):
    ingest(db, file(14, 11), "test", sky.NOON)
    client = await http(await serve())
    for days, warning in (0, ""), (2, "expires in 24 h"), (1, "No AlmanacPlus file is valid"):
        clock.step(days * DAY)
        await clock.advance(1)
        warnings = (await (await client.get("/v1/status")).json())["warnings"]
        assert warning in "".join(warnings) if warning else not warnings
        assert warning in caplog.text
    assert (await served(client), (await client.get("/current_14d.alp")).status) == (None, 404)


async def test_a_feed_brings_a_file_and_a_dead_one_harms_nothing(serve, http, db, upstream):
    templates.stock(db, sky.rinex())
    client = await http(await serve(feeds=(Feed("alp", (f"{upstream.url}/f",)),)))
    assert not (await (await client.post("/v1/feeds/alp/run")).json())["ok"]
    assert (await client.get("/readyz")).status == 200
    upstream.answers["/f"] = file(5)
    assert (await (await client.post("/v1/feeds/alp/run")).json())["new"] == 1
    assert (await served(client))["days"] == 5


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({}, ["alp-14d"]),
        ({"alp_days": 7}, ["alp-7d"]),
        ({"feeds": ()}, []),
        ({"feeds": (), "alp_fetch_days": (1, 3)}, ["alp-1d", "alp-3d"]),
    ],
)
def test_which_files_are_fetched(settings, names):
    assert [f.name for f in Settings(**settings).all_feeds if f.name.startswith("alp")] == names


def test_files_whose_hashes_collide_get_different_ids_and_keep_them(db):
    by_id = {}
    for seed in range(5000):
        second = AlpFile(file(1, seed=seed))
        if (first := by_id.setdefault(second.file_id, second)) is not second:
            break
    for _ in range(2):
        for one in first, second:
            alp_files.add_file(db, one, "test", sky.NOON)
        assert [s.file_id for s in alp_files.load_files(db)] == [
            first.file_id,
            first.file_id % 65535 + 1,
        ]


def test_old_files_are_pruned_but_not_the_best_of_a_duration(db):
    for content in file(14), *(file(1, seed=seed) for seed in range(40)):
        ingest(db, content, "test", sky.NOON)
    assert [stored.file.days for stored in alp_files.load_files(db)] == [14] + [1] * 32


async def test_last_modified_moves_on_whenever_the_served_file_changes(serve, http, clock):
    client, seen = await http(await serve()), {}
    for content in file(1, -0.01), file(1, 0.1), file(1, 0.05), None:
        if content:
            await client.post("/v1/alp", data=content)
        else:
            clock.step(1000)
        reply = await client.get("/current_1d.alp", headers=seen)
        assert (reply.status, await reply.read()) == (200, content or file(1, -0.01))
        seen = {"If-Modified-Since": reply.headers["Last-Modified"]}
