"""What the pages show that no route under /v1 has. These routes may change with any release."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aiohttp import web

from geodesy import GeodesyError
from geodesy.angles import parse_angle
from geodesy.documents import describe_system
from geodesy.systems import get_system, search_systems
from server.store import orbits
from server.store.database import StoreError
from server.store.receivers import count_receivers
from server.web import inputs
from server.web.context import Services, admin_only
from server.web.dashboard import satellites
from server.web.problems import ProblemError

routes = web.RouteTableDef()

# Some hundred points, which take a thread a few milliseconds.
_MAX_HEAD_BYTES = 2**15
_MAX_SYSTEMS = 100


@routes.get("/dashboard/fleet")
@admin_only
async def fleet(request: web.Request, services: Services) -> web.Response:
    return web.json_response(await asyncio.to_thread(count_receivers, services.state.db))


@routes.get("/dashboard/timeline")
@admin_only
async def timeline(request: web.Request, services: Services) -> web.Response:
    state = services.state
    utc = state.clock.now()
    catalog, snapshot = state.catalog, state.snapshot(utc)
    keys = [one.ephemeris.key for one in snapshot.satellites if one.ephemeris]
    sources: dict[str, str] = {}
    # The rest of the page needs no database.
    if not state.database_error:
        with suppress(StoreError):
            sources = await asyncio.to_thread(orbits.sources, state.db, keys)
    drawn = await asyncio.to_thread(satellites.timeline, catalog, snapshot, utc, sources)
    return web.json_response(drawn)


@routes.get("/dashboard/sky")
@admin_only
async def sky(request: web.Request, services: Services) -> web.Response:
    with _refusing():
        lat_deg = parse_angle(request.query.get("lat", ""), "lat")
        lon_deg = parse_angle(request.query.get("lon", ""), "lon")
    snapshot = services.state.snapshot(services.state.clock.now())
    seen = satellites.sky(snapshot, lat_deg, lon_deg)
    return web.json_response({"lat": lat_deg, "lon": lon_deg, "satellites": seen})


@routes.get("/dashboard/shift")
@routes.post("/dashboard/shift")
@admin_only
async def shift_in_metres(request: web.Request, services: Services) -> web.Response:
    """How far a conversion moves the point in the query, or the first points of a posted file."""
    query, names = dict(request.query), ("corrected", "best", "from_ecef", "to_ecef")
    flags = {name: bool(inputs.boolean(request, name)) for name in names}
    head = await inputs.read_body(request, _MAX_HEAD_BYTES) if request.method == "POST" else None

    def measure() -> dict[str, Any] | None:
        # NumPy is slow to import, and a server whose converter is not used can do without it.
        from server.web.dashboard import shift

        transform = shift.Measuring(query.get("from", ""), query.get("to", ""), **flags)
        if head is not None:
            return shift.of_file(transform, head, query)
        return shift.of_point(transform, query)

    with _refusing():
        return web.json_response(await asyncio.to_thread(measure))


@routes.get("/dashboard/systems")
@admin_only
async def systems(request: web.Request, services: Services) -> web.Response:
    """What the converter can take for the text `q`: the system that it names, and EPSG's."""
    text = request.query.get("q", "").strip()

    def find() -> dict[str, Any]:
        found = [{"code": code, "name": name} for code, name in search_systems(text, _MAX_SYSTEMS)]
        try:
            return {"named": describe_system(get_system(text)), "systems": found}
        except GeodesyError as error:
            return {"named": None, "refusal": str(error), "systems": found}

    with _refusing():
        return web.json_response(await asyncio.to_thread(find))


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except GeodesyError as error:
        raise ProblemError(400, str(error), error.field) from None
