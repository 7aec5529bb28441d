"""What a datum is: an ellipsoid, seven parameters to WGS 84, and where and how well they hold."""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any, Literal

from geodesy.errors import GeodesyError, quoted

Triple = tuple[float, float, float]
Convention = Literal["coordinate-frame", "position-vector"]

# Wide enough for any published datum, and narrow enough to catch feet, kilometres and ratios.
_A_M = 6_200_000, 6_600_000
_INVERSE_FLATTENING = 100, 1000
_SHIFT_M = 50_000
_ROTATION_ARCSEC = 100
_SCALE_PPM = 1000


def _require(field: str, value: float, low: float, high: float, unit: str) -> None:
    if not low <= value <= high:
        raise GeodesyError(f"{field} is {value}, but must be {low:,} to {high:,}{unit}.", field)


@dataclass(frozen=True, slots=True)
class Ellipsoid:
    """An inverse flattening of 0 means a sphere."""

    a_m: float
    inverse_flattening: float
    name: str = "custom"

    def __post_init__(self) -> None:
        _require("a", self.a_m, *_A_M, " m")
        if self.inverse_flattening != 0:
            _require("rf", self.inverse_flattening, *_INVERSE_FLATTENING, " (it is 1/f), or 0")

    @property
    def b_m(self) -> float:
        return self.a_m * (1 - 1 / self.inverse_flattening) if self.inverse_flattening else self.a_m


@dataclass(frozen=True, slots=True)
class Area:
    """A box in degrees. West is greater than east where it crosses the antimeridian."""

    west: float
    south: float
    east: float
    north: float

    @property
    def width_deg(self) -> float:
        return self.east - self.west + (360 if self.west > self.east else 0)

    @property
    def size(self) -> float:
        """In square degrees, which serve to compare boxes."""
        return self.width_deg * (self.north - self.south)

    @property
    def centre(self) -> tuple[float, float]:
        """Latitude and longitude."""
        return (self.south + self.north) / 2, (self.west + self.width_deg / 2 + 180) % 360 - 180

    def contains(self, lat_deg: Any, lon_deg: Any) -> Any:
        """For numbers or NumPy arrays."""
        east_of, west_of = lon_deg >= self.west, lon_deg <= self.east
        within = east_of | west_of if self.west > self.east else east_of & west_of
        if self.north == 90:
            within = within | (lat_deg == 90)
        return within & (lat_deg >= self.south) & (lat_deg <= self.north)

    def overlaps(self, other: "Area") -> bool:
        east_deg = (other.west - self.west) % 360
        beside = self.width_deg < east_deg < 360 - other.width_deg
        return not beside and self.south <= other.north and other.south <= self.north

    def __str__(self) -> str:
        return (
            f"latitude {self.south:g} to {self.north:g}, longitude {self.west:g} to {self.east:g}"
        )


WORLD = Area(-180, -90, 180, 90)


@dataclass(frozen=True, slots=True)
class Outline:
    """A polygon, by the longitude and latitude of its corners."""

    corners: tuple[tuple[float, ...], ...]

    def contains(self, lat_deg: Any, lon_deg: Any) -> Any:
        """A line from a point inside crosses the edge an odd number of times."""
        inside: Any = False
        for (x1, y1), (x2, y2) in pairwise([*self.corners, self.corners[0]]):
            if y1 != y2:
                is_west = lon_deg < x1 + (lat_deg - y1) * ((x2 - x1) / (y2 - y1))
                inside = inside ^ (((y1 > lat_deg) != (y2 > lat_deg)) & is_west)
        return inside


@dataclass(frozen=True, slots=True)
class Erratum:
    """What is amiss with a row of the firmware's table, and by how much at most.

    Only the kind "wrong" has a correction. The others are "doubtful", "unsourced" and "minor".
    """

    kind: str
    cause: str
    horizontal_m: float | None
    height_m: float | None

    def __str__(self) -> str:
        if self.horizontal_m is None:
            return self.cause
        size = f"up to {self.horizontal_m:g} m horizontally and {self.height_m:g} m in height"
        return f"{self.cause} ({size})"


@dataclass(frozen=True, slots=True)
class Datum:
    """The parameters lead from this datum to WGS 84. Rotations need their `convention`."""

    ellipsoid: Ellipsoid
    shift_m: Triple = (0.0, 0.0, 0.0)
    rotation_arcsec: Triple = (0.0, 0.0, 0.0)
    scale_ppm: float = 0.0
    convention: Convention | None = None
    _: KW_ONLY
    accuracy_m: float | None = None
    area: Area = WORLD
    code: str = "custom"
    name: str = "Custom datum"
    index: int | None = None
    crs: str | None = None
    transformation: str | None = None
    erratum: Erratum | None = None

    def __post_init__(self) -> None:
        for name in "shift_m", "rotation_arcsec":
            # A list or an array could be changed later, and would not compare equal to a tuple.
            values = tuple(map(float, getattr(self, name)))
            if len(values) != 3:
                raise GeodesyError(f"{name} takes three numbers: x, y and z.", name)
            object.__setattr__(self, name, values)
        for axis, shift, turn in zip("xyz", self.shift_m, self.rotation_arcsec, strict=True):
            _require(f"d{axis}", shift, -_SHIFT_M, _SHIFT_M, " m")
            _require(f"r{axis}", turn, -_ROTATION_ARCSEC, _ROTATION_ARCSEC, " arc-seconds")
        _require("scale", self.scale_ppm, -_SCALE_PPM, _SCALE_PPM, " parts per million")
        if self.accuracy_m is not None:
            _require("accuracy", self.accuracy_m, 0, _SHIFT_M, " m")
        choices = "coordinate-frame (u-blox, EPSG method 9607) or position-vector (EPSG 9606)"
        if self.convention is None and any(self.rotation_arcsec):
            raise GeodesyError(f"Rotations need a convention: {choices}.", "convention")
        if self.convention not in (None, "coordinate-frame", "position-vector"):
            raise GeodesyError(
                f"{quoted(self.convention)} is not a convention. Use {choices}.", "convention"
            )

    @property
    def frame_rotation_arcsec(self) -> Triple:
        """The rotations in the receiver's convention, the coordinate frame's."""
        x, y, z = self.rotation_arcsec
        return (0 - x, 0 - y, 0 - z) if self.convention == "position-vector" else (x, y, z)
