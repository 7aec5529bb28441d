"""The queries for receivers that need attention, on each kind of database."""

from server.store.receivers import Filter, count_troubles, list_receivers
from server.store.tables import receivers


def test_an_offline_receiver_needs_no_attention(db):
    with db.write() as connection:
        for name, problem in ("a", None), ("b", "echo"):
            connection.execute(receivers.insert().values(id=name, online=False, problem=problem))

    def listed(attention):
        found = list_receivers(db, Filter(attention=attention), 0, 9, attention_first=True)
        return [(one["id"], one["attention"]) for one in found["receivers"]]

    assert (listed(True), listed(False)) == ([], [("a", False), ("b", False)])
    assert count_troubles(db)["attention"] == 0
