"""Damaged files of every kind give records or a named refusal, and what they give can be served."""

import gzip
import io
import random
import re
import zipfile
from contextlib import suppress
from functools import cache

import ncompress
import pytest

from geodesy import GeodesyError, Transform, get_datum
from geodesy.files import convert_file
from geodesy.files.job import Job, Options
from server.aiding import report
from server.aiding.almanacplus import Shelf
from server.aiding.mga import build_time
from server.errors import BadFileError
from server.feeds.intake import ingest
from server.orbits.readers import read_file
from server.store.orbits import load_catalog
from server.ubx.framing import Frame, Sentence, scan
from tests.server.orbits.readers.test_almanacs_and_captures import SEM, YUMA
from tests.support import mixed, sky
from tests.support.fleet import ALP, FIX

NUMBER = re.compile(rb"-?\d*\.?\d+(?:[EeDd][-+]?\d+)?")
ODD = [b"0", b"-1", b"99", b"9" * 19, b"1E+99", b"1E-99", b"1E999", b"nan", b"inf", b"", b"1_0"]
POINTS = {
    "csv": b'name,lat,lon,height\r\n"a, b",47.5,8.25,400\r\nc,"47 30 N",8.5,\r\n',
    "geojson": b'{"type": "FeatureCollection", "bbox": [8, 47, 9, 48], "features": [{"type": '
    b'"Feature", "properties": {"a": 1}, "geometry": {"type": "LineString", '
    b'"coordinates": [[8.1, 47.2, 3], [9, 48]]}}]}',
    "nmea": FIX * 3,
}


@cache
def orbit_files():
    gps = [sky.SKY.ephemeris(svid, sky.toe(hour)) for svid in (1, 2) for hour in (0, 2)]
    rinex, archive = sky.write_rinex(gps, sky.NOW).encode(), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(zipfile.ZipInfo("a.rnx"), rinex, zipfile.ZIP_DEFLATED)
    others = mixed.rinex(
        *(mixed.keplerian(n, 0) for n in ("E02", "C02", "J02")), mixed.glonass(1, 15)
    )
    snapshot = sky.snapshot_of(sky.records_of(rinex, others))
    old, new = snapshot.aid, snapshot.mga
    return {
        "rinex": rinex,
        "mixed": others,
        "yuma": YUMA.encode(),
        "sem": SEM.encode(),
        "aid": b"".join([*old.ephemerides.values(), *old.almanacs.values(), old.joined_aux()]),
        "mga": build_time(sky.NOON, snapshot.leaps, 1)
        + b"".join([*new.ephemerides.values(), *new.almanacs.values()])
        + b"".join(frame for frames in new.aux.values() for frame in frames),
        "rtcm": b"".join(map(mixed.rtcm_1019, gps)),
        "alp": ALP,
        "gzip": gzip.compress(rinex, mtime=0),
        "compress": ncompress.compress(rinex),
        "zip": archive.getvalue(),
    }


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at, size = rng.randrange(len(data) + 1), rng.randint(1, 80)
        numbers = list(NUMBER.finditer(data))
        match rng.randrange(7):
            case 0:
                data = data[:at]
            case 1:
                data = data[:at] + data[at + size :]
            case 2:
                data = data[:at] + data[at : at + size] * rng.choice([2, 100]) + data[at:]
            case 3 | 4 | 5 if numbers:
                found = rng.choice(numbers)
                odd = rng.choice(ODD).rjust(len(found[0]))[: rng.choice([len(found[0]), 99])]
                data = data[: found.start()] + odd + data[found.end() :]
            case _:
                at = at % 84 if rng.random() < 0.3 else at
                data = data[:at] + rng.choice([rng.randbytes(1), b"\0", b"\xff"]) + data[at + 1 :]
    return data


def reframed(data, rng):
    """Damage behind a right checksum, which a reader cannot shrug off as noise."""

    def payload_of(frame):
        payload = bytearray(frame.payload)
        for _ in range(rng.choice([0, 0, 1, 4])):
            payload[rng.randrange(len(payload))] = rng.choice([0, 255, rng.randrange(256)])
        return bytes(payload)

    return b"".join(Frame(frame.key, payload_of(frame)).encode() for frame in scan(data))


@pytest.mark.parametrize(
    "kind",
    ["rinex", "mixed", "yuma", "sem", "aid", "mga", "rtcm", "alp", "gzip", "compress", "zip"],
)
def test_orbit_files(kind, fuzz, db):
    rng, sound = random.Random(f"{fuzz.seed}{kind}"), orbit_files()[kind]
    assert ingest(db, sound, kind, sky.NOON).new
    for number in range(100 * fuzz.scale):
        data = (reframed if kind in ("aid", "mga") and number % 2 else damaged)(sound, rng)
        with suppress(BadFileError):
            sky.snapshot_of(read_file(data, sky.NOW).records)
            if number % 20 == 1:
                ingest(db, data, kind, sky.NOON)
    catalog = load_catalog(db, sky.NOW)
    snapshot = sky.build_snapshot(catalog, sky.NOON, clock_trusted=True)
    assert report.describe(snapshot, catalog, Shelf(), sky.NOON)["clock_ok"]


@pytest.mark.parametrize("kind", POINTS)
def test_point_files(kind, fuzz):
    rng, transform = random.Random(f"{fuzz.seed}{kind}"), Transform(get_datum("CH95"), get_datum(0))

    def convert(data, skip_bad=False):
        job = Job(transform, Options(skip_bad=skip_bad))
        b"".join(convert_file(io.BytesIO(data).read, job)[1])
        return job.converted

    assert convert(POINTS[kind]) >= 1
    for number in range(200 * fuzz.scale):
        data = damaged(POINTS[kind], rng)
        if kind == "nmea" and number % 3:
            data = Sentence(damaged(FIX[1:-5], rng)).encode()
        with suppress(GeodesyError):
            convert(data, skip_bad=number % 2 == 0)
