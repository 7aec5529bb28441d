import pytest

from server.config import Dial, Listener
from server.store.tokens import create_token, revoke_token
from tests.support import icd, sky
from tests.support.fleet import FIX, NO_FIX


@pytest.fixture
async def fleet(start, db):
    for name, receiver in ("ours", None), ("theirs", None), ("bound", "vip"), ("8612345", "van"):
        create_token(db, name, "gateway", sky.NOON, receiver, secret=name)
    registering = Listener("127.0.0.1:0", naming="registration", registration_bytes=7)
    return await start(
        access="token", listeners=(registering, Listener("127.0.0.1:0", access="open"))
    )


async def position_given(fleet, hello, **options):
    peer = await fleet.peer(hello, NO_FIX, **options)
    await fleet.clock.advance(2)
    return (
        "refused"
        if peer.closed and not peer.data
        else icd.ini_position(icd.payloads(peer.data, icd.INI)[0])
    )


@pytest.mark.parametrize("online", [True, False])
async def test_another_token_cannot_take_an_id_or_learn_its_position(fleet, start, clock, online):
    owner = await fleet.peer("id=a token=ours", FIX)
    if not online:
        owner.transport.close()
    await clock.advance(7)
    for server in fleet, await start(access="token"):
        assert await position_given(server, "id=a token=theirs") == "refused"
    assert await position_given(fleet, "id=a", port=2) == "refused"
    assert owner.closed != online
    assert (await position_given(fleet, "id=a token=ours"))[:2] == (47.5, 8.25)


async def test_revoking_frees_the_id_but_not_the_position(fleet, db, clock):
    owner = await fleet.peer("id=a token=ours", FIX)
    await clock.advance(2)
    revoke_token(db, "ours")
    await clock.until(lambda: owner.closed, limit_s=5)
    assert await position_given(fleet, "id=a token=theirs") is None


async def test_a_bound_token_and_its_id_go_only_together(fleet, clock):
    assert await position_given(fleet, "id=vip token=ours") == "refused"
    assert await position_given(fleet, "id=other token=bound") == "refused"
    assert await position_given(fleet, "token=bound") is None
    assert fleet.stored("vip")["online"]


async def test_a_registration_packet_can_be_the_token(fleet, clock):
    good, bad = [
        await fleet.peer(first=packet + NO_FIX, port=1) for packet in (b"8612345", b"8600000")
    ]
    await clock.advance(2)
    assert (fleet.stored("van")["online"], good.closed, bad.closed, bad.data) == (
        True,
        False,
        True,
        b"",
    )


async def test_a_dialled_receivers_id_cannot_be_claimed(start, db, upstream):
    create_token(db, "t", "gateway", sky.NOON, secret="t")
    fleet = await start(access="token", dials=(Dial(upstream.url.removeprefix("http://"), "mast"),))
    assert await position_given(fleet, "id=mast token=t") == "refused"


async def test_a_new_token_gets_a_fixed_position_only_once_it_is_set_again(fleet, db, clock):
    place = "PUT /v1/receivers/a/position", {"lat": 1, "lon": 2}, 204
    await fleet.call(*place)
    assert await position_given(fleet, "id=a token=ours") == (1, 2, 1000)
    revoke_token(db, "ours")
    await clock.advance(3)
    assert await position_given(fleet, "id=a token=theirs") is None
    assert (await fleet.call("GET /v1/receivers/a"))["fixed_position"]["withheld"]
    await fleet.call(*place)
    assert await position_given(fleet, "id=a token=theirs") == (1, 2, 1000)


async def test_an_adopted_registration_names_its_receiver_on_an_open_listener_too(start, db, clock):
    create_token(db, "t", "gateway", sky.NOON, "van", secret="8612345")
    listener = Listener("127.0.0.1:0", access="open", naming="registration", registration_bytes=7)
    fleet = await start(access="token", listeners=(listener,))
    await fleet.peer(first=b"8612345", port=1)
    await clock.advance(2)
    assert fleet.stored("van")["online"]
