"""Builds the parts of a server and joins them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass
from importlib import import_module

from server.clock import Clock
from server.config import Address, Settings
from server.config.exposure import check_ports, opening
from server.config.settings import OFF
from server.feeds.backfill import Backfill
from server.feeds.forecaster import Forecaster
from server.feeds.harvest import settle
from server.feeds.scheduler import Scheduler
from server.fleet.fleet import Fleet
from server.fleet.harvest import Harvester
from server.fleet.registry import Registry
from server.state import State
from server.store.database import Database
from server.store.presence import Presence
from server.store.tokens import create_first_admin_token
from server.watchdog import Watchdog
from server.web import build_app, cors, legacy, port
from server.web.context import Services
from server.web.metrics import Metrics
from server.web.rates import Rates


@dataclass(frozen=True, slots=True)
class Server:
    """`new_admin_token` is set at the first start only, for the caller to show."""

    services: Services
    http: Address
    gateways: list[Address]
    legacy: Address | None
    new_admin_token: str | None

    @property
    def gateway(self) -> Address:
        return self.gateways[0]


@asynccontextmanager
async def running(settings: Settings, clock: Clock, *, demo: bool = False) -> AsyncIterator[Server]:
    check_ports(settings)
    loop = asyncio.get_running_loop()
    async with AsyncExitStack() as stack:
        db = await asyncio.to_thread(Database, settings.database, demo=demo)
        stack.callback(db.close)
        state = State(db, clock, settings=settings)

        def on_notice() -> None:
            state.nudge()
            registry.nudge()

        presence = await asyncio.to_thread(
            Presence, db, lambda: loop.call_soon_threadsafe(on_notice)
        )
        stack.callback(presence.close)
        registry = Registry(state, settings, presence.node)
        fleet = Fleet(state, settings, registry)
        scheduler = Scheduler(settings.all_feeds, state, settings.fetch, presence.node)
        forecaster = Forecaster(state, presence.node)
        harvester = Harvester(state, settle)
        fleet.on_session = harvester.join
        services = Services(settings, state, scheduler, fleet, forecaster)
        watchdog = Watchdog(clock, fleet, presence)
        state.problem_sources.append(lambda: _unstored(state, registry))
        state.warning_sources.append(watchdog.warnings)
        await scheduler.load()
        await state.refresh()
        # The first position in a local datum must not stall the links.
        await asyncio.to_thread(import_module, "pyproj")

        stack.callback(asyncio.create_task(watchdog.run()).cancel)
        rates = stack.enter_context(closing(Rates(settings.requests_per_minute, clock)))
        app = build_app(services)
        cors.allow(app, settings.cors_origins)
        app.add_routes([Metrics(services, watchdog, rates).route])
        with opening("http", settings.http):
            http = await stack.enter_async_context(port.listening(app, settings, clock, rates))
        legacy_address = None
        if settings.legacy != OFF:
            with opening("legacy", settings.legacy):
                legacy_address = await stack.enter_async_context(
                    legacy.listening(state, settings, rates)
                )
        await registry.start()
        stack.push_async_callback(registry.stop)
        stack.callback(fleet.close)
        gateways = []
        for listener in settings.all_listeners:
            with opening("gateway", listener.address):
                gateways.append(await fleet.switchboard.listen(listener))
        fleet.start()

        # This comes last. If the start failed afterwards, the token would never be shown.
        token = None
        if not state.has_admin_token:
            token = await asyncio.to_thread(create_first_admin_token, db, clock.now())
            await state.refresh()
        stack.callback(asyncio.create_task(state.watch()).cancel)
        stack.callback(asyncio.create_task(forecaster.watch()).cancel)
        stack.callback(asyncio.create_task(Backfill(state, presence.node).watch()).cancel)
        stack.callback(asyncio.create_task(harvester.watch()).cancel)
        scheduler.start()
        stack.push_async_callback(scheduler.stop)
        yield Server(services, http, gateways, legacy_address, token)


def _unstored(state: State, registry: Registry) -> list[str]:
    """A database that is locked or full can still be read, so only the writer knows."""
    if registry.error and not state.database_error:
        return [f"{registry.error}. Receivers are kept in memory for now."]
    return []
