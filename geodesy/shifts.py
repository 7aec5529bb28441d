"""Ways from one datum to another, and the order in which they are tried."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from math import hypot

from geodesy import registry, tables
from geodesy.errors import GeodesyError
from geodesy.lookup import get_datum
from geodesy.model import WORLD, Area, Datum, Outline
from geodesy.pipeline import pipeline
from geodesy.result import Caveat
from geodesy.systems import WGS84, System

NO_SHIFT = "no change of datum"

_VERDICTS = {
    "wrong": ("known_error", "is wrong", " Use `corrected` for the right figures."),
    "doubtful": ("doubtful_datum", "is doubtful", ""),
    "unsourced": ("unsourced_datum", "cannot be checked", ""),
}
_EPOCH_ASSUMED = Caveat(
    "epoch_assumed",
    "These frames drift apart by centimetres a year, and no date was given. "
    "Add the year of the measurement, as in ITRF2014@2024.5.",
)
_HEIGHT_UNCHANGED = Caveat(
    "height_unchanged", "This method moves only latitude and longitude. Heights are as they were."
)


@dataclass(frozen=True, slots=True)
class Shift:
    """`areas` says where it holds, by name. A shift whose grids are `missing` cannot be run."""

    pipeline: str
    method: str
    accuracy_m: float | None
    areas: tuple[tuple[str, Area], ...] = ()
    warnings: tuple[Caveat, ...] = ()
    outlines: tuple[Outline, ...] = ()
    missing: tuple[str, ...] = ()


# Each point takes the first shift of a leg that holds where the point is.
Leg = tuple[Shift, ...]


def between(source: Datum, target: Datum, from_ecef: bool = False, to_ecef: bool = False) -> Shift:
    """As the receiver does it: seven parameters to WGS 84, and seven from there."""
    ends = doubted = [source, target]
    if source == target:
        # No shift is applied, so only an error in the ellipsoid can still matter.
        is_wrong = get_datum(source, corrected=True).ellipsoid != source.ellipsoid
        ends, doubted = [], [source] if from_ecef != to_ecef and is_wrong else []
    return Shift(
        pipeline(source, target, from_ecef, to_ecef),
        ", then ".join(_method(datum) for datum in ends if datum.index != 0) or NO_SHIFT,
        combined([_accuracy_m(datum) for datum in ends]),
        tuple((datum.code, datum.area) for datum in ends if datum.area != WORLD),
        tuple(_errata(doubted)),
    )


def combined(errors_m: list[float | None]) -> float | None:
    """The errors are independent."""
    known = [error for error in errors_m if error is not None]
    return round(hypot(*known), 3) if len(known) == len(errors_m) else None


def _accuracy_m(datum: Datum) -> float | None:
    """A row is never more accurate than it is known to be wrong."""
    if datum.accuracy_m is None:
        return None
    return max(datum.accuracy_m, (datum.erratum and datum.erratum.horizontal_m) or 0)


def _errata(datums: list[Datum]) -> Iterator[Caveat]:
    for datum in datums:
        if (erratum := datum.erratum) and erratum.kind in _VERDICTS:
            code, verdict, advice = _VERDICTS[erratum.kind]
            message = f"The firmware's {datum.code} {verdict}: {erratum}.{advice}"
            yield Caveat(code, message, datum.code, erratum.horizontal_m, erratum.height_m)


def _method(datum: Datum) -> str:
    count = 7 if any(datum.rotation_arcsec) or datum.scale_ppm else 3
    if datum.index is None:
        return f"a custom {count}-parameter shift"
    is_printed = datum == tables.datums()[datum.index]
    row = f"the receiver's {datum.code}{'' if is_printed else ' corrected'}"
    return f"{row}, a {count}-parameter shift{_better_grid(datum.index)}"


@cache
def _better_grid(index: int) -> str:
    row = tables.datums()[index]
    for name, is_installed, accuracy_m, area in registry.shift_grids(row.crs or ""):
        covers = area.contains(*row.area.centre) and area.size > row.area.size / 4
        if covers and accuracy_m < (row.accuracy_m or float("inf")):
            state = "is installed" if is_installed else "exists but is not installed"
            return f" (a better grid for `best`, {name}, {state})"
    return ""


def legs(source: System, target: System, best: bool) -> list[Leg]:
    """From the source's datum to the target's. Rows and custom datums lead by way of WGS 84."""
    if _is_one_datum(source, target, best):
        return []
    if source.datum and target.datum and not best:
        return [(between(source.datum, target.datum),)]
    # A datum that PROJ cannot reach, with the grids at hand, is left to its rows.
    for by_rows in (False, True) if best else (True,):
        up, down = (bool(end.rows) and (by_rows or not end.crs) for end in (source, target))
        start, end = WGS84 if up else source.crs, WGS84 if down else target.crs
        assert start
        assert end
        middle = _by_proj(start, end, source, target) if start != end else ()
        if not by_rows and WGS84 in (start, end) and start != end:
            # PROJ leaves out some of the rows, such as Arc 1950's for Lesotho.
            local, to_wgs84 = (source, True) if end == WGS84 else (target, False)
            middle += _by_rows(local, to_wgs84)
        middle = tuple(sorted(middle, key=lambda shift: registry.rank(shift.accuracy_m)))
        if start == end or any(not shift.missing for shift in middle):
            first = _by_rows(source, True) if up else ()
            return list(filter(None, [first, middle, _by_rows(target, False) if down else ()]))
    if middle:
        grids = middle[0].missing
        cause = f"needs {', '.join(grids)}, which is not installed. {registry.how_to_get(grids)}"
        raise GeodesyError(f"The way from {source.name} to {target.name} {cause}")
    raise GeodesyError(f"PROJ knows no way from {source.name} to {target.name}.")


def _is_one_datum(source: System, target: System, best: bool) -> bool:
    """Two of the receiver's rows differ even if they are for one datum, as OGB-A and OGB-M do."""
    if source.rows and source.rows == target.rows:
        return True
    are_rows = source.datum and target.datum and not best
    return not are_rows and source.crs is not None and source.crs == target.crs


def _by_rows(system: System, to_wgs84: bool) -> Leg:
    """Rows with an outline come first, then the smallest box."""
    wgs84, outlined, boxed = tables.datums()[0], [], []
    rows = [] if system.is_wgs84 else _choosable(system.rows)
    for row in sorted(rows, key=lambda row: row.area.size):
        shift = between(row, wgs84) if to_wgs84 else between(wgs84, row)
        if not system.datum:
            message = f"For {system.name}, the receiver's row {row.code} was used: {row.name}."
            shift = replace(
                shift, warnings=(Caveat("row_chosen", message, row.code), *shift.warnings)
            )
        if not system.datum and (outlines := tables.outlines().get(row.code)):
            outlined.append(replace(shift, outlines=outlines))
        else:
            boxed.append(shift)
    return *outlined, *boxed


def _choosable(rows: tuple[Datum, ...]) -> list[Datum]:
    """Without rows in doubt, and without rows that differ but have one box, as OGB-A and OGB-B."""
    trusted = [row for row in rows if not row.erratum or row.erratum.kind in ("minor", "wrong")]
    distinct = [
        row
        for row in trusted
        if not any(other.area == row.area and other.shift_m != row.shift_m for other in trusted)
    ]
    return distinct or trusted or list(rows)


def _by_proj(start: str, end: str, source: System, target: System) -> Leg:
    """PROJ goes through WGS 84 only if it has no direct way at all, even one that lacks a grid."""
    shifts = list(map(_of, registry.operations(start, end)))
    if WGS84 not in (start, end):
        ups, downs = (
            [_of(way) for way in registry.operations(*ends) if not way.missing]
            for ends in ((start, WGS84), (WGS84, end))
        )
        shifts += [_chained(up, down) for up in ups for down in downs if _overlap(up, down)]
    first, last = (registry.crs(code).get_geod() for code in (start, end))
    heights_differ = first and last and abs(first.a - last.a) > 1
    for index, shift in enumerate(shifts):
        warnings = []
        if "t_epoch" in shift.pipeline and not (source.epoch or target.epoch):
            warnings.append(_EPOCH_ASSUMED)
        is_flat = "proj=cart" not in shift.pipeline or "v_3" in shift.pipeline
        if is_flat and heights_differ and not (source.vertical or target.vertical):
            warnings.append(_HEIGHT_UNCHANGED)
        shifts[index] = replace(shift, warnings=tuple(warnings))
    return tuple(shifts)


def _overlap(up: Shift, down: Shift) -> bool:
    return all(one.overlaps(other) for _, one in up.areas for _, other in down.areas)


def _chained(up: Shift, down: Shift) -> Shift:
    steps = (shift.pipeline.removeprefix("proj=pipeline step ") for shift in (up, down))
    return Shift(
        " step ".join(["proj=pipeline", *steps]),
        f"{up.method}, then {down.method}",
        combined([up.accuracy_m, down.accuracy_m]),
        up.areas + down.areas,
    )


def _of(way: registry.Operation) -> Shift:
    areas = ((way.name.replace("Inverse of ", ""), way.area),) if way.area != WORLD else ()
    method = f"PROJ's {way.name.replace('Inverse of', 'inverse of')}"
    return Shift(way.pipeline, method, way.accuracy_m, areas, missing=way.missing)


def geoid(vertical: str, to_ellipsoid: bool) -> Leg:
    """Between a height above sea level and the height above WGS 84's ellipsoid."""
    ends = (f"{WGS84}+{vertical.removeprefix('EPSG:')}", WGS84)[:: 1 if to_ellipsoid else -1]
    leg = tuple(map(_of, registry.operations(*ends)))
    name = registry.crs(vertical).name
    if not leg:
        raise GeodesyError(f"PROJ knows no geoid for {name}. Use EGM96 or EGM2008.")
    if all(shift.missing for shift in leg):
        grids = max(leg, key=lambda shift: shift.areas[0][1].size if shift.areas else WORLD.size)
        cause = f"{name} needs the geoid grid {', '.join(grids.missing)}, which is not installed."
        raise GeodesyError(f"{cause} {registry.how_to_get(grids.missing)}")
    return leg
