"""PROJ pipelines. They are spelled out, because `+towgs84` would leave heights unchanged."""

from geodesy.model import Datum, Ellipsoid


def pipeline(source: Datum, target: Datum, from_ecef: bool, to_ecef: bool) -> str:
    """For longitude, latitude and height, or X, Y and Z.

    pyproj and cct turn degrees into radians themselves, faster than a step for it would.
    """
    up, down = _helmert(source), _helmert(target)
    if up == down:
        up = down = ""
        if from_ecef == to_ecef and (from_ecef or source.ellipsoid == target.ellipsoid):
            return "+proj=noop"
    steps = [
        "" if from_ecef else _cart(source),
        up,
        down and f"+inv {down}",
        "" if to_ecef else f"+inv {_cart(target)}",
    ]
    return " +step ".join(["+proj=pipeline", *filter(None, steps)])


def _terms(**values: float) -> str:
    return " ".join(f"+{key}={float(value)!r}".removesuffix(".0") for key, value in values.items())


def figure(ellipsoid: Ellipsoid) -> str:
    a, rf = ellipsoid.a_m, ellipsoid.inverse_flattening
    return _terms(a=a, rf=rf) if rf else _terms(a=a, b=a)


def _cart(datum: Datum) -> str:
    return f"+proj=cart {figure(datum.ellipsoid)}"


def _helmert(datum: Datum) -> str:
    (x, y, z), (rx, ry, rz) = datum.shift_m, datum.rotation_arcsec
    step = f"+proj=helmert {_terms(x=x, y=y, z=z)}"
    if rx or ry or rz or datum.scale_ppm:
        convention = (datum.convention or "coordinate-frame").replace("-", "_")
        return f"{step} {_terms(rx=rx, ry=ry, rz=rz, s=datum.scale_ppm)} +convention={convention}"
    return step if x or y or z else ""
