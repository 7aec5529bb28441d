import pytest

from server.ubx import aid, cfg, mon, nav
from server.ubx.framing import Frame, Sentence
from tests.support import icd, sky
from tests.support.fleet import ALP, FIX, NO_FIX

ASK = aid.DATA.encode()


def text(words):
    return Sentence(b"GPTXT,01,01,02," + words).encode()


async def said(fleet, *output):
    peer = await fleet.peer("id=a")
    for data in output:
        await peer.send(data)
        await fleet.clock.advance(1)
    await fleet.clock.advance(6)
    return fleet.stored("a")


def position_sent(peer):
    return icd.ini_position(icd.payloads(peer.data, icd.INI)[-1])


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        (b"", {"generation": None, "fix": None, "online": True}),
        (
            mon.VER.encode(swVersion="7.03\x1b", hwVersion="00040007"),
            {"generation": 6, "software": "7.03\\x1b"},
        ),
        (
            text(b"HW  UBX-G50xx  00040005 ") + text(b"ANTSTATUS=SHORT"),
            {"generation": 5, "antenna": "short"},
        ),
        (Frame(0x0402, b"HW UBX-M8030 00080000").encode(), {"generation": 8}),
        (mon.HW.encode(aStatus=4), {"antenna": "open"}),
        (mon.HW.encode(aStatus=200), {"antenna": "unknown"}),
        (nav.STATUS.encode(gpsFix=3, flags=1, ttff=4321), {"fix": True, "ttff_s": 4.3}),
        (nav.SOL.encode(), {"fix": False}),
    ],
)
async def test_what_is_learnt_from_its_output(fleet, output, expected):
    stored = await said(fleet, output)
    assert {key: stored[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("name", "generation", "antenna"),
    [("receiver_lea5h_nmea.log", 5, "ok"), ("receiver_m8_mixed.ubx", 8, None)],
)
async def test_real_receivers_are_recognised(data, fleet, name, generation, antenna):
    stored = await said(fleet, (data / "ubx" / name).read_bytes())
    assert (stored["generation"], stored["antenna"] or None) == (generation, antenna)


async def test_time_to_first_fix_is_not_counted_again_after_a_tunnel(fleet):
    stored = await said(fleet, NO_FIX, NO_FIX, NO_FIX, FIX, NO_FIX, FIX)
    assert (stored["ttff_s"], stored["position"]["lat"]) == (3, 47.5)


@pytest.mark.parametrize(
    "datum",
    [
        Sentence(b"GPDTM,999,CH95,0.0811,N,0.0679,E,-47.7,W84").encode(),
        cfg.DAT.encode(datumNum=215, datumName="CH95", majA=6377397.155, flat=299.1528128,
                       dX=674.374, dY=15.056, dZ=405.346),
    ],
)  # fmt: skip
async def test_a_position_in_a_local_datum_is_brought_back_to_wgs_84(fleet, datum):
    local = Sentence(b"GPGGA,0,4717.1811,N,00833.9679,E,1,08,1,0,M,0,M,,").encode()
    stored = await said(fleet, datum, local)
    position = stored["position"]
    assert (position["lat"], position["lon"]) == pytest.approx((47.285, 8.565), abs=2e-5)
    assert (position["accuracy_m"], stored["datum"]) == (100, "CH95")


async def test_the_position_outlives_the_server_and_widens_until_it_is_useless(fleet, start, clock):
    (await fleet.peer("id=a", FIX)).transport.close()
    await clock.advance(3)
    for age_s, expected in (997, (47.5, 8.25, pytest.approx(53_000, abs=200))), (60_000, None):
        clock.step(age_s)
        peer = await (await start()).peer("id=a", NO_FIX)
        await clock.advance(2)
        assert position_sent(peer) == expected


async def test_a_fixed_position_wins_until_it_is_cleared(fleet, clock):
    await fleet.call(
        "PUT /v1/receivers/a/position", {"lat": -33, "lon": 151, "accuracy_m": 50}, 204
    )
    peer = await fleet.peer("id=a", FIX)
    assert position_sent(peer) == (-33, 151, 50)
    await fleet.call("DELETE /v1/receivers/a/position", status=204)
    await fleet.call("POST /v1/receivers/a/commands", {"action": "aid"})
    await clock.advance(1)
    assert position_sent(peer)[:2] == (47.5, 8.25)


async def test_one_that_reconnects_with_a_fix_gets_only_what_changed(fleet, clock):
    async def visit(output):
        peer = await fleet.peer("id=a")
        await clock.advance(0.8)
        await peer.send(output)
        await clock.advance(10)
        await peer.send(FIX)
        peer.transport.close()
        await clock.advance(3)
        return [key for key, _ in icd.frames(peer.data) if key >> 8 == 0x0B]

    assert len(await visit(NO_FIX)) == 64
    assert await visit(FIX) == []
    newer = [sky.SKY.ephemeris(svid, sky.toe(2).plus(16)) for svid in (4, 9)]
    await fleet.store(sky.write_rinex(newer, sky.NOW).encode())
    assert await visit(FIX) == [icd.EPH] * 2
    assert len(await visit(NO_FIX)) == 64
    assert len(await visit(b"")) == 64


async def test_a_connected_receiver_is_kept_up_to_date(start, clock):
    fleet = await start(refresh_interval_s=20)
    peer = await fleet.peer("id=a", FIX)
    await clock.advance(13)
    peer.take()
    await clock.advance(30)
    assert peer.data == b""
    clock.step(5400)
    await clock.advance(30)
    assert [key for key, _ in icd.frames(peer.data)] == [icd.EPH] * 31


async def test_a_start_up_text_brings_aiding_again(fleet, clock):
    peer = await fleet.peer("id=a", FIX)
    await clock.advance(20)
    peer.take()
    await peer.send(text(b"HW UBX-G60xx 00040007 FF7FFFFFp"))
    await clock.advance(10)
    assert len(icd.payloads(peer.data, icd.EPH)) == 31


async def test_listing_filtering_paging_and_deleting(fleet, clock):
    names = ["a/<b>{%}", "van-1", "Van_2", "van-3"]
    peers = [await fleet.peer(f"id={name}", FIX if "1" in name else NO_FIX) for name in names]
    peers[3].transport.close()
    await clock.advance(2)

    async def ids(query):
        return {r["id"] for r in (await fleet.call(f"GET /v1/receivers?{query}"))["receivers"]}

    assert await ids("") == set(names) == await ids("limit=3") | await ids("offset=3")
    assert await ids("q=VAN&online=true&fix=false") == await ids("q=_") == {"Van_2"}
    assert (await fleet.call("GET /v1/receivers?limit=x", status=400))["field"] == "limit"
    await fleet.call("DELETE /v1/receivers/a%2F%3Cb%3E%7B%25%7D", status=204)
    await clock.until(lambda: peers[0].closed, limit_s=5)
    await clock.advance(10)
    assert await ids("") == set(names[1:])
    await fleet.call("GET /v1/receivers/nobody", status=404)


async def test_commands_reach_a_receiver_on_another_server(fleet, start, clock):
    receiver = (await (await start()).receiver("a")).receiver
    await clock.advance(5)

    def order(status=200, **body):
        return fleet.call("POST /v1/receivers/a/commands", body, status)

    (message,) = (await order(action="poll", message="mon-hw"))["messages"]
    assert message["message"] == "MON-HW"
    assert "no answer" in (await order(409, action="poll", message="NAV-DOP"))["detail"]
    assert "no message is called" in (await order(400, action="poll", message="X"))["detail"]
    assert (await order(action="capture", seconds=3)).count(b"$GPGGA") == 3
    await order(action="restart", kind="cold")
    await clock.advance(10)
    assert (receiver.has_fix, receiver.complaints) == (True, [])
    assert [e.split()[0] for e in fleet.events("a")][-3:] == ["Told", "Aided", "First"]


async def test_a_command_for_an_offline_receiver_is_refused(fleet, clock):
    (await fleet.peer("id=a")).transport.abort()
    await clock.advance(3)
    problem = await fleet.call("POST /v1/receivers/a/commands", {"action": "aid"}, 409)
    assert "not online" in problem["detail"]


@pytest.mark.parametrize("generation", [8, 10])
async def test_a_later_generation_gets_mga_and_its_acks_are_counted(fleet, clock, generation):
    receiver = (await fleet.receiver("a", generation=generation, baud=9600)).receiver
    await clock.advance(0.9)
    receiver.epoch = bytes
    await clock.advance(10)
    stored = fleet.stored("a")
    assert (stored["generation"], stored["gnss"]) == (generation, ["gps", "glo", "qzss"])
    assert receiver.mga == {0x40: 1, 0x00: 31 + 3 + 31}
    assert stored["counts"]["mga_accepted"] == receiver.mga.total()


async def test_mga_waits_for_acks_but_not_for_ever(fleet, clock):
    peer = await fleet.peer("id=a baud=115200", mon.VER.encode(hwVersion="00080000"))
    await peer.send(Frame(0x1360, bytes([1, 0, 0, 0x40, 0x10, 0, 0, 0])).encode())
    before = len(icd.payloads(peer.data, 0x1300))
    await clock.advance(1.5)
    assert len(icd.payloads(peer.data, 0x1300)) == before + 8
    await clock.advance(2)
    assert len(icd.payloads(peer.data, 0x1300)) == 65
    assert icd.payloads(peer.data, icd.EPH) == []


async def test_a_fix_that_stays_lost_brings_aiding_but_not_at_every_tunnel(fleet, clock):
    (await fleet.peer("id=a baud=115200", NO_FIX)).transport.write_eof()
    await clock.advance(3)
    peer = await fleet.peer("id=a", FIX)
    for output, wait_s, pushes in (
        (NO_FIX, 3, 0),
        (FIX, 9, 0),
        (NO_FIX, 15, 1),
        (FIX + NO_FIX, 30, 1),
    ):
        await peer.send(output)
        await clock.advance(wait_s)
        assert len(icd.payloads(peer.data, icd.INI)) == pushes


async def test_a_fix_from_before_a_restart_is_not_believed(fleet, clock):
    peer = await fleet.peer("id=a", FIX)
    await clock.advance(10)
    await fleet.call("POST /v1/receivers/a/commands", {"action": "restart", "kind": "cold"})
    await clock.advance(1.5)
    await peer.send(FIX)
    await clock.advance(10)
    assert (len(icd.payloads(peer.data, icd.INI)), fleet.stored("a")["fix"]) == (2, False)


async def test_the_version_is_asked_for_again_and_a_new_chip_is_known_by_its_protocol(fleet, clock):
    peer = await fleet.peer("id=a", NO_FIX)
    await clock.advance(6)
    await peer.send(mon.VER.encode(hwVersion="000B0000", extension=["PROTVER=50.10"]))
    await clock.advance(20)
    assert len(icd.payloads(peer.data, mon.VER.key)) == 2
    assert len(icd.payloads(peer.data, 0x1300)) == 65


@pytest.mark.parametrize(("dated", "age_s"), [(b"063000,040326", 21_600), (b"063000,190706", 0)])
async def test_a_fix_that_a_gateway_held_back_is_as_old_as_its_date(fleet, dated, age_s):
    time, date = dated.split(b",")
    rmc = Sentence(b"GPRMC,%s,A,4730.0,N,00815.0,E,0,,%s,,,A" % (time, date)).encode()
    assert position_sent(await fleet.peer("id=a", rmc + FIX))[2] == 3000 + 50 * age_s


async def test_an_m8_that_is_replaced_by_an_older_chip_gets_alpsrv(fleet, clock):
    await fleet.store(ALP)
    await fleet.receiver("a", generation=8)
    await clock.advance(3)
    reader = (await fleet.receiver("a", generation=6)).receiver.reader
    await clock.until(lambda: reader.complete)
