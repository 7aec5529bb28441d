"""A receiver's position in a local datum, brought back to WGS 84."""

from collections.abc import Mapping

import geodesy

_NAMES = "majA", "flat", "dX", "dY", "dZ", "rotX", "rotY", "rotZ", "scale"
_KEYS = "a", "rf", "dx", "dy", "dz", "rx", "ry", "rz", "scale"


def datum_of(fields: Mapping[str, float]) -> geodesy.Datum:
    """From the figures of a CFG-DAT."""
    figures = {key: fields[name] for key, name in zip(_KEYS, _NAMES, strict=True)}
    return geodesy.get_datum({**figures, "convention": "coordinate-frame"})


def to_wgs84(
    fields: Mapping[str, float], lat_deg: float, lon_deg: float
) -> tuple[float, float] | None:
    try:
        true = geodesy.convert(datum_of(fields), "WGS84", lat_deg, lon_deg)
    except geodesy.GeodesyError:
        return None
    return true.lat_deg, true.lon_deg
