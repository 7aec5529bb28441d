import pytest

from server.feeds.intake import ingest
from server.simulator.constellation import write_rinex
from server.store.tokens import create_token
from tests.support import sky, templates
from tests.support.peer import Peer


async def test_a_server_with_no_orbits_is_up_but_not_ready_and_says_what_to_do(serve, http):
    client = await http(await serve(), token=None)
    assert (await client.get("/healthz")).status == 200
    reply = await client.get("/readyz")
    assert reply.status == 503
    assert "firstfix import" in await reply.text()


async def test_an_import_by_another_process_is_served_within_five_seconds(serve, http, db, clock):
    server = await serve()
    client = await http(server)
    templates.stock(db, sky.rinex())
    await clock.until(lambda: server.services.state.snapshot(clock.now()).ready, limit_s=5)
    assert (await client.get("/readyz")).status == 200
    status = await (await client.get("/v1/status")).json()
    parts = "ephemerides", "almanacs", "health", "utc", "ionosphere"
    assert [status["gnss"]["gps"][part] for part in parts] == [31, 31, True, True, True]


@pytest.mark.parametrize("route", ["GET /v1/status", "GET /v1/feeds", "POST /v1/feeds/x/run"])
async def test_admin_routes_need_an_admin_token_in_the_header(serve, http, db, route):
    lesser = create_token(db, "c", "client", sky.NOON)
    server = await serve(access="open")
    method, path = route.split()
    for token in None, "wrong", lesser:
        reply = await (await http(server, token)).request(method, f"{path}?token=admin-secret")
        assert (reply.status, reply.content_type) == (401, "application/problem+json")
        assert (await reply.json())["field"] == "Authorization"


async def test_unknown_routes_and_methods_are_problem_documents(serve, http):
    client = await http(await serve())
    assert (await (await client.get("/v1/nothing")).json())["status"] == 404
    reply = await client.delete("/v1/status")
    assert (reply.status, reply.content_type) == (405, "application/problem+json")
    assert "GET" in reply.headers["Allow"]


async def test_few_or_dying_ephemerides_and_refused_links_are_warned_of(serve, http, db, clock):
    records = list(sky.ephemerides(2, 2))
    few = [record for record in records if record.svid <= 7]
    ingest(db, write_rinex(few, sky.NOW).encode(), "test", sky.NOON)
    server = await serve(access="token")
    client = await http(server)

    async def warnings():
        await server.services.state.refresh()
        return (await (await client.get("/v1/status")).json())["warnings"]

    assert [text[:13] for text in await warnings()] == ["Only 7 of the"]
    ingest(db, write_rinex(records, sky.NOW).encode(), "test", sky.NOON)
    assert await warnings() == []
    (await Peer.open(server.gateway, clock)).transport.close()
    await clock.advance(1)
    assert await warnings() == []
    await Peer.open(server.gateway, clock, b"FIRSTFIX id=van token=hush\n")
    [refusal] = await warnings()
    assert ("(van)" in refusal, "token" in refusal, "hush" in refusal) == (True, True, False)
    await clock.advance(301)
    assert await warnings() == []
    clock.step(max(r.valid_until for r in records) - server.services.state.gps_now() - 600)
    assert "run out within 10 min" in (await warnings())[0]


@pytest.mark.parametrize("path", ["receivers", "rollouts", "rollouts/1"])
async def test_a_misspelt_filter_is_refused(serve, http, path):
    reply = await (await http(await serve())).get(f"/v1/{path}?search=x")
    assert (reply.status, (await reply.json())["field"]) == (400, "search")
