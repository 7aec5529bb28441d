import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyrtcm import calc_crc24q

from server.errors import BadFileError
from server.orbits.gnsstime import WEEK_S, GpsTime
from server.orbits.readers import read_file
from server.orbits.readers.ntrip import CasterReply
from server.orbits.readers.reading import Reading
from server.orbits.readers.rtcm import RtcmScanner, read_messages
from tests.support import caster, mixed, sky

RECORDS = sky.ephemerides(1, 1)[:5]
FRAMES = [mixed.rtcm_1019(record) for record in RECORDS]


def live(frame, now=sky.NOW):
    reading = Reading()
    read_messages([frame[3:-3]], now, reading, live=True)
    return reading


@settings(max_examples=60)
@given(st.binary(max_size=80), st.integers(1, 200), st.integers(1, 90), st.booleans())
def test_any_noise_chunks_and_pieces_give_the_same_messages(noise, chunk, piece, version_2):
    body = (noise + FRAMES[0][:20]).join(FRAMES)
    stream = caster.V2 + caster.chunked(body, chunk) if version_2 else caster.V1 + body
    reply, scanner, found = CasterReply(), RtcmScanner(), []
    for at in range(0, len(stream), piece):
        found += scanner.feed(reply.feed(stream[at : at + piece]))
    assert found == [frame[3:-3] for frame in FRAMES]


def test_a_file_gives_the_broadcast_integers_and_reports_damage():
    damaged = FRAMES[0][:30] + b"\xff" + FRAMES[0][31:]
    reading = read_file(damaged + b"".join(FRAMES[1:]), sky.NOW)
    assert [record.key for record in reading.records] == [record.key for record in RECORDS[1:]]
    assert reading.damage == ["checksums: 1 frames failed theirs"]


@pytest.mark.parametrize(
    ("toe_s", "week_shift", "now_s"), [(0, -1, -3600), (0, 0, -3600), (-7200, 1, 60)]
)
def test_either_week_is_understood_as_a_week_ends(toe_s, week_shift, now_s):
    start = GpsTime.of(sky.NOW.week + 1, 0)
    record = sky.SKY.ephemeris(3, start.plus(toe_s))
    frame = mixed.rtcm_1019(record, record.epoch.week + week_shift)
    assert live(frame, start.plus(now_s)).records[0].epoch == record.epoch


def test_a_stale_message_keeps_its_own_week():
    assert live(FRAMES[0], sky.NOW.plus(WEEK_S)).records[0].epoch == RECORDS[0].epoch


@pytest.mark.parametrize(
    "frame",
    [
        mixed.rtcm(1046, DF252=2, DF289=sky.NOW.week - 1024, DF304=10),
        mixed.rtcm(1042, DF488=2, DF489=sky.NOW.week - 1356, DF505=450),
        mixed.rtcm_1019(sky.SKY.ephemeris(3, GpsTime.of(sky.NOW.week, 4 * 3600))),
    ],
    ids=["gal", "bds", "gps"],
)
def test_a_week_old_message_that_was_sent_in_its_own_week_is_not_made_current(frame):
    now = GpsTime.of(sky.NOW.week + 1, 3 * 3600)
    for reading in live(frame, now), read_file(frame, now):
        assert reading.records[0].epoch.week == sky.NOW.week


def test_glonass_satellites_under_test_are_left_out_and_not_reported_as_wrong():
    reading = live(mixed.rtcm(1020, DF038=26, DF040=2, DF110=63))
    assert (reading.records, reading.damaged, reading.unused.total()) == ([], 0, 1)


def test_qzss_galileo_and_beidou_each_count_weeks_their_own_way():
    week = sky.NOW.week
    frames = (
        mixed.rtcm(1044, DF429=2, DF452=week, DF442=18900, DF454=1, DF456=769, DF444=-5),
        mixed.rtcm(1046, DF252=2, DF289=week - 1024, DF304=5040, DF313=-3, DF287=2),
        mixed.rtcm(1042, DF488=2, DF489=week - 1356, DF505=37800, DF513=-47, DF515=1),
    )
    qzss, gal, bds = (live(frame).records[0] for frame in frames)
    assert [r.epoch - sky.toe(0) for r in (qzss, gal, bds)] == [0, 0, 14]
    assert (qzss.name, qzss.healthy, qzss.raw["iodc"], qzss.raw["omega0"]) == ("J02", True, 769, -5)
    assert (gal.healthy, gal.raw["bgd"], bds.healthy, bds.raw["tgd"]) == (False, -3, False, -47)


def test_glonass_without_a_day_is_believed_only_live_and_of_this_hour():
    def message(tb, day=0):
        return mixed.rtcm(1020, DF038=3, DF040=2, DF110=tb, DF107=15 << 7, DF129=day, DF124=-9)

    (record,) = live(message(63)).records
    assert (record.epoch, record.raw["channel"], record.raw["tau"]) == (sky.NOW + 900, -5, -9)
    assert live(message(20)).records == []
    with pytest.raises(BadFileError, match="gives no day"):
        read_file(message(63), sky.NOW)
    # 3 March 2026 is day 793 of the cycle that began in 2024.
    assert live(message(63, day=793)).records[0].epoch == record.epoch - 86400


@settings(max_examples=60)
@given(st.sampled_from([1019, 1020, 1042, 1044, 1046]), st.binary(min_size=62, max_size=62))
def test_no_frame_with_a_right_checksum_is_served_for_that_alone(number, noise):
    empty = mixed.rtcm(number)
    body = empty[:5] + noise[: len(empty) - 8]
    reading = live(body + calc_crc24q(body).to_bytes(3))
    assert len(reading.records) + reading.damaged + reading.unused.total() == 1
    assert not sky.snapshot_of(reading.records).mga.ephemerides
