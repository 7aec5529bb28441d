import asyncio
import csv
import io
import json

import pytest

from geodesy import convert
from server.store.tokens import create_token
from server.web.geodesy import answers, worker
from tests.support import sky

SWISS = "/v1/convert?from=CH95&to=WGS84"
LARGE = b"lat,lon\n" + b"47,8\n" * 10_000


@pytest.fixture
async def client(serve, http):
    return await http(await serve(), token=None)


def point(*arguments, **more):
    lat, lon, height = convert(*arguments, **more).coordinates
    return {"lat": round(lat, 9), "lon": round(lon, 9), "height": round(height, 4)}


async def refusal(reply):
    assert reply.content_type == "application/problem+json"
    problem = await reply.json()
    return problem["status"], problem.get("field")


async def test_datums_are_listed_searched_and_described(client):
    async def get(path):
        return await (await client.get(f"/v1/datums{path}")).json()

    assert len((await get(""))["datums"]) == 216
    assert [d["code"] for d in (await get("?q=1983&lat=52&lon=179"))["datums"]] == ["NAR-E"]
    assert (await get("/mid"))["erratum"]["horizontal_m"] == 1078
    assert (await get("/189?corrected=true"))["cfg_dat"]["dX"] == 403
    assert (await get("/EPSG:4150?lat=47.285&lon=8.565"))["dtm"]["sentence"].endswith("*1C")
    assert "scale is -20" in (await get("/ellipsoid=1,scale=-20"))["cfg_dat_refusal"]


async def test_grids_are_read_written_and_described(client):
    query = {"from": "UTM", "to": "MGRS", "zone": "32N", "easting": 467105.5, "northing": 5236927.5}
    assert (await (await client.get("/v1/convert", params=query)).json())[
        "mgrs"
    ] == "32TMT6710536927"
    assert await refusal(await client.get("/v1/convert", params=query | {"lat": 1})) == (400, "lat")

    body = {
        "from": "MGRS",
        "to": "EPSG:2263",
        "best": True,
        "points": [{"mgrs": "18TWL8448205935"}],
    }
    reply = await (await client.post("/v1/convert", json=body)).json()
    # The grid's central meridian, 74 W, has an easting of 300 km.
    assert reply["points"][0]["easting"] == pytest.approx(300_000 * 3937 / 1200, abs=3)
    assert (reply["to"]["unit"], reply["method"][:6]) == ("US survey foot", "PROJ's")
    body["points"].append({"mgrs": "18TWL844840597"})
    assert await refusal(await client.post("/v1/convert", json=body)) == (400, "points[1].mgrs")


async def test_one_point(client):
    reply = await client.get(SWISS, params={"lat": "47°15'N", "lon": "8,5", "height": "400"})
    expected = point("CH95", 0, 47.25, 8.5, 400)
    method = "the receiver's CH95, a 3-parameter shift"
    assert await reply.json() == expected | {"accuracy_m": 1, "method": method, "warnings": []}
    ecef = await (await client.get(f"{SWISS}&lat=47.25&lon=8.5&height=400&to_ecef")).json()
    query = {"from": 0, "to": 0, "from_ecef": "true"} | {axis: ecef[axis] for axis in "xyz"}
    back = await (await client.get("/v1/convert", params=query)).json()
    assert {key: back[key] for key in expected} == pytest.approx(expected, abs=2e-4)


async def test_points_with_a_custom_datum_and_warnings_that_name_them(client):
    custom = {"ellipsoid": "WGS 72", "dz": 4.5, "rz": 0.554, "convention": "position-vector"}
    points = [{"id": "a", "lat": 28.2, "lon": "177 24 W"}, {"lat": 1, "lon": 2, "height": 3}]
    body = {"from": "MID", "to": custom, "points": points}
    document = await (await client.post("/v1/convert", json=body)).json()
    assert document["points"] == [
        {"id": "a"} | point("MID", custom, 28.2, -177.4), point("MID", custom, 1, 2, 3),
    ]  # fmt: skip
    named = [(warning["code"], warning.get("points")) for warning in document["warnings"]]
    assert named == [("known_error", None), ("outside_area", [1])]
    document = await (await client.post("/v1/convert", json=body | {"corrected": True})).json()
    assert document["points"][1] == point("MID", custom, 1, 2, 3, corrected=True)
    assert (await (await client.post(SWISS, json={"points": []})).json())["points"] == []


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("/v1/datums/CH59", (404, "key")),
        ("/v1/datums?lat=47", (400, "lon")),
        ("/v1/convert?to=0&lat=1&lon=2", (400, "from")),
        ("/v1/convert?from=0&to=nowhere&lat=1&lon=2", (400, "to")),
        ("/v1/convert?from=ellipsoid=0,rx=1&to=0&lat=1&lon=2", (400, "from.convention")),
        (f"{SWISS}&lat=91&lon=2", (400, "lat")),
        (f"{SWISS}&lat=1&lon=nan", (400, "lon")),
        (f"{SWISS}&lat=1&lon=2&height=1e999", (400, "height")),
        (f"{SWISS}&lat=1&lon=2&alt=500", (400, "alt")),
        (f"{SWISS}&lat=1&lon=2&lat=3", (400, "lat")),
        (f"{SWISS}&lat=1&lon=2&corrected=maybe", (400, "corrected")),
        (f"{SWISS}&x=8&y=47", (400, "x")),
    ],
)
async def test_a_bad_query_names_its_field(client, path, expected):
    assert await refusal(await client.get(path)) == expected


async def test_a_bad_body_names_the_point_and_the_field(client):
    cases = {
        '{"lat": 91, "lon": 8}': "points[1].lat",
        '{"lat": 47, "lon": "8 61"}': "points[1].lon",
        '{"lat": 47}': "points[1].lon",
        '{"lat": true, "lon": 8}': "points[1].lat",
        '{"lat": 47, "lon": 8, "height": 1e999}': "points[1].height",
        '{"lat": 47, "lon": 8, "alt": 5}': "points[1].alt",
        "[47, 8]": "points[1]",
        '{"lat": NaN, "lon": 8}': None,
        "[" * 9000: "points[1]",
    }
    for bad, field in cases.items():
        body = f'{{"points": [{{"lat": 47, "lon": 8}}, {bad}]}}'
        assert await refusal(await client.post(SWISS, data=body)) == (400, field), bad
    assert await refusal(await client.post(SWISS, json={})) == (400, "points")
    assert await refusal(await client.post(SWISS, json={"from": 1, "points": []})) == (400, "from")
    assert await refusal(await client.post(SWISS, data={"f": io.BytesIO(b"x")})) == (
        415, "Content-Type",
    )  # fmt: skip
    reply = await client.post(SWISS, data="lat,lon\n47,8\n47,x\n")
    assert 'line 3, column "lon"' in (await reply.json())["detail"]


async def test_files_are_answered_in_kind_with_their_warnings_in_headers(client):
    table = "name;lat;lon\nZürich;47,25;8,5\nB;\u2603\x1b;8\n".encode("utf-16")
    reply = await client.post(f"{SWISS}&skip_bad=1", data=table)
    new = point("CH95", 0, 47.25, 8.5)
    row = f"Zürich;{new['lat']:.9f};{new['lon']:.9f}".replace(".", ",")
    assert (reply.content_type, await reply.text()) == ("text/csv", f"name;lat;lon\n{row}\n")
    assert (reply.headers["Firstfix-Accuracy-M"], reply.headers["Firstfix-Skipped"]) == ("1.0", "1")
    assert "\u2603" in json.loads(reply.headers["Firstfix-Warnings"])[-1]["message"]
    reply = await client.post(SWISS, json={"type": "Point", "coordinates": [8.5, 47.25]})
    assert reply.content_type == "application/geo+json"
    assert (await reply.json())["coordinates"] == [new["lon"], new["lat"]]


async def test_a_hundred_thousand_points_are_converted_in_another_process(client, monkeypatch):
    monkeypatch.delattr(answers, "convert_body")
    points = [{"lat": 46 + i / 1e5, "lon": 8, "height": i % 1000} for i in range(100_000)]
    body = io.BytesIO(json.dumps({"points": points}).encode())
    converted = (await (await client.post(SWISS, data=body)).json())["points"]
    assert (len(converted), converted[-1]) == (100_000, point("CH95", 0, 46.99999, 8, 999))


async def test_a_large_compressed_file_and_its_errors(client):
    reply = await client.post(SWISS, data=LARGE, compress="gzip")
    assert (await reply.read()).count(b"\n") == 10_001
    reply = await client.post(SWISS, data=LARGE + b"91,8\n")
    assert await refusal(reply) == (400, "lat")
    assert "line 10002" in (await reply.json())["detail"]


async def test_a_body_that_is_not_gzip_is_the_clients_error_and_not_the_logs(client, caplog):
    reply = await client.post(SWISS, data=b"lat,lon\n", headers={"Content-Encoding": "gzip"})
    assert await refusal(reply) == (400, "Content-Encoding")
    assert (await client.get("/v1/datums/0")).status == 200
    assert not [record for record in caplog.records if record.exc_info]


async def test_the_limits_on_points_and_bytes(client, monkeypatch):
    monkeypatch.setattr(answers, "MAX_POINTS", 2)
    line = {"type": "LineString", "coordinates": [[8, 47]] * 3}
    for body in "lat,lon\n" + "47,8\n" * 3, json.dumps(line), json.dumps({"points": [{}] * 3}):
        assert await refusal(await client.post(SWISS, data=body)) == (413, "points")
    assert (await client.post(SWISS, data="lat,lon\n" + "47,8\n" * 2)).status == 200
    monkeypatch.setattr(worker, "MAX_BODY_BYTES", len(LARGE) - 1)
    for chunked in None, True:
        assert await refusal(await client.post(SWISS, data=LARGE, chunked=chunked)) == (413, None)


async def test_a_full_queue_refuses_and_a_client_that_leaves_frees_its_place(client, monkeypatch):
    monkeypatch.setattr(worker, "MAX_RUNNING", 1)
    monkeypatch.setattr(worker, "MAX_WAITING", 0)
    uploading, ended = asyncio.Event(), asyncio.Event()
    upload, convert_apart = worker._upload, worker.convert_apart

    async def watched_upload(*arguments):
        uploading.set()
        await upload(*arguments)

    async def watched_conversion(*arguments):
        try:
            return await convert_apart(*arguments)
        finally:
            ended.set()

    async def endless():
        yield LARGE
        await asyncio.Event().wait()

    monkeypatch.setattr(worker, "_upload", watched_upload)
    monkeypatch.setattr(worker, "convert_apart", watched_conversion)
    slow = asyncio.ensure_future(client.post(SWISS, data=endless()))
    await uploading.wait()
    reply = await client.post(SWISS, data=LARGE)
    assert (reply.status, reply.headers["Retry-After"]) == (503, "5")
    assert (await client.get(f"{SWISS}&lat=47&lon=8")).status == 200
    ended.clear()
    slow.cancel()
    await ended.wait()
    assert (await client.post(SWISS, data=LARGE)).status == 200


async def test_a_conversion_past_its_time_is_ended(client, monkeypatch):
    monkeypatch.setattr(worker, "TIME_LIMIT_S", 0)
    assert await refusal(await client.post(SWISS, data=LARGE)) == (408, None)


async def test_a_token_is_needed_where_the_operator_says_so(serve, http, db):
    token = create_token(db, "c", "client", sky.NOON)
    client = await http(await serve(access="token"), token=None)
    for path in "/v1/datums?", "/v1/datums/0?", "/openapi.json?", f"{SWISS}&lat=47&lon=8&":
        assert await refusal(await client.get(path)) == (401, "Authorization")
        assert (await client.get(f"{path}token={token}")).status == 200
    assert await refusal(await client.post(SWISS, data=LARGE)) == (401, "Authorization")


@pytest.mark.parametrize("body", ["lat,lon,h47,8,5", "lat,lon,name", "lat=47&lon=8", "$GPTXT,1*52"])
async def test_a_body_that_curl_has_flattened_is_not_sent_back(client, body):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert (await client.post(SWISS, data=body, headers=form)).status == 400
    assert (
        await client.post(f"{SWISS}&columns=1,2", data="47,8,a46,7,b", headers=form)
    ).status == 400
    assert (await client.post(SWISS, data="lat,lon\n47,8\n", headers=form)).status == 200


@pytest.mark.parametrize("kind", ["GPX", "KMZ", "xlsx"])
async def test_other_formats_out_and_in(client, kind):
    table = "lat,lon,datum\n47.25,8.5,NAD27\n"
    assert await refusal(await client.post(SWISS, data=table)) == (400, "from")
    reply = await client.post(f"{SWISS}&format={kind}&trust_from", data=table)
    assert reply.content_type == answers.MEDIA_TYPES[kind]
    assert "CH95" in reply.headers["Firstfix-Method"]
    headers, path = {"Content-Type": reply.content_type}, "/v1/convert?from=WGS84&to=CH95"
    back = await client.post(f"{path}&format=csv", data=await reply.read(), headers=headers)
    row = next(csv.DictReader((await back.text()).splitlines()))
    assert (float(row["lat"]), float(row["lon"])) == pytest.approx((47.25, 8.5), abs=1e-7)
