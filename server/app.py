"""Builds the parts of a server and joins them."""

import asyncio
import logging
import os
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from importlib import import_module
from ipaddress import ip_address

from aiohttp import web
from aiohttp.http import HttpProcessingError

from server.clock import Clock
from server.config import Address, ConfigError, Settings
from server.config.settings import OFF
from server.feeds.scheduler import Scheduler
from server.fleet.gateway import BACKLOG, Gateway
from server.fleet.registry import Registry
from server.state import State
from server.store.database import Database
from server.store.presence import Presence
from server.store.tokens import create_token, load_tokens
from server.web import build_app
from server.web.context import Services

log = logging.getLogger(__name__)

_DRAIN_S = 2.0
_HTTP_IDLE_S = 75.0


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
    _check_access(settings)
    loop = asyncio.get_running_loop()
    async with AsyncExitStack() as stack:
        db = await asyncio.to_thread(Database, settings.database, demo=demo)
        stack.callback(db.close)
        state = State(db, clock, settings.admin_token, settings.alp_days)

        def on_notice() -> None:
            state.nudge()
            registry.nudge()

        presence = await asyncio.to_thread(
            Presence, db, lambda: loop.call_soon_threadsafe(on_notice)
        )
        stack.callback(presence.close)
        registry = Registry(state, settings, presence.node)
        gateway = Gateway(state, settings, registry)
        scheduler = Scheduler(settings.all_feeds, state, settings.fetch)
        services = Services(settings, state, scheduler, gateway)
        await scheduler.load()
        await state.refresh()
        # The first position in a local datum must not stall the links.
        await asyncio.to_thread(import_module, "pyproj")

        http = await _serve_http(services, stack)
        legacy_address = None
        registry.start()
        stack.push_async_callback(registry.stop)
        stack.callback(gateway.close)
        gateways = []
        for listener in settings.all_listeners:
            with _listening("gateway", listener.address):
                gateways.append(await gateway.listen(listener))
        gateway.start()

        # Only now that the start cannot fail, or the token would be stored and never shown.
        token = None
        if not state.has_admin_token:
            token = await asyncio.to_thread(_make_admin_token, db, clock)
            await state.refresh()
        stack.callback(asyncio.create_task(state.watch()).cancel)
        scheduler.start()
        stack.push_async_callback(scheduler.stop)
        yield Server(services, http, gateways, legacy_address, token)


async def _serve_http(services: Services, stack: AsyncExitStack) -> Address:
    # No access log: clients put their tokens in the query.
    runner = web.AppRunner(
        build_app(services),
        access_log=None,
        logger=_http_log,
        shutdown_timeout=_DRAIN_S,
        keepalive_timeout=_HTTP_IDLE_S,
    )
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    with _listening("http", services.settings.http):
        await web.TCPSite(runner, *Address.parse(services.settings.http), backlog=BACKLOG).start()
    return Address(*runner.addresses[0][:2])


def _make_admin_token(db: Database, clock: Clock) -> str:
    taken = {token.name for token in load_tokens(db)}
    names = ("admin", *(f"admin-{n}" for n in range(2, len(taken) + 2)))
    return create_token(db, next(n for n in names if n not in taken), "admin", clock.now())


def _check_access(settings: Settings) -> None:
    if settings.access:
        return
    ports = [("http", settings.http), ("legacy", settings.legacy)]
    ports += [("gateway", one.address) for one in settings.all_listeners if not one.access]
    for key, address in (port for port in ports if port[1] != OFF):
        with _listening(key, address):
            found = socket.getaddrinfo(*Address.parse(address), type=socket.SOCK_STREAM)
        if not all(ip_address(info[4][0]).is_loopback for info in found):
            raise ConfigError(
                f"{key}: {address} can be reached from other machines. "
                'Choose "--access open" (anyone gets aiding) or "--access token"'
            )


@contextmanager
def _listening(key: str, address: str) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None) or 0
        cause = os.strerror(code) if code > 0 else "this machine has no such address"
        raise ConfigError(f"{key}: cannot listen on {address}: {cause}. Choose --{key}") from None


def _keeps_secrets(record: logging.LogRecord) -> bool:
    """aiohttp logs a malformed request by quoting it, token and all."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


_http_log = logging.getLogger("server.web")
_http_log.addFilter(_keeps_secrets)
