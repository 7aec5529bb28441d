import pytest

from server.config import Settings

PAGE = "https://tool.example"
ALLOW = "Access-Control-Allow-Origin"
OPEN = [
    "/GetOnlineData.ashx",
    "/GetOfflineData.ashx",
    "/GetAssistNowData.ashx",
    "/current_14d.alp",
    "/v1/convert",
    "/v1/datums/NAS-C",
]
ADMIN = ["/v1/status", "/v1/receivers", "/v1/alp", "/v1/rollouts", "/metrics", "/dashboard/"]


async def allowed(client, paths, origin=PAGE):
    found = []
    for path in paths:
        for method in "GET", "OPTIONS":
            reply = await client.request(method, path, headers={"Origin": origin})
            assert "Access-Control-Allow-Credentials" not in reply.headers
            found.append(reply.headers.get(ALLOW))
    return set(found)


async def test_it_is_off_by_default(serve, http):
    assert await allowed(await http(await serve()), OPEN + ADMIN) == {None}


@pytest.mark.parametrize("origins", [("https://Tool.example/",), (f"{PAGE}:443",), ("*",)])
async def test_it_opens_aiding_and_conversion_but_no_admin_route(serve, http, origins):
    client = await http(await serve(cors_origins=origins))
    assert await allowed(client, OPEN) == {PAGE}
    assert await allowed(client, ADMIN) == {None}


async def test_another_origin_stays_out(serve, http):
    client = await http(await serve(cors_origins=(PAGE,)))
    assert await allowed(client, OPEN, f"{PAGE}.test") == {None}
    assert (await client.get("/current_14d.alp")).headers["Vary"] == "Origin"


async def test_a_preflight_needs_no_token_and_never_allows_the_dashboards_header(serve, http):
    client = await http(await serve(cors_origins=(PAGE,), access="token"), token=None)
    reply = await client.options("/v1/convert", headers={"Origin": PAGE})
    assert reply.status == 204
    assert "Authorization" in reply.headers["Access-Control-Allow-Headers"]
    assert "Dashboard" not in reply.headers["Access-Control-Allow-Headers"]


@pytest.mark.parametrize("origin", ["tool.example", f"{PAGE}/page", "https://*.example", ""])
def test_a_wrong_origin_is_refused(origin):
    with pytest.raises(ValueError, match="cors_origins: write each as"):
        Settings(cors_origins=(origin,))
