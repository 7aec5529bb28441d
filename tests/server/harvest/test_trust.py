"""Whose reports count, on both databases."""

from dataclasses import replace

import pytest

from server.aiding.aid import health_mask
from server.aiding.evidence import UNFORESEEN
from server.feeds import harvest
from server.feeds.intake import add_records, ingest, prune
from server.orbits.gnsstime import DAY_S, WEEK_S
from server.orbits.keplerian import PREDICTED_BITS
from server.session.gleaner import answered
from server.simulator.made import almanacplus_of
from server.store import alp_files, forecasts, orbits
from server.store import harvest as store
from server.store.tokens import revoke_token
from server.ubx.framing import scan
from tests.support import sky
from tests.support.harvest import Ballot
from tests.support.vehicle import perfect_reserve

NOW = [sky.SKY.ephemeris(svid, sky.toe(2)) for svid in range(1, 6)]
BEFORE = [sky.SKY.ephemeris(svid, sky.toe(hours)) for svid in range(1, 6) for hours in (-4, -2)]
TRUTH = {record.name: record.key for record in NOW}


def moved(records):
    return [replace(r, raw={**r.raw, "m0": r.raw["m0"] + 100_000}) for r in records]


@pytest.fixture
def ballot(db):
    return Ballot(db, sky.NOW)


def feed(ballot, records):
    add_records(ballot.db, records, "feed", sky.NOON)
    ballot.reload()


def predict(ballot, files=()):
    outlook = perfect_reserve(1, range(1, 6)).outlook
    tracks = {key: replace(t, last_real=sky.toe(-6)) for key, t in outlook.tracks.items()}
    notes, outlook = forecasts.Notes({}, [], None), replace(outlook, tracks=tracks)
    result = forecasts.Result(notes, outlook.to_bytes(), b"", [*files], [])
    forecasts.save(ballot.db, forecasts.claim(ballot.db, 0, sky.NOW, 1), result, sky.NOON)
    ballot.reload()


class TestOnEitherDatabase:
    @pytest.fixture
    def database_url(self, either_database_url):
        return either_database_url

    def test_a_quorum_and_its_removal(self, ballot):
        for name in "aab":
            assert ballot.report(name, NOW).new == 0
        ballot.report("de", moved(NOW))
        assert ballot.report("c", NOW).new == 5
        assert ballot.wait(2).waiting == 0
        assert (ballot.served(), ballot.suspects()) == (TRUTH, ["d", "e"])
        assert set(orbits.sources(ballot.db, TRUTH.values()).values()) == {"harvest: a, b, c"}

        feed(ballot, NOW[:1])
        predict(ballot)
        assert harvest.remove(ballot.db, "b", sky.NOON) == 4
        prune(ballot.db, sky.NOON)
        ballot.reload()
        assert (list(ballot.served()), ballot.held.run) == (["G01"], None)
        # Every receiver that was aided holds them now. Only the sky can bring them back.
        assert ballot.report(["roof", *"ac"], NOW, polled=True).new == 0
        assert ballot.report("abc", NOW).new == 0
        harvest.trust(ballot.db, "b")
        assert ballot.report("b", NOW).new == 4

    @pytest.mark.parametrize("kind", ["almanac", "ephemeris"])
    def test_a_satellite_that_no_receiver_has_reported_is_not_called_unhealthy(self, ballot, kind):
        records = [sky.SKY.ephemeris(svid, sky.toe(2)) for svid in range(1, 31)]
        records[-1] = replace(records[-1], svid=32)
        if kind == "almanac":
            records = [record.as_almanac(sky.NOW.plus(2 * DAY_S)) for record in records]
        assert ballot.report(["roof"], records).new == 30
        assert ballot.snapshot().aid.aux == ballot.snapshot().mga.aux == {}
        feed(ballot, records)
        assert health_mask(ballot.snapshot().satellites) == 0x9FFFFFFF


def test_a_vote_lapses_with_its_token(ballot):
    ballot.report("ab", NOW)
    revoke_token(ballot.db, "a")
    assert ballot.report("c", NOW).new == 0


def test_no_single_voter_sets_the_time_of_transmission(ballot):
    ballot.report("a", [replace(NOW[0], sent=sky.toe(-1.9))])
    ballot.report("bc", NOW[:1])
    assert ballot.snapshot().satellites[0].ephemeris.sent == NOW[0].sent


def test_an_echo_of_our_own_aiding_changes_nothing(ballot):
    ingest(ballot.db, sky.rinex(2, 2), "feed", sky.NOON)
    ballot.reload()
    given = ballot.snapshot().aid
    frames = [*given.ephemerides.values(), *given.almanacs.values(), *given.aux["gps"]]
    for _ in range(2):
        reports = [r for frame in scan(b"".join(frames)) for r in answered(frame, ballot.now)]
        assert len(reports) == 31 + 31 + 3
        assert ballot.report(["roof", *"abc"], reports)[1:] == (0, 0)
        ballot.wait(DAY_S)
    assert ballot.suspects() == []


def test_an_almanac_from_the_sky_is_taken_from_a_poll(ballot):
    almanac = NOW[0].as_almanac(sky.NOW.plus(2 * DAY_S))
    assert ballot.report("abc", [almanac], polled=True).new == 1


@pytest.mark.parametrize("polled", [False, True])
def test_a_prediction_never_returns_as_broadcast(ballot, polled):
    raw = {**NOW[0].raw, **NOW[0].predicted_issue(0)}
    raw |= {name: raw[name] // step * step + rest for name, (step, rest) in PREDICTED_BITS.items()}
    assert ballot.report(["roof"], [replace(NOW[0], raw=raw)], polled)[1:] == (0, 0)


def test_a_replay_of_last_week_changes_nothing(ballot):
    feed(ballot, BEFORE)
    last_week = [sky.SKY.ephemeris(svid, sky.toe(2).plus(-WEEK_S)) for svid in range(1, 6)]
    assert ballot.report(["roof", *"abc"], last_week, polled=True)[1:] == (0, 0)
    # With this week's number put in, it is the wrong orbit.
    ballot.report(["roof", *"abc"], [replace(r, epoch=sky.toe(2), sent=None) for r in last_week])
    ballot.wait(120)
    assert (ballot.served(), ballot.suspects()) == ({}, ["a", "b", "c", "roof"])


def test_a_feed_that_comes_later_exposes_a_lie_and_the_liar_stops_voting_for_a_day(ballot):
    ballot.report("a", moved(NOW[:1]))
    feed(ballot, NOW[:1])
    ballot.wait(2)
    assert ballot.suspects() == ["a"]
    assert ballot.report("abc", NOW[1:]).new == 0
    ballot.wait(DAY_S)
    assert ballot.suspects() == []


def test_a_quorum_cannot_make_a_suspect_of_a_reference(ballot):
    ballot.report("abc", moved(NOW[:1]))
    ballot.report(["roof"], NOW[:1])
    assert (ballot.served(), ballot.suspects()) == ({}, [])
    harvest.remove(ballot.db, "a", sky.NOON)
    ballot.reload()
    assert ballot.served() == {"G01": NOW[0].key}


def test_a_record_that_the_prediction_is_against_is_not_served_and_nor_is_the_prediction(ballot):
    predict(ballot)
    before = ballot.served()
    ballot.report("ab", moved(NOW[:1]))
    ballot.wait(120)
    assert ballot.served() == before
    ballot.report(["roof"], moved(NOW[:1]))
    ballot.wait(60)
    # Screening the neighbours anew must not clear it.
    ballot.report(["roof"], NOW[1:])
    assert (list(ballot.served()), ballot.suspects()) == (["G02", "G03", "G04", "G05"], [])
    assert ballot.snapshot().satellites[0].reason.startswith(f"withheld: {UNFORESEEN} by")


def test_a_reference_that_moves_three_satellites_is_not_believed(ballot):
    predict(ballot)
    before = ballot.served()
    for record in moved(NOW[:3]):
        ballot.report(["roof"], [record])
        ballot.wait(20)
    ballot.wait(60)
    assert (ballot.served(), ballot.suspects()) == (before, ["roof"])


def test_a_defective_record_is_screened_as_a_feeds_is(ballot):
    ballot.report(["roof"], [replace(NOW[0], raw={**NOW[0].raw, "sqrt_a": 0})])
    assert "which no GPS orbit has" in ballot.snapshot().satellites[0].reason


def test_what_waits_is_bounded_for_each_receiver(ballot):
    ballot.report("b", NOW[:1])
    for flood in range(2):
        variants = [{**NOW[1].raw, "cuc": 200 * flood + n} for n in range(200)]
        waiting = ballot.report("a", [replace(NOW[1], raw=raw) for raw in variants]).waiting
    assert waiting == store.MAX_WAITING + 1
    assert ballot.report("cd", NOW[:1]).new == 1


@pytest.mark.parametrize("held_first", [0, 1])
def test_a_new_upload_that_corrects_the_clock_makes_no_suspect(ballot, held_first):
    """Its toe is 16 s before that of the record that it replaces, which some still hold."""
    pair = (
        NOW[0],
        sky.SKY.ephemeris(1, sky.toe(2).plus(-16), af0=1.1e-5, iode=7, iode_again=7, iodc=7),
    )
    feed(ballot, [pair[held_first]])
    ballot.report(["roof", "a"], [pair[1 - held_first]], polled=True)
    ballot.wait(120)
    assert ballot.suspects() == []
    assert (ballot.served() == {"G01": pair[1].key}) == bool(held_first)


def test_a_removal_takes_the_almanacs_and_the_made_files_too(ballot):
    ballot.report(["roof"], [*NOW, NOW[0].as_almanac(sky.NOW.plus(2 * DAY_S))])
    predict(ballot, [almanacplus_of(sky.SKY, sky.NOW, 4).data])
    assert [file.withdrawn for file in alp_files.load_files(ballot.db)] == [None]
    assert len(ballot.snapshot().aid.almanacs) == 5
    harvest.remove(ballot.db, "roof", sky.NOON)
    ballot.reload()
    (file,) = alp_files.load_files(ballot.db)
    assert "the records from roof were removed" in file.withdrawn
    assert (ballot.snapshot().satellites, ballot.held.reserve.outlook.tracks) == ((), {})
