"""A simulated receiver on a pseudo-terminal."""

import asyncio
import os
import termios
import tty
from contextlib import suppress

from server.orbits.gnsstime import LeapTable
from server.simulator.line import misread

_SPEEDS = {getattr(termios, f"B{n}"): n for n in (4800, 9600, 19200, 38400, 57600, 115200, 230400)}


class Plugged:
    """With a `baud`, bytes are garbled as by a UART while the port is set to another speed.

    `said` is all that the receiver has output, and `sent` all that reached it.
    """

    def __init__(self, receiver, clock, baud=None):
        self.receiver, self.baud, self.said, self.sent = receiver, baud, b"", b""
        self._clock = clock
        self.master, self._slave = os.openpty()
        self.path = os.ttyname(self._slave)
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        asyncio.get_running_loop().add_reader(self.master, self._read)
        self._timer = clock.call_later(0.5, self._epoch)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._timer.cancel()
        asyncio.get_running_loop().remove_reader(self.master)
        os.close(self.master)
        os.close(self._slave)

    def say(self, data):
        self.said += data
        with suppress(BlockingIOError):
            os.write(self.master, data if self._ratio() == 1 else misread(data, self._ratio()))

    def _ratio(self):
        return (
            _SPEEDS.get(termios.tcgetattr(self._slave)[5], 460800) / self.baud if self.baud else 1
        )

    def _epoch(self):
        self._timer = self._clock.call_later(1, self._epoch)
        self.receiver.now = LeapTable().to_gps(self._clock.now())
        self.say(self.receiver.epoch())

    def _read(self):
        data = os.read(self.master, 4096)
        if self._ratio() == 1:
            self.sent += data
            self.say(self.receiver.receive(data, LeapTable().to_gps(self._clock.now())))
