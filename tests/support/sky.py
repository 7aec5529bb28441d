"""Made-up orbits that a real database accepts, so the tests need no real data."""

from datetime import UTC, datetime

from server.orbits.gnsstime import HOUR_S, LeapTable
from server.simulator.constellation import Constellation, write_rinex

NOON = datetime(2026, 3, 4, 12, 30, tzinfo=UTC)
NOW = LeapTable().to_gps(NOON)
SKY = Constellation(NOW, perigee=0.7)


def ephemerides(before_h=6, after_h=2):
    return list(SKY.ephemerides(NOW - before_h * HOUR_S, NOW + after_h * HOUR_S))


def rinex(before_h=6, after_h=2):
    return write_rinex(ephemerides(before_h, after_h), NOW).encode()


def toe(hours):
    """The reference time this many hours from 12:00 GPS time on the day of NOON."""
    return NOW.day_start.plus((12 + hours) * HOUR_S)
