"""The fleet's receivers, and orders to them."""

import asyncio
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import msgspec
from aiohttp import web

from server.aiding.outcome import STATES
from server.config.links import is_receiver_id
from server.fleet import orders
from server.store import receivers as store
from server.store.commands import OfflineError
from server.ubx import describe, render
from server.ubx.framing import scan
from server.web import inputs
from server.web.api.receivers import MAX_GENERATION, PAGE, Search
from server.web.context import Services, admin_only
from server.web.problems import ProblemError

routes = web.RouteTableDef()

_ONE = "/v1/receivers/{id:[^/]+}"


@contextmanager
def _named(request: web.Request) -> Iterator[str]:
    name = request.match_info["id"]
    try:
        if not is_receiver_id(name):
            raise store.UnknownReceiverError(name)
        yield name
    except store.UnknownReceiverError as error:
        raise ProblemError(404, f"T{str(error)[1:]}.", "id") from None
    except OfflineError as error:
        raise ProblemError(409, f"{error}.", "id") from None


def _choice(request: web.Request, name: str, choices: Sequence[str]) -> str | None:
    if (value := request.query.get(name)) and value not in choices:
        raise ProblemError(400, f"{name} must be one of {', '.join(choices)}.", name)
    return value


@routes.get("/v1/receivers")
@admin_only
async def listing(request: web.Request, services: Services) -> web.Response:
    inputs.allow(request, *Search.__struct_fields__)
    which = store.Filter(
        request.query.get("q", "")[:100].encode(errors="replace").decode(),
        inputs.boolean(request, "online"),
        inputs.boolean(request, "fix"),
        inputs.integer(request, "generation", 0, MAX_GENERATION) or None,
        inputs.boolean(request, "attention"),
        _choice(request, "delivery", STATES),
    )
    page = inputs.page(request, PAGE, store.MAX_PAGE)
    first = _choice(request, "sort", ("id", "attention")) == "attention"
    found = await asyncio.to_thread(store.list_receivers, services.state.db, which, *page, first)
    return web.json_response(found)


@routes.get(_ONE)
@admin_only
async def show(request: web.Request, services: Services) -> web.Response:
    with _named(request) as name:
        return web.json_response(
            await asyncio.to_thread(store.get_receiver, services.state.db, name)
        )


@routes.delete(_ONE)
@admin_only
async def delete(request: web.Request, services: Services) -> web.Response:
    with _named(request) as name:
        await asyncio.to_thread(store.delete_receiver, services.state.db, name)
    services.fleet.registry.nudge()
    return web.Response(status=204)


@routes.put(f"{_ONE}/position")
@routes.delete(f"{_ONE}/position")
@admin_only
async def position(request: web.Request, services: Services) -> web.Response:
    place = None
    if request.method == "PUT":
        place = msgspec.to_builtins(await inputs.read_json(request, orders.FixedPosition))
    with _named(request) as name:
        await asyncio.to_thread(store.set_fixed_position, services.state.db, name, place)
    services.fleet.registry.nudge()
    return web.Response(status=204)


@routes.post(f"{_ONE}/commands")
@admin_only
async def command(request: web.Request, services: Services) -> web.Response:
    order: orders.Order = await inputs.read_json(request, orders.Order)
    state, nudge = services.state, services.fleet.registry.nudge
    with _named(request) as name:
        await asyncio.to_thread(store.get_receiver, state.db, name)
        result = await orders.perform(state.db, state.clock, name, order, nudge)
    if not result.ok:
        raise ProblemError(409, f"It failed: {result.detail}.")
    if isinstance(order, orders.Capture):
        return web.Response(body=result.data, content_type="application/ubx")
    messages = [json.loads(render.as_json(describe.describe(p))) for p in scan(result.data)]
    return web.json_response({"detail": result.detail, "messages": messages})
