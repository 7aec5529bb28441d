"""u-blox's own offline files: the formats as we read them, and the screening of what is relayed."""

from collections import defaultdict
from math import dist

import numpy as np
import pytest

from alp import AlpFile
from alp.body import decode, encode
from server.forecast import receiver_model
from server.forecast.almanacplus import make_almanacplus
from server.forecast.predictor import predict
from server.forecast.relayed import screen_almanacplus, screen_ano
from server.orbits import ano
from server.orbits.almanacplus import is_made_here, orbits_of
from server.orbits.gnsstime import DAY_S, GpsTime, LeapTable
from server.orbits.kepler import LIGHT_MPS
from server.orbits.predictions import Prediction
from server.orbits.records import Ephemeris
from server.orbits.screening import screen
from tests.support import sky

LEAPS = LeapTable()
BROADCAST_2024 = "history/2024-05-ano/NYA100NOR_S_20241240000_01D_GN.rnx.gz"
ANO_FILES = {
    2019: "ubx/service_mga_ano_20190201.ubx",
    2023: "ano/service_mga_ano_20230124.ubx.gz",
    2024: "ano/service_mga_ano_20240427.ubx.gz",
}


def read(kind, *paths):
    return [r for r in sky.records_of(*(p.read_bytes() for p in paths)) if isinstance(r, kind)]


@pytest.fixture(scope="module")
def real(data):
    return AlpFile((data / "alp/current_1d_20200109.alp").read_bytes())


@pytest.fixture(scope="module")
def messages(data):
    return {year: read(Prediction, data / name) for year, name in ANO_FILES.items()}


@pytest.fixture(scope="module")
def forecast(data, real):
    """No broadcast of the real file's day is at hand. These days end 23 h before it."""
    records = read(Ephemeris, *sorted(data.glob("history/2020-01-gps/sugl00[4-8]0.20n.gz")))
    return predict(records, screen(records), GpsTime(real.start_s), 1, ("gps",))


def test_almanacplus_is_encoded_again_to_the_same_bytes(real):
    assert encode(decode(real)).data == real.data
    assert not is_made_here(real)


def test_almanacplus_agrees_with_the_broadcast_before_it_and_with_our_file(real, forecast):
    ours, theirs = orbits_of(make_almanacplus(forecast, 1).file), orbits_of(real)
    times = np.linspace(real.start_s, real.end_s, 50)
    pairs = [(ours[svid], theirs[svid], t) for svid in theirs for t in times]
    assert np.median([dist(a.position_m(t), b.position_m(t)) for a, b, t in pairs]) < 5
    assert np.median([abs(a.clock_s(t) - b.clock_s(t)) * LIGHT_MPS for a, b, t in pairs]) < 3
    # The other six are those that were broadcast in March 2019.
    assert sum(ours[svid].record.tgd == theirs[svid].record.tgd for svid in theirs) == 22


def test_almanacplus_raises_no_alarm(real, forecast):
    """The witnesses stand where the forecast puts each satellite."""
    time = np.array([float(real.end_s)])
    witnesses = [
        _Witness(svid, GpsTime(real.end_s), position[0], clock[0])
        for (_, svid), position, clock in zip(
            forecast.satellites, forecast.positions_m(time), forecast.clocks_s(time), strict=True
        )
    ]
    assert screen_almanacplus(real, witnesses) == {}
    witnesses[0].svid = witnesses.pop(1).svid
    assert list(screen_almanacplus(real, witnesses)) == [2]


class _Witness:
    gnss, healthy, predicted = "gps", True, False

    def __init__(self, svid, epoch, position_m, clock_s):
        self.svid, self.epoch = svid, epoch
        self.position_m, self.clock_s = lambda _: position_m, lambda _: clock_s


def test_every_ano_message_is_encoded_again_to_the_same_bytes(messages):
    for message in (message for file in messages.values() for message in file):
        assert ano.encode(ano.decode(message)).raw == message.raw
        assert not ano.is_made_here(message)


def test_nearly_every_ano_message_is_rebuilt_from_what_is_understood(messages):
    """The rest are of five poor satellites. Bits 90 to 95 held another constant in 2019."""
    same = []
    for year, file in messages.items():
        for state in map(ano.decode, file):
            rebuilt = ano.state_of(state.gnss, state.svid, state.day, state.values)
            same.append(rebuilt.raw | ({"bits_90": 54} if year == 2019 else {}) == state.raw)
    assert (sum(same), len(same)) == (1550, 1580)


@pytest.mark.parametrize("year", ANO_FILES)
def test_our_force_model_leads_from_one_day_s_state_to_the_next(messages, year):
    states = [ano.decode(m) for m in messages[year] if 0 < m.epoch - m.sent <= 2 * DAY_S]
    paths = receiver_model.paths_m(states, LEAPS).swapaxes(0, 1)
    by_day = {(s.name, s.day): path for s, path in zip(states, paths, strict=True)}
    steps_m = defaultdict(list)
    for (name, day), path in by_day.items():
        if (name, day + DAY_S) in by_day:
            steps_m[name[0]].append(dist(path[-1], by_day[name, day + DAY_S][0]))
    assert len(steps_m) >= 2
    assert max(map(np.median, steps_m.values())) < 1.2


@pytest.mark.parametrize("gnss", ["gps", "glo"])
def test_ano_agrees_with_the_broadcast_of_its_day(data, messages, gnss):
    states = {m.svid: ano.decode(m) for m in messages[2019] if (m.gnss, m.epoch) == (gnss, m.sent)}
    flown = receiver_model.paths_m([*states.values()], LEAPS).swapaxes(0, 1)
    paths = dict(zip(states, flown, strict=True))
    misses_m = []
    for record in read(Ephemeris, data / "ubx/service_mga_20190201.ubx"):
        if record.gnss == gnss and (state := states.get(record.svid)):
            since_s = record.epoch - state.time(LEAPS)
            (position_m,) = receiver_model.positions_m(paths[record.svid], np.array([since_s]))
            clock_m = abs(state.clock_s(since_s) - record.clock_s(record.epoch)) * LIGHT_MPS
            misses_m.append((dist(position_m, record.position_m(record.epoch)), clock_m))
    assert len(misses_m) > 20
    assert (np.median(misses_m, axis=0) < (7, 3)).all()


def test_ano_raises_only_the_true_alarm(data, messages):
    broadcast = read(Ephemeris, data / "ubx/service_mga_20190201.ubx")
    ((satellite, reason),) = screen_ano(messages[2019], broadcast, LEAPS).items()
    assert satellite == ("gps", 21)
    assert reason.startswith("its orbit is 31 km from the broadcast of 2019-02-01")
    broadcast = read(Ephemeris, data / BROADCAST_2024)
    assert screen_ano(messages[2024], broadcast, LEAPS) == {}


def test_the_sample_of_2024_runs_ahead_along_its_tracks(data, messages):
    """It is eight days old by then. A misread field would not spare the height and the plane."""
    broadcast = read(Ephemeris, data / BROADCAST_2024)
    day = broadcast[len(broadcast) // 2].epoch.day_start.plus(DAY_S / 2)
    states = {m.svid: ano.decode(m) for m in messages[2024] if (m.gnss, m.epoch) == ("gps", day)}
    flown = receiver_model.paths_m([*states.values()], LEAPS).swapaxes(0, 1)
    paths, whole_m, ahead_m = dict(zip(states, flown, strict=True)), [], []
    for record in (r for r in broadcast if r.svid in states and abs(r.epoch - day) < DAY_S / 2 - 1):
        now, then = receiver_model.positions_m(
            paths[record.svid], record.epoch - day + np.array([0, 1.0])
        )
        miss_m, velocity = now - record.position_m(record.epoch), then - now
        velocity += np.cross([0, 0, 7.292115e-5], now)
        whole_m.append(np.linalg.norm(miss_m))
        ahead_m.append(miss_m @ velocity / np.linalg.norm(velocity))
    assert np.median(whole_m) == pytest.approx(142, abs=3)
    assert np.median(ahead_m) > 0.95 * np.median(whole_m)
