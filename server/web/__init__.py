"""The HTTP port."""

from aiohttp import web

from server.web import admin, almanacplus, assistnow, geodesy, openapi, receivers, rollouts
from server.web.context import SERVICES, Services
from server.web.dashboard import figures, session, site
from server.web.inputs import MAX_BODY_BYTES


def build_app(services: Services) -> web.Application:
    app = web.Application(client_max_size=MAX_BODY_BYTES)
    app[SERVICES] = services
    for module in assistnow, admin, almanacplus, receivers, rollouts, geodesy, openapi:
        app.add_routes(module.routes)
    app.add_routes([*site.routes, *session.routes, *figures.routes])
    return app
