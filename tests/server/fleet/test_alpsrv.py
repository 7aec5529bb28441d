import struct

import pytest

from alp import AlpFile
from server.session.alpsrv import MAX_QUEUED_REPLY_BYTES
from server.simulator.almanacplus import make_file
from server.ubx.framing import Frame
from tests.support import icd, sky
from tests.support.fleet import ALP, Fleet

ALPSRV, ENABLE = 0x0B32, (0x0601, b"\x0b\x32\x01")
FILE_ID = AlpFile(ALP).file_id
NEWER = make_file(sky.NOW, size=3000, seed=2)


def read(offset, size):
    return Frame(ALPSRV, struct.pack("<BBHH10x", 16, 1, offset, size)).encode()


def write(offset, data, file_id=FILE_ID):
    return Frame(
        ALPSRV, struct.pack("<BBHHH", 8, 255, offset, len(data) // 2, file_id) + data
    ).encode()


async def word_50(peer, clock):
    peer.take()
    await peer.send(read(50, 1))
    await clock.advance(1)
    return icd.payloads(peer.take(), ALPSRV)[-1][16:]


@pytest.fixture
async def fleet(fleet):
    await fleet.store(ALP)
    return fleet


async def test_it_is_enabled_only_once_there_is_a_file_and_a_new_one_is_announced(start, clock):
    fleet = await start()
    peer = await fleet.peer("id=a", read(0, 42))
    await clock.advance(10)
    assert not {ALPSRV, ENABLE[0]} & {key for key, _ in icd.frames(peer.take())}
    for content, enables in (ALP, True), (NEWER, False):
        await fleet.store(content)
        await clock.advance(5)
        (announcement,) = icd.payloads(peer.data, ALPSRV)
        assert (
            announcement[6:8] + announcement[16:]
            == AlpFile(content).file_id.to_bytes(2, "little") + content[:84]
        )
        assert (ENABLE in icd.frames(peer.take())) == enables


async def test_a_simulated_receiver_reads_the_whole_file(fleet, clock):
    link = await fleet.receiver("a")
    await clock.until(lambda: link.receiver.reader.complete)
    assert (link.receiver.reader.data, link.receiver.complaints) == (ALP, [])


async def test_a_reply_goes_ahead_of_the_queued_aiding(fleet, clock):
    peer = await fleet.peer("id=a")
    await clock.advance(1)
    before = len(icd.frames(peer.data))
    await peer.send(read(0, 42))
    await clock.advance(10)
    keys = [key for key, _ in icd.frames(peer.data)]
    assert (keys.index(ALPSRV), keys.count(icd.EPH)) == (before, 31)


async def test_a_flood_cannot_grow_the_queue(fleet, clock):
    peer = await fleet.peer("id=a baud=115200", read(0, 100) * 2000 + Frame(ALPSRV, b"x").encode())
    await clock.advance(20)
    replies = icd.payloads(peer.data, ALPSRV)
    assert 0 < len(replies) * 224 < MAX_QUEUED_REPLY_BYTES + 1000
    counts = fleet.stored("a")["counts"]
    assert counts["alpsrv_replies"] == len(replies)
    assert counts["alpsrv_dropped"] + counts.get("alpsrv_malformed", 0) == 2001 - len(replies)


async def test_a_write_is_private_stored_in_five_seconds_and_gone_with_the_file(
    fleet, start, clock
):
    writer = await fleet.peer("id=a", write(50, b"ok") + write(50, b"no", FILE_ID ^ 1))
    others = [await fleet.peer("id=b"), await fleet.peer(first=b"$")]
    assert [await word_50(peer, clock) for peer in (writer, *others)] == [
        b"ok",
        *[ALP[100:102]] * 2,
    ]
    await clock.advance(2)
    # A second server knows only what the first has stored.
    second = await start()
    moved = await second.peer("id=a")
    assert await word_50(moved, clock) == b"ok"
    await clock.until(lambda: writer.closed, limit_s=5)
    await second.store(NEWER)
    assert await word_50(moved, clock) == NEWER[100:102]


async def test_the_same_request_is_answered_anew_after_a_write_or_a_new_file(fleet, clock):
    peers = [await fleet.peer(f"id={name}") for name in "ab"]
    await clock.advance(30)
    assert [await word_50(peer, clock) for peer in peers] == [ALP[100:102]] * 2
    await peers[0].send(write(50, b"ok"))
    assert [await word_50(peer, clock) for peer in peers] == [b"ok", ALP[100:102]]
    await fleet.store(NEWER)
    await clock.advance(5)
    assert [await word_50(peer, clock) for peer in peers] == [NEWER[100:102]] * 2


async def test_a_receiver_that_was_away_is_told_of_the_new_file(fleet, clock):
    (await fleet.peer("id=a", write(50, b"ok"))).transport.close()
    await clock.advance(3)
    await fleet.store(NEWER)
    peer = await fleet.peer("id=a")
    await clock.advance(1)
    assert icd.payloads(peer.data, ALPSRV)[0][16:] == NEWER[:84]
    assert await word_50(peer, clock) == NEWER[100:102]


async def test_an_expired_file_is_not_served(start, clock):
    fleet = await start()
    await fleet.store(make_file(sky.NOW - 86400 + 10, days=1, size=3000))
    peer = await fleet.peer("id=a")
    assert len(await word_50(peer, clock)) == 2
    await clock.advance(10)
    peer.take()
    await peer.send(read(0, 42))
    await clock.advance(1)
    assert icd.payloads(peer.data, ALPSRV) == []


async def test_a_link_that_echoes_falls_quiet(fleet, clock):
    peer = await fleet.peer("id=a", read(0, 42) + read(60_000, 1))
    peer.transport.write(peer.data)
    peer.data_received = lambda data: (peer.arrivals.append(data), peer.transport.write(data))
    await clock.advance(20)
    peer.arrivals.clear()
    await clock.advance(20)
    assert peer.arrivals == []
    assert "echoes" in " ".join(fleet.events("a"))
    assert fleet.stored("a")["counts"]["alpsrv_replies"] == 2


async def test_the_real_log_gets_85_headers_through_a_socket(data, serve, db, clock):
    content = (data / "alp/current_1d_20200109.alp").read_bytes()
    clock.step((sky.NOON.replace(2020, 1, 10) - sky.NOON).total_seconds())
    fleet = Fleet(await serve(), None, db, clock)
    await fleet.store(content)
    peer = await fleet.peer("id=a", (data / "ubx/receiver_alpsrv_requests.ubx").read_bytes())
    await clock.advance(30)
    assert [reply[16:] for reply in icd.payloads(peer.data, ALPSRV)] == [content[:84]] * 85
