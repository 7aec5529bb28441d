"""A serial port that a command is given in place of a file.

A terminal device changes line ends, echoes, and takes some bytes for signals until it is set raw.
"""

import errno
import io
import os
import re
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from server.edge.holders import HeldError, refuse_if_held
from server.errors import FirstfixError, printable
from server.session.wire import Wire

if TYPE_CHECKING:
    from serialx import BaseSerial

DEFAULT_BAUD = 9600
_WINDOWS_PORT = re.compile(r"(\\\\\.\\)?COM\d+", re.IGNORECASE)
_PIECE_BYTES = 128
_STUCK_S = 10.0


class PortError(FirstfixError):
    """A port that cannot be used. The message names it."""


def port_error(device: str, error: Exception) -> FirstfixError:
    code = getattr(error, "errno", None) or next(iter(error.args), None)
    if code == errno.EBUSY:
        return HeldError(device)
    if code == errno.ENOTTY:
        cause = "this is not a serial port"
    elif code == errno.EACCES:
        cause = "Permission denied. Add the user to the port's group, which is often dialout"
    elif isinstance(error, TimeoutError):
        cause = "it takes no more bytes"
    else:
        cause = os.strerror(code) if isinstance(code, int) else printable(str(error))
    return PortError(f"{printable(device)}: {cause}")


def is_port(path: str) -> bool:
    """Whether it is a terminal device, other than the one that the user is sitting at."""
    if sys.platform == "win32":
        return _WINDOWS_PORT.fullmatch(path) is not None
    try:
        if not stat.S_ISCHR(os.stat(path).st_mode):
            return False
        fd = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
    except (OSError, ValueError) as error:
        return getattr(error, "errno", None) in (errno.EBUSY, errno.EACCES)
    try:
        with suppress(OSError):
            os.tcgetpgrp(fd)
            return False  # only the controlling terminal answers that
        return os.isatty(fd) and not (os.isatty(2) and os.path.sameopenfile(fd, 2))
    finally:
        os.close(fd)


def speed_of(device: str) -> int:
    """What the port is set to now, perhaps by stty."""
    if sys.platform != "win32":
        import termios

        with suppress(OSError, ValueError, termios.error):
            fd = os.open(device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                code = termios.tcgetattr(fd)[5]
            finally:
                os.close(fd)
            for name, value in vars(termios).items():
                if value == code and re.fullmatch(r"B\d{4,}", name):
                    return int(name[1:])
    return DEFAULT_BAUD


class Terminal(io.RawIOBase):
    """An open port, as a file. It never ends."""

    def __init__(self, serial: "BaseSerial") -> None:
        self.wire = Wire(serial.baudrate)
        self._serial = serial

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._serial.fileno()

    def readinto(self, buffer: Any) -> int:
        while not (count := self._serial.readinto(buffer, timeout=1)):
            pass
        return count

    def take(self, patience_s: float) -> bytes:
        """What has arrived, or nothing after so much silence."""
        buffer = bytearray(4096)
        return bytes(buffer[: self._serial.readinto(buffer, timeout=patience_s)])

    def write(self, data: Any) -> int:
        """No faster than the line, since a USB port takes more than the receiver behind it."""
        for at in range(0, len(data), _PIECE_BYTES):
            time.sleep(max(0, self.wire.ready_s - time.monotonic()))
            count = self._serial.write(data[at : at + _PIECE_BYTES], timeout=_STUCK_S)
            self.wire.occupy(count, time.monotonic())
        return len(data)

    def drain(self) -> None:
        if self.wire.ready_s < 0:
            return
        self._serial.flush()
        # An adapter says that it is done while its own buffer still holds bytes.
        time.sleep(max(0, self.wire.arrival_s(0, now_s := time.monotonic()) - now_s))


@contextmanager
def opened(device: str, baud: int | None) -> Iterator[Terminal]:
    """Raw, and with no `baud` at the speed that it has. All is sent before it closes."""
    import serialx

    refuse_if_held(device)
    try:
        with serialx.serial_for_url(device, baudrate=baud or speed_of(device)) as serial:
            yield (terminal := Terminal(serial))
            terminal.drain()
    except BrokenPipeError:
        raise
    except (OSError, serialx.SerialException) as error:
        raise port_error(device, error) from None
