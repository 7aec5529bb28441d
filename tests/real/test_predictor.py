"""The predictor on real faults, and on the constellations that the simulator lacks."""

import numpy as np

from server.forecast.ephemerides import outlook_of
from server.forecast.predictor import predict
from server.orbits.gnsstime import GpsTime
from server.orbits.readers import read_file
from server.orbits.records import Ephemeris, distinct
from server.orbits.screening import screen
from server.orbits.writer import rinex_text


def ephemerides(paths, at, gnss):
    records = distinct(r for p in paths for r in read_file(p.read_bytes(), at, gnss).records)
    return [record for record in records if isinstance(record, Ephemeris)]


def test_the_manoeuvre_of_g29_is_noticed(data):
    at = GpsTime.from_calendar(2019, 3, 23)
    records = ephemerides(data.glob("history/2019-03-multi/*n.gz"), at, ["gps"])
    records = [record for record in records if record.svid > 24]
    forecast = predict(records, screen(records), at, 0)
    assert forecast.left_out.keys() == {("gps", 29)}
    assert "manoeuvred" in forecast.left_out["gps", 29]


def test_galileo_and_beidou_on_the_first_day(data):
    at, gnss = GpsTime.from_calendar(2023, 1, 1, 14), ["gal", "bds"]
    records = ephemerides(data.glob("nav/BRDC00IGS_R_202[23]*"), at, gnss)
    outlook = outlook_of(predict(records, (), at, 2))
    for name, count in zip(gnss, (24, 26), strict=True):
        tracks = {svid: track for (own, svid), track in outlook.tracks.items() if own == name}
        later = [r for r in records if r.gnss == name and r.svid in tracks and r.issued > at]
        assert len(tracks) == count
        assert all(np.percentile([tracks[r.svid].miss_m(r) for r in later], [50, 95]) < (1, 3))
        assert not any(tracks[record.svid].contradiction(record) for record in later)
    assert "geostationary" in outlook.left_out["bds", 1]
    assert "inclined high" in outlook.left_out["bds", 38]

    # The mark is in the last bits of the elements, so it shows that they were written whole.
    written = [record for track in outlook.tracks.values() for record in track.ephemerides()]
    reading = read_file(rinex_text([], written).encode(), at)
    assert (reading.records, reading.unused["predicted by Firstfix"]) == ([], len(written))
