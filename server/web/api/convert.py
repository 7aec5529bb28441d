"""The routes for conversions."""

from typing import Annotated, Any

from msgspec import UNSET, Meta, Struct, UnsetType

from server.web.api.datums import KEY, Convention, Corrected, Height, Lat, Lon
from server.web.api.operation import JSON, Closed, Operation, Reply, about
from server.web.geodesy.answers import MAX_POINTS, MEDIA_TYPES, _Batch, _Point


def _one_of(*groups: list[str]) -> Meta:
    """An object must have all the members of exactly one group."""
    rule = {"oneOf": [{"required": group} for group in groups]}
    return Meta(extra_json_schema={"if": {"type": "object"}, "then": rule})


_Number = float | UnsetType
_Flag = bool | UnsetType
_Id = Annotated[int | str | UnsetType, about("Sent back with the converted point.")]
_Ecef = Annotated[_Number, about("ECEF, in metres, with `from_ecef`.")]
_OnGrid = Annotated[_Number, about("In the grid's unit, where `from` is a grid.")]
_WHOLE = _one_of(
    ["lat", "lon", "height"], ["x", "y", "z"], ["easting", "northing", "height"], ["mgrs", "height"]
)
_SYSTEM = (
    f"{KEY} Also any EPSG system, `UTM`, `UTM:32N`, `MGRS` or a `+towgs84` string. "
    "Add `+EGM96` for heights above sea level."
)


class CustomDatum(Closed):
    """To WGS 84, in metres, arc-seconds and parts per million. Rotations need a convention."""

    ellipsoid: str | int | UnsetType = UNSET
    a: _Number = UNSET
    rf: _Number = UNSET
    dx: _Number = UNSET
    dy: _Number = UNSET
    dz: _Number = UNSET
    rx: _Number = UNSET
    ry: _Number = UNSET
    rz: _Number = UNSET
    scale: _Number = UNSET
    accuracy: _Number = UNSET
    convention: Convention | UnsetType = UNSET


_DatumKey = Annotated[
    str | int | CustomDatum | UnsetType, about(_SYSTEM), _one_of(["ellipsoid"], ["a", "rf"])
]


# These two are what the route decodes, with the rules that it checks afterwards added.
class Point(_Point):
    id: _Id = UNSET  # type: ignore[assignment]


class Batch(_Batch):
    points: Annotated[list[Point], Meta(max_length=MAX_POINTS)]  # type: ignore[assignment]
    source: _DatumKey = UNSET  # type: ignore[assignment]
    target: _DatumKey = UNSET  # type: ignore[assignment]


class GeodesyWarning(Closed):
    code: str
    message: str
    datum: str | UnsetType = UNSET
    horizontal_m: _Number = UNSET
    height_m: _Number = UNSET
    points: Annotated[
        list[int] | UnsetType,
        about("The indexes of the points concerned. Absent if it holds for all."),
    ] = UNSET


class _Coordinates(Closed, kw_only=True):
    lat: float | str | UnsetType = UNSET
    lon: float | str | UnsetType = UNSET
    height: _Number = UNSET
    x: _Number = UNSET
    y: _Number = UNSET
    z: _Number = UNSET
    zone: str | UnsetType = UNSET
    easting: _Number = UNSET
    northing: _Number = UNSET
    mgrs: str | UnsetType = UNSET


class CoordinateSystem(Closed):
    """Sent for a grid, and for a system whose heights are above sea level."""

    name: str
    axes: list[str]
    unit: Annotated[str, about("Of the horizontal axes, such as `metre` or `US survey foot`.")]
    height: Annotated[str, about("`ellipsoidal height`, or the name of a height above sea level.")]
    height_unit: str


_Accuracy = Annotated[float | None, about("Null where it is not known.")]
_Method = Annotated[str, about("How the datum was changed, in words.")]
_ENDS = {"source": "from", "target": "to"}


class Conversion(_Coordinates, kw_only=True, rename=_ENDS):
    accuracy_m: _Accuracy
    method: _Method
    source: CoordinateSystem | UnsetType = UNSET
    target: CoordinateSystem | UnsetType = UNSET
    warnings: list[GeodesyWarning]


class ConvertedPoint(_Coordinates):
    id: _Id = UNSET


class Conversions(Closed, kw_only=True, rename=_ENDS):
    points: list[Annotated[ConvertedPoint, _WHOLE]]
    accuracy_m: _Accuracy
    method: _Method
    source: CoordinateSystem | UnsetType = UNSET
    target: CoordinateSystem | UnsetType = UNSET
    warnings: list[GeodesyWarning]


class GeoJson(Struct):
    type: Any


class _Options(Struct, kw_only=True, rename=_ENDS):
    corrected: Corrected = UNSET
    best: Annotated[_Flag, about("Use PROJ's most accurate method, not the receiver's.")] = UNSET
    from_ecef: Annotated[_Flag, about("The input is x, y and z.")] = UNSET
    to_ecef: Annotated[_Flag, about("The output is x, y and z.")] = UNSET
    ddmm: Annotated[_Flag, about("Input angles are NMEA's ddmm.mmmm.")] = UNSET
    dms: Annotated[_Flag, about("Output angles are text in degrees, minutes and seconds.")] = UNSET


class _ForPoint(_Options):
    source: Annotated[str, about(_SYSTEM)]
    target: Annotated[str, about("As `from`.")]
    lat: Lat = UNSET
    lon: Lon = UNSET
    height: Height = UNSET
    x: _Ecef = UNSET
    y: _Ecef = UNSET
    z: _Ecef = UNSET
    easting: _OnGrid = UNSET
    northing: _OnGrid = UNSET
    zone: Annotated[str | UnsetType, about("Such as `32N`, where `from` is `UTM`.")] = UNSET
    mgrs: Annotated[str | UnsetType, about("A reference, where `from` is `MGRS`.")] = UNSET


class _ForBody(_Options):
    source: Annotated[str | UnsetType, about(f"{_SYSTEM} Needed unless a JSON body has it.")] = (
        UNSET
    )
    target: Annotated[str | UnsetType, about("As `from`.")] = UNSET
    columns: Annotated[
        str | UnsetType,
        about("A table's columns as LAT,LON[,HEIGHT] or X,Y,Z: names, or numbers from 1."),
    ] = UNSET
    encoding: Annotated[str | UnsetType, about("A file's code page. The reply is then UTF-8.")] = (
        UNSET
    )
    angles: Annotated[
        str | UnsetType, about("A table's packing: degrees, ddmm, ddmmss, dd.mmss or dd.mm.")
    ] = UNSET
    format: Annotated[
        str | UnsetType, about("Of the reply: csv, tsv, xlsx, gpx, kml or kmz, if not the file's.")
    ] = UNSET
    trust_from: Annotated[_Flag, about("Go by `from` where a file names another datum.")] = UNSET
    skip_bad: Annotated[_Flag, about("Leave out a file's bad entries instead of refusing it.")] = (
        UNSET
    )


_FILES = {
    **dict.fromkeys(MEDIA_TYPES.values(), str),
    "text/tab-separated-values": str,
    "application/geo+json": GeoJson,
    "text/plain": Annotated[str, about("An NMEA log.")],
}
_FILE_HEADERS = {
    "Firstfix-Accuracy-M": Annotated[str, about("A number, or null.")],
    "Firstfix-Method": _Method,
    "Firstfix-Warnings": Annotated[str, about("A JSON array of warnings.")],
    "Firstfix-Skipped": Annotated[int, about("How many entries were left out.")],
}

OPERATIONS = (
    Operation(
        "GET /v1/convert",
        "convertPoint",
        "Convert one point.",
        {200: Reply("The converted point.", Annotated[Conversion, _WHOLE])},
        errors=(400,),
        parameters=_ForPoint,
        admin=False,
    ),
    Operation(
        "POST /v1/convert",
        "convertPoints",
        "Convert up to 250,000 points or 64 MiB of JSON, CSV, xlsx, GeoJSON, GPX, KML, KMZ or "
        "NMEA. The reply is of the same kind.",
        {
            200: Reply(
                "The converted points. A file's accuracy and warnings are in the headers.",
                {JSON: Conversions, **_FILES},
                _FILE_HEADERS,
            )
        },
        errors=(415, 503),
        parameters=_ForBody,
        body={JSON: Batch, **_FILES},
        admin=False,
    ),
)
