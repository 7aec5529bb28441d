from datetime import timedelta

import pytest

from server.errors import BadFileError
from server.simulator.constellation import Constellation, write_rinex
from server.store import orbits
from server.store.ingest import ingest, prune
from server.ubx import aid
from tests.support import sky
from tests.support.sky import NOON, NOW, SKY, toe


def add(db, *records):
    return orbits.add_records(db, records, "test", NOON)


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
    monkeypatch.setattr(orbits, "screen", lambda *records: {})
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
