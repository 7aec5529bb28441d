from base64 import urlsafe_b64decode, urlsafe_b64encode
from datetime import timedelta

from server.store.tokens import Token, create_token, digest_of, revoke_token
from server.web import cookie
from tests.support import sky

OWN_PAGE = {"Firstfix-Dashboard": "1"}
SECRET = "admin-secret"
TOKEN = Token("", digest_of(SECRET), "admin", sky.NOON)
PLACE = {"lat": 1, "lon": 2}


async def sign_in(client, token=SECRET, headers=OWN_PAGE):
    return await client.post("/dashboard/session", json={"token": token}, headers=headers)


async def cookie_header(client, token=SECRET):
    reply = await sign_in(client, token)
    return {"Cookie": f"{cookie.NAME}={reply.cookies[cookie.NAME].value}"}


def test_a_cookie_hides_its_token_and_lasts_twelve_hours():
    sealed = cookie.seal(SECRET, sky.NOON)
    assert SECRET.encode() not in urlsafe_b64decode(f"{sealed}==")
    assert TOKEN.digest not in sealed
    for hours, holder in (0, TOKEN), (11.99, TOKEN), (12.01, None), (-1, None):
        assert cookie.holder(sealed, [TOKEN], sky.NOON + timedelta(hours=hours)) == holder


def test_a_cookie_that_is_changed_or_cut_is_refused():
    data = urlsafe_b64decode(f"{cookie.seal(SECRET, sky.NOON)}==")
    changed = [data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :] for at in range(len(data))]
    cut = [data[:at] for at in range(len(data))]
    for text in *(urlsafe_b64encode(one).decode() for one in changed + cut), "é", "xyz", SECRET:
        assert cookie.holder(text, [TOKEN], sky.NOON) is None


def test_the_stored_digest_is_not_enough_to_make_a_cookie(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cookie, "digest_of", lambda _: TOKEN.digest)
        without_the_token = cookie.seal(TOKEN.digest, sky.NOON)
    assert cookie.holder(without_the_token, [TOKEN], sky.NOON) is None


async def test_the_cookies_attributes(serve, http):
    client = await http(await serve(), token=None)
    plain = (await sign_in(client)).cookies[cookie.NAME]
    assert (plain["httponly"], plain["samesite"], plain["max-age"]) == (True, "Strict", "43200")
    assert not plain["secure"]
    for header in {"Origin": "https://aid.example"}, {"X-Forwarded-Proto": "https"}:
        assert (await sign_in(client, headers=OWN_PAGE | header)).cookies[cookie.NAME]["secure"]


async def test_only_an_admin_token_signs_in(serve, http, db):
    lesser = create_token(db, "c", "client", sky.NOON)
    client = await http(await serve(), token=None)
    for token, status in ("wrong", 403), ("", 403), (lesser, 403), ("x" * 1025, 400), (7, 400):
        reply = await sign_in(client, token)
        assert (reply.status, (await reply.json())["field"]) == (status, "token")
        assert not reply.cookies
    sealed = {"Cookie": f"{cookie.NAME}={cookie.seal(lesser, sky.NOON)}"}
    assert (await client.get("/v1/status", headers=sealed)).status == 401


async def test_a_cookie_works_on_another_node_until_its_token_is_revoked(serve, http, db):
    secret = create_token(db, "ops", "admin", sky.NOON)
    signed_in = await cookie_header(await http(await serve(), token=None), secret)
    other = await serve()
    client = await http(other, token=None)
    assert (await client.get("/v1/status", headers=signed_in)).status == 200
    revoke_token(db, "ops")
    await other.services.state.refresh()
    assert (await client.get("/v1/status", headers=signed_in)).status == 401


async def test_a_write_by_cookie_must_come_from_the_dashboards_own_page(serve, http):
    client = await http(await serve(), token=None)
    signed_in = await cookie_header(client)
    for extra in {}, OWN_PAGE | {"Sec-Fetch-Site": "same-site"}:
        reply = await client.put("/v1/receivers/a/position", json=PLACE, headers=signed_in | extra)
        assert reply.status == 403
        assert (await sign_in(client, headers=extra)).status == 403
        assert (await client.delete("/dashboard/session", headers=extra)).status == 403
    assert (await client.get("/v1/receivers/a", headers=signed_in)).status == 404
    reply = await client.put("/v1/receivers/a/position", json=PLACE, headers=signed_in | OWN_PAGE)
    assert reply.status == 204


async def test_a_bearer_token_is_judged_alone_and_a_cookie_is_not_one(serve, http):
    client = await http(await serve(), token=None)
    signed_in = await cookie_header(client)
    for token, status in (SECRET, 204), ("wrong", 401), (signed_in["Cookie"].split("=")[1], 401):
        headers = signed_in | {"Authorization": f"Bearer {token}"}
        reply = await client.put("/v1/receivers/a/position", json=PLACE, headers=headers)
        assert reply.status == status


async def test_the_figures_need_a_sign_in_and_the_files_do_not(serve, http):
    client = await http(await serve(), token=None)
    for name in "fleet", "timeline", "sky", "shift":
        reply = await client.get(f"/dashboard/{name}")
        assert (reply.status, reply.content_type) == (401, "application/problem+json")
    page = await client.get("/")
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    again = await client.get("/", headers={"If-None-Match": page.headers["ETag"]})
    assert (page.status, again.status) == (200, 304)
    assert (await client.get("/dashboard/static/site.py")).status == 404
