"""A simulated receiver behind a gateway, on a real socket."""

import asyncio
from collections.abc import Callable
from typing import cast

from server.clock import Clock, Timer
from server.config import Address
from server.orbits.gnsstime import LeapTable
from server.simulator.receiver import Receiver


class SimulatedLink(asyncio.Protocol):
    def __init__(self, receiver: Receiver, clock: Clock, hello: str | None) -> None:
        self.receiver = receiver
        self.closed = False
        self._clock = clock
        self._hello = hello
        self._changed = asyncio.Event()
        self._timer: Timer | None = None

    @classmethod
    async def open(
        cls, address: Address, receiver: Receiver, clock: Clock, hello: str | None = None
    ) -> "SimulatedLink":
        link = cls(receiver, clock, hello)
        await asyncio.get_running_loop().create_connection(lambda: link, *address)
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
        self._transport.write(self.receiver.epoch())
        self._timer = self._clock.call_later(1, self.report)

    def close(self) -> None:
        self._transport.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if self._hello:
            self._transport.write(f"{self._hello}\r\n".encode())
        self.report()

    def data_received(self, data: bytes) -> None:
        if answer := self.receiver.receive(data, LeapTable().to_gps(self._clock.now())):
            self._transport.write(answer)
        self._changed.set()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        self.closed = True
        self._changed.set()
