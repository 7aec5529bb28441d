"""A simulated receiver behind a gateway, on a real socket."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import cast

from server.clock import Clock, Timer
from server.links.uplink import CONNECT_S, Uplink, persist
from server.orbits.gnsstime import LeapTable
from server.session.wire import Wire
from server.simulator.receiver import Receiver

_LONGEST_RETRY_S = 8.0


class SimulatedLink(asyncio.Protocol):
    """With `line_baud`, bytes take as long as on a serial line. Otherwise they take no time."""

    def __init__(
        self, receiver: Receiver, clock: Clock, hello: bytes = b"", line_baud: int | None = None
    ) -> None:
        self.receiver = receiver
        self.closed = False
        self._clock = clock
        self._hello = hello
        self._lines = (Wire(line_baud), Wire(line_baud)) if line_baud else None
        self._changed = asyncio.Event()
        self._timer: Timer | None = None

    @classmethod
    async def open(
        cls, uplink: Uplink, name: str | None, receiver: Receiver, clock: Clock, paced: bool = False
    ) -> "SimulatedLink":
        link = cls(receiver, clock, uplink.hello(name), uplink.baud if paced else None)
        loop = asyncio.get_running_loop()
        async with asyncio.timeout(CONNECT_S):
            await loop.create_connection(lambda: link, *uplink.server, ssl=uplink.tls)
        return link

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait until what has arrived makes the condition true, or the link closes."""
        while not condition() and not self.closed:
            self._changed.clear()
            await self._changed.wait()

    def report(self) -> None:
        """Send this second's output, and go on doing so."""
        if self._timer:
            self._timer.cancel()
        self.receiver.now = LeapTable().to_gps(self._clock.now())
        self._send(self.receiver.epoch())
        self._timer = self._clock.call_later(1, self.report)

    def close(self) -> None:
        self._transport.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.write(self._hello)
        self.report()

    def data_received(self, data: bytes) -> None:
        self._after_line(0, data, self._take)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        self.closed = True
        self._changed.set()

    def _take(self, data: bytes) -> None:
        self._send(self.receiver.receive(data, LeapTable().to_gps(self._clock.now())))
        for flash in self.receiver.flash, self.receiver.ano_flash:
            if flash.wants_disconnect:
                flash.wants_disconnect = False
                self._transport.abort()
        self._changed.set()

    def _send(self, data: bytes) -> None:
        if data:
            self._after_line(1, data, self._write)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def _after_line(self, direction: int, data: bytes, then: Callable[[bytes], None]) -> None:
        if not self._lines:
            then(data)
            return
        line, now_s = self._lines[direction], self._clock.monotonic()
        self._clock.call_later(line.arrival_s(len(data), now_s) - now_s, partial(then, data))
        line.occupy(len(data), now_s)


async def keep_linked(
    receiver: Receiver, name: str, uplink: Uplink, clock: Clock, tell: Callable[[str], None]
) -> None:
    async def attempt() -> str:
        link = await SimulatedLink.open(uplink, name, receiver, clock)
        try:
            await link.until(lambda: False)
        finally:
            link.close()
        return "it was closed"

    await persist(attempt, tell, clock, _LONGEST_RETRY_S)
