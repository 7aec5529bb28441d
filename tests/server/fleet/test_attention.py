"""How pushes ended and what is wrong, as the operator gets to see it."""

import pytest

from server.simulator.faults import FAULTS
from server.store.receivers import count_troubles
from server.ubx.mga import AckInfo
from tests.support import icd
from tests.support.rig import simulated


async def test_those_that_need_attention_are_named_within_15_s(
    fleet, clock, firstfix, database_url
):
    receivers = {"a": simulated(5), "b": simulated(10), "deaf": simulated(), "full": simulated(8)}
    FAULTS["clone"](receivers["deaf"])
    receivers["full"].mga_codes += [AckInfo.ACCEPTED] * 9 + [AckInfo.WRONG_SIZE]
    for name, receiver in receivers.items():
        await fleet.receiver(name, receiver)
    await clock.advance(15)

    async def listed(query):
        found = (await fleet.call(f"GET /v1/receivers?{query}"))["receivers"]
        return [(one["id"], one["delivery"]["state"]) for one in found]

    needy = [("deaf", "unconfirmed"), ("full", "partial")]
    assert await listed("sort=attention") == [*needy, ("a", "confirmed"), ("b", "confirmed")]
    assert await listed("attention=true") == needy
    assert await listed("attention=false&delivery=confirmed&q=b") == [("b", "confirmed")]
    assert (await fleet.call("GET /v1/receivers?delivery=x", status=400))["field"] == "delivery"

    deaf = await fleet.call("GET /v1/receivers/deaf")
    assert [problem["code"] for problem in deaf["problems"]] == ["no_answer"]
    assert [e.get("problem") or e.get("delivery") for e in deaf["events"][1:]] == [
        "no_answer",
        "unconfirmed",
    ]
    counts = count_troubles(fleet.db)
    assert (counts["attention"], counts["problems"]["no_answer"]) == (2, 1)
    expected = {"confirmed": 2, "partial": 1, "rejected": 0, "unconfirmed": 1}
    assert counts["delivery"] == fleet.server.services.fleet.pushes == expected

    table = firstfix("receivers", "--attention", "--database", database_url).output
    assert "deaf: The receiver talks but never answers. Check the TX wire" in table
    assert "full: Its last aiding was partly accepted: the receiver expects" in table
    assert (
        "Aided (confirmed)" in firstfix("receivers", "show", "a", "--database", database_url).output
    )


@pytest.mark.parametrize(("word", "key"), [("MGA", 0x1340), ("aid", icd.INI)])
async def test_the_hello_line_can_say_which_messages_to_send(fleet, clock, word, key):
    peer = await fleet.peer(f"id=a protocol={word}")
    await clock.advance(1)
    assert {found for found, _ in icd.frames(peer.data)} & {0x1340, icd.INI} == {key}
    assert (await fleet.peer("id=b protocol=sirf")).closed


async def test_the_messages_of_later_generations_can_be_polled(fleet, clock):
    await fleet.receiver("a", generation=10)
    await clock.advance(3)
    for name in "MON-RF", "MON-GNSS":
        reply = await fleet.call(
            "POST /v1/receivers/a/commands", {"action": "poll", "message": name}
        )
        assert [message["message"] for message in reply["messages"]] == [name]
