"""How far a conversion moves coordinates: the error of reading them in the wrong datum."""

import io
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from geodesy import GeodesyError, Transform
from geodesy.documents import read_point
from geodesy.files import convert_file
from geodesy.files.job import Floats, Job, Options


def of_point(transform: Transform, typed: list[str]) -> dict[str, Any]:
    point = read_point(typed)
    moved = np.array(transform(*point).coordinates)
    north_m, east_m, up_m = _shifts_m(transform, np.array(point), moved).round(3).tolist()
    return {"north_m": north_m, "east_m": east_m, "up_m": up_m}


def of_file(transform: Transform, head: bytes, columns: str | None) -> dict[str, Any] | None:
    """The least and greatest horizontal shift of the points in a file's head, if it has any."""
    job = _Measuring(transform, Options(skip_bad=True, columns=columns))
    # The head may end in the middle of anything, and the conversion itself reports true faults.
    with suppress(GeodesyError):
        for _ in convert_file(io.BytesIO(head).read, job)[1]:
            pass
    if not (found := job.horizontal_m):
        return None
    return {"points": len(found), "least_m": round(min(found), 3), "most_m": round(max(found), 3)}


class _Measuring(Job):
    def __init__(self, transform: Transform, options: Options) -> None:
        super().__init__(transform, options)
        self.horizontal_m: list[float] = []

    def convert(self, points: Floats, place: Callable[[int], str]) -> Floats:
        moved = super().convert(points, place)
        north_m, east_m, _ = _shifts_m(self.transform, points, moved)
        self.horizontal_m += np.hypot(north_m, east_m).tolist()
        return moved


def _shifts_m(transform: Transform, points: Floats, moved: Floats) -> Floats:
    """North, east and up, by the radii of curvature of the target's ellipsoid."""
    ellipsoid = transform.target.ellipsoid
    e2 = 1 - (ellipsoid.b_m / ellipsoid.a_m) ** 2
    lat = np.radians((points[0] + moved[0]) / 2)
    w2 = 1 - e2 * np.sin(lat) ** 2
    normal_m = ellipsoid.a_m / np.sqrt(w2)
    north_deg, east_deg, up_m = moved - points
    north_m = np.radians(north_deg) * normal_m * (1 - e2) / w2
    east_m = np.radians((east_deg + 180) % 360 - 180) * normal_m * np.cos(lat)
    return np.array([north_m, east_m, up_m])
