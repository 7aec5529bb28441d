"""Galileo's I/NAV message, after the OS SIS ICD. Its time and weeks run with those of GPS."""

from collections.abc import Mapping
from math import radians, sqrt

from server.orbits.bitfields import SEMICIRCLE, Bits, FieldTable, angle
from server.orbits.gnsstime import HOUR_S
from server.orbits.gps import TimeOffset
from server.orbits.kepler import Kepler
from server.orbits.keplerian import KeplerAlmanac, KeplerEphemeris, KeplerOrbit, Ranges

_NO_ACCURACY = 255
_SISA_CM = (*range(50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16))
# E14 and E18 were launched into low, eccentric orbits.
_PLAUSIBLE = {
    "sqrt_a": (5250, 5480),
    "e": (0, 0.2),
    "i0": (radians(47), radians(60)),
    "omega_dot": (-1.5e-8, -5e-10),
}


class _GalileoKepler(Kepler):
    __slots__ = ()
    root_mu = sqrt(3.986004418e14)


class _GalileoOrbit(KeplerOrbit):
    gnss = "gal"
    model = _GalileoKepler

    @property
    def plausible(self) -> Ranges:
        return _PLAUSIBLE


class GalileoAlmanac(_GalileoOrbit, KeplerAlmanac):
    toa_step_s = 600
    table = FieldTable(
        Bits("ioda", 4),
        Bits("toa", 10, False, 600),
        Bits("sqrt_a", 13, True, 2**-9),
        Bits("e", 11, False, 2**-16),
        Bits("delta_i", 11, True, 2**-14 * SEMICIRCLE),
        angle("omega0", 16),
        Bits("omega_dot", 11, True, 2**-33 * SEMICIRCLE),
        angle("omega", 16),
        angle("m0", 16),
        Bits("af0", 16, True, 2**-19),
        Bits("af1", 13, True, 2**-38),
        Bits("e1_health", 2),
        Bits("e5b_health", 2),
    )

    @classmethod
    def nominal(cls, svid: int) -> Mapping[str, float]:
        return {"sqrt_a": sqrt(29_600_000), "i0": radians(56)}

    @property
    def healthy(self) -> bool:
        return not (self.raw["e1_health"] or self.raw["e5b_health"])


class GalileoEphemeris(_GalileoOrbit, KeplerEphemeris):
    almanac_type = GalileoAlmanac
    signal = "an I/NAV"
    # The fit begins at toe and is nominally four hours long, but its last hour is poor.
    span_s = 600, 3 * HOUR_S
    issue_fields = ("iod",)
    # The satellites count to 127.
    predicted_issues = range(240, 256)
    accuracy_field = "sisa"
    accuracies_m = tuple(cm / 100 for cm in _SISA_CM)
    usable_accuracies = len(_SISA_CM)
    table = FieldTable(
        Bits("iod", 10),
        Bits("sisa", 8),
        Bits("idot", 14, True, 2**-43 * SEMICIRCLE),
        Bits("toc", 14, False, 60),
        Bits("af2", 6, True, 2**-59),
        Bits("af1", 21, True, 2**-46),
        Bits("af0", 31, True, 2**-34),
        Bits("crs", 16, True, 2**-5),
        Bits("delta_n", 16, True, 2**-43 * SEMICIRCLE),
        angle("m0", 32),
        Bits("cuc", 16, True, 2**-29),
        Bits("e", 32, False, 2**-33),
        Bits("cus", 16, True, 2**-29),
        Bits("sqrt_a", 32, False, 2**-19),
        Bits("toe", 14, False, 60),
        Bits("cic", 16, True, 2**-29),
        angle("omega0", 32),
        Bits("cis", 16, True, 2**-29),
        angle("i0", 32),
        Bits("crc", 16, True, 2**-5),
        angle("omega", 32),
        Bits("omega_dot", 24, True, 2**-43 * SEMICIRCLE),
        Bits("bgd", 10, True, 2**-32),
        Bits("e5b_health", 2),
        Bits("e5b_invalid", 1),
        Bits("e1_health", 2),
        Bits("e1_invalid", 1),
    )

    @property
    def healthy(self) -> bool:
        """Galileo also says "marginal" by giving no accuracy."""
        raw = self.raw
        flagged = raw["e1_health"] or raw["e1_invalid"] or raw["e5b_health"] or raw["e5b_invalid"]
        return not flagged and raw["sisa"] != _NO_ACCURACY


def sisa_index(metres: float) -> int:
    for first, start_m, step_m in (100, 2, 0.16), (75, 1, 0.04), (50, 0.5, 0.02), (0, 0, 0.01):
        if start_m <= metres <= 6:
            return first + round((metres - start_m) / step_m)
    return _NO_ACCURACY


class GalileoUtc(TimeOffset):
    gnss = "gal"
    kind = "utc"
    table = FieldTable(
        Bits("a0", 32, True, 2**-30),
        Bits("a1", 24, True, 2**-50),
        Bits("tot", 8, False, HOUR_S),
        Bits("week", 16),
    )


class GalileoGpsOffset(TimeOffset):
    """Galileo's time minus that of GPS."""

    gnss = "gal"
    kind = "time_offset"
    week_modulus = 64
    table = FieldTable(
        Bits("a0", 16, True, 2**-35),
        Bits("a1", 12, True, 2**-51),
        Bits("tot", 8, False, HOUR_S),
        Bits("week", 16),
    )
