"""A receiver's bytes both ways, on the event loop."""

import asyncio
import errno
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import cast

import serialx

from server.clock import Clock
from server.edge.holders import refuse_if_held
from server.edge.terminal import port_error

# A UART hands over a few bytes at a time, and waking for each few costs more than all the rest of
# the work. So after a short read the next one waits, and less long while an answer may be coming.
# The system keeps 4 kB meanwhile, so it never waits for more than half of that.
_GATHER_S, _IDLE_GATHER_S, _ANSWER_S, _GATHERED_BITS = 0.02, 0.05, 2.0, 20_000
_SHORT_READ_BYTES = 512
_DRAIN_S = 10.0


class Port(asyncio.Protocol):
    """`gone` gets the reason when the receiver can no longer be reached."""

    # How long a write may take to reach the line, beyond what `backlog` shows.
    delay_s = 0.02

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.baud = baud
        self.on_bytes: Callable[[bytes], None] = lambda _: None
        self.gone: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    @property
    def backlog(self) -> int:
        """Bytes that have been written and are not on the line yet."""
        return 0 if self.gone.done() else self._transport.get_write_buffer_size()

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def end(self, reason: str) -> None:
        if not self.gone.done():
            self.gone.set_result(reason)
        self._transport.abort()

    async def drain(self) -> None:
        """Waits until what was written has gone out."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_S):
                while self.backlog and not self.gone.done():
                    await asyncio.sleep(_GATHER_S)

    async def close(self) -> None:
        self.end("it was closed")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)


class SerialPort(Port):
    _transport: serialx.BaseSerialTransport

    def __init__(self, name: str, baud: int, clock: Clock) -> None:
        super().__init__(name, baud)
        self._clock = clock
        self._written_s = -inf

    @classmethod
    async def open(cls, device: str, baud: int, clock: Clock) -> "SerialPort":
        refuse_if_held(device)
        port = cls(device, baud, clock)
        loop = asyncio.get_running_loop()
        try:
            transport, _ = await serialx.create_serial_connection(loop, lambda: port, device, baud)
        # serialx lets `termios.error` through, which is no OSError and which Windows lacks.
        except Exception as error:
            raise port_error(device, error) from None
        port._transport = transport
        return port

    @property
    def backlog(self) -> int:
        with suppress(OSError, AssertionError, serialx.SerialException):
            return super().backlog + self._transport.serial.num_unwritten_bytes()
        return super().backlog

    def write(self, data: bytes) -> None:
        self._written_s = self._clock.monotonic()
        super().write(data)

    async def set_baud(self, baud: int) -> bool:
        """False if the adapter cannot do that speed."""
        try:
            await self._transport.reconfigure_port(baudrate=baud)
        except Exception:
            return False
        self.baud = baud
        return True

    def set_pin(self, pin: str, asserted: bool) -> None:
        """DTR or RTS. serialx's own call keeps quiet if the port has no such pin."""
        if sys.platform == "win32":
            raise OSError(errno.ENOTSUP, "Windows is not supported")
        import fcntl
        import termios

        bit = struct.pack("i", termios.TIOCM_DTR if pin == "dtr" else termios.TIOCM_RTS)
        request = termios.TIOCMBIS if asserted else termios.TIOCMBIC
        fcntl.ioctl(self._transport.serial.fileno(), request, bit)

    async def drain(self) -> None:
        with suppress(OSError, serialx.SerialException):
            if not self.gone.done():
                await self._transport.flush()

    async def close(self) -> None:
        await super().close()
        await self._transport.wait_closed()

    def data_received(self, data: bytes) -> None:
        if len(data) < _SHORT_READ_BYTES:
            self._transport.pause_reading()
            is_idle = self._clock.monotonic() > self._written_s + _ANSWER_S
            wait_s = min(_IDLE_GATHER_S if is_idle else _GATHER_S, _GATHERED_BITS / self.baud)
            self._clock.call_later(wait_s, self._transport.resume_reading)
        self.on_bytes(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.gone.done():
            self.gone.set_result("the serial port went away")
