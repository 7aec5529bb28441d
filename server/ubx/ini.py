"""AID-INI in all its forms. The types rule out the combinations of flags that mean nothing."""

from dataclasses import dataclass
from math import ceil

from server.ubx import aid

_POS, _TIME, _DRIFT, _PULSE, _FREQUENCY, _LLA, _NO_ALTITUDE, _PREVIOUS = (1 << n for n in range(8))
_FALLING_EDGE, _MARK_ON_1, _FREQUENCY_ON_1 = 1 << 1, 1 << 4, 1 << 6


@dataclass(frozen=True, slots=True)
class Ecef:
    x_m: float
    y_m: float
    z_m: float
    accuracy_m: float


@dataclass(frozen=True, slots=True)
class Position:
    """In WGS 84, with the height above the ellipsoid where it is known."""

    lat_deg: float
    lon_deg: float
    height_m: float | None
    accuracy_m: float


@dataclass(frozen=True, slots=True)
class TimeMark:
    """The time is that of a pulse on an interrupt pin, not of the message."""

    extint: int = 0
    falling_edge: bool = False
    before_message: bool = False


@dataclass(frozen=True, slots=True)
class Time:
    week: int
    tow_ns: int
    accuracy_ns: int
    mark: TimeMark | None = None


@dataclass(frozen=True, slots=True)
class Drift:
    drift_ns_per_s: int
    accuracy_ns_per_s: int


@dataclass(frozen=True, slots=True)
class Frequency:
    frequency_hz: int
    accuracy_ppm: int
    extint: int = 0


@dataclass(frozen=True, slots=True)
class Ini:
    time: Time | None = None
    position: Position | Ecef | None = None
    clock: Drift | Frequency | None = None

    def encode(self) -> bytes:
        v = {"flags": 0, "tmCfg": 0}
        if position := self.position:
            if isinstance(position, Ecef):
                xyz = position.x_m * 100, position.y_m * 100, position.z_m * 100
            else:
                xyz = position.lat_deg * 1e7, position.lon_deg * 1e7, (position.height_m or 0) * 100
                v["flags"] |= _LLA | _NO_ALTITUDE * (position.height_m is None)
            v["ecefXOrLat"], v["ecefYOrLon"], v["ecefZOrAlt"] = map(round, xyz)
            v["posAcc"] = ceil(round(position.accuracy_m * 100, 3))
            v["flags"] |= _POS
        if time := self.time:
            v["wn"] = time.week
            v["tow"], v["towNs"] = divmod(time.tow_ns, 10**6)
            v["tAccMs"], v["tAccNs"] = divmod(time.accuracy_ns, 10**6)
            v["flags"] |= _TIME
            if mark := time.mark:
                v["flags"] |= _PULSE | _PREVIOUS * mark.before_message
                v["tmCfg"] |= _FALLING_EDGE * mark.falling_edge | _MARK_ON_1 * mark.extint
        match self.clock:
            case Drift(drift, accuracy):
                v["clkDOrFreq"], v["clkDAccOrFreqAcc"] = drift, accuracy
                v["flags"] |= _DRIFT
            case Frequency(frequency, accuracy, extint):
                v["clkDOrFreq"], v["clkDAccOrFreqAcc"] = frequency, accuracy
                v["flags"] |= _FREQUENCY
                v["tmCfg"] |= _FREQUENCY_ON_1 * extint
        return aid.INI.encode(**v)

    @classmethod
    def decode(cls, payload: bytes) -> "Ini":
        v = aid.INI.decode(payload)
        flags, pins = v["flags"], v["tmCfg"]
        x, y, z_m = v["ecefXOrLat"], v["ecefYOrLon"], v["ecefZOrAlt"] / 100
        position: Position | Ecef | None = None
        if flags & _POS and flags & _LLA:
            height_m = None if flags & _NO_ALTITUDE else z_m
            position = Position(x / 1e7, y / 1e7, height_m, v["posAcc"] / 100)
        elif flags & _POS:
            position = Ecef(x / 100, y / 100, z_m, v["posAcc"] / 100)
        time = None
        if flags & _TIME:
            mark = TimeMark(
                int(bool(pins & _MARK_ON_1)), bool(pins & _FALLING_EDGE), bool(flags & _PREVIOUS)
            )
            time = Time(
                v["wn"],
                v["tow"] * 10**6 + v["towNs"],
                v["tAccMs"] * 10**6 + v["tAccNs"],
                mark if flags & _PULSE else None,
            )
        clock: Drift | Frequency | None = None
        if flags & _DRIFT:
            clock = Drift(v["clkDOrFreq"], v["clkDAccOrFreqAcc"])
        elif flags & _FREQUENCY:
            extint = int(bool(pins & _FREQUENCY_ON_1))
            clock = Frequency(v["clkDOrFreq"], v["clkDAccOrFreqAcc"], extint)
        return cls(time, position, clock)
