"""PROJ's database of systems, transformations and grids. pyproj is imported when first needed."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geodesy.errors import GeodesyError, quoted
from geodesy.model import WORLD, Area

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

# Where package managers put grids. The PROJ inside pyproj's wheel does not look there by itself.
_GRID_FOLDERS = f"{sys.prefix}/share/proj", "/usr/local/share/proj", "/usr/share/proj"
_SYSTEMS = """
    SELECT name, code, type FROM crs_view WHERE auth_name = 'EPSG' AND NOT deprecated
    ORDER BY type != 'geographic 2D', CAST(code AS INTEGER)"""
# Abbreviations, ESRI's spellings and the full names of datums.
_ALIASES = """
    WITH plain AS (
        SELECT * FROM geodetic_crs
        WHERE auth_name = 'EPSG' AND type = 'geographic 2D' AND NOT deprecated)
    SELECT alt_name, plain.code FROM alias_name JOIN plain USING (auth_name, code)
    WHERE table_name = 'geodetic_crs'
    UNION SELECT datum.name, plain.code FROM geodetic_datum AS datum
    JOIN plain ON datum_auth_name = datum.auth_name AND datum_code = datum.code"""
_SHIFT_GRIDS = """
    SELECT proj_grid_name, old_proj_grid_name, accuracy, west_lon, south_lat, east_lon, north_lat
    FROM grid_transformation AS t
    JOIN grid_alternatives ON original_grid_name = grid_name
    JOIN usage ON object_table_name = 'grid_transformation'
        AND object_auth_name = t.auth_name AND object_code = t.code
    JOIN extent ON extent.auth_name = extent_auth_name AND extent.code = extent_code
    WHERE source_crs_auth_name = ? AND source_crs_code = ?
        AND NOT t.deprecated AND accuracy IS NOT NULL AND open_license
    ORDER BY accuracy"""


@dataclass(frozen=True, slots=True)
class Operation:
    """One of PROJ's ways between two systems. It has no pipeline while a grid is `missing`."""

    name: str
    accuracy_m: float | None
    area: Area
    pipeline: str = ""
    missing: tuple[str, ...] = ()


@cache
def _folders() -> list[str]:
    from pyproj import datadir

    named = os.pathsep.join(os.environ.get(name, "") for name in ("PROJ_DATA", "PROJ_LIB"))
    folders = datadir.get_data_dir().split(os.pathsep)
    for folder in [*named.split(os.pathsep), *_GRID_FOLDERS]:
        if os.path.isdir(folder) and folder not in folders:
            folders.append(folder)
    datadir.set_data_dir(os.pathsep.join(folders))
    return [*folders, datadir.get_user_data_dir()]  # type: ignore[attr-defined]


@contextmanager
def offline() -> Iterator[None]:
    """PROJ downloads grids if PROJ_NETWORK is on, and conda turns that on without asking."""
    import pyproj

    network: Any = pyproj.network
    _folders()
    was_on = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_on)


@lru_cache(maxsize=512)
def transformer(pipeline: str) -> "Transformer":
    from pyproj import Transformer

    with offline():
        return Transformer.from_pipeline(pipeline)


@lru_cache(maxsize=256)
def crs(text: str) -> "CRS":
    """`text` is a code or a checked PROJ string. PROJ would match a name only roughly."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        with offline():
            return CRS(text)
    except CRSError:
        raise GeodesyError(f"PROJ does not know the system {quoted(text)}.") from None


def area_of(item: Any) -> Area:
    return Area(*item.area_of_use.bounds) if item.area_of_use else WORLD


@lru_cache(maxsize=128)
def operations(source: str, target: str) -> tuple[Operation, ...]:
    """The most accurate first. Longitude comes before latitude, and heights are converted too."""
    from pyproj.transformer import TransformerGroup

    ends = [crs(end) if crs(end).is_compound else crs(end).to_3d() for end in (source, target)]
    with offline(), warnings.catch_warnings():
        # pyproj warns of a missing grid, which results do in their own words.
        warnings.simplefilter("ignore", UserWarning)
        group = TransformerGroup(ends[0], ends[1], always_xy=True, allow_ballpark=False)
        found = [
            Operation(_short(way.description), _known(way.accuracy), area_of(way), way.definition)
            for way in group.transformers
        ]
        for way in group.unavailable_operations:
            absent = [grid for grid in way.grids if not grid.available]
            if absent and all(grid.url for grid in absent):
                name, accuracy_m = _short(way.name), _known(way.accuracy)
                missing = tuple(grid.short_name for grid in absent)
                found.append(Operation(name, accuracy_m, area_of(way), missing=missing))
    found = [way for way in found if "allpark" not in way.name]
    return tuple(sorted(found, key=lambda way: rank(way.accuracy_m)))


def _known(accuracy_m: float) -> float | None:
    return round(accuracy_m, 3) if accuracy_m >= 0 else None


def rank(accuracy_m: float | None) -> tuple[bool, float]:
    """2 m and 2.01 m are equally good, and among equals PROJ's order holds."""
    return accuracy_m is None, float(f"{accuracy_m or 0:.2g}")


def _short(name: str) -> str:
    clerical = "axis order change", "Conversion from", "Null geographic offset"
    steps = [step for step in name.split(" + ") if not step.startswith(clerical)]
    return " + ".join(steps) or name


def _select(query: str, *values: str) -> list[Any]:
    """pyproj takes a quarter of a second and more over these questions, and SQL a hundredth."""
    import sqlite3

    path = next(path for folder in _folders() if (path := Path(folder, "proj.db")).exists())
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
        return database.execute(query, values).fetchall()


@cache
def names() -> list[tuple[str, str, str]]:
    """The name, code and kind of each of EPSG's systems. Latitude and longitude come first."""
    return [(name, f"EPSG:{code}", kind) for name, code, kind in _select(_SYSTEMS)]


def aliases() -> list[tuple[str, str]]:
    """Other names for systems of latitude and longitude, each with a code that it may mean."""
    return [(name, f"EPSG:{code}") for name, code in _select(_ALIASES)]


@lru_cache(maxsize=256)
def shift_grids(code: str) -> list[tuple[str, bool, float, Area]]:
    """The free grids from a datum, best first: file, whether it is installed, accuracy, area."""
    authority, _, number = code.partition(":")
    return [
        (name, _is_installed(name) or _is_installed(old_name), accuracy_m, Area(*box))
        for name, old_name, accuracy_m, *box in _select(_SHIFT_GRIDS, authority, number)
    ]


def _is_installed(name: str | None) -> bool:
    return any(Path(folder, name).is_file() for folder in _folders()) if name else False


def how_to_get(grids: tuple[str, ...]) -> str:
    commands = " and ".join(f'"pyproj sync --file {grid}"' for grid in grids)
    return f"To download {'it' if len(grids) == 1 else 'them'}, run {commands}."
