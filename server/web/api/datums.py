"""The routes for datums."""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from server.web.api.operation import Closed, Operation, Reply, about

KEY = (
    "A code, index, EPSG code or name, or parameters such as "
    "`ellipsoid=Airy 1830,dx=375,dy=-111,dz=431`."
)

Convention = Literal["coordinate-frame", "position-vector"]
Lat = Annotated[str | UnsetType, about("Latitude, in decimal degrees or DMS.")]
Lon = Annotated[str | UnsetType, about("Longitude, in decimal degrees or DMS.")]
Height = Annotated[float | UnsetType, about("Ellipsoidal height in metres. The default is 0.")]
Corrected = Annotated[bool | UnsetType, about("Put right the firmware's known errors.")]
_Three = Annotated[list[float], Meta(min_length=3, max_length=3)]


class Ellipsoid(Closed):
    a_m: float
    inverse_flattening: float
    name: str


class Area(Closed):
    """West is greater than east across the antimeridian."""

    west: float
    south: float
    east: float
    north: float


class Erratum(Closed):
    kind: Literal["wrong", "doubtful", "unsourced", "minor"]
    cause: str
    horizontal_m: float | None
    height_m: float | None


class Datum(Closed):
    index: int | None
    code: str
    name: str
    ellipsoid: Ellipsoid
    shift_m: Annotated[_Three, about("X, Y and Z, from the datum to WGS 84.")]
    rotation_arcsec: _Three
    scale_ppm: float
    convention: Convention | None
    accuracy_m: float | None
    area: Area
    crs: str | None
    transformation: str | None
    erratum: Erratum | None


class Datums(Closed):
    datums: list[Datum]


class CfgDat(Closed):
    majA: float
    flat: float
    dX: float
    dY: float
    dZ: float
    rotX: float
    rotY: float
    rotZ: float
    scale: float


class Dtm(Closed):
    lat_arcmin: float
    lon_arcmin: float
    height_m: float
    sentence: str


class DatumWithExports(Datum):
    proj: Annotated[str, about("A pipeline to WGS 84, for longitude, latitude and height.")]
    cfg_dat: CfgDat | None
    cfg_dat_refusal: Annotated[str | UnsetType, about("Why cfg_dat is null.")] = UNSET
    dtm: Dtm | UnsetType = UNSET


class _Search(Struct):
    q: Annotated[str | UnsetType, about("Words that must all occur in the name or the codes.")] = (
        UNSET
    )
    lat: Lat = UNSET
    lon: Lon = UNSET
    corrected: Corrected = UNSET


class _One(Struct):
    key: Annotated[str, about(KEY)]
    lat: Lat = UNSET
    lon: Lon = UNSET
    height: Height = UNSET
    corrected: Corrected = UNSET


OPERATIONS = (
    Operation(
        "GET /v1/datums",
        "listDatums",
        "List or search the datums. With lat and lon, those in use there, the smallest area first.",
        {200: Reply("The datums that fit.", Datums)},
        errors=(400,),
        parameters=_Search,
        admin=False,
    ),
    Operation(
        "GET /v1/datums/{key}",
        "getDatum",
        "One datum and its exports. With a WGS 84 position, also the offsets of NMEA DTM there.",
        {200: Reply("The datum.", DatumWithExports)},
        errors=(400, 404),
        parameters=_One,
        admin=False,
    ),
)
