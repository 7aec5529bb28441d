"""The HTTP port."""

from aiohttp import web

from server.web import admin, assistnow, geodesy, openapi
from server.web.context import SERVICES, Services
from server.web.problems import as_problems

MAX_BODY_BYTES = 2**20


def build_app(services: Services) -> web.Application:
    app = web.Application(middlewares=[as_problems], client_max_size=MAX_BODY_BYTES)
    app[SERVICES] = services
    for module in assistnow, admin, geodesy, openapi:
        app.add_routes(module.routes)
    return app
