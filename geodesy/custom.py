"""Datums given by their parameters, such as `ellipsoid=Airy 1830,dx=375,dy=-111,dz=431`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import cast

from geodesy import tables
from geodesy.errors import GeodesyError, listed, quoted
from geodesy.model import Convention, Datum, Ellipsoid

_NUMBERS = "a", "rf", "dx", "dy", "dz", "rx", "ry", "rz", "scale", "accuracy"
_KEYS = "ellipsoid", *_NUMBERS, "convention"
LONGLAT = "longlat", "latlong", "lonlat", "latlon"
_PROJ_KEY = re.compile(
    r"proj|towgs84|ellps|datum|a|b|rf|R|(?:lat|lon)_(?:[012]|ts)|lonc|[xyk]_0|k|alpha|gamma|zone"
    r"|south|units|to_meter|axis|no_defs|no_uoff|type|wktext"
)
_KEY = re.compile(r"(?<![a-z])([a-z]+) *=", re.IGNORECASE)


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation. The plus of CH1903+ counts."""
    return "".join(filter(str.isalnum, name.casefold().replace("1903+", "1903plus")))


def is_proj_string(text: str) -> bool:
    return bool(re.search(r"\b(?:towgs84|proj) *=", text, re.IGNORECASE))


def proj_terms(text: str) -> dict[str, str]:
    """A plus may be missing, as it is from a URL that was not escaped."""
    terms = {}
    for word in re.sub(r" *([=,]) *", r"\1", text.replace("\u2212", "-")).split():
        key, _, value = word.removeprefix("+").partition("=")
        key = key if key == "R" else key.lower()
        # Other terms, such as init and nadgrids, name files, which a client of the API must not.
        if not _PROJ_KEY.fullmatch(key) or not re.fullmatch(r"[\w.,+-]*", value):
            advice = "Give a projection, an ellipsoid and +towgs84, or an EPSG code."
            raise GeodesyError(f"{quoted(word)} is not taken in a PROJ string. {advice}")
        if key in terms:
            raise GeodesyError(f"{quoted(key)} is given twice.")
        terms[key] = value
    return terms


def proj_datum(text: str) -> Datum:
    """From a string such as `+ellps=airy +towgs84=375,-111,431`."""
    from pyproj import get_ellps_map

    terms = proj_terms(text)
    if terms.get("proj", "longlat") not in LONGLAT:
        raise GeodesyError(f"{quoted(text)} is a grid, and not a datum.")
    if "towgs84" not in terms:
        message = "+proj is not a parameter of a datum. Add +towgs84 and an ellipsoid, or +datum."
        raise GeodesyError(message, "towgs84")
    if len(values := terms["towgs84"].split(",")) not in (3, 7):
        raise GeodesyError("+towgs84 takes three or seven numbers.", "towgs84")
    known = {name.lower(): shape for name, shape in get_ellps_map().items()}
    shape: Mapping[str, object] = {"a": terms["R"], "b": terms["R"]} if "R" in terms else terms
    shape = shape if "a" in shape else known.get(terms.get("ellps", "").lower(), {})
    if not shape.keys() & {"rf", "b"}:
        message = "+towgs84 needs the datum's ellipsoid: +ellps=airy, or +a with +rf or +b."
        raise GeodesyError(message, "ellipsoid")
    a = _number("a", shape["a"])
    gap = a - _number("b", shape.get("b", a))
    figures = dict(zip(("dx", "dy", "dz", "rx", "ry", "rz", "scale"), values, strict=False))
    rf = shape.get("rf", gap and a / gap)
    return custom_datum({**figures, "a": a, "rf": rf, "convention": "position-vector"})


def parameters_in(text: str) -> dict[str, object]:
    before, *parts = _KEY.split(text)
    if before.strip():
        raise GeodesyError(f"{quoted(before)} is not a parameter. Write each as name=value.")
    found: dict[str, object] = {}
    for key, value in zip(map(str.lower, parts[::2]), parts[1::2], strict=True):
        if key in found:
            raise GeodesyError(f"{quoted(key)} is given twice.")
        found[key] = value.strip(" ,;")
    return found


def custom_datum(parameters: Mapping[str, object], base: Datum | None = None) -> Datum:
    """What `parameters` leave out is zero, or as in `base`."""
    for key in parameters:
        if key not in _KEYS:
            raise GeodesyError(f"{quoted(key)} is not a datum's parameter. Use {listed(_KEYS)}.")
    given = {key: _number(key, parameters[key]) for key in _NUMBERS if key in parameters}
    shape = parameters.keys() & {"ellipsoid", "a", "rf"}
    if shape == {"ellipsoid"}:
        ellipsoid = _ellipsoid(str(parameters["ellipsoid"]))
    elif shape == {"a", "rf"}:
        ellipsoid = Ellipsoid(given["a"], given["rf"])
    elif base and not shape:
        ellipsoid = base.ellipsoid
    else:
        raise GeodesyError("A custom datum needs either an ellipsoid, or a and rf.", "ellipsoid")
    base = base or Datum(ellipsoid)
    (dx, dy, dz), (rx, ry, rz) = base.shift_m, base.rotation_arcsec
    convention = parameters.get("convention", base.convention)
    if convention is not None:
        convention = re.sub("[ _]", "-", str(convention).lower())
    return replace(
        base,
        ellipsoid=ellipsoid,
        shift_m=(given.get("dx", dx), given.get("dy", dy), given.get("dz", dz)),
        rotation_arcsec=(given.get("rx", rx), given.get("ry", ry), given.get("rz", rz)),
        scale_ppm=given.get("scale", base.scale_ppm),
        accuracy_m=given.get("accuracy", base.accuracy_m),
        convention=cast(Convention | None, convention),
    )


def _number(key: str, value: object) -> float:
    try:
        return float(str(value).replace("\u2212", "-"))
    except ValueError:
        message = f"{key} is {quoted(value)}. Give a number, with a decimal point if any."
        raise GeodesyError(message, key) from None


def _ellipsoid(key: str) -> Ellipsoid:
    known = {plain(ellipsoid.name): ellipsoid for ellipsoid in tables.ellipsoids()}
    indexed = {str(index): ellipsoid for index, ellipsoid in enumerate(tables.ellipsoids())}
    if found := known.get(plain(key)) or indexed.get(key):
        return found
    near = [known[name].name for name in get_close_matches(plain(key[:60]), known, cutoff=0.5)]
    advice = f"Did you mean {listed(near)}?" if near else "Give a and rf in its place."
    raise GeodesyError(f"There is no ellipsoid {quoted(key)}. {advice}", "ellipsoid")
