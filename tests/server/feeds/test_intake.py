from dataclasses import replace
from datetime import timedelta

import pytest

from server.errors import BadFileError
from server.feeds import intake
from server.feeds.intake import ingest, prune
from server.simulator.constellation import Constellation, write_rinex
from server.store import orbits
from server.ubx import aid
from tests.support import mixed, sky
from tests.support.sky import NOON, NOW, SKY, toe


@pytest.fixture
def database_url(either_database_url):
    return either_database_url


def add(db, *records):
    return intake.add_records(db, records, "test", NOON)


def verdicts(db):
    return {r.epoch: why for r, why in orbits.load_catalog(db, NOW).withheld.items()}


def test_importing_twice_adds_nothing(db):
    assert ingest(db, sky.rinex(), "test", NOON).new == 4 * 31 + 3
    assert ingest(db, sky.rinex(), "test", NOON).new == 0


def test_what_is_stored_is_served_unchanged(db):
    ingest(db, sky.rinex(), "test", NOON)
    stored = sky.build_snapshot(orbits.load_catalog(db, NOW), NOON, clock_trusted=True)
    assert stored.aid == sky.snapshot_of(sky.records_of(sky.rinex())).aid


def test_a_failure_half_way_stores_nothing(db, monkeypatch):
    shifted = SKY.ephemeris(1, toe(4), m0=0)
    add(db, SKY.ephemeris(1, toe(0)), SKY.ephemeris(1, toe(2)), shifted)
    before = db.revisions(), verdicts(db), orbits.load_catalog(db, NOW).extent
    monkeypatch.setattr(orbits.table, "update", lambda: 1 / 0)
    monkeypatch.setattr(intake, "screen", lambda *records: {})
    with pytest.raises(ZeroDivisionError):
        add(db, SKY.ephemeris(1, toe(6)))
    assert (db.revisions(), verdicts(db), orbits.load_catalog(db, NOW).extent) == before


def test_a_stored_verdict_follows_the_growing_file(db):
    def after_manoeuvre(hour):
        return SKY.ephemeris(1, toe(hour), m0=SKY.ephemeris(1, toe(hour)).values["m0"] + 0.001)

    add(db, SKY.ephemeris(1, toe(-2)), SKY.ephemeris(1, toe(0)))
    add(db, after_manoeuvre(2))
    assert "km from the satellite's record" in verdicts(db)[toe(2)]
    add(db, after_manoeuvre(4))
    assert verdicts(db) == {}


def test_synthetic_orbits_are_refused_in_every_form(db):
    records = list(Constellation(NOW).ephemerides(NOW, NOW + 7200))
    messages = sky.snapshot_of(records).aid
    unlabelled = write_rinex(records, NOW).replace("SYNTHETIC", "REAL     ").encode()
    captures = (b"".join(frames.values()) for frames in (messages.ephemerides, messages.almanacs))
    for content in unlabelled, *captures:
        with pytest.raises(BadFileError, match="synthetic"):
            ingest(db, content + aid.DATA.encode() * (content is not unlabelled), "test", NOON)
    assert orbits.load_catalog(db, NOW).extent is None


def test_pruning_counts_from_the_newest_orbit_and_not_from_the_clock(db):
    add(db, *(SKY.ephemeris(1, toe(24 * day)) for day in (-20, -9, -7, 0)))
    prune(db, NOON + timedelta(days=3650))
    assert orbits.load_catalog(db, NOW).extent == (toe(-24 * 7), toe(0))


@pytest.mark.parametrize(("silent_days", "kept"), [(7, 2), (15, 0)])
def test_almanacs_that_keep_coming_do_not_wear_away_the_history(db, silent_days, kept):
    add(db, *(SKY.ephemeris(1, toe(24 * (day - silent_days))) for day in (-9, -7, 0)))
    add(db, SKY.ephemeris(1, toe(0)).as_almanac(NOW))
    prune(db, NOON)
    assert len(orbits.load_history(db, NOW)) == kept


def test_a_file_with_nothing_new_makes_no_server_reload(db):
    ingest(db, sky.rinex(), "test", NOON)
    before = db.revisions()
    ingest(db, sky.rinex(), "test", NOON)
    assert db.revisions() == before


def test_a_catalog_that_is_kept_up_equals_one_loaded_afresh(db):
    first, wrong = SKY.ephemeris(1, toe(0)), SKY.ephemeris(1, toe(2), m0=0)
    steps = [
        lambda: add(db, replace(first, sent=None)),
        lambda: add(db, first),
        lambda: add(db, wrong),
        lambda: ingest(db, sky.rinex(), "test", NOON),
        lambda: add(db, replace(SKY.ephemeris(2, toe(2)), sent=None), SKY.ephemeris(2, toe(-500))),
        lambda: prune(db, NOON),
        lambda: ingest(db, mixed.rinex(), "test", NOON),
        lambda: add(db, SKY.ephemeris(2, toe(2))),
    ]
    kept = None
    for step in steps:
        step()
        kept = orbits.load_catalog(db, NOW, kept)
        ours, afresh = (
            sky.build_snapshot(catalog, NOON, clock_trusted=True)
            for catalog in (kept, orbits.load_catalog(db, NOW))
        )
        assert (ours.aid, ours.mga) == (afresh.aid, afresh.mga)
    assert [record.key for record in kept.withheld] == [wrong.key]
    assert len(ours.mga.ephemerides) == 31 + sum(mixed.COUNTS.values())
    add(db, SKY.ephemeris(3, toe(2)))
    assert orbits.load_catalog(db, NOW, kept).by_key[wrong.key] is kept.by_key[wrong.key]


def test_a_lone_record_is_compared_with_stored_days(db):
    add(db, SKY.ephemeris(1, toe(-74)), SKY.ephemeris(1, toe(-72)))
    assert add(db, SKY.ephemeris(1, toe(0), m0=2)).withheld


def test_of_past_days_only_the_last_record_is_loaded_and_gives_an_almanac(db):
    ingest(db, mixed.rinex(), "test", NOON)
    catalog = orbits.load_catalog(db, NOW.plus(2 * 86400))
    assert sum(r.kind == "ephemeris" for r in catalog.by_key.values()) == sum(mixed.COUNTS.values())
    messages = sky.build_snapshot(catalog, NOON + timedelta(days=2), clock_trusted=False).mga
    assert (messages.ephemerides, len(messages.almanacs)) == ({}, 13)
