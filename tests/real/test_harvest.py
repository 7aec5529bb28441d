"""Real captures, replayed on a link, and a real day as a reference would report it."""

from collections import defaultdict

import pytest

from server.config.harvest import Harvest
from server.orbits.glonass import GlonassAlmanac
from server.orbits.gnsstime import GpsTime, parse_utc
from server.orbits.gps import GpsEphemeris
from server.orbits.subframes import Decoder
from server.simulator.broadcast import glonass_strings
from server.store import orbits
from server.store.tokens import create_token
from server.ubx.framing import scan
from tests.support import sky
from tests.support.clock import ManualClock
from tests.support.harvest import Ballot
from tests.support.peer import Peer


@pytest.mark.parametrize(
    ("name", "time", "count", "almanacs"),
    [
        ("receiver_sfrb_20080526", "2008-05-26T06:00", 18, 10),
        ("service_aid_20220210", "2022-02-10T08:51:22", 30, 30),
    ],
)
async def test_a_capture_on_a_link_gives_the_bits_of_its_rinex(
    data, serve, db, name, time, count, almanacs
):
    clock = ManualClock(parse_utc(time))
    create_token(db, "roof", "gateway", clock.now(), "roof", "secret")
    server = await serve(clock, harvest=Harvest(references=("roof",)), predicted_max_age_h=0)
    state, capture = server.services.state, (data / f"ubx/{name}.ubx").read_bytes()
    peer = await Peer.open(server.gateway, clock, b"FIRSTFIX token=secret\n")
    await clock.advance(1)
    for at in range(0, len(capture), 8192):
        await peer.send(capture[at : at + 8192])
        await clock.advance(0.1)
    await clock.advance(5)

    rinex = sky.records_of((data / f"ubx/{name}.nav").read_bytes())
    theirs = {record.key for record in rinex if isinstance(record, GpsEphemeris)}
    stored = orbits.load_history(db, state.gps_now().plus(3600))
    assert {record.key for record in stored} == theirs
    assert len(theirs) == count
    assert not any(stored.values())
    status = state.describe()
    assert status["possibly_spoofed"] == []
    # An almanac is served as broadcast only if the satellite's ephemeris bears it out.
    assert sum(one["almanac"] == "broadcast" for one in status["satellites"]) == almanacs


def test_the_glonass_almanacs_of_ublox_service_survive_as_strings(data):
    records = sky.records_of((data / "ubx/service_mga_20210131.ubx").read_bytes())
    almanacs = [record for record in records if isinstance(record, GlonassAlmanac)]
    assert len(almanacs) > 20
    for almanac in almanacs:
        decoder, frames = Decoder(), scan(b"".join(glonass_strings(1, [almanac])))
        heard = [r.key for frame in frames for r in decoder.read(frame, almanac.epoch).records]
        assert heard == [almanac.key]


def test_a_real_manoeuvre_makes_no_suspect_of_an_honest_reference(data, db):
    """G29 on 2019-03-22, whose old and new orbits alternate near 12:00."""
    paths = (data / "history/2019-03-multi").glob("*081*n*")
    records = sky.records_of(*(path.read_bytes() for path in paths))
    by_time = defaultdict(list)
    for record in records:
        if isinstance(record, GpsEphemeris) and record.svid == 29:
            by_time[record.issued].append(record)
    ballot = Ballot(db, GpsTime(min(by_time)))
    for time in sorted(by_time):
        ballot.now = GpsTime(time + 30)
        ballot.report(["roof"], by_time[time])
        ballot.wait(90)
        assert ballot.suspects() == []
    assert len(by_time) > 10
    assert "G29" in ballot.served()
