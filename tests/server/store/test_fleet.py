"""The transactions of several nodes, with no sockets."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from server.store import commands, presence, receivers, rollouts, tokens, upkeep
from server.store.alp_files import add_file, load_files
from tests.support.fleet import ALP
from tests.support.nodes import FILE, roll_out
from tests.support.sky import NOON


def test_a_receiver_that_moves_is_handed_over_whole(db, nodes):
    a, b = nodes
    a.claim("Zürich")
    stored = {"overlay": b"\0\xff", "details": {"software": "7\0.03"}, "last_seen": NOON}
    a.tell(updates={"Zürich": stored})
    assert b.claim("Zürich").claimed["Zürich"].row.items() >= stored.items()
    assert a.tell(updates={"Zürich": {"online": False}}).lost == {"Zürich"}
    assert receivers.get_receiver(db, "Zürich")["online"]
    late = a.claim("Zürich", known_fence=a.fences["Zürich"])
    assert late.claimed == {"Zürich": "the receiver has a newer link"}
    b.die()
    assert not receivers.get_receiver(db, "Zürich")["online"]
    with pytest.raises(commands.OfflineError):
        commands.submit(db, "Zürich", {"action": "aid"})


@pytest.mark.parametrize(
    ("late", "knew", "granted"), [(True, True, True), (True, False, False), (False, False, True)]
)
def test_a_late_claim_wins_only_if_its_link_is_known_to_be_the_newer(nodes, late, knew, granted):
    a, b = nodes
    before = b.tell().latest_fence
    a.claim("x")
    known_fence = b.tell().latest_fence if knew else before
    inbox = b.claim("x", known_fence=known_fence if late else None)
    assert isinstance(inbox.claimed["x"], str) != granted


def test_a_node_hears_of_the_latest_position_though_the_receiver_seems_offline(db, nodes):
    a, _ = nodes
    a.claim("x")
    receivers.set_fixed_position(db, "x", {"lat": 1})
    a.tell(updates={"x": {"online": False}})
    receivers.set_fixed_position(db, "x", {"lat": 2})
    assert a.tell().held == {"x": {"lat": 2}}


def test_a_command_is_taken_once_by_the_node_that_has_the_link(db, nodes):
    a, b = nodes
    b.claim("x")
    number = commands.submit(db, "x", {"action": "aid"})
    assert [len(node.tell().commands) for node in (a, b, b)] == [0, 1, 0]
    assert commands.collect(db, number, give_up=False) is None
    result = commands.Result(number, True, "done", b"\0")
    b.tell(results=[result])
    assert commands.collect(db, number, give_up=False) == result


def test_a_download_moves_only_when_its_node_has_let_go(db, nodes):
    a, b = nodes
    number = roll_out(db, ["x"])
    [offer] = a.claim("x").work.offers
    assert offer.file.data == ALP
    assert not b.claim("x").work.offers
    a.report(offer, "waiting")
    [offer] = b.tell().work.offers
    b.report(offer, "done")
    assert rollouts.get_rollout(db, number, 0, 1)["state"] == "done"


def test_a_node_without_its_lock_is_given_time_to_stop_and_no_more_work(db, nodes, monkeypatch):
    a, b = nodes
    roll_out(db, ["x", "y"])
    assert a.claim("x").work.offers
    a.die()
    monkeypatch.setattr(presence, "TAKEOVER_S", 3600)
    # Only death frees a lock of SQLite's.
    at_once = b.claim("x").work.offers
    assert bool(at_once) == (db.engine.name == "sqlite")
    inbox = a.claim("y")
    assert (inbox.lost, inbox.work.offers) == ({"x"}, [])
    monkeypatch.setattr(presence, "TAKEOVER_S", 0)
    [offer] = at_once or b.tell().work.offers
    assert (offer.receiver, offer.force) == ("x", True)


def test_nodes_that_ask_at_once_share_the_concurrency_and_no_receiver(db, nodes):
    names = [f"r{number}" for number in range(40)]
    roll_out(db, names, concurrency=7)
    with ThreadPoolExecutor(2) as pool:
        inboxes = list(pool.map(lambda node: node.claim(*names), nodes))
    offered = [offer.receiver for inbox in inboxes for offer in inbox.work.offers]
    assert len(offered) == len(set(offered)) == 7


def test_failures_halt_a_rollout_and_cancelling_ends_it(db, nodes):
    a, _ = nodes
    number = roll_out(db, ["x", "y", "z"], max_failures=0, concurrency=1)
    a.report(a.claim("x", "y").work.offers[0], "failed")
    assert [rollout["state"] for rollout in rollouts.list_rollouts(db, 5)] == ["halted"]
    rollouts.cancel_rollout(db, number)
    assert len(rollouts.get_rollout(db, number, 0, 9, "cancelled")["receivers"]) == 2


def test_stale_flash_joins_one_automatic_rollout_from_any_node(db, nodes):
    add_file(db, FILE, "test", NOON)
    for node, name in zip(nodes, "xy", strict=True):
        node.claim(name)
        upkeep.enrol(db, FILE, [name], NOON)
        assert [offer.receiver for offer in node.tell().work.offers] == [name]
    assert [(r["automatic"], r["total"]) for r in rollouts.list_rollouts(db, 5)] == [(True, 2)]


def test_receivers_are_filtered_counted_placed_and_deleted(db, nodes):
    a, _ = nodes
    a.claim("Truck_1", "truck-2")
    a.tell(updates={"Truck_1": {"fix": True, "ttff_s": 4.5, "generation": 5}})
    receivers.set_fixed_position(db, "new", {"lat": 1, "lon": 2})

    def found(**which):
        page = receivers.list_receivers(db, receivers.Filter(**which), 0, 9)
        return {receiver["id"] for receiver in page["receivers"]}

    assert found(text="TRUCK_") == found(fix=True) == found(generation=5) == {"Truck_1"}
    assert (found(online=False), found(fix=False)) == ({"new"}, {"new", "truck-2"})
    counts = receivers.count_receivers(db)
    assert (counts["known"], counts["online"], counts["with_fix"]) == (3, 2, 1)
    assert [one["up_to_s"] for one in counts["ttff"] if one["count"]] == [5]
    receivers.delete_receiver(db, "truck-2")
    assert found() == {"Truck_1", "new"}


def test_an_id_belongs_to_its_token_until_that_is_revoked(db, nodes):
    a, b = nodes
    mine, other = (tokens.digest_of(tokens.create_token(db, n, "gateway", NOON)) for n in "mo")
    a.claim("x", token=mine)
    a.tell(updates={"x": {"position": {"lat": 1}}})
    assert b.claim("x", token=other).claimed["x"] == "its id belongs to another token"
    tokens.revoke_token(db, "m")
    assert b.claim("x", token=other).claimed["x"].row["position"] is None


def test_nodes_that_start_together_make_one_admin_token(db):
    tokens.create_token(db, "admin", "client", NOON)
    with ThreadPoolExecutor(4) as pool:
        made = list(pool.map(lambda _: tokens.create_first_admin_token(db, NOON), range(4)))
    assert len([secret for secret in made if secret]) == 1
    assert [token.name for token in tokens.load_tokens(db)] == ["admin", "admin-2"]


def test_any_file_name_can_be_stored_as_a_source(db):
    add_file(db, FILE, "a\0b\udcff.alp", NOON)
    assert [(f.source, f.stored_at) for f in load_files(db)] == [("a?b?.alp", NOON)]


def test_a_fence_is_not_issued_again_when_a_receiver_is_deleted_and_made_anew(db, nodes):
    a, b = nodes
    a.claim("x")
    receivers.delete_receiver(db, "x")
    b.claim("x")
    assert b.fences["x"] > a.fences["x"]
    assert a.tell(updates={"x": {"fix": True}}).lost == {"x"}
    assert receivers.get_receiver(db, "x")["fix"] is None


def test_an_offer_that_a_node_never_got_does_not_block_the_receiver(db, nodes):
    a, b = nodes
    roll_out(db, ["x"])
    assert a.claim("x").work.offers
    a.downloads.clear()
    assert not b.claim("x").work.offers
    a.tell()
    assert b.tell().work.offers
