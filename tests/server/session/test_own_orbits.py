"""A predicted ephemeris does not take the place of one that a running receiver decoded itself."""

from dataclasses import replace
from functools import cache

import pytest

from server.aiding.reserve import Reserve
from server.aiding.snapshot import build_snapshot
from server.orbits.gnsstime import HOUR_S
from server.orbits.keplerian import PREDICTED_BITS
from server.orbits.outlook import Outlook, Track
from server.ubx import aid, nav
from server.ubx.framing import Frame
from tests.support import icd, rig, sky
from tests.support.rig import Rig, simulated

SVIDS = set(range(1, 11))
MGA_GPS = 0x1300


def predicted(record):
    marks = {n: record.raw[n] // step * step + rest for n, (step, rest) in PREDICTED_BITS.items()}
    return replace(record, raw={**record.raw, **marks, **record.predicted_issue(0)})


@cache
def on_predictions():
    tracks = {}
    for svid in SVIDS:
        record = predicted(sky.SKY.ephemeris(svid, sky.toe(2)))
        epochs = range(int(record.epoch), int(record.epoch) + 1, 2 * HOUR_S)
        rows = (record.table.ordered(record.raw),)
        tracks["gps", svid] = Track("gps", svid, sky.toe(-6), epochs, rows)
    catalog = sky.catalog_of(sky.records_of(sky.rinex(6, -4)))
    reserve = Reserve(Outlook(sky.NOW, tracks, {}))
    return build_snapshot(catalog, sky.NOON, clock_trusted=True, reserve=reserve)


def refresh(running, monkeypatch):
    monkeypatch.setattr(rig, "snapshot", on_predictions)
    running.sent, running.session.deadline_s = b"", running.now_s
    running.session.push.refresh(running.now_s)
    return running


def sent_at_a_refresh(running, monkeypatch):
    refresh(running, monkeypatch).run(30)
    by_aid = {p[0] for p in running.payloads(icd.EPH) if len(p) > 1}
    return by_aid | {p[2] for p in running.payloads(MGA_GPS)}


def hold(receiver, record):
    how, words = record.words()
    frame = aid.EPH.encode(svid=record.svid, how=how, words=words)
    receiver.held[aid.EPH.key, bytes([record.svid])] = Frame(aid.EPH.key, frame[6:-2])


@pytest.mark.parametrize("generation", [5, 6])
def test_only_what_it_lacks_is_predicted_for_it(generation, monkeypatch):
    running = Rig(simulated(generation)).run(30)
    receiver = running.receiver
    del receiver.held[aid.EPH.key, b"\x01"]
    receiver.held[aid.EPH.key, b"\x02"] = Frame(aid.EPH.key, b"\x02" + bytes(103))
    hold(receiver, sky.SKY.ephemeris(3, sky.toe(-2)))
    hold(receiver, predicted(sky.SKY.ephemeris(9, sky.toe(0))))
    assert sent_at_a_refresh(running, monkeypatch) == {1, 2, 3, 9}
    assert sent_at_a_refresh(running, monkeypatch) == set()
    assert running.payloads(icd.EPH) == []


def test_an_m8_says_where_each_ephemeris_came_from(monkeypatch):
    running = Rig(simulated(8)).run(30)
    # Decoded and lasting, decoded and ending, from aiding, unhealthy, and a GLONASS satellite.
    rows = [(0, 1, 1, 32 + 12), (0, 2, 1, 32 + 1), (0, 3, 1, 64 + 12), (0, 4, 2, 0), (6, 5, 1, 44)]
    payload = bytes([0, 0, 0, 0, 1, len(rows), 0, 0, *(n for row in rows for n in (*row, 0, 0))])
    answer, listing = running.receiver._answer, Frame(nav.ORB.key, payload).encode()
    running.receiver._answer = lambda f, now: listing if f.key == nav.ORB.key else answer(f, now)
    assert sent_at_a_refresh(running, monkeypatch) == SVIDS - {1, 4}


def test_one_that_does_not_say_gets_them_all(monkeypatch):
    assert sent_at_a_refresh(Rig(simulated(8)).run(30), monkeypatch) == SVIDS


def test_a_cold_receiver_is_not_kept_waiting(monkeypatch):
    monkeypatch.setattr(rig, "snapshot", on_predictions)
    payloads = Rig(simulated(6)).run(30).payloads(icd.EPH)
    assert {p[0] for p in payloads[:10] if len(p) > 1} == SVIDS


def test_a_link_that_ends_while_it_is_asked_loses_nothing(monkeypatch):
    running = refresh(Rig(simulated(8)).run(30), monkeypatch).run(1.5)
    assert running.session.push.delivery.own
    assert {p[2] for p in running.relink().run(30).payloads(MGA_GPS) if p[0] == 1} == SVIDS
