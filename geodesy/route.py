"""Conversion in steps: from a form to degrees, along legs of shifts, from degrees to a form."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from geodesy import registry
from geodesy.errors import GeodesyError
from geodesy.forms import Arrays, Doubts, run
from geodesy.limits import fault, is_valid
from geodesy.result import MIXED, Caveat, Result
from geodesy.shifts import NO_SHIFT, Leg, Shift, combined, geoid, legs
from geodesy.systems import System, get_system

_DEGREE_M = 111_195


@dataclass(slots=True)
class _Trip:
    """What has happened to one array of points so far."""

    methods: list[str] = field(default_factory=list)
    errors_m: list[float | None] = field(default_factory=list)
    doubts: dict[Caveat, Any] = field(default_factory=dict)
    is_mixed: bool = False

    def doubt(self, doubts: Doubts) -> None:
        for caveat, mask in doubts:
            if mask.any():
                self.doubts[caveat] = mask | self.doubts.get(caveat, False)


class Route:
    def __init__(self, source: System, target: System, best: bool) -> None:
        self._source, self._target = source, target
        self._legs = legs(source, target, best)
        # EPSG's accuracy is a claim. The receiver's rows are a second opinion.
        self._by_rows: list[Leg] = []
        if best and source.rows and target.rows:
            self._by_rows = legs(source, target, best=False)
        self._epoch = source.epoch or target.epoch
        if source.epoch and target.epoch and source.epoch != target.epoch:
            raise GeodesyError("Points are not moved from one year to another. Give one year.")
        self._to_wgs84: list[Leg] = []
        self._from_sea: Leg = ()
        self._to_sea: Leg = ()
        if source.vertical != target.vertical:
            self._to_wgs84 = legs(source, get_system("WGS84"), best)
            self._from_sea = geoid(source.vertical, True) if source.vertical else ()
            self._to_sea = geoid(target.vertical, False) if target.vertical else ()
        self.warnings = tuple(dict.fromkeys([*source.form.warnings, *target.form.warnings]))
        self.moves_heights = bool(self._legs) and not source.vertical

    def convert(self, given: Arrays) -> Result:
        """For flat arrays."""
        trip = _Trip()
        converted, failed = self._travel(given, trip)
        if failed.any():
            index = int(failed.argmax())
            error = self._fault(given, index)
            raise GeodesyError(f"Point {index}: {error}", error.field, index)
        warnings = [replace(c, points=np.flatnonzero(mask)) for c, mask in trip.doubts.items()]
        warnings += [MIXED] * trip.is_mixed
        form, method = self._target.form, ", then ".join(trip.methods) or NO_SHIFT
        accuracy_m = combined(trip.errors_m)
        return Result(
            converted, form.axes, accuracy_m, (*self.warnings, *warnings), method, form.unit
        )

    def faults(self, given: Arrays) -> dict[int, GeodesyError]:
        failed = self._travel(given, _Trip())[1]
        return {index: self._fault(given, index) for index in np.flatnonzero(failed).tolist()}

    def _fault(self, given: Arrays, index: int) -> GeodesyError:
        form, point = self._source.form, [axis[index : index + 1] for axis in given]
        with np.errstate(all="ignore"):
            lat, lon, height = (axis.item() for axis in form.to_degrees(*point))
        error = fault(None, lat, lon, height)
        if error and error.field != "height":
            error = form.fault(*(axis.item() for axis in point))
        cause = f"PROJ cannot convert latitude {lat:.6f}, longitude {lon:.6f}"
        return error or GeodesyError(f"{cause} to {self._target.name}.")

    def _travel(self, given: Arrays, trip: _Trip) -> tuple[Arrays, Any]:
        """The converted points, and a mask of those that failed."""
        source, target = self._source, self._target
        with np.errstate(all="ignore"):
            start = source.form.to_degrees(*given)
            failed = ~is_valid(None, *start)
            trip.doubt(source.form.doubts_of_input(*given))
            trip.doubt(source.form.doubts_of_place(*start[:2]))
            lat, lon, height = self._shifted(start, trip)
            if self._by_rows:
                trip.doubt(self._disagreement(start, lat, lon, combined(trip.errors_m)))
            trip.doubt(target.form.doubts_of_place(lat, lon))
            failed |= ~np.isfinite(lat + lon + height)
            converted = target.form.from_degrees(lat, lon, height)
        for axis in converted:
            if axis.dtype.kind == "f":
                failed |= ~np.isfinite(axis)
        return converted, failed

    def _disagreement(self, start: Arrays, lat: Any, lon: Any, accuracy_m: float | None) -> Doubts:
        other = _Trip()
        their_lat, their_lon, _ = self._along(self._by_rows, start, other)
        east = ((lon - their_lon + 180) % 360 - 180) * np.cos(np.radians(lat))
        apart_m = np.hypot(lat - their_lat, east) * _DEGREE_M
        is_far = apart_m > 3 * np.hypot(accuracy_m or 0, combined(other.errors_m) or 0)
        for least_m, most_m in pairwise((10, 30, 100, 300, 1000, np.inf)):
            message = (
                f"The best method and the receiver's row are over {least_m} m apart, which their "
                "stated accuracy does not explain. Check the result against a known point."
            )
            yield (
                Caveat("methods_disagree", message),
                is_far & (least_m < apart_m) & (apart_m <= most_m),
            )

    def _shifted(self, start: Arrays, trip: _Trip) -> Arrays:
        lat, lon, given_height = start
        height = given_height * self._source.height_unit_m
        if self._from_sea or self._to_sea:
            # Geoids are tied to WGS 84, so heights go by way of it.
            *place, above_wgs84 = self._along(self._to_wgs84, (lat, lon, height), _Trip())
            if self._from_sea:
                true = self._along([self._from_sea], (*place, given_height), trip)[2]
                height, above_wgs84 = height + true - above_wgs84, true
        lat, lon, height = self._along(self._legs, (lat, lon, height), trip)
        if self._to_sea:
            height = self._along([self._to_sea], (*place, above_wgs84), trip)[2]
        elif self._target.vertical:
            height = given_height
        return lat, lon, height

    def _along(self, way: list[Leg], point: Arrays, trip: _Trip) -> Arrays:
        for leg in way:
            point, used = self._across(leg, point, trip)
            errors_m = [shift.accuracy_m for shift in used]
            trip.errors_m.append(
                None if None in errors_m else max(filter(None, errors_m), default=0)
            )
            trip.is_mixed |= len(used) > 1
            trip.methods += [" or ".join(shift.method for shift in used)] if used else []
        return point

    def _across(self, leg: Leg, point: Arrays, trip: _Trip) -> tuple[Arrays, list[Shift]]:
        lat, lon, _ = point
        moved, used = np.full((3, len(lat)), np.nan), []
        waiting = np.isfinite(lat + lon)

        def take(shift: Shift, mask: Any) -> None:
            chosen = slice(None) if mask.all() else mask
            moved[:, chosen] = self._run(shift, [axis[chosen] for axis in point])
            # A grid may not fill its box. Such points wait for the next shift.
            done = mask & np.isfinite(moved[0])
            waiting[done] = False
            if done.any():
                used.append(shift)
                trip.doubt(_doubts(shift, done, lat, lon))

        told = ~waiting
        for shift in leg:
            if not waiting.any():
                break
            mask = _holds(shift, lat, lon, waiting)
            if shift.missing:
                trip.doubt(_missing(shift, mask & ~told))
                told |= mask
            elif mask.any():
                take(shift, mask)
        usable = [shift for shift in leg if "grid" not in shift.pipeline and not shift.missing]
        if waiting.any() and usable:
            nearest, least_deg = np.zeros(len(lat), int), np.full(len(lat), np.inf)
            for index, shift in enumerate(usable):
                distance_deg = _distance_deg(shift, lat, lon)
                nearest[distance_deg < least_deg] = index
                least_deg = np.fmin(least_deg, distance_deg)
            for index in np.unique(nearest[waiting]).tolist():
                take(usable[index], waiting & (nearest == index))
        return tuple(moved), list(dict.fromkeys(used))

    def _run(self, shift: Shift, point: list[Any]) -> Arrays:
        lat, lon, height = point
        years = [np.full(len(lat), self._epoch)] if self._epoch else []
        lon, lat, height = run(shift.pipeline, lon, lat, height, *years)[:3]
        return lat, lon, height


def _holds(shift: Shift, lat: Any, lon: Any, among: Any) -> Any:
    mask = among.copy()
    for _, area in shift.areas:
        mask &= area.contains(lat, lon)
    if shift.outlines and mask.any():
        inside = [outline.contains(lat[mask], lon[mask]) for outline in shift.outlines]
        mask[mask] = np.any(inside, axis=0)
    return mask


def _distance_deg(shift: Shift, lat: Any, lon: Any) -> Any:
    """Roughly, from its box."""
    total = np.zeros(len(lat))
    for _, area in shift.areas:
        middle_lat, middle_lon = area.centre
        north = np.abs(lat - middle_lat) - (area.north - area.south) / 2
        east = np.abs((lon - middle_lon + 180) % 360 - 180) - area.width_deg / 2
        total += np.hypot(north.clip(0), east.clip(0))
    return total


def _doubts(shift: Shift, done: Any, lat: Any, lon: Any) -> Doubts:
    for caveat in shift.warnings:
        yield caveat, done
    for name, area in shift.areas:
        message = f"Outside the area of use of {name} ({area})."
        yield Caveat("outside_area", message, name), done & ~area.contains(lat, lon)


def _missing(shift: Shift, mask: Any) -> Doubts:
    """Where an installed shift is as good, it came earlier in the leg and took the points."""
    if mask.any():
        accuracy = f", good to {shift.accuracy_m:g} m," if shift.accuracy_m is not None else ""
        grids = ", ".join(shift.missing)
        message = f"A better grid{accuracy} exists but is not installed: {grids}."
        yield Caveat("grid_missing", f"{message} {registry.how_to_get(shift.missing)}"), mask
