"""How far a change of datum moves coordinates: the error of reading them in the wrong datum."""

import io
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from geodesy import GeodesyError, Result, Transform
from geodesy.documents import read_in
from geodesy.files import convert_file
from geodesy.files.job import Job, Options
from geodesy.forms import Form

# A small workbook arrives whole, and is measured in a thread of the server.
_MAX_UNPACKED_BYTES = 2**20


class Measuring(Transform):
    """Keeps the shift of each point that it converts. A grid adds nothing to that."""

    def __init__(self, source: str, target: str, **flags: bool) -> None:
        super().__init__(source, target, **flags)
        ends = (replace(end, form=Form()) for end in (self.from_system, self.to_system))
        self._in_degrees = Transform(*ends, best=flags["best"])
        self.shifts_m: list[list[float]] = []

    def __call__(self, *point: Any) -> Result:
        result = super().__call__(*point)
        before = np.array(self.from_system.form.to_degrees(*map(np.atleast_1d, point)))
        after = np.array(self._in_degrees(*before).coordinates)
        self.shifts_m += self._in_metres(before, after).T.tolist()
        return result

    def _in_metres(self, before: Any, after: Any) -> Any:
        """North, east and up, by the radii of curvature of the target's ellipsoid."""
        ellipsoid = self.to_system.ellipsoid
        e2 = 1 - (ellipsoid.b_m / ellipsoid.a_m) ** 2
        lat = np.radians((before[0] + after[0]) / 2)
        w2 = 1 - e2 * np.sin(lat) ** 2
        normal_m = ellipsoid.a_m / np.sqrt(w2)
        north_deg, east_deg, _ = after - before
        north_m = np.radians(north_deg) * normal_m * (1 - e2) / w2
        east_m = np.radians((east_deg + 180) % 360 - 180) * normal_m * np.cos(lat)
        up_m = after[2] * self.to_system.height_unit_m - before[2] * self.from_system.height_unit_m
        return np.array([north_m, east_m, up_m])


def of_point(transform: Measuring, typed: dict[str, str]) -> dict[str, Any]:
    axes = transform.from_axes
    values = [typed.get(axis) or ("0" if axis == "height" else "") for axis in axes]
    transform(*read_in(transform.from_system, values))
    north_m, east_m, up_m = np.round(transform.shifts_m[0], 3).tolist()
    return {"north_m": north_m, "east_m": east_m, "up_m": up_m}


def of_file(transform: Measuring, head: bytes, query: dict[str, str]) -> dict[str, Any] | None:
    """The least and greatest horizontal shift of the points in a file's head, if it has any."""
    columns, angles = query.get("columns"), query.get("angles")
    lenient = Options(skip_bad=True, trust_from=True, max_unpacked_bytes=_MAX_UNPACKED_BYTES)
    job = Job(transform, replace(lenient, columns=columns, angles=angles))
    # The head may end in the middle of anything, and the conversion itself reports true faults.
    with suppress(GeodesyError):
        for _ in convert_file(io.BytesIO(head).read, job)[1]:
            pass
    if not (found := [float(np.hypot(north, east)) for north, east, _ in transform.shifts_m]):
        return None
    return {"points": len(found), "least_m": round(min(found), 3), "most_m": round(max(found), 3)}
