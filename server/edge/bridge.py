"""Joins a receiver to a server: opens the port and the link, and opens them again for ever."""

import asyncio
import logging
import ssl
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from server.clock import Clock
from server.edge import gpsd
from server.edge.baud import find_baud
from server.edge.holders import HeldError
from server.edge.opening import open_port
from server.edge.pipe import Pipe
from server.edge.ports import Port, SerialPort
from server.edge.terminal import PortError
from server.errors import printable
from server.links.uplink import Uplink, persist

log = logging.getLogger(__name__)

_LONGEST_RETRY_S = 60.0
# Looking for a port costs no data, and a receiver that has just been plugged in needs aiding.
_LONGEST_PORT_RETRY_S = 2.0
# A link that is refused, for its token or its certificate, costs kilobytes at each try. On a small
# data plan, after so many in a row the wait for the next one doubles, up to half an hour.
_FREE_REFUSALS, _LONGEST_THRIFT_S = 10, 1800.0


@dataclass(frozen=True, slots=True)
class Options:
    """`report_every_s` is set for a lean link."""

    name: str | None = None
    auto_baud: bool = False
    share: Path | None = None
    report_every_s: float | None = None
    cache: Path | None = None
    cache_days: int = 7
    pulse: str | None = None
    clock_accuracy_s: float | None = None


async def bridge(
    device: str,
    uplink: Uplink,
    clock: Clock,
    options: Options,
    opener: Callable[[str, int, Clock], Awaitable[Port]] = open_port,
) -> None:
    """Runs until it is cancelled. A port that is held at the first try is an error."""
    baud, first = uplink.baud, True

    async def attempt() -> str:
        nonlocal baud, first
        was_first, first = first, False
        try:
            port = await opener(device, baud, clock)
        except (PortError, HeldError, gpsd.ChoiceError) as error:
            if was_first and not isinstance(error, PortError):
                raise
            return str(error).rstrip(".")
        try:
            heard = b""
            if options.auto_baud and isinstance(port, SerialPort):
                found, heard = await find_baud(port, clock)
                if not found:
                    return f"{printable(device)}: no receiver is heard at any baud rate"
                log.info("The receiver talks at %d baud.", baud := found)
            lean = bool(options.report_every_s)
            return await _serve(pipe, port, heard, replace(uplink, baud=port.baud), clock, lean)
        finally:
            await port.close()

    async with AsyncExitStack() as stack:
        pipe = _pipe(clock, options)
        stack.push_async_callback(pipe.close)
        if options.share:
            pipe.share_at(options.share)
        await persist(attempt, _tell, clock, _LONGEST_PORT_RETRY_S)


def _pipe(clock: Clock, options: Options) -> Pipe:
    if not (options.report_every_s or options.cache or options.pulse or options.clock_accuracy_s):
        return Pipe(clock, options.name, options.auto_baud)
    # Imported late, so that a plain bridge stays small.
    from server.edge.cache import Cache
    from server.edge.lean import Lean
    from server.edge.relay import Relay
    from server.edge.timekeeping import Timekeeper
    from server.ntp import system_accuracy_s

    # The system knows nothing about a clock that --clock has started.
    system = (lambda: None) if clock.trusted else system_accuracy_s
    return Relay(
        clock,
        options.name,
        options.auto_baud,
        Timekeeper(clock, options.clock_accuracy_s, system),
        Lean(options.report_every_s) if options.report_every_s else None,
        Cache(options.cache) if options.cache else None,
        options.cache_days,
        options.pulse,
    )


def _tell(why: str) -> None:
    log.warning("No link: %s. Retrying.", why)


async def _serve(
    pipe: Pipe, port: Port, heard: bytes, uplink: Uplink, clock: Clock, lean: bool
) -> str:
    """The link lasts no longer than the port, so the server knows when the receiver is gone."""
    refusals = 0

    async def attempt() -> str:
        nonlocal refusals
        if lean and (over := refusals - _FREE_REFUSALS) > 0:
            await clock.sleep(min(_LONGEST_RETRY_S * 2 ** min(over, 10), _LONGEST_THRIFT_S))
        link = pipe.new_link(uplink)
        try:
            await link.connect(uplink)
        except OSError as error:
            # A try that reached nobody cost next to nothing, and the network may be back soon.
            refusals = refusals + 1 if isinstance(error, ssl.SSLError) else 0
            raise
        began_s = clock.monotonic()
        try:
            pipe.on_link(link)
            log.info("Joined %s to %s.", printable(port.name), uplink.server)
            return await link.ended
        finally:
            link.end("the bridge closed it")
            pipe.on_link(None)
            refusals = refusals + 1 if clock.monotonic() < began_s + _LONGEST_RETRY_S else 0

    pipe.on_port(port)
    pipe.on_receiver_bytes(heard)
    linking = asyncio.create_task(persist(attempt, _tell, clock, _LONGEST_RETRY_S))
    try:
        endings: list[asyncio.Future[Any]] = [port.gone, linking]
        await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        if linking.done():
            linking.result()
        return port.gone.result()
    finally:
        linking.cancel()
        await asyncio.wait([linking])
        pipe.on_port(None)
