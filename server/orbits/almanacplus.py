"""The positions and clocks in an AlmanacPlus file."""

from dataclasses import dataclass

from alp import AlpError, AlpFile
from alp.body import decode, made_here
from alp.record import SatelliteRecord
from server.orbits.gps import GpsAlmanac
from server.orbits.kepler import Vector

# The lengths that u-blox publishes.
DAYS = 1, 2, 3, 5, 7, 10, 14


@dataclass(frozen=True, slots=True)
class AlpOrbit:
    """One satellite's centre of mass and clock. Evaluate it only within its file's span."""

    record: SatelliteRecord
    almanac: GpsAlmanac

    def position_m(self, time: float) -> Vector:
        (x, y, z), (dx, dy, dz) = self.almanac.position_m(time), self.record.correction_m(time)
        return x + dx, y + dy, z + dz

    def clock_s(self, time: float) -> float:
        return self.record.clock_s(time)


def orbits_of(file: AlpFile) -> dict[int, AlpOrbit]:
    """By PRN. Raises AlpError if the body is not laid out as we know it."""
    orbits = {}
    for record in decode(file):
        almanac = GpsAlmanac.from_words(record.svid, record.almanac_week, record.almanac)
        if defect := almanac.defect():
            raise AlpError(f"the almanac of PRN {record.svid} cannot be used: {defect}")
        orbits[record.svid] = AlpOrbit(record, almanac)
    return orbits


def is_made_here(file: AlpFile) -> bool:
    try:
        return made_here(decode(file))
    except AlpError:
        return False
