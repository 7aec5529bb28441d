"""One history with a fault in each of several satellites. It spans the start of a GPS week."""

from dataclasses import replace
from math import dist

import numpy as np
import pytest

from server.errors import BadFileError
from server.forecast.ephemerides import outlook_of
from server.forecast.predictor import predict
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.gps import GpsEphemeris
from server.orbits.kepler import LIGHT_MPS, Horizon
from server.orbits.outlook import Outlook, range_error_m
from server.orbits.screening import screen
from server.simulator.flown import POLE_RAD, FlownConstellation

WEEK = GpsTime.from_calendar(2026, 3, 8)
START, AT, END = (WEEK.plus(days * DAY_S) for days in (-2, 2, 8))
(
    SOUND, BURNED, NUDGED, JUST_BURNED, WRONG, SLIGHTLY_WRONG, WRONG_CLOCK, WRONG_LAST,
    JUMPED, JUST_JUMPED, RATE_JUMPED, GAP, REASSIGNED, JUST_REASSIGNED, UNHEALTHY, NEW, SILENT,
    ONE_SITE, BURNS_LATER, SPARE, OTHER_SPARE,
) = range(1, 22)  # fmt: skip
ROOF = Horizon(47, 8)


@pytest.fixture(scope="module")
def sky():
    burns = {
        BURNED: (AT - 2 * DAY_S, 0.3),
        NUDGED: (AT - DAY_S, 0.001),
        JUST_BURNED: (AT - 5 * HOUR_S, 0.01),
        BURNS_LATER: (AT + 3 * HOUR_S, 0.3),
    }
    return FlownConstellation(START, END, OTHER_SPARE, burns=burns)


def broadcast(sky, svid, toe):
    """With the satellite's fault."""
    record, ago_h = sky.ephemeris(svid, toe), (AT - toe) / HOUR_S

    def off(**steps):
        return sky.ephemeris(svid, toe, **{k: record.values[k] + v for k, v in steps.items()})

    if (svid, ago_h) in [(WRONG, 20), (WRONG_LAST, 0)]:
        return off(m0=0.01)
    if (svid, ago_h) == (SLIGHTLY_WRONG, 4):
        return off(m0=1.2e-6)
    if (svid, ago_h) == (WRONG_CLOCK, 2) or (svid == JUMPED and ago_h < 40):
        return off(af0=30 / LIGHT_MPS)
    if svid == JUST_JUMPED and ago_h < 5:
        return off(af0=15 / LIGHT_MPS)
    if svid == RATE_JUMPED and ago_h < 40:
        return off(af1=1e-12, af0=1e-12 * (40 - ago_h) * HOUR_S)
    if svid == UNHEALTHY and ago_h <= 0:
        return off(health=63)
    if (svid == REASSIGNED and ago_h > 48) or (svid == JUST_REASSIGNED and ago_h < 3):
        other = sky.ephemeris(SPARE if svid == REASSIGNED else OTHER_SPARE, toe)
        return GpsEphemeris(svid, toe, other.raw, other.sent)
    return record


def is_heard(record):
    ago_h = (AT - record.epoch) / HOUR_S
    unheard = {
        GAP: 10 < ago_h < 36,
        NEW: ago_h > 30,
        SILENT: ago_h < 54,
        ONE_SITE: ROOF.elevation_deg(record.position_m(record.epoch - HOUR_S)) < 10,
    }
    return record.svid < SPARE and not unheard.get(record.svid)


@pytest.fixture(scope="module")
def history(sky):
    records = (broadcast(sky, r.svid, r.epoch) for r in sky.ephemerides(START, AT))
    return [record for record in records if is_heard(record)]


@pytest.fixture(scope="module")
def forecast(history):
    return predict(history, screen(history), AT, 6)


@pytest.fixture(scope="module")
def outlook(forecast):
    return outlook_of(forecast)


def later(sky, outlook, svid, hours):
    """The prediction, and what the satellite went on to send."""
    toe = AT.plus(hours * HOUR_S)
    return outlook.tracks["gps", svid].ephemeris_at(toe), broadcast(sky, svid, toe)


@pytest.mark.parametrize(
    "svid",
    [
        pytest.param(SOUND, id="week boundaries in the history and in the prediction"),
        pytest.param(WRONG, id="a wrong record"),
        pytest.param(SLIGHTLY_WRONG, id="a wrong record that passes the screening"),
        pytest.param(WRONG_CLOCK, id="a wrong clock that passes the screening"),
        pytest.param(JUMPED, id="a clock jump"),
        pytest.param(RATE_JUMPED, id="a jump of the clock's rate"),
        pytest.param(GAP, id="a gap of a day"),
        pytest.param(ONE_SITE, id="the passes over one site"),
    ],
)
def test_the_prediction_is_right_despite(sky, outlook, svid):
    for hours, most_m in (4, 2), (24, 3), (118, 20), (122, 20):
        ours, truth = later(sky, outlook, svid, hours)
        assert range_error_m(ours, truth, truth.epoch) < min(most_m, ours.accuracy_m)


@pytest.mark.parametrize(
    ("svid", "reason"),
    [
        (BURNED, "it manoeuvred"),
        (NUDGED, "its fit is poor"),
        (JUST_BURNED, "it manoeuvred"),
        (WRONG_LAST, "its newest record is suspect"),
        (JUST_JUMPED, "its clock jumped at 2026-03-09 20:00"),
        (REASSIGNED, "its PRN went to another satellite"),
        (JUST_REASSIGNED, "its PRN went to another satellite"),
        (UNHEALTHY, "its newest record is unhealthy"),
        (NEW, "36 h are needed"),
        (SILENT, "it has not been heard since 2026-03-07"),
    ],
)
def test_a_doubtful_satellite_is_left_out_with_the_reason(outlook, svid, reason):
    assert ("gps", svid) not in outlook.tracks
    assert reason in outlook.left_out["gps", svid]


def test_the_pole_is_found_despite_the_faulty_satellites(forecast):
    # It has drifted for four days. 1e-8 rad is a quarter of a metre at the satellites.
    assert forecast.pole_rad == pytest.approx(np.add(POLE_RAD, 2e-8), abs=1e-8)


def test_a_later_manoeuvre_contradicts_the_prediction(sky, outlook):
    toe = AT.plus(6 * HOUR_S)
    assert "m in range" in outlook.tracks["gps", BURNS_LATER].contradiction(
        sky.ephemeris(BURNS_LATER, toe)
    )
    track = outlook.tracks["gps", SOUND]
    assert track.contradiction(sky.ephemeris(SOUND, toe)) is None
    assert "unhealthy" in track.contradiction(sky.ephemeris(SOUND, toe, health=63))


def test_the_stated_accuracy_grows_with_age(outlook):
    for track in outlook.tracks.values():
        stated_m = [record.accuracy_m for record in track.ephemerides()]
        assert stated_m == sorted(stated_m)
        assert stated_m[-1] > 2 * stated_m[0]


def test_ephemerides_follow_the_forecast_throughout_their_validity(forecast, outlook):
    misses_m = []
    for satellite, track in outlook.tracks.items():
        assert track.valid_until > forecast.end
        records = list(track.ephemerides())
        assert all(record.predicted and not record.defect() for record in records)
        pairs = [(r, t) for r in records for t in np.linspace(r.valid_from, r.valid_until, 7)]
        wanted_m = forecast.only({satellite}).antenna_positions_m(np.array([t for _, t in pairs]))
        misses_m += map(dist, (r.position_m(t) for r, t in pairs), wanted_m[0])
    assert np.percentile(misses_m, 95) < 1
    assert max(misses_m) < 3


def test_neither_later_records_nor_predictions_feed_a_prediction(sky, history, outlook):
    at = AT.plus(-2 * DAY_S)
    own = [record for record in history if record.svid == SOUND]
    known = [record for record in own if record.issued <= at]
    echoed = [replace(r, sent=at) for r in outlook.tracks["gps", SOUND].ephemerides()]
    plain, mixed = (predict(records, (), at, 0) for records in (known, own + echoed))
    assert np.array_equal(plain.positions_m(np.array([at])), mixed.positions_m(np.array([at])))
    assert plain.newest == mixed.newest == (known[-1],)


def test_records_older_than_the_reach_give_nothing(history):
    forecast = predict(history, (), AT.plus(15 * DAY_S), 1)
    assert not forecast.satellites
    assert "too old" in forecast.left_out["gps", SOUND]


def test_an_outlook_is_stored_whole_and_damage_is_noticed(outlook):
    data = outlook.to_bytes()
    assert Outlook.from_bytes(data) == outlook
    for damaged in data[:-9], data[:200] + bytes([data[200] ^ 1]) + data[201:], b"":
        with pytest.raises(BadFileError):
            Outlook.from_bytes(damaged)
    with pytest.raises(BadFileError, match="from a later Firstfix"):
        Outlook.from_bytes(data[:4] + b"\x02" + data[5:])
