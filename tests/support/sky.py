"""Made-up orbits that a real database accepts, so the tests need no real data."""

from datetime import UTC, datetime
from functools import cache, lru_cache

from server.aiding.catalog import Catalog
from server.aiding.snapshot import build_snapshot
from server.orbits.gnsstime import HOUR_S, LeapTable
from server.orbits.readers import read_file
from server.orbits.records import distinct
from server.orbits.screening import screen
from server.simulator.constellation import Constellation, write_rinex

NOON = datetime(2026, 3, 4, 12, 30, tzinfo=UTC)
NOW = LeapTable().to_gps(NOON)
SKY = Constellation(NOW, perigee=0.7)


def ephemerides(before_h=6, after_h=2):
    return list(_ephemerides(before_h, after_h))


@cache
def _ephemerides(before_h, after_h):
    return tuple(SKY.ephemerides(NOW - before_h * HOUR_S, NOW + after_h * HOUR_S))


@cache
def rinex(before_h=6, after_h=2):
    return write_rinex(ephemerides(before_h, after_h), NOW).encode()


def toe(hours):
    """The reference time this many hours from 12:00 GPS time on the day of NOON."""
    return NOW.day_start.plus((12 + hours) * HOUR_S)


def catalog_of(records):
    """Screened, as the store would give it."""
    records = distinct(records)
    return Catalog(records, screen(records))


def snapshot_of(records, utc=NOON):
    return build_snapshot(catalog_of(records), utc, clock_trusted=True)


def records_of(*files, now=NOW):
    return [record for data in files for record in _records(data, now)]


@lru_cache(8)
def _records(data, now):
    return read_file(data, now).records
