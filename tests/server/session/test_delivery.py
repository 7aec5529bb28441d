"""How a push ends, and what is sent again."""

import random
from collections import Counter

import pytest

from server.session.receiver import Receiver as Known
from server.simulator import output
from server.ubx import aid, mga, nav
from server.ubx.framing import Frame, Sentence
from server.ubx.mga import AckInfo
from tests.support import icd, sky
from tests.support.fleet import FIX
from tests.support.rig import START_S, Rig, simulated, snapshot

GPS, GLONASS, INI = 0x1300, 0x1306, 0x1340
ALL = {svid for gnss, svid in snapshot().mga.ephemerides if gnss == "gps"}
OK = AckInfo.ACCEPTED


def m8(*codes):
    receiver = simulated(8)
    receiver.mga_codes += codes
    return Rig(receiver, known=Known("a", generation=8))


def orbits(rig):
    """Each ephemeris and almanac that was sent, as often as it was."""
    frames = icd.frames(rig.sent)
    return [f for f in frames if f[0] in (icd.EPH, icd.ALM, GPS, GLONASS) and len(f[1]) > 1]


def holds_all(receiver):
    glonass = sum(at[0] == GLONASS and at[1][0] == 1 for at in receiver.held)
    return receiver.ephemerides == ALL and glonass == 4 * (receiver.configuration.generation > 7)


@pytest.mark.parametrize("generation", [5, 6, 7, 8, 9, 10, 11])
def test_each_generation_confirms_and_is_sent_nothing_twice(generation):
    rig = Rig(simulated(generation)).run(30)
    assert (rig.states, rig.events.count("Aided"), rig.known.problems) == (["confirmed"], 1, ())
    assert (holds_all(rig.receiver), rig.receiver.complaints) == (True, [])
    assert max(Counter(orbits(rig)).values()) == 1
    assert rig.known.generation == min(generation, 10)
    assert rig.receiver.configuration.asks == (generation < 8)


def test_acknowledged_aid_is_not_read_back():
    polls = [p for p in Rig(simulated(7)).run(30).payloads(icd.EPH) if len(p) == 1]
    assert len(polls) <= 4


def test_a_hundred_receivers_on_lines_that_lose_one_frame_in_twenty():
    def cost(generation, loss, seed):
        receiver = simulated(generation)
        receiver.line.loss, receiver.line.rng = loss, random.Random(seed)
        rig = Rig(receiver, baud=38_400).run(60)
        assert holds_all(receiver), (generation, seed)
        return len(rig.sent)

    clean = {generation: cost(generation, 0, 0) for generation in range(5, 11)}
    ratios = [cost(5 + n % 6, 0.05, n) / clean[5 + n % 6] for n in range(100)]
    print(f"mean {sum(ratios) / 100:.2f}, worst {max(ratios):.2f}")
    assert max(ratios) <= 1.5


@pytest.mark.parametrize("first", [None, AckInfo.NOT_READY])
def test_no_orbit_goes_until_the_time_is_accepted(first):
    rig = m8(first, first).run(30)
    keys = [key for key, _ in icd.frames(rig.sent) if key >> 8 == 0x13]
    assert (keys[:4], rig.states) == ([INI] * 3 + [GPS], ["confirmed"])
    assert (holds_all(rig.receiver), rig.receiver.complaints) == (True, [])


@pytest.mark.parametrize(("code", "tries"), [(AckInfo.NOT_READY, 3), (AckInfo.WRONG_SIZE, 1)])
def test_a_time_that_is_refused_ends_the_push(code, tries):
    rig = m8(*[code] * 9).run(60)
    assert (len(rig.payloads(INI)), orbits(rig), rig.states) == (tries, [], ["rejected"])
    assert "Aided" not in rig.events


@pytest.mark.parametrize(
    ("code", "tries"), [(1, 3), (2, 1), (3, 1), (4, 3), (5, 3), (6, 1), (200, 1)]
)
def test_only_a_passing_refusal_is_tried_again(code, tries):
    rig = m8()
    take = rig.receiver.take_mga
    rig.receiver.take_mga = lambda f, now: code if f.payload[:3] == b"\1\0\7" else take(f, now)
    rig.run(60)
    assert sum(p[:3] == b"\1\0\7" for p in rig.payloads(GPS)) == tries
    assert (rig.states, rig.receiver.ephemerides) == (["partial"], ALL - {7})
    assert rig.events[-1].startswith("Aiding partly accepted (")


@pytest.mark.parametrize("generation", [5, 8])
def test_on_a_sound_line_an_ephemeris_gets_three_tries_in_a_push_and_two_pushes(generation):
    receiver = simulated(generation)
    answer, seventh = receiver._answer, (b"\1\0\7", b"\7\0\0")

    def is_seventh(key, payload):
        return key in (GPS, icd.EPH) and payload[:3] in seventh

    receiver._answer = lambda frame, now: b"" if is_seventh(*frame) else answer(frame, now)
    rig = Rig(receiver, refresh_s=60)
    assert sum(is_seventh(*frame) for frame in orbits(rig.run(59))) == 3
    assert sum(is_seventh(*frame) for frame in orbits(rig.run(200))) <= 6
    assert rig.known.counts["pushes_partial"] == 1


@pytest.mark.parametrize("generation", [5, 8])
def test_a_receiver_that_never_accepts_is_tried_ever_less_often(generation):
    receiver = simulated(generation)
    receiver.take_aid = lambda frame, now: len(frame.payload) > 1
    receiver.take_mga = lambda frame, now: AckInfo.NOT_READY
    rig = Rig(receiver, baud=115_200).run(3)
    rig._due = [(START_S + 10**9, 0, None), *(d for d in rig._due if d[2] != rig._epoch)]
    rig._due.sort()
    for _ in range(3 * 144):
        rig.run(600).say(aid.DATA.encode() * (generation == 5))
    days = Counter((outcome.time_s - START_S) // 86_400 for outcome in rig.outcomes)
    assert (set(rig.states), days[0] <= 9, days[1], days[2]) == ({"rejected"}, True, 1, 1)
    rig.say(output.text(f"HW UBX {receiver.configuration.hardware}"))
    assert len(rig.run(60).outcomes) > days.total()


@pytest.mark.parametrize("first", [b"", b"GPGSV,1,1,00,1", b"GNTXT,01,01,02,u-blox AG"])
def test_an_m10_that_sends_only_nmea_gets_no_aid_at_all(first):
    receiver = simulated(10)
    receiver.clone = True
    rig = Rig(receiver).run(0.1).say(Sentence(first).encode() * bool(first)).run(15)
    assert {key >> 8 for key, _ in icd.frames(rig.sent)} & {0x0B, 0x13} == {0x13}


def test_start_up_text_just_after_the_link_began_is_no_failed_push():
    rig = Rig(simulated(5)).run(1).say(output.text("HW UBX-G50xx 00040005")).run(20)
    assert rig.states == ["confirmed"]


def test_a_receiver_that_loses_its_time_half_way_gets_it_again():
    rig = m8().run(2)
    rig.receiver.time_error_s = None
    rig.run(30)
    assert (len(rig.payloads(INI)), rig.states, holds_all(rig.receiver)) == (2, ["confirmed"], True)


def test_a_refresh_that_finds_no_time_brings_everything():
    rig = m8().run(20)
    rig.receiver.time_error_s, rig.known.sent = None, b"none"
    rig.session.push.refresh(rig.now_s)
    assert rig.run(0).say(b"").session.push.due_s <= rig.now_s
    rig.session.deadline_s = rig.now_s
    assert rig.run(30).states == ["confirmed", "rejected", "confirmed"]


def test_a_receiver_that_keeps_nothing_is_not_called_aided():
    receiver = simulated(5)
    receiver.take_aid = lambda frame, now: len(frame.payload) > 1
    rig = Rig(receiver).run(29)
    assert (rig.states[:1], "Aided" in rig.events) == (["rejected"], False)
    assert rig.outcomes[0].reason == "the receiver did not keep the ephemerides"


def test_acknowledged_almanacs_do_not_vouch_for_the_ephemerides():
    receiver = simulated(7)
    answer = receiver._answer
    receiver._answer = lambda f, now: answer(f, now) * (f.key != icd.EPH and f != (icd.INI, b""))
    assert Rig(receiver).run(25).states == ["partial"]


def test_after_a_rejected_time_the_next_refresh_starts_with_the_time():
    receiver = simulated(8)
    receiver.mga_codes.append(AckInfo.WRONG_SIZE)
    rig = Rig(receiver, known=Known("a", generation=8), refresh_s=20).run(35)
    assert (rig.states, rig.known.counts["mga_rejected"]) == (["rejected", "confirmed"], 1)


@pytest.mark.parametrize("generation", [5, 8, 10])
def test_a_receiver_that_cannot_answer_is_still_aided(generation):
    receiver = simulated(generation)
    receive = receiver.receive
    receiver.receive = lambda data, now: receive(data, now)[:0]
    rig = Rig(receiver).run(30)
    assert (holds_all(receiver), rig.states) == (True, ["unconfirmed"])
    assert max(Counter(orbits(rig)).values()) == 1
    assert {key for key, _ in orbits(rig)} & {icd.EPH} == ({icd.EPH} if generation == 5 else set())


@pytest.mark.parametrize(("generation", "protocol", "key"), [(5, "mga", GPS), (8, "aid", icd.EPH)])
def test_the_protocol_can_be_decided_for_it(generation, protocol, key):
    rig = Rig(simulated(generation), protocol=protocol).run(30)
    assert orbits(rig)[0][0] == key
    assert (rig.states[0] == "confirmed") == (generation == 8)


def test_a_push_that_is_cut_off_is_not_confirmed():
    rig = m8().run(2)
    rig.relink()
    assert [(o.state, o.reason) for o in rig.outcomes] == [("partial", "it was cut off")]


@pytest.mark.parametrize("generation", [5, 8])
@pytest.mark.parametrize("stored", [False, True])
def test_reconnecting_repeats_nothing_unless_it_has_restarted(generation, stored):
    """It has no fix, as in a garage."""
    receiver = simulated(generation, searches=True)
    receiver._search = lambda: setattr(receiver, "_epochs", receiver._epochs + 1)
    rig = Rig(receiver).run(40)
    assert (rig.states, max(Counter(orbits(rig)).values())) == (["confirmed"], 1)
    if stored:
        row, rig.known = rig.known.changes(sky.NOON, rig.now_s), Known("a")
        rig.known.adopt(row, sky.NOON, rig.now_s)
    rig = rig.relink().run(40)
    assert (orbits(rig), len(rig.sent) < 300) == ([], True)
    receiver.restart()
    assert (rig.relink().run(30).states, holds_all(receiver)) == (["confirmed"], True)


def test_with_no_time_to_send_the_orbits_go_at_once():
    receiver = simulated(10)
    receiver.time_error_s = 0
    rig = Rig(receiver, known=Known("a", generation=10), send_time=False).run(20)
    assert (rig.payloads(INI), rig.states, holds_all(receiver)) == ([], ["confirmed"], True)


@pytest.mark.parametrize("after_s", [0.5, 20])
def test_start_up_text_and_a_fix_in_one_read(after_s):
    rig = Rig(simulated(5), refresh_s=60).run(after_s)
    rig.say(output.text("HW UBX-G50xx 00040005") + FIX).run(30)
    assert rig.states[-1] == "confirmed"
    rig.known.sent, rig.sent = b"none", b""
    assert len(orbits(rig.run(70))) == len(ALL)


@pytest.mark.parametrize(
    "report",
    [
        nav.SOL.encode(gpsFix=5, flags=1),
        nav.STATUS.encode(gpsFix=5, flags=1),
        nav.PVT.encode(fixType=5, flags=1),
        Sentence(
            b"PUBX,00,123000.00,4717.11,N,00833.91,E,546.5,TT,2.1,2.0,0,0,0,,1,1,1,9"
        ).encode(),
    ],
)
def test_a_time_only_fix_is_a_fix_with_no_position(report):
    known = Rig(simulated()).say(report).known
    assert (known.fix, known.last_fix) == (True, None)


@pytest.mark.parametrize("seed", range(8))
def test_no_answers_make_it_fail_or_spin(seed):
    rng = random.Random(seed)
    keys = [mga.ACK.key, icd.EPH, icd.INI, 0x0501, 0x0500, 0x0103, 0x0107, 0x0106, 0x0A04, 0x0A38]
    rig = Rig(simulated(5 + seed % 4))
    for _ in range(300):
        size = rng.choice([0, 1, 2, 8, 8, 16, 28, 40, 48, 52, 92, 104])
        payload = bytes(
            rng.choice([0, 0, 1, 0x0B, 0x40, 0xFF, rng.randrange(256)]) for _ in range(size)
        )
        rig.say(Frame(rng.choice(keys), payload).encode()).run(0.05)
    assert rig.run(120).session.push.delivery is None
    assert rig.session.deadline_s > rig.now_s > START_S
