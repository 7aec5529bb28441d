"""Broadcast records in; orbits, clocks and a bound on their error out."""

from collections.abc import Callable, Collection, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from server.forecast import orbitfit
from server.forecast.clocks import predict_clocks
from server.forecast.dynamics import STEP_S, Surroundings, turned
from server.forecast.forces import unit
from server.forecast.history import Arc, arcs_of
from server.forecast.integrator import ORDER, Array, interpolate
from server.forecast.orbitfit import Orbit, Wobble
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.outlook import CONSTELLATIONS, REACH_S, SatelliteId
from server.orbits.records import Ephemeris, Record

__all__ = ["CONSTELLATIONS", "Forecast", "predict"]

MAX_DAYS = 16
# Room to fit an ephemeris that begins before the first time or ends after the last.
_MARGIN_S = 6 * HOUR_S
# Positions are kept at every second step, which interpolates to a millimetre.
_SAMPLE_S = 2 * STEP_S


@dataclass(frozen=True, slots=True, eq=False)
class _Satellite:
    """Samples from the forecast's `first_sample` on."""

    newest: Ephemeris
    positions_m: Array
    clocks_s: Array
    errors_m: Array
    antenna_m: float
    pole_rad: tuple[float, float]


@dataclass(frozen=True, slots=True, eq=False)
class Forecast:
    """Times are GPS seconds from `start` to `end`, the same for all satellites or a row for each.

    Results are by satellite and time.
    """

    at: GpsTime
    start: GpsTime
    end: GpsTime
    left_out: Mapping[SatelliteId, str]
    _members: tuple[_Satellite, ...]

    @property
    def newest(self) -> tuple[Ephemeris, ...]:
        """Each satellite's last real record."""
        return tuple(member.newest for member in self._members)

    @property
    def satellites(self) -> tuple[SatelliteId, ...]:
        return tuple((record.gnss, record.svid) for record in self.newest)

    @property
    def group_delays_s(self) -> Array:
        return np.array([r.values["bgd" if r.gnss == "gal" else "tgd"] for r in self.newest])

    @property
    def pole_rad(self) -> tuple[float, float]:
        """Polar motion at the newest records, as the first constellation shows it."""
        return self._members[0].pole_rad if self._members else (0, 0)

    def only(self, satellites: Container[SatelliteId]) -> "Forecast":
        members = (m for m in self._members if (m.newest.gnss, m.newest.svid) in satellites)
        return replace(self, _members=tuple(members))

    def positions_m(self, times: Array) -> Array:
        """Of the centre of mass, Earth-fixed."""
        return self._vectors(times, derivative=False)

    def antenna_positions_m(self, times: Array) -> Array:
        """Of the point that the broadcast describes."""
        centres_m = self.positions_m(times)
        offsets_m: Array = np.array([member.antenna_m for member in self._members])
        return centres_m - offsets_m[:, None, None] * unit(centres_m)

    def velocities_mps(self, times: Array) -> Array:
        return self._vectors(times, derivative=True) / _SAMPLE_S

    def clocks_s(self, times: Array) -> Array:
        """Like the broadcast polynomial, without the relativistic term and the group delay."""
        return self._scalars(times, [member.clocks_s for member in self._members])

    def errors_m(self, times: Array) -> Array:
        """What the range error, with the clock's, stays under 95 times in 100. It never shrinks."""
        return self._scalars(times, [member.errors_m for member in self._members])

    def _places(self, times: Array) -> Array:
        times = np.asarray(times, float)
        if times.size and not (
            self.start - _MARGIN_S <= times.min() and times.max() <= self.end + _MARGIN_S
        ):
            raise ValueError(f"the forecast is for {self.start} to {self.end}")
        places = times / _SAMPLE_S - _samples(self.start, self.end)[0]
        return np.broadcast_to(places, (len(self._members), times.shape[-1]))

    def _vectors(self, times: Array, derivative: bool) -> Array:
        places = self._places(times)
        if np.ndim(times) == 1 and self._members:
            samples = np.stack([member.positions_m for member in self._members], 1)
            return interpolate(samples, places[0], derivative).swapaxes(0, 1)
        pairs = zip(self._members, places, strict=True)
        rows = [interpolate(member.positions_m, row, derivative) for member, row in pairs]
        return np.array(rows).reshape(*places.shape, 3)

    def _scalars(self, times: Array, series: list[Array]) -> Array:
        places = self._places(times)
        rows = [np.interp(p, np.arange(len(s)), s) for s, p in zip(series, places, strict=True)]
        return np.array(rows).reshape(places.shape)


def predict(
    records: Iterable[Record],
    withheld: Container[Record],
    at: GpsTime,
    days: float,
    gnss: Collection[str] = CONSTELLATIONS,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Forecast:
    """From the records that were sent by `at`. `withheld` is the screening's verdict on them."""
    if not 0 <= days <= MAX_DAYS:
        raise ValueError(f"a forecast covers up to {MAX_DAYS} days, not {days}")
    known = [r for r in records if isinstance(r, Ephemeris) and r.issued <= at and not r.predicted]
    groups: dict[str, list[Arc]] = {}
    left_out: dict[SatelliteId, str] = {}
    for name in (name for name in CONSTELLATIONS if name in gnss):
        arcs, reasons = arcs_of([record for record in known if record.gnss == name], withheld)
        for newest in (arc.newest for arc in arcs if at - arc.newest.issued > REACH_S):
            reasons[newest.svid] = f"its newest record, of {newest.issued}, is too old"
        if arcs := [arc for arc in arcs if arc.newest.svid not in reasons]:
            groups[name] = arcs
        left_out |= {(name, svid): reason for svid, reason in reasons.items()}

    latest = max((arc.newest.issued for arcs in groups.values() for arc in arcs), default=at)
    start, end = at.plus(-DAY_S), GpsTime(min(at + days * DAY_S, latest + (MAX_DAYS + 1) * DAY_S))
    done, stages = count(1), len(groups) * (orbitfit.ROUNDS + 1)
    members = []
    for name, arcs in groups.items():
        found, reasons = _constellation(
            arcs, _samples(start, end), lambda: progress(next(done) / stages)
        )
        members += found
        left_out |= {(name, svid): reason for svid, reason in reasons.items()}
    progress(1)
    return Forecast(at, start, end, dict(sorted(left_out.items())), tuple(members))


def _samples(start: float, end: float) -> range:
    """Counted from the beginning of GPS time."""
    first, last = (start - _MARGIN_S) // _SAMPLE_S, (end + _MARGIN_S) // _SAMPLE_S
    return range(int(first) - ORDER // 2, int(last) + ORDER // 2 + 1)


def _constellation(
    arcs: list[Arc], samples: range, on_stage: Callable[[], None]
) -> tuple[list[_Satellite], dict[int, str]]:
    times = np.array(samples, float) * _SAMPLE_S
    # All fly for the same number of steps, each from its own epoch.
    spread_s = np.ptp([arc.times[-1] for arc in arcs]) + ORDER * STEP_S
    first = min(times[0], *(arc.times[0] for arc in arcs)) - spread_s
    last = max(times[-1], *(arc.times[-1] for arc in arcs)) + spread_s
    around = Surroundings.between(int(first // STEP_S), int(last // STEP_S))

    orbits, wobble, reasons = orbitfit.fit_orbits(arcs, around, on_stage)
    reasons |= {o.arc.newest.svid: why for o in orbits if (why := o.kept.clock_shortfall())}
    orbits = [orbit for orbit in orbits if orbit.arc.newest.svid not in reasons]
    members = []
    if orbits:
        x_rad, y_rad, _ = wobble.shapes(np.array([wobble.time]))[0] @ wobble.terms
        paths_m = _paths_m(orbits, around, wobble, times)
        clocks = predict_clocks([orbit.kept.since_clock_jump() for orbit in orbits], times)
        for orbit, path_m, (clock_s, clock_sigma_m) in zip(orbits, paths_m, clocks, strict=True):
            errors_m = _errors_m(orbit, clock_sigma_m, times)
            newest = orbit.arc.newest
            members.append(
                _Satellite(newest, path_m, clock_s, errors_m, orbit.antenna_m, (x_rad, y_rad))
            )
    on_stage()
    return members, reasons


def _paths_m(orbits: list[Orbit], around: Surroundings, wobble: Wobble, times: Array) -> Array:
    """Earth-fixed, by satellite and time."""
    steps = times.astype(int) // STEP_S
    offsets = steps - orbitfit.epochs_of(orbits)[:, None]
    back, ahead = min(0, offsets.min()), max(0, offsets.max())
    whole = np.concatenate(
        [orbitfit.fly(orbits, around, back)[:0:-1], orbitfit.fly(orbits, around, ahead)]
    )
    to_fixed = wobble.matrices(times) @ around.to_rotating[steps - around.first]
    return turned(to_fixed, whole[offsets - back, np.arange(len(orbits))[:, None]])


def _errors_m(orbit: Orbit, clock_sigma_m: Array, times: Array) -> Array:
    """Errors have longer tails than a normal distribution's, hence more than two deviations."""
    days = np.maximum(0, times - orbit.arc.newest.issued) / DAY_S
    along_m = 1.5 * np.hypot(orbit.drag_sigma_mps2, 3e-11) * (days * DAY_S) ** 2
    # The broadcast's own error, and the forces that the model lacks. A rough fit shows both.
    rest_m = np.hypot(0.6, orbit.rms) + np.hypot(0.1, orbit.rms) * days
    variance = clock_sigma_m**2 + (along_m / 7) ** 2 + rest_m**2
    return np.maximum.accumulate(2.2 * np.sqrt(variance))
