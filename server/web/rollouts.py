"""Flashing offline files to many receivers."""

import asyncio

from aiohttp import web

from server.config.links import ID_RULE, is_receiver_id
from server.errors import printable
from server.state import State
from server.store import rollouts as store
from server.store.flash_files import FlashFile, RolloutError, alp_to_flash, ano_to_flash
from server.web import inputs
from server.web.api.rollouts import LISTED, MAX_LISTED, MAX_PAGE, PAGE, NewRollout
from server.web.context import Services, admin_only
from server.web.problems import ProblemError
from server.web.subpath import may_have_prefix

routes = web.RouteTableDef()


@routes.post("/v1/rollouts")
@admin_only
async def start(request: web.Request, services: Services) -> web.Response:
    wanted: NewRollout = await inputs.read_json(request, NewRollout)
    names = None if wanted.receivers == "all" else wanted.receivers
    for at, name in enumerate(names or ()):
        if not is_receiver_id(name):
            raise ProblemError(400, f"An id is {ID_RULE}.", f"receivers[{at}]")
    if wanted.format == "alp" and set(wanted.gnss or ()) - {"gps"}:
        raise ProblemError(400, 'AlmanacPlus carries only gps. Use the format "ano".', "gnss")
    state = services.state
    await state.refresh()
    try:
        file = await asyncio.to_thread(_file, state, wanted)
        limits = wanted.concurrency, wanted.max_failures
        plan = store.Plan(file, *limits, wanted.force, experimental=wanted.experimental)
        number = await asyncio.to_thread(
            store.start_rollout, state.db, plan, names, state.clock.now()
        )
    except RolloutError as error:
        raise ProblemError(409, f"It cannot start: {error}.") from None
    services.fleet.registry.nudge()
    rollout = await asyncio.to_thread(store.get_rollout, state.db, number, 0, PAGE)
    root = ".." if may_have_prefix(request) else ""
    location = {"Location": f"{root}/v1/rollouts/{number}"}
    return web.json_response(rollout, status=201, headers=location)


def _file(state: State, wanted: NewRollout) -> FlashFile:
    now = state.gps_now()
    if wanted.format == "alp":
        return alp_to_flash(state.shelf, now, wanted.days, wanted.experimental).file
    choice = wanted.days, wanted.gnss, wanted.experimental
    return ano_to_flash(state.catalog, state.reserve, now, *choice)


@routes.get("/v1/rollouts")
@admin_only
async def listing(request: web.Request, services: Services) -> web.Response:
    inputs.allow(request, "offset", "limit")
    offset, limit = inputs.page(request, LISTED, MAX_LISTED)
    rollouts = await asyncio.to_thread(store.list_rollouts, services.state.db, limit, offset)
    return web.json_response({"rollouts": rollouts})


@routes.get("/v1/rollouts/{id}")
@routes.delete("/v1/rollouts/{id}")
@admin_only
async def one(request: web.Request, services: Services) -> web.Response:
    db, text = services.state.db, request.match_info["id"]
    number = int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 0
    inputs.allow(request, "state", "offset", "limit")
    which = *inputs.page(request, PAGE, MAX_PAGE), inputs.choice(request, "state", store.STATES)
    try:
        if request.method == "DELETE":
            await asyncio.to_thread(store.cancel_rollout, db, number)
            services.fleet.registry.nudge()
        return web.json_response(await asyncio.to_thread(store.get_rollout, db, number, *which))
    except store.UnknownRolloutError:
        raise ProblemError(404, f'There is no rollout "{printable(text, 20)}".', "id") from None
