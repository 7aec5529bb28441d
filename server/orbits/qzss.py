"""QZSS L1 C/A, after IS-QZSS-PNT: the message of GPS, with other orbits and other health bits."""

from collections.abc import Mapping
from math import radians

from server.orbits import gps
from server.orbits.bitfields import SEMICIRCLE
from server.orbits.gnsstime import HOUR_S
from server.orbits.keplerian import KeplerAlmanac, KeplerEphemeris, KeplerOrbit, Ranges
from server.orbits.records import HealthPage, health_table

# RINEX, RTCM and MGA number the satellites from 1, almanac files by PRN.
PRN_OFFSET = 192
_LAST_INCLINED = 5
# The low four bits are for L2, L5, L1C and L1C/B. One of them is set on most good satellites.
_L1_CA_FAULTS = 0xF0
_PLAUSIBLE = {"sqrt_a": (6450, 6540), "e": (0, 0.1), "i0": (radians(-5), radians(50))}


class _QzssOrbit(KeplerOrbit):
    gnss = "qzss"

    @property
    def plausible(self) -> Ranges:
        return _PLAUSIBLE

    @property
    def healthy(self) -> bool:
        return not self.raw["health"] & _L1_CA_FAULTS


class QzssAlmanac(_QzssOrbit, KeplerAlmanac):
    table = gps.GpsAlmanac.table

    @classmethod
    def nominal(cls, svid: int) -> Mapping[str, float]:
        return {"e": 0.06, "i0": 0.25 * SEMICIRCLE} if svid <= _LAST_INCLINED else {}


class QzssEphemeris(_QzssOrbit, KeplerEphemeris):
    table = gps.GpsEphemeris.table
    almanac_type = QzssAlmanac
    signal = gps.GpsEphemeris.signal
    span_s = HOUR_S, HOUR_S
    issue_fields = gps.GpsEphemeris.issue_fields
    accuracies_m = gps.URA_NOMINAL_M

    def defect(self) -> str | None:
        return super().defect() or gps.lnav_defect(self.raw)


class QzssHealth(HealthPage):
    gnss = "qzss"
    table = health_table(5, 6)
    faults = _L1_CA_FAULTS
