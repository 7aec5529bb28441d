import pytest

from server.aiding.snapshot import build_snapshot
from server.orbits.gnsstime import GpsTime
from tests.support import sky


@pytest.fixture(scope="session")
def new_year(data):
    """Snapshots of 2023-01-01, by seconds of GPS time."""
    paths = (data / f"nav/BRDC00IGS_R_{day}0000_01D_MN.rnx.gz" for day in (2022365, 2023001))
    catalog = sky.catalog_of(sky.records_of(*(path.read_bytes() for path in paths)))
    # Every 65 minutes, so that all ages of each constellation's records are met.
    times = range(2243 * 604800, 2243 * 604800 + 86400, 3900)
    utcs = {gps_s: catalog.leaps.to_utc(GpsTime(gps_s)) for gps_s in times}
    return {t: build_snapshot(catalog, utc, clock_trusted=True) for t, utc in utcs.items()}
