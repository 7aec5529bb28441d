"""The firmware's tables and their errata, read from the data files."""

import os
from functools import cache

from geodesy.model import Area, Datum, Ellipsoid, Erratum, Outline, Triple

Row = dict[str, str]


@cache
def rows(table: str) -> list[Row]:
    # importlib.resources would add a tenth to the time of converting one point.
    path = os.path.join(os.path.dirname(__file__), "data", f"{table}.tsv")
    with open(path, encoding="utf-8") as lines:
        header, *body = (line.rstrip("\n").split("\t") for line in lines if line[0] != "#")
    return [dict(zip(header, cells, strict=True)) for cells in body]


@cache
def ellipsoids() -> tuple[Ellipsoid, ...]:
    return tuple(
        Ellipsoid(float(row["a_m"]), float(row["inverse_flattening"]), row["name"])
        for row in rows("ellipsoids")
    )


@cache
def datums() -> tuple[Datum, ...]:
    """As printed, in the order of their indexes."""
    errata = {
        row["code"]: Erratum(
            row["kind"], row["cause"], _optional(row["horizontal_m"]), _optional(row["height_m"])
        )
        for row in rows("errata")
    }
    return tuple(_datum(row, errata.get(row["code"])) for row in rows("datums"))


@cache
def everyday_names() -> dict[str, str]:
    """Each with the code or the name that it stands for."""
    return {name: row["means"] for row in rows("names") for name in row["names"].split(", ")}


@cache
def outlines() -> dict[str, tuple[Outline, ...]]:
    found: dict[str, tuple[Outline, ...]] = {}
    for row in rows("outlines"):
        corners = (tuple(map(float, corner.split(","))) for corner in row["corners"].split())
        outline = Outline(tuple(corners))
        for code in row["codes"].split():
            found[code] = (*found.get(code, ()), outline)
    return found


def correction(code: str) -> str:
    return next(row["correction"] for row in rows("errata") if row["code"] == code)


def _datum(row: Row, erratum: Erratum | None) -> Datum:
    rotation = rows("rotations")[int(row["rotation"])]
    return Datum(
        ellipsoid=ellipsoids()[int(row["ellipsoid"])],
        shift_m=_triple(row["shift_m"]),
        rotation_arcsec=_triple(rotation["rotation_arcsec"]),
        scale_ppm=float(rotation["scale_ppm"]),
        convention="coordinate-frame",
        accuracy_m=_optional(row["accuracy_m"]),
        area=Area(*map(float, row["area"].split())),
        code=row["code"],
        name=row["name"],
        index=int(row["index"]),
        crs=row["crs"],
        transformation=row["transformation"] or None,
        erratum=erratum,
    )


def _triple(text: str) -> Triple:
    x, y, z = map(float, text.split())
    return x, y, z


def _optional(text: str) -> float | None:
    return float(text) if text else None
