"""Offline data that the server makes, beside that which it relays."""

import asyncio
from dataclasses import replace

import pytest

from alp import AlpFile
from alp.body import decode, encode
from server.feeds import forecast_worker, forecaster
from server.feeds.intake import add_records, ingest
from server.orbits import ano
from server.orbits.almanacplus import DAYS
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.mgaframes import prediction_frame
from server.orbits.predictions import MADE_HERE
from server.store import alp_files, forecasts
from server.ubx import mga
from server.ubx.framing import scan
from tests.support import sky

MARK = "Firstfix-Source"


@pytest.fixture
def database_url(predicted_url):
    return predicted_url


@pytest.fixture
def ublox_alp(template):
    """Our two-day file without its marks, and with G03's clock a kilometre off."""

    def unmarked(record):
        af0, af1, af2 = record.clock
        return replace(record, clock=(af0 + 2**16 * (record.svid == 3), af1 ^ 1, af2))

    return encode([unmarked(record) for record in decode(AlpFile(template[1].alp_files[1]))])


@pytest.fixture
def ublox_ano(db):
    """Our first two days without their marks, without G10, and with G03's clock 3 km off."""

    def unmarked(message):
        state = ano.decode(message)
        values = {**state.values, "af0": state.values["af0"] + 1e-5 * (state.svid == 3)}
        values["pressure"] *= 1.001
        return ano.encode(ano.state_of("gps", state.svid, state.day, values), message.epoch)

    messages = [m for m in forecasts.load_run(db).ano[:20] if m.svid != 10]
    return b"".join(prediction_frame(unmarked(message)) for message in messages)


async def svids_by_day(reply):
    days = {}
    for frame in scan(await reply.read()):
        values = mga.ANO.decode(frame.payload)
        days.setdefault(values["day"], []).append(values["svId"])
    return list(days.values())


async def test_every_route_gives_made_data_and_says_so(start):
    node = await start(make_offline=True)
    for days in DAYS:
        for path in f"/current_{days}d.alp", f"/GetOfflineData.ashx?format=aid;days={days}":
            reply = await node.client.get(path)
            assert (AlpFile(await reply.read()).days, reply.headers[MARK]) == (days, MADE_HERE)
    for path in "/GetOfflineData.ashx?days=14", "/GetAssistNowData.ashx?data=uporb_14":
        reply = await node.client.get(path)
        assert await svids_by_day(reply) == [list(range(1, 11))] * 15
        assert reply.headers[MARK] == MADE_HERE
    status = await node.call("GET /v1/status")
    assert (status["alp"]["made_here"], status["ano"]["made_here"]) == (True, 10)


async def test_without_make_offline_none_is_served_and_the_404_says_how(start):
    node = await start()
    for path in "/current_14d.alp", "/GetOfflineData.ashx?format=aid", "/GetOfflineData.ashx":
        assert b"make_offline = true" in await node.call(f"GET {path}", status=404)
    assert not any("AlmanacPlus" in text for text in node.state.describe()["warnings"])


async def test_a_file_of_ublox_is_preferred_while_it_lasts_and_its_faults_are_named(
    start, clock, ublox_alp
):
    node = await start(make_offline=True, alp_days=14)
    await node.store(ublox_alp.data)
    reply = await node.client.get("/current_2d.alp")
    assert (await reply.read(), MARK in reply.headers) == (ublox_alp.data, False)
    assert node.state.shelf.served(sky.NOW).file.data == ublox_alp.data
    assert node.state.shelf.served(sky.NOW.plus(2 * DAY_S)).file.days == 14
    clock.step(2 * HOUR_S)
    await node.state.refresh()
    status = await node.call("GET /v1/status")
    assert list(status["alp"]["disputed"]) == ["G03"]
    assert any("disagrees with the broadcast for G03" in text for text in status["warnings"])


def test_a_week_of_made_files_does_not_push_out_one_of_ublox(db, template, ublox_alp, monkeypatch):
    monkeypatch.setattr(alp_files, "_KEPT", 2)
    alp_files.add_file(db, ublox_alp, "test", sky.NOON)
    with db.write() as connection:
        connection.execute(alp_files.table.delete().where(alp_files.table.c.source == MADE_HERE))
        alp_files.renew_made(connection, map(AlpFile, template[1].alp_files), {}, sky.NOON)
    assert ublox_alp.sha256 in [stored.file.sha256 for stored in alp_files.load_files(db)]


async def test_relayed_ano_is_preferred_by_the_day_and_a_wrong_satellite_is_withheld(
    start, template, ublox_ano
):
    node = await start(make_offline=True)
    await node.store(ublox_ano)
    reply = await node.client.get("/GetOfflineData.ashx?days=2")
    relayed = [1, 2, 4, 5, 6, 7, 8, 9]
    assert await svids_by_day(reply) == [relayed, relayed, list(range(1, 11))]
    assert MARK not in (await node.client.get("/GetOfflineData.ashx?days=1")).headers
    status = await node.call("GET /v1/status")
    assert (status["ano"]["made_here"], list(status["ano"]["disputed"])) == (0, ["G03"])
    assert "its clock is 2,99" in status["ano"]["disputed"]["G03"]
    # Imported, ours fill only the days and satellites that u-blox's lacks.
    assert ingest(node.db, template[1].ano, "test", sky.NOON).new == 150 - 18


async def test_files_are_made_once_a_day_and_at_once_after_a_withdrawal(
    start, db, clock, flown, monkeypatch
):
    async def work(job):
        return await asyncio.to_thread(forecast_worker.perform, db, GpsTime(job.now), True)

    monkeypatch.setattr(forecaster, "_work", work)
    monkeypatch.setattr(forecast_worker, "DAYS", (1,))
    node = await start(make_offline=True)
    state = node.state

    async def after_a_run(hours, svids):
        """The one-day file at that hour, when those satellites' records have come until then."""
        before, now = state.holdings.run, sky.toe(hours)
        clock.step(now - state.gps_now())
        records = flown.ephemerides(sky.toe(4), now + 1.5 * HOUR_S)
        add_records(db, [r for r in records if r.svid in svids], "test", clock.now())
        await state.refresh()
        for _ in range(12):
            await clock.advance(5 * (state.holdings.run is before))
        assert state.holdings.run is not before
        return state.shelf.files[-1].file

    sound, first = {*range(1, 9), 10}, state.shelf.files[-1].file
    assert await after_a_run(6.6, sound) is first
    second = await after_a_run(6.8, {9})
    assert (set(second.satellites), second.start_s) == (sound, sky.toe(6))
    assert [bool(stored.withdrawn) for stored in state.shelf.files] == [True] * 7 + [False]
    assert {message.svid for message in state.reserve.made_ano} == sound
    third = await after_a_run(29.9, sound)
    assert third.start_s == second.end_s
    assert state.shelf.served(state.gps_now()).file is second

    checks = {int(c["satellite"][1:]): c for c in state.describe()["prediction"]["checks"]}
    assert checks.pop(9)["error_m"] > 500
    assert checks.keys() == sound
    assert all(c["age_h"] == 22 and 0 < c["error_m"] < c["stated_m"] for c in checks.values())
