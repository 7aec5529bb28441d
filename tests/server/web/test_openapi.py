import json

import pytest
from jsonschema import Draft202012Validator, ValidationError
from msgspec import defstruct
from openapi_spec_validator import validate

from server.web import build_app, geodesy, openapi
from server.web.api.operation import Operation

SWISS = "from=CH95&to=MID"
POINTS = {
    "from": {"a": 6378135, "rf": 298.26, "rz": 0.554, "convention": "position-vector"},
    "to": 215,
    "dms": True,
    "points": [{"id": 1, "lat": "1 30 S", "lon": 2, "height": None}],
}
GEOJSON = {"type": "Point", "coordinates": [8, 47]}
# A method, the documented path, the URL, the body and the status that it gets.
CALLS = [
    ("get", "/v1/datums", "/v1/datums", None, 200),
    ("get", "/v1/datums", "/v1/datums?lat=99&lon=0", None, 400),
    ("get", "/v1/datums/{key}", "/v1/datums/ED87?lat=50&lon=8", None, 200),
    ("get", "/v1/datums/{key}", "/v1/datums/ellipsoid=1,scale=-20", None, 200),
    ("get", "/v1/datums/{key}", "/v1/datums/nowhere", None, 404),
    ("get", "/v1/convert", f"/v1/convert?{SWISS}&lat=47&lon=8", None, 200),
    ("get", "/v1/convert", f"/v1/convert?{SWISS}&lat=47&lon=8&to_ecef=true", None, 200),
    ("get", "/v1/convert", "/v1/convert?from=MGRS&to=UTM&mgrs=32TMT671369", None, 200),
    ("get", "/v1/convert", "/v1/convert?from=27700&to=MGRS&easting=4e5&northing=3e5", None, 200),
    ("get", "/v1/convert", "/v1/convert", None, 400),
    ("post", "/v1/convert", "/v1/convert", ("application/json", POINTS), 200),
    ("post", "/v1/convert", f"/v1/convert?{SWISS}", ("application/geo+json", GEOJSON), 200),
    ("post", "/v1/convert", f"/v1/convert?{SWISS}", ("text/csv", "lat,lon\n1,2\n"), 200),
    ("post", "/v1/convert", f"/v1/convert?{SWISS}", ("text/csv", "x,y\n1,2\n"), 400),
    ("get", "/openapi.json", "/openapi.json", None, 200),
]


@pytest.fixture
async def client(serve, http):
    return await http(await serve())


@pytest.fixture
async def document(client):
    return await (await client.get("/openapi.json")).json()


def followed(document, node):
    if "$ref" not in node:
        return node
    _, _, section, name = node["$ref"].split("/")
    return document["components"][section][name]


def check(document, content, value):
    Draft202012Validator(content["schema"] | {"components": document["components"]}).validate(value)


async def test_the_document_is_valid_and_its_routes_exist(document):
    validate(document)
    documented = {(m.upper(), path) for path, item in document["paths"].items() for m in item}
    real = {(route.method, route.resource.canonical) for route in build_app(None).router.routes()}
    ours = {(route.method, route.path) for route in (*geodesy.routes, *openapi.routes)}
    assert ours <= {pair for pair in documented if pair[0] != "PARAMETERS"} <= real


async def test_real_requests_replies_and_errors_fit_their_schemas(client, document):
    for method, path, url, sent, status in CALLS:
        operation, arguments = document["paths"][path][method], {}
        if sent:
            media_type, body = sent
            check(document, operation["requestBody"]["content"][media_type], body)
            text = body if isinstance(body, str) else json.dumps(body)
            arguments = {"data": text, "headers": {"Content-Type": media_type}}
        reply = await client.request(method, url, **arguments)
        assert reply.status == status, url
        promised = followed(document, operation["responses"][str(status)])
        value = await (reply.json() if "json" in reply.content_type else reply.text())
        check(document, promised["content"][reply.content_type], value)
        assert {h for h in reply.headers if h.startswith("Firstfix")} <= set(
            promised.get("headers", ())
        )


async def test_the_documented_parameters_are_those_that_a_route_accepts(client, document):
    for route in geodesy.routes:
        operation = document["paths"][route.path][route.method.lower()]
        parameters = [followed(document, parameter) for parameter in operation["parameters"]]
        body = "lat,lon\n" if route.method == "POST" else None
        reply = await client.request(route.method, route.path.format(key=0) + "?odd=1", data=body)
        accepted = (await reply.json())["detail"].partition("Use ")[2].rstrip(".")
        names = set(accepted.replace(" or ", ", ").split(", "))
        assert names == {p["name"] for p in parameters if p["in"] == "query"}


async def test_a_schema_refuses_what_its_route_would_never_take_or_give(document):
    operation = document["paths"]["/v1/convert"]["post"]
    taken = operation["requestBody"]["content"]["application/json"]
    given = operation["responses"]["200"]["content"]["application/json"]
    for content, value in (
        (taken, POINTS | {"from": {"a": 6378135}}),
        (taken, POINTS | {"odd": 1}),
        (
            given,
            {"points": [{"lat": 1, "lon": 2}], "accuracy_m": None, "method": "", "warnings": []},
        ),
        (given, {"points": [], "method": "", "warnings": []}),
    ):
        with pytest.raises(ValidationError):
            check(document, content, value)


def test_two_types_may_not_share_a_name():
    one, other = (defstruct("Twin", [(member, int)]) for member in "ab")
    operations = [Operation(f"GET /{n}", n, "", {}, body=b) for n, b in (("a", one), ("b", one))]
    assert set(openapi.describe({"x": operations})["components"]["schemas"]) == {"Twin", "Problem"}
    with pytest.raises(ValueError, match="two types are named Twin"):
        openapi.describe({"x": [*operations, Operation("GET /c", "c", "", {}, body=other)]})
