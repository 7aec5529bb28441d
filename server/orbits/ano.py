"""The body of MGA-ANO: a satellite's state at noon, which the receiver integrates, and its clock.

u-blox does not document this. It was worked out from real files; see docs/offline-files.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from hashlib import sha256
from math import hypot, radians, sqrt

from server.errors import FirstfixError
from server.orbits.bitfields import Bits, FieldTable
from server.orbits.gnsstime import (
    BDT_FIRST_WEEK,
    GPS_EPOCH,
    GST_FIRST_WEEK,
    HOUR_S,
    SCALE_LAG_S,
    WEEK_S,
    GpsTime,
    LeapTable,
)
from server.orbits.kepler import MU_M3_PER_S2, Vector
from server.orbits.predictions import PREDICTIONS, Prediction
from server.orbits.records import GNSS_TITLES, satellite_name

_STEP_S = 900
_POLE_RAD = radians(2**-20 / 3600)
# From bit 0 of the body up. Positions and velocities are in the J2000 frame.
_RUNS = (
    Bits("week", 12),
    Bits("bits_12", 4),
    Bits("tow", 10, False, _STEP_S),
    Bits("af0", 5, True, 2**-32, low=24),
    Bits("af1", 1, True, 2**-46, low=20),
    Bits("age", 13, False, _STEP_S),
    Bits("ut1_utc", 9, True, 2**-8),
    Bits("bits_54", 8),
    Bits("bits_62", 1),
    Bits("x", 1, True, 2**-11, low=37),
    Bits("af1", 20),
    Bits("bits_84", 6),
    Bits("bits_90", 6),
    Bits("y_bias", 22, True, 1e-9 / 2**18),
    Bits("group_delay", 10, True, 2**-32),
    Bits("pole_x", 21, True, _POLE_RAD),
    Bits("bits_149", 9),
    Bits("y", 1, True, 2**-11, low=37),
    Bits("z", 1, True, 2**-11, low=37),
    Bits("pole_y", 21, True, _POLE_RAD),
    Bits("x", 5, low=32),
    Bits("y", 5, low=32),
    Bits("bits_191", 1),
    Bits("pressure", 22, False, 1e-7 / 2**19),
    Bits("bits_214", 10),
    Bits("af0", 24),
    Bits("z", 5, low=32),
    Bits("bits_253", 3),
    Bits("bits_256", 48),
    Bits("age_again", 13, False, _STEP_S),
    Bits("bits_317", 3),
    *(Bits(axis, 32) for axis in "xyz"),
    *(Bits(f"v{axis}", 32, True, 2**-18) for axis in "xyz"),
)
# The table packs whole 24-bit words, highest bit first.
TABLE = FieldTable(Bits("", 16), *reversed(_RUNS))

# The bits that are not understood, named by the first of each run, with what real files have held
# since 2022 for every satellite but a few poor ones.
NOT_UNDERSTOOD = {run.name: 0 for run in _RUNS if run.name.startswith("bits_")} | {
    "bits_54": 0xFF,
    "bits_90": 57,
    "bits_149": 0x11F,
    "bits_214": 36,
    "bits_256": 0x455C_0F97_181F,
    "bits_317": 7,
}
_GLONASS_BITS_256 = 0x455B_0FC4_180D

# The systems that real files hold. GLONASS has Moscow's time of day in a GPS week.
FIRST_WEEKS = {"gps": 0, "glo": 0, "gal": GST_FIRST_WEEK, "bds": BDT_FIRST_WEEK}
_MOSCOW_S = 3 * HOUR_S
# The low bits that carry the mark of a made message. Half a day away they move it by 3 cm.
_MARK_BITS = {"y_bias": 12, "pressure": 8}


class AnoError(FirstfixError):
    """A body that is not laid out as we know it, or values that do not fit one."""


@dataclass(frozen=True, eq=False)
class AnoState:
    """A body's integers. `day` is noon of the message's date, read as GPS time."""

    gnss: str
    svid: int
    day: GpsTime
    raw: Mapping[str, int]

    @property
    def name(self) -> str:
        return satellite_name(self.gnss, self.svid)

    @cached_property
    def values(self) -> Mapping[str, float]:
        return TABLE.scale(self.raw)

    def time(self, leaps: LeapTable) -> GpsTime:
        return noon(self.gnss, self.day, leaps)

    @property
    def position_m(self) -> Vector:
        return self.values["x"], self.values["y"], self.values["z"]

    @property
    def velocity_mps(self) -> Vector:
        return self.values["vx"], self.values["vy"], self.values["vz"]

    def clock_s(self, since_noon_s: float) -> float:
        """Like the broadcast polynomial, without the relativistic term and the group delay."""
        return self.values["af0"] + self.values["af1"] * (since_noon_s + self.values["age"])

    @property
    def made_here(self) -> bool:
        """One real message in a million seems so. It guards against a mix-up, not a forger."""
        return self.marked().raw == self.raw

    def marked(self) -> "AnoState":
        """With low bits, which hold any value in real files, set from a hash of the state."""
        # Messages are kept, so this may never change.
        content = ",".join(str(self.raw[name]) for name in ("x", "y", "z", "vx", "vy", "vz"))
        mark = int.from_bytes(sha256(f"firstfix 1 {content}".encode()).digest())
        raw = dict(self.raw)
        for name, width in _MARK_BITS.items():
            mark, low = divmod(mark, 1 << width)
            raw[name] = raw[name] >> width << width | low
        return replace(self, raw=raw)


def noon(gnss: str, day: GpsTime, leaps: LeapTable) -> GpsTime:
    """When a day's state holds: at 12:00 in the system's own time, which for GLONASS is UTC."""
    if gnss == "glo":
        return day.plus(leaps.offset_s(GPS_EPOCH + timedelta(seconds=day)))
    return day.plus(SCALE_LAG_S[gnss])


def state_of(gnss: str, svid: int, day: GpsTime, values: Mapping[str, float]) -> AnoState:
    """From the understood fields in SI units. The times follow from `day` and `age`."""
    given = {**values, **_times(gnss, day), **NOT_UNDERSTOOD, "age_again": values["age"]}
    if gnss == "glo":
        given |= {"bits_256": _GLONASS_BITS_256, "age_again": values["age"] + _STEP_S}
    raw = TABLE.quantise(given)
    if name := TABLE.misfit(raw):
        raise AnoError(f"its {name} of {given[name]:.6g} does not fit MGA-ANO")
    return AnoState(gnss, svid, day, raw)


def encode(state: AnoState, first_day: GpsTime | None = None) -> Prediction:
    body = sum(word << 24 * n for n, word in enumerate(reversed(TABLE.pack(state.raw))))
    raw = {f"data{n}": body >> 32 * n & 0xFFFFFFFF for n in range(16)}
    # The byte that u-blox calls reserved is the hour.
    raw = {"reserved0": 12, **raw, "reserved1": 0}
    return PREDICTIONS[state.gnss](state.svid, state.day, raw, first_day)


def decode(message: Prediction) -> AnoState:
    """Raises AnoError, so that another layout is not taken for a wrong orbit."""
    gnss = message.gnss
    if gnss not in FIRST_WEEKS:
        raise AnoError(f"the body of MGA-ANO is not known for {GNSS_TITLES[gnss]}")
    body = sum(message.raw[f"data{n}"] << 32 * n for n in range(16))
    raw = TABLE.unpack([body >> at for at in range(504, -1, -24)])
    state = AnoState(gnss, message.svid, message.epoch, raw)
    if any(state.values[name] != value for name, value in _times(gnss, state.day).items()):
        raise AnoError("the time in its body is not noon of its date")
    # From Galileo's eccentric pair at perigee to beyond the geostationary height.
    radius_m = hypot(*state.position_m)
    if not 22e6 < radius_m < 46e6 or not (
        0.85 < hypot(*state.velocity_mps) / sqrt(MU_M3_PER_S2 / radius_m) < 1.15
    ):
        raise AnoError("its position and velocity are those of no navigation satellite")
    return state


def is_made_here(message: Prediction) -> bool:
    try:
        return decode(message).made_here
    except AnoError:
        return False


def _times(gnss: str, day: GpsTime) -> dict[str, float]:
    week, tow_s = divmod(day + _MOSCOW_S * (gnss == "glo"), WEEK_S)
    return {"week": week - FIRST_WEEKS[gnss], "tow": tow_s}
