"""Health checks, the status and the feeds."""

import asyncio
from math import ceil

from aiohttp import web

from server.aiding.report import problem
from server.config.harvest import HARVEST
from server.errors import printable
from server.feeds.scheduler import TooSoonError
from server.fleet import harvest_runs
from server.web.context import SERVICES, Services, admin_only
from server.web.problems import ProblemError

routes = web.RouteTableDef()


@routes.get("/healthz")
async def healthz(request: web.Request) -> web.Response:
    return web.Response(text="ok\n")


@routes.get("/readyz")
async def readyz(request: web.Request) -> web.Response:
    state = request.app[SERVICES].state
    trouble = problem(state.snapshot(state.clock.now()), state.catalog)
    return web.Response(status=503 if trouble else 200, text=f"{trouble or 'ready'}\n")


@routes.get("/v1/status")
@admin_only
async def status(request: web.Request, services: Services) -> web.Response:
    return web.json_response(services.state.describe() | {"links": services.fleet.census.links})


@routes.get("/v1/feeds")
@admin_only
async def feeds(request: web.Request, services: Services) -> web.Response:
    harvest = await asyncio.to_thread(harvest_runs.describe, services.state)
    return web.json_response({"feeds": await services.scheduler.describe() + harvest})


@routes.post("/v1/feeds/{name}/run")
@admin_only
async def run_feed(request: web.Request, services: Services) -> web.Response:
    name, scheduler = request.match_info["name"], services.scheduler
    if name == HARVEST and services.settings.harvest:
        raise ProblemError(409, "The harvest asks receivers by itself whenever orbits are lacking.")
    if name not in scheduler.feeds:
        raise ProblemError(404, f'There is no feed named "{printable(name)}".', "name")
    if not scheduler.fetching:
        raise ProblemError(409, "Fetching is off: the server was started with --no-fetch.")
    try:
        return web.json_response((await scheduler.run(name)).describe())
    except TooSoonError as error:
        wait = {"Retry-After": str(ceil(error.wait_s))}
        raise ProblemError(429, f"{error}.", headers=wait) from None
