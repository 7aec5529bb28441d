"""A datum as a u-blox receiver takes it (CFG-DAT) and reports it (NMEA DTM)."""

from dataclasses import dataclass
from functools import reduce
from operator import xor

from geodesy.errors import GeodesyError
from geodesy.lookup import DatumKey, get_datum
from geodesy.model import Datum
from geodesy.transform import convert

# What the receiver accepts, in the order of the message's fields.
_RANGES = {
    "majA": (6_300_000, 6_500_000),
    "flat": (0, 500),
    **dict.fromkeys(("dX", "dY", "dZ"), (-5000, 5000)),
    **dict.fromkeys(("rotX", "rotY", "rotZ"), (-20, 20)),
    "scale": (0, 50),
}


@dataclass(frozen=True, slots=True)
class DtmOffsets:
    """The local position minus the WGS 84 one, and the sentence that says so."""

    lat_arcmin: float
    lon_arcmin: float
    height_m: float
    sentence: str


def cfg_dat(datum: DatumKey, *, corrected: bool = False) -> dict[str, float]:
    """The fields of CFG-DAT's user-defined form, by their names and in their order."""
    found = get_datum(datum, corrected=corrected)
    shape = found.ellipsoid.a_m, found.ellipsoid.inverse_flattening
    values = *shape, *found.shift_m, *found.frame_rotation_arcsec, found.scale_ppm
    fields = dict(zip(_RANGES, values, strict=True))
    for name, (low, high) in _RANGES.items():
        if not low <= fields[name] <= high:
            raise GeodesyError(
                f"A receiver cannot take this datum: {name} is {fields[name]:.15g}, and CFG-DAT "
                f"accepts {low:,} to {high:,}. Leave it on WGS84 and convert its positions.",
                name,
            )
    return fields


def dtm_offsets(
    datum: DatumKey,
    lat_deg: float,
    lon_deg: float,
    height_m: float = 0.0,
    *,
    corrected: bool = False,
) -> DtmOffsets:
    """What a receiver set to `datum` reports at this WGS 84 position."""
    found = get_datum(datum, corrected=corrected)
    local = convert("WGS84", found, lat_deg, lon_deg, height_m)
    if not isinstance(local.lat_deg, float):
        raise GeodesyError("DTM's offsets are for one point, not an array.")
    north = (local.lat_deg - lat_deg) * 60
    east = ((local.lon_deg - lon_deg + 180) % 360 - 180) * 60
    up = local.height_m - height_m
    decimals = 1 if found.index == 0 else 2
    body = (
        f"GPDTM,{dtm_name(found)},{abs(north):.{decimals}f},{'S' if north < 0 else 'N'},"
        f"{abs(east):.{decimals}f},{'W' if east < 0 else 'E'},{up:z.1f},W84"
    )
    return DtmOffsets(north, east, up, f"${body}*{checksum(body.encode()):02X}")


def dtm_name(datum: Datum) -> str:
    """DTM's first two fields."""
    if datum.index is None:
        return "999,"
    return {0: "W84,", 1: "W72,"}.get(datum.index, f"999,{datum.code}")


def checksum(body: bytes) -> int:
    return reduce(xor, body, 0)
