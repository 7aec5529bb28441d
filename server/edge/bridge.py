"""Joins a serial port to a server."""

import asyncio
import logging
import os
from contextlib import AsyncExitStack

import serialx

from server.clock import Clock
from server.errors import printable
from server.links.uplink import CONNECT_S, Uplink, keep_alive, persist

log = logging.getLogger(__name__)

_LONGEST_RETRY_S = 60.0
_PIECE_BYTES = 4096


async def bridge(device: str, name: str | None, uplink: Uplink, clock: Clock) -> None:
    """Copy bytes both ways. If one side fails, reopen both, so no stale bytes are passed on."""

    async def attempt() -> str:
        async with AsyncExitStack() as stack:
            try:
                port_in, port_out = await serialx.open_serial_connection(
                    device, baudrate=uplink.baud
                )
            except (OSError, ValueError, serialx.SerialException) as error:
                code = getattr(error, "errno", None)
                return f"{printable(device)}: {os.strerror(code) if code else error}"
            stack.callback(port_out.transport.abort)
            async with asyncio.timeout(CONNECT_S):
                net_in, net_out = await asyncio.open_connection(*uplink.server, ssl=uplink.tls)
            stack.callback(net_out.transport.abort)
            keep_alive(net_out.transport)
            net_out.write(uplink.hello(name))
            log.info("Joined %s to %s.", printable(device), uplink.server)
            up = asyncio.create_task(_copy(port_in, net_out, "the serial port went away"))
            down = asyncio.create_task(_copy(net_in, port_out, "the server closed the link"))
            stack.callback(up.cancel)
            stack.callback(down.cancel)
            return await next(asyncio.as_completed([up, down]))

    await persist(
        attempt, lambda why: log.warning("No link: %s. Retrying.", why), clock, _LONGEST_RETRY_S
    )


async def _copy(source: asyncio.StreamReader, sink: asyncio.StreamWriter, ending: str) -> str:
    try:
        while data := await source.read(_PIECE_BYTES):
            sink.write(data)
            await sink.drain()
    except (OSError, serialx.SerialException):
        pass
    return ending
