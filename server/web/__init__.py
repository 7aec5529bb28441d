"""The HTTP port."""

from aiohttp import web

from server.web import admin, assistnow
from server.web.context import SERVICES, Services
from server.web.problems import as_problems

MAX_BODY_BYTES = 2**20


def build_app(services: Services) -> web.Application:
    app = web.Application(middlewares=[as_problems], client_max_size=MAX_BODY_BYTES)
    app[SERVICES] = services
    app.add_routes(assistnow.routes)
    app.add_routes(admin.routes)
    return app
