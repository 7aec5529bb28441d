import random
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from alp import AlpError, AlpFile
from server.cli.predict_offline import offline_file
from server.errors import FirstfixError
from server.forecast.almanacplus import make_almanacplus
from server.forecast.ano import make_ano
from server.forecast.predictor import CONSTELLATIONS
from server.forecast.receiver_model import SINCE_NOON_S, paths_m, positions_m
from server.forecast.relayed import screen_almanacplus, screen_ano
from server.orbits import ano
from server.orbits.almanacplus import is_made_here, orbits_of
from server.orbits.gnsstime import DAY_S, LeapTable
from server.orbits.kepler import LIGHT_MPS
from server.orbits.mgaframes import prediction_frame
from server.simulator.almanacplus import make_file
from tests.support import sky
from tests.support.offline import GPS, OTHERS, FlownForecast

LEAPS = LeapTable()
FORECAST = FlownForecast()
FEW = FORECAST.only(GPS[:8])


@cache
def one_day():
    return make_almanacplus(FEW, 1).file


@cache
def two_days():
    return make_ano(FEW, 1, LEAPS).messages


def errors_m(file):
    """At 95%: the distance from the forecast, and the range error with the clock's."""
    orbits, known = orbits_of(file).values(), FORECAST.only([("gps", n) for n in file.satellites])
    times = np.linspace(file.start_s, file.end_s, 199)
    true_m = known.positions_m(times)
    misses_m = np.array([[orbit.position_m(t) for t in times] for orbit in orbits]) - true_m
    late_s = np.array([[orbit.clock_s(t) for t in times] for orbit in orbits]) - known.clocks_s(
        times
    )
    whole = np.linalg.norm(misses_m, axis=2)
    radial = (misses_m * true_m).sum(2) / np.linalg.norm(true_m, axis=2)
    ranges = np.sqrt((0.98 * radial - late_s * LIGHT_MPS) ** 2 + (whole**2 - radial**2) / 49)
    return np.percentile(whole, 95), np.percentile(ranges, 95)


def durations(file):
    return {s.duration for orbit in orbits_of(file).values() for s in orbit.record.segments}


@pytest.mark.parametrize("days", [1, 2, 3, 5, 7, 10])
def test_almanacplus_follows_the_forecast(days):
    file, left_out = make_almanacplus(FORECAST.only([GPS[days], GPS[-1], *OTHERS]), days)
    assert (file.start_s, file.duration_s) == (sky.toe(0), days * DAY_S)
    assert (file.satellites, left_out) == ((days + 1, 32), {})
    assert max(errors_m(file)) < 3
    assert durations(file) <= {18, 21, 24}


@pytest.mark.parametrize(("count", "furthest_m"), [(19, 3), (27, 3), (32, 8.5)])
def test_fourteen_days_take_80_to_100_kb(count, furthest_m):
    file = make_almanacplus(FORECAST.only(GPS[:count]), 14).file
    assert 80_000 < len(file.data) < 100_000
    assert len(file.satellites) == count
    distance_m, range_m = errors_m(file)
    assert (distance_m < furthest_m, range_m < 3) == (True, True), (distance_m, range_m)
    assert durations(file) <= set(range(18, 25))


def test_the_command_warns_of_a_14_day_file_that_clients_would_discard():
    small = FORECAST.only(GPS[:1])
    assert "under 80,000 bytes" in offline_file("alp", small, 14, LEAPS)[2][0]
    assert "80,000" not in str(offline_file("alp", small, 1, LEAPS)[2])


def test_a_record_has_a_usable_almanac_and_the_group_delay():
    assert is_made_here(one_day())
    for svid, orbit in orbits_of(one_day()).items():
        true_m = FORECAST.only([("gps", svid)]).positions_m(np.array([sky.NOW]))[0, 0]
        assert np.linalg.norm(orbit.almanac.position_m(sky.NOW) - true_m) < 2000
        assert orbit.almanac.clock_s(sky.NOW) == pytest.approx(orbit.clock_s(sky.NOW), abs=2e-6)
        assert 0 < orbit.almanac.epoch - one_day().start_s < 3.5 * DAY_S
        assert (orbit.almanac.healthy, orbit.record.tgd) == (True, svid - 21)


def test_mga_ano_flown_half_a_day_either_way_follows_the_forecast():
    forecast = FORECAST.only([*GPS[:6], *OTHERS])
    messages, left_out = make_ano(forecast, 14, LEAPS)
    assert left_out == {}
    assert set(CONSTELLATIONS) <= {message.gnss for message in messages}
    read = sky.records_of(b"".join(map(prediction_frame, messages)))
    assert [(m.key, m.sent) for m in read] == [(m.key, sky.toe(0)) for m in messages]
    states = [ano.decode(message) for message in read]
    names = ["G01", "G02", "G03", "G04", "G05", "G06", "R03", "E05", "C08"]
    days = [sky.toe(24 * n) for n in range(15)]
    assert [(s.day, s.name) for s in states] == [(day, name) for day in days for name in names]
    for state, path_m in zip(states, paths_m(states, LEAPS).swapaxes(0, 1), strict=True):
        one, times = forecast.only([(state.gnss, state.svid)]), state.time(LEAPS) + SINCE_NOON_S
        assert np.percentile(np.linalg.norm(path_m - one.positions_m(times)[0], axis=1), 95) < 5
        assert np.abs(state.clock_s(SINCE_NOON_S) - one.clocks_s(times)).max() * LIGHT_MPS < 0.5
        assert (state.made_here, state.values["age"]) == (True, state.day - days[0])
        delay_s = one.group_delays_s[0] + 5.3e-9 if state.gnss == "gps" else 0
        assert state.values["group_delay"] == pytest.approx(delay_s, abs=2e-10)


def test_a_path_is_not_used_beyond_its_day():
    path_m = paths_m([ano.decode(two_days()[0])], LEAPS)[:, 0]
    assert positions_m(path_m, np.array([43_200.0]))[0] == pytest.approx(path_m[-1])
    with pytest.raises(ValueError, match="half a day"):
        positions_m(path_m, np.array([43_201.0]))


def test_a_satellite_is_left_out_for_as_long_as_it_is_not_trusted():
    given = {("gps", 9): "it is unhealthy"}
    forecast = replace(FORECAST.only(GPS[:2]), doubts={("gps", 2): 90}, left_out=given)
    expected = given | {("gps", 2): "its range may be more than 200 m off by the end"}
    assert make_almanacplus(forecast, 2).file.satellites == (1, 2)
    file, left_out = make_almanacplus(forecast, 3)
    assert (file.satellites, left_out) == ((1,), expected)
    messages, left_out = make_ano(forecast, 3, LEAPS)
    assert ([message.svid for message in messages], left_out) == ([1, 2, 1, 2, 1, 1], expected)


def test_an_orbit_that_the_formats_cannot_follow_is_left_out():
    class Jumping(FlownForecast):
        def positions_m(self, times):
            jumps = np.array([svid == 2 for _, svid in self.satellites])[:, None, None]
            return (
                super().positions_m(times) + 300 * jumps * (abs(times - sky.toe(2)) < 1800)[:, None]
            )

    expected = {("gps", 2): "the format cannot follow its orbit to 50 m"}
    file, left_out = make_almanacplus(Jumping(GPS[:2]), 1)
    assert (file.satellites, left_out) == ((1,), expected)
    messages, left_out = make_ano(Jumping(GPS[:2]), 1, LEAPS)
    assert ([message.svid for message in messages], left_out) == ([1, 1, 2], expected)


def test_no_file_claims_more_than_was_predicted():
    short = replace(FEW, end=sky.toe(40))
    with pytest.raises(FirstfixError, match="only until 2026-03-06 04:00:00 GPS"):
        make_almanacplus(short, 2)
    assert make_ano(short, 14, LEAPS).messages[-1].epoch == sky.toe(24)
    with pytest.raises(FirstfixError, match="too old to cover a whole day"):
        make_ano(replace(FEW, end=sky.toe(11)), 1, LEAPS)


@pytest.mark.parametrize(
    ("forecast", "cause"),
    [
        (FlownForecast((), left_out={("gps", 1): "too few records"}), "too few records"),
        (FlownForecast(GPS[:1], doubts={GPS[0]: 1e4}), "200 m off"),
    ],
)
def test_there_is_no_empty_file(forecast, cause):
    for make in make_almanacplus, lambda *given: make_ano(*given, LEAPS):
        with pytest.raises(FirstfixError, match=f"no satellite has a prediction .*{cause}"):
            make(forecast, 1)


@pytest.fixture(params=["alp", "ano"])
def verdicts(request):
    if request.param == "alp":
        return lambda records: screen_almanacplus(one_day(), records)
    return lambda records: {
        n: why for (_, n), why in screen_ano(two_days(), records, LEAPS).items()
    }


def test_screening_names_each_satellite_that_disagrees(verdicts):
    sound = [FEW.broadcast(satellite, sky.toe(h)) for satellite in GPS[:8] for h in (0, 12)]
    assert verdicts(sound) == {}
    later = [
        FEW.broadcast(GPS[1], sky.toe(14), omega=20_000 / 26.56e6),
        FEW.broadcast(GPS[2], sky.toe(14), af0=1000 / LIGHT_MPS),
        FEW.broadcast(GPS[3], sky.toe(14), omega=150 / 26.56e6),
    ]
    assert verdicts(later + sound) == {
        2: "its orbit is 20 km from the broadcast of 2026-03-05 02:00:00 GPS",
        3: "its clock is 1,000 m from the broadcast of 2026-03-05 02:00:00 GPS",
    }


def test_only_the_newest_healthy_record_that_the_data_covers_has_a_say(verdicts):
    records = [
        FEW.broadcast(GPS[0], sky.toe(2), omega=0.01),
        FEW.broadcast(GPS[0], sky.toe(4)),
        FEW.broadcast(GPS[1], sky.toe(4), omega=0.01, health=63),
        FEW.broadcast(GPS[2], sky.toe(-14), omega=0.01),
        FEW.broadcast(GPS[3], sky.toe(38), omega=0.01),
        FORECAST.broadcast(GPS[20], sky.toe(4), omega=0.01),
    ]
    assert verdicts(records) == {}
    assert list(verdicts(records[:1])) == [1]


def test_what_cannot_be_decoded_gets_no_verdict():
    wrong = [FEW.broadcast(GPS[0], sky.toe(2), omega=0.01)]
    assert screen_almanacplus(AlpFile(make_file(sky.toe(0))), wrong) == {}
    noise = replace(two_days()[0], raw=dict.fromkeys(two_days()[0].raw, 1))
    assert screen_ano([*two_days(), noise], wrong, LEAPS) == {}
    assert list(screen_ano([noise, *two_days()], wrong, LEAPS)) == [("gps", 1)]


def damaged(rng, data, first):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 20])):
        at = rng.randrange(first, len(data))
        data[at] = rng.choice([0, 0x7F, 0x80, 0xFF, data[at] ^ 1 << rng.randrange(8)])
    return bytes(data)


def test_a_damaged_almanacplus_file_is_refused_with_a_cause_or_screened(firstfix):
    rng, witnesses = random.Random(13), [FEW.broadcast(s, sky.toe(22)) for s in GPS[:8]]
    refused = alarms = 0
    for _ in range(400):
        data = damaged(rng, one_day().data, 4)
        result = firstfix("decode", "--json", input=data)
        assert (result.exit_code, bool(result.stderr)) in [(0, False), (1, True)]
        assert not result.exit_code or "AlmanacPlus" in result.stderr or "PRN" in result.stderr
        refused += result.exit_code
        with suppress(AlpError):
            alarms += bool(screen_almanacplus(AlpFile(data), witnesses))
    assert refused > 50
    assert alarms > 10


def test_damaged_ano_bodies_are_described_and_screened(firstfix):
    rng, witnesses = random.Random(13), [FEW.broadcast(s, sky.toe(10)) for s in GPS[:8]]
    undecoded = alarms = 0
    for _ in range(25):
        messages = []
        for message in two_days()[:8]:
            body = np.frombuffer(damaged(rng, prediction_frame(message)[14:78], 0), "<u4")
            words = {f"data{n}": word for n, word in enumerate(body.tolist())}
            messages.append(replace(message, raw=message.raw | words))
        result = firstfix("decode", "--json", input=b"".join(map(prediction_frame, messages)))
        assert (result.exit_code, len(result.stdout.splitlines())) == (0, 8)
        undecoded += result.stdout.count('"undecoded"')
        alarms += len(screen_ano(messages, witnesses, LEAPS))
    assert undecoded > 20
    assert alarms > 20
