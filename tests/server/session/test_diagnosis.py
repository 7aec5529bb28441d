"""Each fault is named within 15 s, and sound output raises no alarm."""

import pytest

from server.session.receiver import Receiver as Known
from server.simulator import output
from server.simulator.line import Line, misread
from server.ubx import mon, nav
from server.ubx.framing import Sentence
from tests.support import mixed, sky
from tests.support.captures import known_in
from tests.support.rig import START_S, Rig, simulated

# A receiver's state takes up to two seconds to be stored.
IN_TIME_S = 13
EPOCH = simulated().epoch()


def mute():
    receiver = simulated()
    receiver.epoch = bytes
    return Rig(receiver)


@pytest.mark.parametrize("generation", [5, 7, 8, 10])
@pytest.mark.parametrize(
    ("line", "code"),
    [
        ({"wrong_baud": True}, "wrong_baud"),
        ({"wrong_baud": True, "up": False}, "frame_errors"),
        ({"tx_cut": True}, "no_answer"),
        ({"echo": True, "tx_cut": True}, "echo"),
        ({"cr_to_lf": True}, "line_ends"),
        ({"cr_to_lf": True, "up": False}, "line_ends"),
        ({"doubles_ff": True}, "doubled_ff"),
        ({"doubles_ff": True, "up": False}, "doubled_ff"),
    ],
    ids=str,
)
def test_a_fault_of_the_line(generation, line, code):
    receiver = simulated(generation)
    receiver.line = Line(**line)
    rig = Rig(receiver).run(IN_TIME_S)
    assert rig.known.problems[:1] == (code,)
    assert "confirmed" not in rig.run(30).states
    assert "Aided" not in rig.events


@pytest.mark.parametrize("generation", [5, 8])
@pytest.mark.parametrize(("fault", "code"), [("clone", "no_answer"), ("overrun", "output_overrun")])
def test_a_fault_of_the_receiver(generation, fault, code):
    receiver = simulated(generation)
    setattr(receiver, fault, True)
    rig = Rig(receiver).run(IN_TIME_S)
    assert (rig.known.problems, "Aided" in rig.events) == ((code,), False)


@pytest.mark.parametrize(
    ("line", "code"), [({"cr_to_lf": True}, "line_ends"), ({"doubles_ff": True}, "doubled_ff")]
)
def test_the_cause_is_named_long_before_a_long_push_ends(line, code):
    receiver = simulated(10)
    receiver.line = Line(**line, up=False)
    rig = Rig(receiver, baud=4800)
    while not rig.run(0.5).known.problems and rig.session.push.delivery:
        pass
    assert (rig.known.problems, rig.session.push.delivery.sent_s) == ((code,), None)


def test_a_time_that_the_gateway_spoils():
    """Between 13:00 and 14:00, the hour is a CR."""
    receiver = simulated(8)
    receiver.line = Line(cr_to_lf=True, up=False)
    rig = Rig(receiver, now_s=START_S + 3600).run(IN_TIME_S)
    assert (rig.known.problems, receiver.time_error_s) == (("line_ends",), None)


def test_ff_doubled_only_on_the_way_up():
    receiver = simulated(5)
    receiver.line = Line(doubles_ff=True, down=False)
    rig = Rig(receiver).run(IN_TIME_S)
    assert (rig.known.problems, "confirmed" in rig.run(30).states) == (("doubled_ff",), False)


@pytest.mark.parametrize("speed", [1 / 12, 1 / 4, 1 / 2, 2, 4, 12])
def test_any_wrong_speed_is_named_and_cleared_when_put_right(speed):
    rig = mute().say(EPOCH).run(8)
    for _ in range(IN_TIME_S):
        rig.say(misread(EPOCH * 4, speed)).run(1)
    assert rig.known.problems == ("wrong_baud",)
    assert rig.say(EPOCH).known.problems == ()


@pytest.mark.parametrize(
    ("bytes_", "code"),
    [
        (bytes.fromhex("FFFB03 FFFD03 FFFB01 FFFE01"), "doubled_ff"),
        (b"\xb5b^K^A0^@^@", "echo"),
        (EPOCH.replace(b"\r", b"\n"), "line_ends"),
        (nav.SOL.encode(iTOW=0xFF00FF).replace(b"\xff", b"\xff\xff"), "doubled_ff"),
        (nav.SOL.encode(iTOW=0x0D).replace(b"\r", b"\n"), "line_ends"),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("piece", [1, 1000])
def test_what_a_gateway_does_is_seen_however_the_bytes_come(bytes_, code, piece):
    rig = mute()
    for at in range(0, len(bytes_), piece):
        rig.say(bytes_[at : at + piece])
    assert rig.run(2).known.problems == (code,)


@pytest.mark.parametrize(
    "each_second",
    [b"", b"www.usr.cn", mixed.rtcm_1019(sky.ephemerides()[0]), EPOCH.replace(b"\r", b"")],
    ids=["nothing", "heartbeat", "RTCM", "bare LF"],
)
def test_odd_but_sound_output(each_second):
    rig = mute()
    for _ in range(30):
        rig.say(each_second).run(1)
    assert rig.known.problems == ()


@pytest.mark.parametrize("piece", [31, 960])
def test_no_real_capture_raises_a_false_alarm(data, piece):
    found = {}
    for path in known_in(data):
        rig, capture = mute(), path.read_bytes()[: 2000 * piece]
        for at in range(0, len(capture), piece):
            rig.say(capture[at : at + piece]).run(piece / 960)
            found.setdefault(path.name, set()).update(rig.known.problems)
    # That receiver did print "txbuf alloc".
    assert found.pop("receiver_m8_mixed.ubx") == {"output_overrun"}
    assert (len(found) >= 10, set().union(*found.values())) == (True, set())


@pytest.mark.parametrize(
    ("date", "named"),
    [
        (b"190706", True),
        (b"031286", True),
        (b"181045", True),
        (b"040326", False),
        (b"040306", False),
    ],
)
def test_a_date_that_is_1024_weeks_out(date, named):
    rmc = Sentence(b"GPRMC,123000,A,4730.0,N,00815.0,E,0,,%s,,,A" % date).encode()
    assert mute().run(1).say(rmc).known.problems == ("week_rollover",) * named


@pytest.mark.parametrize(
    "report",
    [
        nav.SOL.encode(
            week=sky.NOW.week - 1024, iTOW=int(sky.NOW.tow_s) * 1000, gpsFix=5, flags=13
        ),
        nav.PVT.encode(year=2006, month=7, day=19, hour=12, valid=3),
    ],
)
def test_a_wrong_week_in_ubx(report):
    assert mute().run(1).say(report).known.problems == ("week_rollover",)


def test_a_rolled_over_receiver_is_named_until_it_is_put_right():
    receiver = simulated(6)
    receiver.rolled_over = True
    rig = Rig(receiver).run(IN_TIME_S)
    assert rig.known.problems == ("week_rollover",)
    receiver.rolled_over = False
    assert rig.run(11).known.problems == ()


@pytest.mark.parametrize("generation", [5, 8])
def test_a_wire_that_breaks_later_is_named_at_the_next_push(generation):
    rig = Rig(simulated(generation)).run(20)
    rig.receiver.line.tx_cut = True
    rig.session.push.start_over(rig.now_s)
    rig.session.deadline_s = rig.now_s
    assert (rig.run(35).known.problems, rig.states[1]) == (("no_answer",), "unconfirmed")


def test_slow_binary_output_that_comes_in_pieces_is_not_noise():
    rig, frame = mute(), nav.SOL.encode()
    for _ in range(20):
        rig.say(frame[:40]).run(0.1).say(frame[40:]).run(10)
    assert not [text for text in rig.events if "baud" in text]


@pytest.mark.parametrize(("generation", "state"), [(5, "open"), (7, "short"), (10, "open")])
def test_an_antenna_fault_outlives_the_link_and_ends_with_the_repair(generation, state):
    rig = Rig(simulated(generation), known=Known("a"))
    rig.receiver.configuration.antenna = mon.AntennaStatus[state.upper()]
    assert rig.run(IN_TIME_S).known.problems == (f"antenna_{state}",)
    rig = rig.relink().run(2)
    assert rig.known.problems == (f"antenna_{state}",)
    assert rig.say(mon.RF.encode(blocks=[{"antStatus": 2}])).known.problems == ()


def test_a_complaint_is_dropped_ten_minutes_after_it_was_last_made():
    rig = mute().run(20).say(output.text("txbuf alloc", 0))
    assert rig.run(590).known.problems == ("output_overrun",)
    assert rig.run(20).known.problems == ()
