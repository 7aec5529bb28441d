"""Every route under /v1 is documented, does as documented, and stands up to a seeded fuzz run."""

import asyncio
import json
import random
from urllib.parse import quote

import pytest
from yarl import URL

from server.config import Feed, Profile
from server.web import build_app
from tests.support import mixed, sky
from tests.support.contract import check_reply, operations
from tests.support.fleet import ALP

ODD = [
    None, True, 0, -1, 2**31, 2**63, 10**400, -0.0, 1e308, 5e-324, float("nan"), float("inf"),
    "", " ", "\0", "a\0b", "\ud800", "\udcff", "%", "%00", "_", "'", "../", "a/b", "{}", "\r\n",
    "٣", "²", "ß", "🛰", "1e999", "-", "9" * 5000, "x" * 65, [], [[]], [None], {}, {"": {}},
]  # fmt: skip
WORDS = ["truck-17", "noaa", "MON-VER", "CFG-PRT", "WGS84", "CH95", "ED50", "47 30 N", "lat,lon"]
TEXTS = ["lat,lon\n47,8\n", '{"type": "Point", "coordinates": [8, 47]}', "$GPGGA,,,,,,0,,*00\r\n"]


@pytest.fixture
def database_url(either_database_url):
    return either_database_url


@pytest.fixture
async def node(start, clock, tmp_path):
    (tmp_path / "orbits").write_bytes(mixed.rinex())
    feed = Feed("noaa", (str(tmp_path / "orbits"),))
    node = await start(feeds=(feed,), profiles=(Profile(receivers=("*",), rate_ms=1000),))
    link = await node.receiver("truck-17")
    await clock.until(lambda: link.receiver.has_fix and node.stored("truck-17")["position"])
    node.operations = operations(await node.call("GET /openapi.json"))
    return node


async def send(node, route, path, body=None, content_type="application/json"):
    url = URL(path, encoded=True)
    request = node.client.request(
        route.split()[0], url, data=body, headers={"Content-Type": content_type}
    )
    task = asyncio.ensure_future(request)
    # A capture lasts as long as it is told to; anything longer is a hang.
    for step_s in (0, 0, 0.1, 0.1, *[1] * 700):
        await node.clock.advance(step_s)
        if task.done() or (await asyncio.wait([task], timeout=0.001 if step_s else 0))[0]:
            break
    reply = await asyncio.wait_for(task, 60)
    assert reply.status < 500, (route, path, body)
    await check_reply(node.operations[route], reply)
    return reply.status


async def test_every_route_is_documented_and_a_real_reply_of_each_fits(node, http):
    routes = {f"{r.method} {r.resource.canonical}" for r in build_app(None).router.routes()}
    routes = {route for route in routes if " /v1" in route and not route.startswith("HEAD")}
    assert routes == {route for route in node.operations if " /v1" in route}
    await node.store(sky.write_rinex([sky.SKY.ephemeris(1, sky.toe(6), m0=0)], sky.NOW).encode())
    calls = [
        ("POST /v1/rollouts", {"receivers": "all"}, 409),
        ("POST /v1/alp", ALP, 201),
        ("POST /v1/alp", ALP, 200),
        ("POST /v1/alp", ALP[:100], 422),
        ("GET /v1/alp", None, 200),
        ("POST /v1/feeds/{name}/run", None, 200),
        ("GET /v1/feeds", None, 200),
        ("GET /v1/status", None, 200),
        ("PUT /v1/receivers/{id}/position", {"lat": 1, "lon": 2}, 204),
        ("GET /v1/receivers", None, 200),
        ("GET /v1/receivers/{id}", None, 200),
        ("POST /v1/receivers/{id}/commands", {"action": "poll", "message": "MON-VER"}, 200),
        ("POST /v1/receivers/{id}/commands", {"action": "capture", "seconds": 1}, 200),
        ("POST /v1/rollouts", {"receivers": ["truck-17", "absent"]}, 201),
        ("GET /v1/rollouts", None, 200),
        ("GET /v1/rollouts/{id}", None, 200),
        ("DELETE /v1/rollouts/{id}", None, 200),
        ("DELETE /v1/receivers/{id}/position", None, 204),
        ("DELETE /v1/receivers/{id}", None, 204),
    ]
    stranger = await http(node.server, token=None)
    for route, body, status in calls:
        method, path = route.format(
            id=1 if "rollouts" in route else "truck-17", name="noaa"
        ).split()
        data = json.dumps(body) if isinstance(body, dict) else body
        assert await send(node, route, path, data) == status, route
        refusal = await stranger.request(method, path)
        assert refusal.status == 401
        await check_reply(node.operations[route], refusal)
    geodesy = {route for route in routes if "geodesy" in node.operations[route]["tags"]}
    assert {route for route, *_ in calls} == routes - geodesy


def value_for(schema, rng):
    """Mostly one that fits, so that requests get past the first check."""
    if rng.random() < 0.08:
        return rng.choice(ODD)
    if options := schema.get("oneOf") or schema.get("anyOf"):
        return value_for(rng.choice(options), rng)
    if "const" in schema:
        return schema["const"]
    if known := schema.get("enum") or (rng.random() < 0.7 and schema.get("examples")):
        return rng.choice(known)
    kinds = schema.get("type", "string")
    match kinds if isinstance(kinds, str) else rng.choice(kinds):
        case "object":
            required, members = schema.get("required", ()), schema.get("properties", {})
            names = [name for name in members if name in required or rng.random() < 0.3]
            return {name: value_for(members[name], rng) for name in names}
        case "array":
            return [value_for(schema.get("items", {}), rng) for _ in range(rng.randint(1, 3))]
        case "integer" | "number" as kind:
            low, high = schema.get("minimum", -90), schema.get("maximum", 90)
            near = rng.randint(1, 5) if kind == "integer" else rng.uniform(0, 5)
            return rng.choice([low, high, low - 1, high + 1, near, near, near, near])
        case "boolean":
            return rng.random() < 0.5
        case "string":
            return rng.choice(WORDS)
    return None


def request_for(route, operation, rng):
    path, query = route.split()[1], []
    for parameter in operation.get("parameters", ()):
        name, value = parameter["name"], value_for(parameter["schema"], rng)
        text = quote(
            value if isinstance(value, str) else json.dumps(value), "", errors="surrogatepass"
        )
        if parameter["in"] == "path":
            path = path.replace(f"{{{name}}}", text[:2000] or "-")
        elif parameter.get("required") or rng.random() < (0.9 if name in ("from", "to") else 0.2):
            query.append(f"{name}={text[:600]}")
    path += f"?{'&'.join(query)}"
    if "requestBody" not in operation:
        return (path,)
    kind, content = rng.choice(list(operation["requestBody"]["content"].items()))
    if kind == "application/json":
        body = json.dumps(value_for(content["schema"], rng)).encode()
    else:
        body = ALP if "octet" in kind else rng.choice(TEXTS).encode()
    if rng.random() < 0.2:
        at = rng.randrange(min(len(body), 84))
        body = body[:at] + rng.choice([rng.randbytes(1), b"[" * 5000, b""]) + body[at + 1 :]
    return path, body, kind


async def test_a_fuzz_run_gets_only_documented_replies(node, caplog, fuzz):
    await node.store(ALP)
    rng, succeeded = random.Random(fuzz.seed + (node.db.engine.name == "sqlite")), set()
    for _ in range(10 * fuzz.scale):
        for route, operation in node.operations.items():
            if (
                " /v1" in route
                and await send(node, route, *request_for(route, operation, rng)) < 300
            ):
                succeeded.add(route)
    assert len(succeeded) > len(node.operations) / 2
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
