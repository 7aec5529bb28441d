"""What `--from` and `--to` name: a datum, a form of coordinates on it, and a kind of height."""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING

from geodesy import registry, tables
from geodesy.custom import LONGLAT, is_proj_string, plain, proj_datum, proj_terms
from geodesy.errors import GeodesyError, listed, quoted
from geodesy.forms import Ecef, Form
from geodesy.lookup import DatumKey, check_length, get_datum, registry_code, rows_named
from geodesy.model import Datum, Ellipsoid

if TYPE_CHECKING:
    from pyproj import CRS

WGS84 = "EPSG:4326"

_GEOIDS = {"egm96": "5773", "egm2008": "3855", "msl": "5773", "odn": "5701", "navd88": "5703"}
# In a URL that was not escaped, the plus arrives as a space.
_HEIGHT = re.compile(
    rf"(.+?) ?[+ ] ?({'|'.join(_GEOIDS)})"
    r"|([^=]+?) ?\+ ?(?:EPSG:)?(\d{4,5})"
    r"|(EPSG:\d+) (\d{4,5})",
    re.IGNORECASE,
)
_EPOCH = re.compile(r"(.+?) *@ *((?:19|20)\d\d(?:\.\d+)?)")
_ON_A_ROW = re.compile(r"(.+?) ?/ ?(EPSG:\d+)", re.IGNORECASE)
_UTM = re.compile(r"(?:(.*?)[ /_]+)?UTM(?:[ :_]*(?:zone)?[ _]*(\d.*))?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class System:
    """`rows` has the receiver's rows for the datum, or one custom datum, or nothing.

    `crs` is the datum's code in PROJ's database. `vertical` is that of a height above sea level;
    without one, heights are ellipsoidal. `epoch` is a year, for a frame in which the ground moves.
    """

    name: str
    rows: tuple[Datum, ...]
    crs: str | None
    ellipsoid: Ellipsoid
    form: Form
    vertical: str | None = None
    height_unit_m: float = 1.0
    epoch: float | None = None

    @property
    def datum(self) -> Datum | None:
        """None where it depends on the place, or is known only to PROJ."""
        return self.rows[0] if len(self.rows) == 1 else None

    @property
    def is_wgs84(self) -> bool:
        return self.crs == WGS84

    @property
    def is_plain(self) -> bool:
        """Whether it is a datum's own degrees and ellipsoidal height, or its ECEF."""
        return (self.form.is_degrees or isinstance(self.form, Ecef)) and not self.vertical

    @property
    def title(self) -> str:
        """With the registry's name after a code."""
        is_code = re.fullmatch(r"(EPSG|ESRI):\d+", self.name)
        return f"{self.name}, {registry.crs(self.name).name}" if is_code else self.name

    @property
    def height_name(self) -> str:
        return registry.crs(self.vertical).name if self.vertical else "ellipsoidal height"

    @property
    def height_unit(self) -> str:
        return registry.crs(self.vertical).axis_info[0].unit_name if self.vertical else "metre"

    def in_ecef(self) -> "System":
        if not self.is_plain:
            raise GeodesyError(f"ECEF goes with a datum alone, and not with {self.name}.")
        return replace(self, form=Ecef(_one_ellipsoid(self)))


def get_system(key: DatumKey | System, corrected: bool = False) -> System:
    if isinstance(key, System):
        return key
    system = _by_text(str(key).strip()) if isinstance(key, str | int) else _of(get_datum(key))
    if not corrected or not system.rows:
        return system
    rows = tuple(get_datum(row, corrected=True) for row in system.rows)
    return replace(system, rows=rows, ellipsoid=rows[0].ellipsoid)


def search_systems(text: str, limit: int) -> list[tuple[str, str]]:
    """The code and name of EPSG's systems whose names hold every word of `text`."""
    check_length(text)
    words = [plain(word) for word in text.split()]
    found = (
        (code, name)
        for name, code, kind in registry.names()
        if kind in ("geographic 2D", "projected") and all(word in plain(name) for word in words)
    )
    return list(islice(found, limit))


def _of(*rows: Datum, name: str = "") -> System:
    first = rows[0]
    # The rows named "Indian" are for three datums.
    crs = first.crs if all(row.ellipsoid == first.ellipsoid for row in rows) else None
    return System(name or first.code, rows, crs, first.ellipsoid, Form())


def _one_ellipsoid(system: System) -> Ellipsoid:
    if any(row.ellipsoid != system.ellipsoid for row in system.rows):
        codes = listed(row.code for row in system.rows)
        raise GeodesyError(f"The rows of {system.name} differ in their ellipsoid. Choose {codes}.")
    return system.ellipsoid


def _by_text(text: str) -> System:
    check_length(text)
    text = " ".join(text.split())
    if "=" not in text and (rows := rows_named(text)):
        return _of(*rows, name=text if len(rows) > 1 else "")
    if found := _EPOCH.fullmatch(text):
        return replace(_by_text(found[1]), epoch=float(found[2]))
    if found := _HEIGHT.fullmatch(text):
        below, height = filter(None, found.groups())
        vertical = registry.crs(f"EPSG:{_GEOIDS.get(height.lower(), height)}")
        return _with_height(_by_text(below), vertical)
    if plain(text) in ("mgrs", "usng"):
        from geodesy.mgrs import Mgrs

        return replace(_by_text("WGS84"), name="MGRS", form=Mgrs())
    if found := _UTM.fullmatch(text):
        return _in_utm(found[1], found[2])
    if found := _ON_A_ROW.fullmatch(text):
        return _on_a_row(_by_text(found[1]), _by_text(found[2]))
    if "=" in text:
        return _by_proj_string(text) if is_proj_string(text) else _of(get_datum(text))
    if code := registry_code(text) or _code_named(text):
        return _by_crs(registry.crs(code), code)
    try:
        return _of(get_datum(text))
    except GeodesyError as error:
        raise GeodesyError(f"{error}{_near_names(text)}") from None


def _in_utm(datum: str | None, zone: str | None) -> System:
    from geodesy.utm import Utm, parse_zone, zone_grid

    base = _by_text(datum or "WGS84")
    if not base.form.is_degrees:
        raise GeodesyError(f"UTM goes with a datum, and {quoted(datum)} is not one.")
    ellipsoid = _one_ellipsoid(base)
    form = zone_grid(ellipsoid, parse_zone(zone)) if zone else Utm(ellipsoid)
    name = form.name if base.is_wgs84 else f"{base.name}/{form.name}"
    if zone and base.is_wgs84 and form.zone:
        form.code = f"EPSG:{(32600 if form.zone > 0 else 32700) + abs(form.zone)}"
    return replace(base, name=name, form=form)


def _on_a_row(base: System, grid: System) -> System:
    """An EPSG grid whose datum is shifted by one row, or by custom parameters."""
    fits = base.crs == grid.crs if base.crs else abs(base.ellipsoid.a_m - grid.ellipsoid.a_m) < 1
    if not (base.datum and base.is_plain and fits):
        raise GeodesyError(f"{base.name} is not one row or custom datum that fits {grid.title}.")
    return replace(grid, name=f"{base.name}/{grid.name}", rows=base.rows, crs=base.crs)


def _with_height(base: System, vertical: "CRS") -> System:
    if not vertical.is_vertical or vertical.is_compound or base.vertical:
        raise GeodesyError(f"After the plus comes one kind of height, and not {vertical.name}.")
    if isinstance(base.form, Ecef):
        raise GeodesyError("ECEF has no height above sea level.")
    code, unit_m = f"EPSG:{vertical.to_epsg()}", vertical.axis_info[0].unit_conversion_factor
    return replace(base, name=f"{base.name}+{code}", vertical=code, height_unit_m=unit_m)


def _by_crs(crs: "CRS", name: str) -> System:
    if crs.is_compound:
        below, vertical = crs.sub_crs_list[:2]
        return replace(_with_height(_by_crs(below, f"EPSG:{below.to_epsg()}"), vertical), name=name)
    if not crs.geodetic_crs or not crs.ellipsoid:
        advice = f" For heights, write it as WGS84+{name}." if crs.is_vertical else ""
        raise GeodesyError(f"{name}, {crs.name}, does not give places on the Earth.{advice}")
    code = _in_degrees(crs.geodetic_crs)
    if rows := rows_named(code):
        base = _of(*rows, name=name)
    else:
        shape = crs.ellipsoid
        ellipsoid = Ellipsoid(shape.semi_major_metre, shape.inverse_flattening, shape.name)
        base = System(name, (), code, ellipsoid, Form())
    if crs.is_geocentric:
        return base.in_ecef()
    if crs.is_geographic and _is_usual(crs):
        return base
    from geodesy.grids import grid_of

    return replace(base, form=grid_of(crs, registry.crs(code), name))


def _is_usual(crs: "CRS") -> bool:
    """Whether it counts in degrees from Greenwich."""
    is_shifted = crs.prime_meridian and crs.prime_meridian.longitude
    return not is_shifted and crs.axis_info[0].unit_name.startswith("degree")


def _in_degrees(crs: "CRS") -> str:
    """The code of the same datum's latitude and longitude, in degrees from Greenwich."""
    if len(crs.axis_info) == 2 and _is_usual(crs) and (code := crs.to_authority()):
        return ":".join(code)
    # EPSG has "NTF" beside "NTF (Paris)", and gives a datum's 2D, 3D and ECEF forms one name.
    for name in crs.name, crs.name.rpartition(" (")[0]:
        if (twin := _codes_by_name().get(plain(name))) and _is_usual(registry.crs(twin)):
            return twin
    raise GeodesyError(f"PROJ has no form of {crs.name} in degrees from Greenwich.")


def _by_proj_string(text: str) -> System:
    terms = proj_terms(text)
    if "datum" in terms and "towgs84" not in terms:
        base = _by_text(terms["datum"])
    else:
        figures = (f"+{key}={value}" for key, value in terms.items() if key != "proj")
        base = _of(proj_datum(" ".join(figures)))
    if terms.get("proj", "longlat") in (*LONGLAT, "geocent"):
        if terms.get("units", "m") != "m" or terms.keys() & {"axis", "to_meter", "lon_0"}:
            raise GeodesyError("Only a map projection takes +units, +to_meter, +axis or +lon_0.")
        return base.in_ecef() if terms.get("proj") == "geocent" else base
    from geodesy.grids import grid_of

    own = (f"+{k}={v}".rstrip("=") for k, v in terms.items() if k not in ("towgs84", "type"))
    crs = registry.crs(" ".join(own))
    if not crs.is_projected or not crs.geodetic_crs:
        raise GeodesyError(f"{quoted(text)} is not a map projection.")
    return replace(base, name="custom", form=grid_of(crs, crs.geodetic_crs, None))


@cache
def _codes_by_name() -> dict[str, str]:
    """An alias counts only if it means one system, and is not another's proper name."""
    meanings: dict[str, set[str]] = {}
    for name, code in registry.aliases():
        meanings.setdefault(plain(name), set()).add(code)
    aliases = {name: min(codes) for name, codes in meanings.items() if len(codes) == 1}
    return aliases | {plain(name): code for name, code, _ in reversed(registry.names())}


def _code_named(text: str) -> str | None:
    """By EPSG's full name, or by a grid's name without its datum if only one grid has it."""
    if not (key := plain(text)) or key.isdecimal():
        return None
    if code := _codes_by_name().get(key):
        return code
    grids = [entry for entry in registry.names() if plain(entry[0].partition(" / ")[2]) == key]
    if len(grids) > 1:
        choices = listed(f"{code} ({name})" for name, code, _ in grids[:6])
        raise GeodesyError(f"{quoted(text)} fits several grids. Choose {choices}.")
    return grids[0][1] if grids else None


def _near_names(text: str) -> str:
    known = {plain(name): name for name, _, kind in registry.names() if kind == "geographic 2D"}
    known |= {plain(name): name for name in tables.everyday_names()}
    near = [known[name] for name in get_close_matches(plain(text[:60]), known, 2, 0.8)]
    return f" There is also {listed(near, 'and')}." if near else ""
