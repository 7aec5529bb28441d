"""What is served from a stored run, and what withdraws it."""

import asyncio

import pytest

from server.feeds import forecaster
from server.feeds.intake import add_records, ingest
from server.orbits.gnsstime import HOUR_S
from server.simulator.constellation import write_rinex
from server.store import forecasts, orbits
from server.store.tables import forecasts as table
from server.ubx import mon
from tests.server.predicted.test_feed_cut import ephemerides
from tests.support import sky
from tests.support.fleet import NO_FIX

G02 = "gps", 2


@pytest.fixture
def database_url(predicted_url):
    return predicted_url


@pytest.fixture(autouse=True)
def runs(monkeypatch):
    """The jobs that were started. Each fails at once."""
    jobs = []

    async def work(job):
        jobs.append(job)
        raise forecaster.FirstfixError("out of memory")

    monkeypatch.setattr(forecaster, "_work", work)
    return jobs


def served(node):
    snapshot = node.state.snapshot(node.clock.now())
    return {s.id: s.ephemeris for s in snapshot.satellites if s.ephemeris}


async def add(node, *records):
    add_records(node.db, records, "test", node.clock.now())
    await node.state.refresh()


async def test_a_restart_and_a_second_node_need_no_run(start, clock, runs):
    clock.step(8 * HOUR_S)
    nodes = [await start(), await start()]
    await clock.advance(70)
    assert [len(node.state.snapshot(clock.now()).predicted) for node in nodes] == [10, 10]
    assert runs == []


async def test_zero_hours_is_off(start, clock):
    clock.step(8 * HOUR_S)
    node = await start(predicted_max_age_h=0, make_offline=True)
    assert served(node) == {}
    assert node.state.shelf.served(node.state.gps_now())


async def test_the_age_counts_from_each_satellites_own_last_record(start, clock, flown):
    node = await start(predicted_max_age_h=10)
    await add(node, flown.ephemeris(2, sky.toe(4)))
    clock.step(11 * HOUR_S)
    assert list(served(node)) == [G02]


@pytest.mark.parametrize(
    ("svid", "changes", "why"),
    [
        (9, {}, "m in range from it"),
        (2, {"health": 63}, "is unhealthy"),
        (2, {"af0": 5e-4}, "m in range from it"),
        (2, {"toc": 0}, "is suspect"),
    ],
    ids=["manoeuvre", "unhealthy", "clock jump", "wrong record"],
)
async def test_one_record_withdraws_a_prediction_on_every_node(
    start, clock, flown, firstfix, database_url, svid, changes, why
):
    clock.step(6 * HOUR_S)
    a, b = await start(make_offline=True), await start(make_offline=True)
    assert (await b.client.get("/current_14d.alp")).status == 200
    add_records(a.db, [flown.ephemeris(svid, sky.toe(8), **changes)], "test", clock.now())
    await clock.advance(1)
    for node in a, b, await start(make_offline=True):
        snapshot = node.state.snapshot(clock.now())
        others = {("gps", other) for other in range(1, 11)} - {("gps", svid)}
        assert snapshot.predicted == snapshot.ano.keys() == others
        assert node.state.reserve.outlook.tracks.keys() == others
        assert why in node.state.describe()["prediction"]["left_out"][f"G{svid:02d}"]
        assert (await node.client.get("/current_14d.alp")).status == 404
    shown = firstfix("status", "--database", database_url, "--clock", clock.now().isoformat())
    assert "GPS: 9 ephemerides (9 predicted)" in shown.stdout
    assert "withdrawn: its record" in shown.stdout


async def test_a_record_counts_only_once_it_has_been_sent(start, clock, flown):
    node = await start()
    await add(node, flown.ephemeris(2, sky.toe(8), health=63))
    assert node.state.reserve.withdrawn == {}
    clock.step(6 * HOUR_S)
    await clock.advance(1)
    assert list(node.state.reserve.withdrawn) == [G02]


async def test_a_real_record_replaces_a_predicted_one_on_a_linked_receiver(start, clock, flown):
    clock.step(6 * HOUR_S)
    node = await start(refresh_interval_s=0)
    peer = await node.peer(
        "id=truck baud=115200", mon.VER.encode(swVersion="7.03", hwVersion="00040007") + NO_FIX
    )
    await clock.advance(10)
    assert [one.predicted for one in ephemerides(peer.take(), sky.toe(6))] == [True] * 10
    await add(node, flown.ephemeris(2, sky.toe(8)))
    await clock.advance(2)
    assert [(one.svid, one.predicted) for one in ephemerides(peer.take(), sky.toe(6))] == [
        (2, False)
    ]


@pytest.mark.parametrize("form", ["aid", "mga", "rinex"])
async def test_predicted_records_are_not_taken_back_as_broadcast(start, clock, form):
    clock.step(8 * HOUR_S)
    node = await start()
    data = await node.call(
        f"GET /GetOnlineData.ashx?datatype=eph&format={form.replace('rinex', 'aid')}"
    )
    records, before = list(served(node).values()), orbits.load_history(node.db, sky.toe(9))
    if form == "rinex":
        data = write_rinex(records, sky.NOW).encode()
    summary = ingest(node.db, data, "test", clock.now()).summary
    assert "10 records not used (predicted by Firstfix)" in summary
    assert add_records(node.db, records, "test", clock.now()).new == 0
    assert len(orbits.load_history(node.db, sky.toe(9))) == len(before)


@pytest.mark.parametrize("change", [{"outlook": b"FFXP\x01junk"}, {"notes": b"{"}, {"format": 2}])
async def test_a_stored_run_that_cannot_be_read_is_made_again(start, db, clock, runs, change):
    with db.write() as connection:
        connection.execute(table.update().values(change))
    node = await start()
    await clock.advance(1)
    assert (len(runs), len(served(node))) == (1, 10)


async def test_a_failed_run_is_shown_and_retried_by_one_node_while_the_last_one_serves(
    start, clock, flown, runs, monkeypatch
):
    monkeypatch.setattr(forecaster, "_RETRY_S", 100)
    clock.step(7 * HOUR_S)
    a, b = await start(), await start()
    await add(a, flown.ephemeris(2, sky.toe(8)))
    await clock.advance(40)
    assert len(runs) == 1
    assert any("out of memory" in text for text in b.state.describe()["warnings"])
    assert len(served(b)) == 10
    clock.step(100)
    await clock.advance(40)
    assert len(runs) == 2


async def test_a_run_from_a_clock_that_was_ahead_is_made_again(start, clock, runs):
    await start()
    clock.step(-HOUR_S)
    await clock.advance(30)
    assert [round((sky.NOW - job.now) / HOUR_S) for job in runs] == [1]


async def test_a_run_that_a_jump_ends_is_left_to_any_node(start, db, clock, monkeypatch):
    begun = asyncio.Event()

    async def work(job):
        begun.set()
        await asyncio.Event().wait()

    monkeypatch.setattr(forecaster, "_work", work)
    clock.step(-HOUR_S)
    await start()
    await begun.wait()
    assert forecasts.claim(db, 1, sky.NOW, 1) is None
    clock.step(HOUR_S)
    await clock.advance(1)
    assert forecasts.claim(db, 1, sky.NOW, 1)
