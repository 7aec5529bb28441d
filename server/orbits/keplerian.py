"""What the orbits of GPS, Galileo, BeiDou and QZSS share: all are given as Keplerian elements."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property, lru_cache
from math import inf
from typing import ClassVar, Self

from server.orbits.gnsstime import SCALE_LAG_S, WEEK_S, GpsTime
from server.orbits.kepler import Kepler, Vector
from server.orbits.records import GNSS_TITLES, Almanac, Ephemeris, Orbit

_ELEMENTS = [field.name for field in fields(Kepler) if field.name != "epoch"]

Ranges = Mapping[str, tuple[float, float]]

# A predicted ephemeris leaves these remainders when these integers are divided by these numbers.
# That costs it centimetres, and survives every format and a receiver's echo. A real one has them
# all once in 2^28, and would need a reserved issue number too. Stored files rely on these values.
PREDICTED_BITS = {
    "omega": (64, 37), "e": (16, 11), "cic": (4, 1), "cis": (4, 3), "idot": (4, 2),
    "omega_dot": (4, 1), "delta_n": (4, 3), "cuc": (4, 2), "cus": (4, 1), "crc": (4, 3),
    "crs": (4, 1),
}  # fmt: skip


class KeplerOrbit(Orbit):
    model: ClassVar[type[Kepler]] = Kepler

    @cached_property
    def kepler(self) -> Kepler:
        raise NotImplementedError

    @property
    def plausible(self) -> Ranges:
        """Wide margins around what the constellation has flown."""
        raise NotImplementedError

    @property
    def own_tow_s(self) -> float:
        """The epoch as a time of week on the constellation's own scale."""
        return (self.epoch - SCALE_LAG_S[self.gnss]) % WEEK_S

    def position_m(self, time: float) -> Vector:
        return self.kepler.position_m(time)

    def clock_s(self, time: float) -> float:
        dt, (af0, af1, af2) = time - self.epoch, self._clock
        return af0 + dt * (af1 + dt * af2)

    @cached_property
    def _clock(self) -> list[float]:
        return self.table.scaled(self.raw, ("af0", "af1", "af2"))

    def defect(self) -> str | None:
        if misfit := super().defect():
            return misfit
        kepler = self.kepler
        for name, (low, high) in self.plausible.items():
            if not low <= (value := getattr(kepler, name)) <= high:
                return f"{name} is {value:.6g}, which no {GNSS_TITLES[self.gnss]} orbit has"
        return None


class KeplerAlmanac(KeplerOrbit, Almanac):
    toa_step_s: ClassVar[int] = 4096

    @classmethod
    def nominal(cls, svid: int) -> Mapping[str, float]:
        """The elements that are broadcast as offsets, with what they are offsets from."""
        raise NotImplementedError

    @classmethod
    def from_elements(cls, svid: int, toa: GpsTime, values: Mapping[str, float]) -> Self:
        """`values` has whole elements. A health field that it lacks says healthy."""
        given = dict.fromkeys(cls.table.fields, 0.0) | dict(values)
        given["toa"] = (toa - SCALE_LAG_S[cls.gnss]) % WEEK_S
        given["ioda"] = given["toa"] // cls.toa_step_s % 16
        for name, nominal in cls.nominal(svid).items():
            given[name] -= nominal
        given["delta_i"] = given["i0"]
        return cls(svid, toa, cls.table.quantise(given))

    @cached_property
    def kepler(self) -> Kepler:
        elements = {name: self.values[name] for name in _ELEMENTS if name in self.values}
        elements["i0"] = self.values["delta_i"]
        for name, nominal in self.nominal(self.svid).items():
            elements[name] += nominal
        return self.model(self.epoch, **elements)

    def defect(self) -> str | None:
        if self.values["toa"] != self.own_tow_s:
            return f"toa is not a multiple of {self.toa_step_s} s within the week"
        return super().defect()


class KeplerEphemeris(KeplerOrbit, Ephemeris):
    almanac_type: ClassVar[type[KeplerAlmanac]]
    signal: ClassVar[str]
    # The fields that number a record, and the numbers that predicted records take.
    issue_fields: ClassVar[tuple[str, ...]]
    predicted_issues: ClassVar[range] = range(0)
    # The field that states the accuracy, and the metres that each of its values claims.
    accuracy_field: ClassVar[str] = "ura"
    accuracies_m: ClassVar[Sequence[float]]
    usable_accuracies: ClassVar[int] = 10

    @property
    def predicted(self) -> bool:
        raw = self.raw
        return raw[self.issue_fields[0]] in self.predicted_issues and all(
            raw[name] % modulus == rest for name, (modulus, rest) in PREDICTED_BITS.items()
        )

    @classmethod
    def predicted_issue(cls, turn: int) -> dict[str, int]:
        issues = cls.predicted_issues
        return dict.fromkeys(cls.issue_fields, issues[turn % len(issues)])

    @property
    def accuracy_m(self) -> float:
        index = self.raw[self.accuracy_field]
        return self.accuracies_m[index] if index < len(self.accuracies_m) else inf

    @classmethod
    def stating(cls, error_m: float) -> dict[str, int] | None:
        """The least accuracy that covers the error, unless receivers would drop the satellite."""
        index = bisect_left(cls.accuracies_m, error_m)
        return {cls.accuracy_field: index} if index < cls.usable_accuracies else None

    @cached_property
    def kepler(self) -> Kepler:
        return self.elements_as(self.model)

    def elements_as(self, model: type[Kepler]) -> Kepler:
        return model(self.epoch, *self.table.scaled(self.raw, _ELEMENTS))

    def defect(self) -> str | None:
        raw, step_s = self.raw, self.table.fields["toe"].scale
        if raw["toe"] * step_s != self.own_tow_s:
            return f"toe is not a multiple of {step_s} s: this is not {self.signal} ephemeris"
        if raw["toc"] != raw["toe"]:
            return f"toc differs from toe by {abs(raw['toc'] - raw['toe']) * step_s} s"
        return super().defect()

    def mean_elements(self, toa: GpsTime) -> Kepler:
        return self.kepler.averaged_at(toa)

    def as_almanac(self, near: GpsTime) -> KeplerAlmanac | None:
        own_tow_s = (near - SCALE_LAG_S[self.gnss]) % WEEK_S
        return _reduced(self, round(near - own_tow_s % self.almanac_type.toa_step_s))


@lru_cache(maxsize=1024)
def _reduced(ephemeris: KeplerEphemeris, toa_s: int) -> KeplerAlmanac | None:
    toa = GpsTime(toa_s)
    mean = ephemeris.mean_elements(toa)
    values = {name: getattr(mean, name) for name in _ELEMENTS}
    values |= {"af0": ephemeris.clock_s(toa), "af1": ephemeris.values["af1"]}
    values["health"] = ephemeris.raw.get("health", 0)
    almanac = ephemeris.almanac_type.from_elements(ephemeris.svid, toa, values)
    return None if almanac.defect() else almanac
